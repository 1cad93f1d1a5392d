//! Decides from the first rows how they are spaced in time, and whether an empty cell holds the last value.

use super::arrange::intervals_by_device;
use super::cells::Cells;
use super::clock::Clock;
use super::columns::{Content, Extent, Window};
use super::grid::Grid;
use super::report::list;
use super::{ClockUse, Problem, ReadOptions, ReadReport};
use crate::time::{Direction, Timing, Wishes, rate_words};

/// A column may be a slower channel if one of this many of its cells is empty, and [`LEAST_EMPTY`] are.
const SPARSE_ROWS: usize = 5;
const LEAST_EMPTY: usize = 8;
/// A slower channel holds its value for this many of its own intervals, after which it is missing.
const HELD_INTERVALS: u64 = 4;
/// As good as for ever.
const EVERY_ROW: u64 = u32::MAX as u64;

/// What the first rows show of time.
#[derive(Default)]
pub struct Pace {
    pub clock: Option<Clock>,
    pub timing: Option<Timing>,
    /// Whether each row's time is read, and whether the rows are then broken and put on any grid.
    pub reads_times: bool,
    pub is_followed: bool,
    pub holder: Holder,
}

impl Pace {
    /// `is_pivoted` if each line had one sensor.
    pub fn find(
        grid: &dyn Grid,
        is_pivoted: bool,
        options: &ReadOptions,
        report: &mut ReadReport,
    ) -> Result<Self, Problem> {
        let time = &options.time;
        let mut pace = Self {
            clock: Clock::find(grid, time)?,
            timing: time.rate.map(Timing::at).or(stated_rate(&grid.window())),
            ..Self::default()
        };
        if time.clock_use == ClockUse::Ignored {
            pace.timing = time.rate.map(Timing::at);
            return Ok(pace);
        }
        let holds = time
            .hold
            .unwrap_or(is_pivoted || time.expected.as_ref().is_some_and(Timing::holds));
        if pace.timing.is_none() {
            pace.study(grid, holds, options, report);
        }
        if !pace.is_followed
            && (time.hold == Some(true) || time.grid.is_some())
            && options.time.rate.is_none()
        {
            report.warnings.push("--hold and --grid need a clock that can be read, and there is none; name it with --clock".into());
        }
        if !is_pivoted {
            pace.hold_empty_cells(&grid.window(), holds, options, report);
        }
        let both = pace.timing.as_ref().zip(time.expected.as_ref());
        report
            .warnings
            .extend(both.and_then(|(ours, learnt)| ours.rate_warning(learnt)));
        Ok(pace)
    }

    fn study(
        &mut self,
        grid: &dyn Grid,
        hold: bool,
        options: &ReadOptions,
        report: &mut ReadReport,
    ) {
        let time = &options.time;
        let window = grid.window();
        let Some(clock) = self.clock.as_mut().filter(|clock| !clock.is_aside(&window)) else {
            return;
        };
        let names = Vec::from_iter(
            clock
                .columns
                .iter()
                .map(|&column| window.columns[column].name.clone()),
        );
        let title = list(&names);
        let matters = time.clock_use != ClockUse::Unordered || hold || time.grid.is_some();
        let intervals = intervals_by_device(grid, clock, options);
        let trouble = match Direction::of(&intervals) {
            _ if clock.study(grid).iter().all(|time| time.is_nan()) => "cannot be read as a time",
            Direction::Backward => "runs backwards, and a live stream cannot be sorted",
            Direction::Shuffled => "is in no order",
            Direction::Forward => "",
        };
        if !trouble.is_empty() {
            let warning = format!(
                "{title} {trouble}, so the rows are taken as they come; --clock names another column"
            );
            return report.warnings.extend(matters.then_some(warning));
        }
        if let Some(rival) = clock.rival(grid, time).filter(|_| time.columns.is_none()) {
            report.warnings.push(format!(
                "{title} and {} disagree, so the values on a line may not be of one moment; \
                 if each channel has its own clock, put one sensor on each line",
                window.columns[rival].name
            ));
        }
        let wishes = Wishes {
            expected: time
                .expected
                .as_ref()
                .filter(|timing| timing.unit.is_some() == clock.unit().is_some()),
            grid: time.grid,
            hold,
        };
        let is_too_soon = window.extent == Extent::Growing;
        let Some(mut timing) = Timing::study(if is_too_soon { &[] } else { &intervals }, wishes)
        else {
            return;
        };
        timing.unit = clock.unit();
        timing.clock = names;
        let is_refused =
            timing.grid && time.clock_use != ClockUse::Even && !hold && time.grid.is_none();
        // Labelling single rows does not count them.
        if is_refused && (matters || options.expected.is_none()) {
            report.warnings.push(format!(
                "{title} is uneven, and each row counts once however long it lasted; --hold or --grid STEP would count time"
            ));
        }
        self.reads_times = matters;
        self.is_followed = matters && !is_refused;
        let unit = if clock.assumes_seconds {
            ", taking it for seconds (--clock-unit gives another)"
        } else {
            ""
        };
        let holding = if hold {
            "; a value holds until the next (--no-hold takes a silence for an outage)"
        } else {
            ""
        };
        report
            .time
            .push(match timing.rate().filter(|_| !is_refused) {
                Some(rate) => format!("{}, by {title}{unit}{holding}", rate_words(rate)),
                None if is_refused => format!("by {title}{unit}"),
                None => {
                    format!("by {title}, whose unit is not known (--clock-unit gives it){holding}")
                }
            });
        self.timing = Some(timing);
    }

