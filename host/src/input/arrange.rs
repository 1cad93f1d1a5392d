//! Puts a grid's rows together anew where its lines are not samples in time order.

use std::collections::{HashMap, HashSet};

use super::clock::Clock;
use super::columns::fold::{self, Fold, Sensors};
use super::columns::{Window, position_of, reasons_to_leave_out};
use super::grid::Grid;
use super::records::RecordGrid;
use super::records::axes::Axes;
use super::records::lines::Lines;
use super::records::pivot::{Blocks, Pivot};
use super::records::row::{Records, Row};
use super::records::sorted::SortedRecords;
use super::{ClockUse, MAX_COLUMNS, Problem, ReadOptions, ReadReport};
use crate::time::{Direction, quantile};

/// The lines of one row may always take this long, since the stamps of a fast log may come in bursts.
const LEAST_ROW_SECONDS: f64 = 0.9;

/// What has been done to the lines.
#[derive(Default)]
pub struct Arrangement {
    /// Whether the rows have left the input's order.
    pub is_sorted: bool,
    /// Whether the lines have been looked at for a fold, for good.
    pub is_settled: bool,
    /// Whether each sensor of a log has been given a column.
    pub is_pivoted: bool,
    /// The fold of a log that has been sorted by time, and its sensors.
    due: Option<(Sensors, Vec<String>)>,
}

/// The next thing to do to a grid.
pub enum Step {
    Reverse,
    Fold(Fold),
}

impl Step {
    pub fn sensors(&self) -> Option<&Sensors> {
        match self {
            Self::Fold(Fold::Sensors(sensors) | Fold::Blocks { sensors, .. }) => Some(sensors),
            _ => None,
        }
    }
}

/// The intervals between rows that have the same key, where both have a time.
pub fn intervals(times: &[f64], keys: Option<&[String]>) -> HashMap<String, Vec<f64>> {
    let mut each = HashMap::<&str, Vec<f64>>::new();
    for (row, &time) in times.iter().enumerate().filter(|(_, time)| !time.is_nan()) {
        each.entry(keys.map_or("", |keys| &keys[row]))
            .or_default()
            .push(time);
    }
    let gaps = |times: Vec<f64>| times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    each.into_iter()
        .map(|(key, times)| (key.to_owned(), gaps(times)))
        .collect()
}

/// The intervals of a window's rows: device after device, if the options name a column of them.
pub fn intervals_by_device(grid: &dyn Grid, clock: &mut Clock, options: &ReadOptions) -> Vec<f64> {
    let by = options
        .time
        .by
        .as_ref()
        .and_then(|name| position_of(grid.window().columns, name));
    let devices = by.map(|column| grid.texts(column));
    let mut each = Vec::from_iter(intervals(&clock.study(grid), devices.as_deref()));
    each.sort_by(|a, b| a.0.cmp(&b.0));
    each.into_iter().flat_map(|(_, gaps)| gaps).collect()
}

fn find_clock(grid: &dyn Grid, options: &ReadOptions) -> Result<Option<Clock>, Problem> {
    let is_used = options.time.clock_use != ClockUse::Ignored;
    Ok(Clock::find(grid, &options.time)?.filter(|_| is_used))
}

impl Arrangement {
    pub fn next_step(
        &mut self,
        grid: &dyn Grid,
        options: &ReadOptions,
    ) -> Result<Option<Step>, Problem> {
        if let Some((sensors, _)) = &self.due {
            return Ok(Some(Step::Fold(Fold::Sensors(sensors.clone()))));
        }
        let window = grid.window();
        let texts = |column| grid.texts(column);
        let fold = match (options.axes, &options.sensor) {
            _ if self.is_settled => None,
            (Some(axes), _) => return Ok(Some(Step::Fold(fold::axes(&window, axes.get())?))),
            (_, Some(key)) => Some(fold::given_sensors(&window, &texts, key, options)?),
            _ => fold::sensors(&window, &texts, options),
        };
        let needs_order = options.time.clock_use != ClockUse::Unordered
            || fold.is_some()
            || options.time.hold == Some(true);
        let may_reverse = needs_order
            && !options.live
            && !self.is_sorted
            && !matches!(fold, Some(Fold::Blocks { .. }));
        if let Some(mut clock) =
            find_clock(grid, options)?.filter(|clock| may_reverse && !clock.is_aside(&window))
            && Direction::of(&intervals_by_device(grid, &mut clock, options)) == Direction::Backward
        {
            return Ok(Some(Step::Reverse));
        }
        Ok(fold.map(Step::Fold))
    }

    pub fn take(
        &mut self,
        step: Step,
        grid: Box<dyn Grid>,
        options: &ReadOptions,
        report: &mut ReadReport,
    ) -> Result<Box<dyn Grid>, Problem> {
        let mut clock = find_clock(&*grid, options)?;
        let times = clock
            .as_mut()
            .map(|clock| clock.study(&*grid))
            .unwrap_or_default();
        let keys = step.sensors().map(|sensors| grid.texts(sensors.key));
        let spelt = spelt_columns(&grid.window(), &step, options);
        let lines = Box::new(Lines::new(grid, &spelt, report));
        self.is_settled |= matches!(step, Step::Fold(_));
        let records: Box<dyn Records> = match step {
            Step::Reverse => {
                self.note_sorting("newest first", report);
                SortedRecords::new(lines, counting(-1.0), report)?
            }
            Step::Fold(Fold::Axes { columns, axes }) => Box::new(Axes::new(lines, columns, axes)?),
            Step::Fold(Fold::Blocks { sensors, is_named }) => match clock.filter(|_| !options.live)
            {
                Some(clock) => {
                    self.sort_blocks(lines, sensors, is_named, clock, options, report)?
                }
                None if options.sensor.is_some() => {
                    self.pivot(lines, sensors, None, options, report)?
                }
                None if is_named => Box::new(Blocks::new(lines, sensors.key)),
                None => lines,
            },
            Step::Fold(Fold::Sensors(sensors)) => {
                let span = row_span(intervals(&times, keys.as_deref()));
                self.pivot(
                    lines,
                    sensors,
                    clock.map(|clock| (clock, span)),
                    options,
                    report,
                )?
            }
        };
        Ok(RecordGrid::of(records, options))
    }

    fn note_sorting(&mut self, order: &str, report: &mut ReadReport) {
        self.is_sorted = true;
        report.time.push(format!(
            "the rows come {order}, and were put in time order (--no-clock takes them as they come)"
        ));
    }

    /// Reads the whole log, to see whether its sensors cover the same time. If they do, it is sorted, and a pivot is due.
    fn sort_blocks(
        &mut self,
        lines: Box<dyn Records>,
        sensors: Sensors,
        is_named: bool,
        mut clock: Clock,
        options: &ReadOptions,
        report: &mut ReadReport,
    ) -> Result<Box<dyn Records>, Problem> {
        let mut survey = Survey::default();
        let mut surveyed = clock.clone();
        let mut count = counting(1.0);
        let in_order = |row: &Row| {
            survey.add(
                row.cell(sensors.key).to_string(),
                row.time(&mut surveyed),
                row.line,
            );
            count(row)
        };
        let held = SortedRecords::new(lines, in_order, report)?;
        let sensors_recur = survey.changes >= survey.sensors.len().max(1);
        let overlap =
            survey.turns_at_a_change || is_named && sensors_recur || options.sensor.is_some();
        if !overlap {
            return Ok(if is_named {
                Box::new(Blocks::new(held, sensors.key))
            } else {
                held
            });
        }
        if let Some(line) = survey.turn_within_a_sensor {
            report.warnings.push(format!(
                "a sensor's clock runs backwards at line {line}, as at a restart or a repeated local hour, and sorting mixes those rows"
            ));
        }
        if survey.turns_at_a_change || survey.direction < 0.0 {
            self.note_sorting("sensor by sensor", report);
        }
        self.due = Some((sensors, survey.sensors));
        let mut last = f64::NEG_INFINITY;
        let by_time = |row: &Row| {
            last = Some(row.time(&mut clock))
                .filter(|time| !time.is_nan())
                .unwrap_or(last);
            last
        };
        Ok(SortedRecords::new(held, by_time, report)?)
    }