    fn hold_empty_cells(
        &mut self,
        window: &Window,
        holds: bool,
        options: &ReadOptions,
        report: &mut ReadReport,
    ) {
        let is_uneven = self.timing.as_ref().is_some_and(Timing::is_on_grid);
        let is_clock = |column: &usize| {
            self.clock
                .iter()
                .any(|clock| clock.columns.contains(column))
        };
        let holds_numbers = |&column: &usize| {
            matches!(
                window.columns[column].content,
                Content::Numbers | Content::Nothing
            )
        };
        let columns = Vec::from_iter(
            (0..window.columns.len())
                .filter(holds_numbers)
                .filter(|column| !is_clock(column)),
        );
        let is_sparse = |&column: &usize| {
            let filled = window.numbers(column).count();
            filled > 1 && window.rows() - filled >= LEAST_EMPTY.max(window.rows() / SPARSE_ROWS)
        };
        let interval = |column| regular_interval(window, column).map(|rows| HELD_INTERVALS * rows);
        let limit = |column| {
            if holds || is_uneven {
                Some(EVERY_ROW)
            } else {
                interval(column)
            }
        };
        let slower = Vec::from_iter(
            columns
                .iter()
                .copied()
                .filter(is_sparse)
                .filter_map(|column| Some((column, limit(column)?))),
        );
        let expected = options
            .time
            .expected
            .as_ref()
            .filter(|_| window.extent == Extent::Growing);
        let for_all = if holds {
            EVERY_ROW
        } else {
            expected.map_or(0, |timing| timing.held_rows)
        };
        if !slower.is_empty() {
            let names = list(
                slower
                    .iter()
                    .map(|&(column, _)| &window.columns[column].name),
            );
            report.time.push(format!(
                "an empty cell of {names} holds the last value (--no-clock leaves it missing)"
            ));
        }
        let limits = match for_all {
            0 => slower,
            rows => columns.into_iter().map(|column| (column, rows)).collect(),
        };
        if let Some(timing) = &mut self.timing {
            timing.held_rows = limits.iter().map(|&(_, rows)| rows).max().unwrap_or(0);
        }
        self.holder = Holder::new(limits);
    }
}

/// The rate in the field `interval_ms` beside the samples, as Edge Impulse writes it.
fn stated_rate(window: &Window) -> Option<Timing> {
    let column = window
        .columns
        .iter()
        .position(|column| column.name.ends_with("interval_ms"))?;
    let interval = window.numbers(column).next()?;
    let is_constant = window.numbers(column).all(|other| other == interval);
    Some(Timing::at(1e3 / interval)).filter(|timing| is_constant && timing.is_sound())
}

/// The most rows from one of a column's values to the next, if they come at a steady pace all through the window.
fn regular_interval(window: &Window, column: usize) -> Option<u64> {
    let filled = window
        .column(column)
        .zip(0..)
        .filter(|(value, _)| value.is_finite());
    let rows = Vec::from_iter(filled.map(|(_, row)| row));
    let (first, last) = (*rows.first()?, *rows.last()?);
    let longest = rows.windows(2).map(|pair| pair[1] - pair[0]).max()?;
    let usual = (last - first) as f64 / (rows.len() - 1) as f64;
    let ends = first.max(window.rows() as u64 - last);
    // Two clocks that beat against each other differ by a row.
    (longest.max(ends) as f64 <= 1.5 * usual + 0.5).then_some(longest)
}

/// One column's last value.
#[derive(Clone)]
struct Held {
    column: usize,
    value: f64,
    /// The rows for which a value holds, and for which this one still does.
    most_rows: u64,
    rows_left: u64,
}

/// Fills empty cells with their column's last value.
#[derive(Clone, Default)]
pub struct Holder(Vec<Held>);

impl Holder {
    fn new(limits: Vec<(usize, u64)>) -> Self {
        let held = |(column, most_rows)| Held {
            column,
            value: f64::NAN,
            most_rows,
            rows_left: 0,
        };
        Self(limits.into_iter().map(held).collect())
    }

    /// A damaged row stays as it is.
    pub fn fill(&mut self, cells: &mut Cells, width: usize) {
        for held in &mut self.0 {
            let mut faults = cells.faults.iter().peekable();
            for (row, cell) in cells
                .numbers
                .iter_mut()
                .skip(held.column)
                .step_by(width)
                .enumerate()
            {
                if faults.next_if(|(at, _)| *at == row).is_some() {
                    continue;
                }
                if cell.is_finite() {
                    held.value = *cell;
                    held.rows_left = held.most_rows;
                } else if held.rows_left > 0 {
                    *cell = held.value;
                    held.rows_left -= 1;
                }
            }
        }
    }
}