    /// `pace` is the clock, and the time that one row's lines may take.
    fn pivot(
        &mut self,
        lines: Box<dyn Records>,
        sensors: Sensors,
        pace: Option<(Clock, f64)>,
        options: &ReadOptions,
        report: &mut ReadReport,
    ) -> Result<Box<dyn Records>, Problem> {
        let title = |column: usize| match &*lines.headings()[column].name {
            "" => (column + 1).to_string(),
            name => name.to_owned(),
        };
        let key = title(sensors.key);
        if options.sensor.is_none() {
            report.warnings.push(format!(
                "column {key} names a sensor on each line, so each gets a column, and a slower one holds its last value; \
                 to read the lines as they are, leave {key} out with --ignore"
            ));
        }
        report.warnings.extend(sensors.rival.map(|rival| {
            format!("lines that differ in column {} are mixed; if it names a device, split the file by it", title(rival))
        }));
        self.is_pivoted = true;
        let mut pivot = Pivot::new(lines, sensors, pace, options.live);
        for sensor in self.due.take().into_iter().flat_map(|(_, sensors)| sensors) {
            pivot.announce(&sensor)?;
        }
        Ok(Box::new(pivot))
    }
}

/// The time that one row's lines may take, given each sensor's intervals. Sensors that are polled get more than the
/// fastest one's step, to allow for jitter. Those that report on change get less, so that no row takes a line of the next step.
fn row_span(intervals: HashMap<String, Vec<f64>>) -> f64 {
    let usual = |gaps: &Vec<f64>| quantile(gaps.iter().copied(), 0.25);
    let is_steady = |gaps: &Vec<f64>| {
        quantile(gaps.iter().copied(), 0.9) <= usual(gaps).map(|usual| 1.5 * usual)
    };
    let step = intervals
        .values()
        .filter_map(usual)
        .reduce(f64::min)
        .unwrap_or(0.0);
    let steps = if intervals.values().all(is_steady) {
        1.5
    } else {
        0.9
    };
    LEAST_ROW_SECONDS.max(steps * step)
}

/// Gives 1, 2, 3 and so on, times a sign.
fn counting(sign: f64) -> impl FnMut(&Row) -> f64 {
    let mut count = 0.0;
    move |_| {
        count += sign;
        count
    }
}

/// The columns whose text may be wanted later.
fn spelt_columns(window: &Window, step: &Step, options: &ReadOptions) -> Vec<usize> {
    let reasons = reasons_to_leave_out(window);
    let mut spelt = Vec::from_iter((0..reasons.len()).filter(|&column| reasons[column].is_some()));
    let copied = options
        .copy
        .iter()
        .chain(&options.time.by)
        .chain(&options.labels);
    spelt.extend(copied.filter_map(|name| position_of(window.columns, name)));
    if let Some(sensors) = step.sensors() {
        spelt.extend(
            [sensors.key]
                .iter()
                .chain(&sensors.values)
                .chain(&sensors.clocks),
        );
    }
    spelt
}

/// How the sensors of a whole log follow each other.
#[derive(Default)]
struct Survey {
    /// In the order of their first lines.
    sensors: Vec<String>,
    known: HashSet<String>,
    /// The last line's sensor and time.
    last: Option<(String, f64)>,
    changes: usize,
    /// The sign of the first step of the clock within a sensor.
    direction: f64,
    turns_at_a_change: bool,
    turn_within_a_sensor: Option<u64>,
}

impl Survey {
    fn add(&mut self, sensor: String, time: f64, line: u64) {
        if time.is_nan() || sensor.is_empty() {
            return;
        }
        if let Some((before, then)) = &self.last {
            let step = time - then;
            if *before != sensor {
                self.changes += 1;
                self.turns_at_a_change |= step * self.direction < 0.0;
            } else if self.direction == 0.0 && step != 0.0 {
                self.direction = step.signum();
            } else if step * self.direction < 0.0 {
                self.turn_within_a_sensor.get_or_insert(line);
            }
        }
        if self.known.len() <= MAX_COLUMNS && !self.known.contains(&sensor) {
            self.known.insert(sensor.clone());
            self.sensors.push(sensor.clone());
        }
        self.last = Some((sensor, time));
    }
}
