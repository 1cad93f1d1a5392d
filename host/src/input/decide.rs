//! From a format's grid to the channels and the clock: the one way in which every input is opened.

use super::arrange::Arrangement;
use super::cells::Cells;
use super::columns::{Channels, Extent, LIVE_ROWS, Window, choose, position_of};
use super::grid::Grid;
use super::pace::Pace;
use super::schema::Schema;
use super::{Problem, ReadOptions, ReadReport, Reason};

/// A grid that has been started, and what to take from it.
pub struct Decided {
    pub grid: Box<dyn Grid>,
    pub width: usize,
    pub channels: Channels,
    pub pace: Pace,
    pub arrangement: Arrangement,
    pub schema: Schema,
    /// The texts in each row of the cells: those that are copied, and then any of the clock.
    pub texts: usize,
}

pub fn decide(
    mut grid: Box<dyn Grid>,
    options: &ReadOptions,
    report: &mut ReadReport,
) -> Result<Decided, Problem> {
    let mut arrangement = Arrangement::default();
    let mut log_schema = None;
    let mut options = options.clone();
    loop {
        grid.grow(&options, report)?;
        let window = grid.window();
        if arrangement.is_pivoted && options.sensor.is_some() {
            forget_unnamed(&mut options, &window);
        }
        let options = &options;
        let is_growing = window.extent == Extent::Growing;
        // In a log of sensors, a channel can be expected to turn up late.
        let may_wait = is_growing && (arrangement.is_settled || window.rows() < LIVE_ROWS);
        let step = match arrangement.next_step(&*grid, options) {
            Err(_) if may_wait => continue,
            step => step?,
        };
        if let Some(step) = step {
            if !is_growing || grid.is_settled(&[]) {
                log_schema = step
                    .sensors()
                    .map(|sensors| Schema::of_log(&window, sensors))
                    .or(log_schema);
                grid = arrangement.take(step, grid, options, report)?;
            }
            continue;
        }
        let mut findings = ReadReport::default();
        let (pace, channels) = match examine(&*grid, &arrangement, options, &mut findings) {
            Err(_) if may_wait => continue,
            found => found?,
        };
        let mut wanted = channels.wanted();
        if is_growing && !grid.is_settled(&wanted.delivered) {
            continue;
        }
        let is_stamp = |reason| matches!(reason, Reason::Clock | Reason::Counter);
        let stamps = findings
            .left_out
            .iter()
            .filter(|left| is_stamp(left.reason));
        wanted.stamps = stamps.map(|left| left.position - 1).collect();
        if let Some(clock) = &pace.clock {
            if pace.reads_times && !clock.is_text() || clock.columns.len() > 1 {
                wanted.consulted.extend(&clock.columns);
            }
            if pace.reads_times && clock.is_text() || options.time.keeps_text {
                wanted.texts.extend(&clock.columns);
            }
        }
        let width = window.columns.len();
        let texts = wanted.texts.len();
        let log_schema = log_schema.filter(|_| arrangement.is_pivoted);
        let schema =
            log_schema.unwrap_or_else(|| Schema::of_table(&window, &channels, &pace, &findings));
        grid.start(wanted, report);
        report.left_out = findings.left_out;
        report.time.extend(findings.time);
        report.warnings.extend(findings.warnings);
        return Ok(Decided {
            grid,
            width,
            channels,
            pace,
            arrangement,
            schema,
            texts,
        });
    }
}

/// A schema names a log's columns, and those that have only a number move when each sensor gets its own.
fn forget_unnamed(options: &mut ReadOptions, window: &Window) {
    let is_named = |name: &String| {
        position_of(window.columns, name).is_some_and(|column| window.columns[column].named)
    };
    options.ignore.retain(is_named);
    let clock = &mut options.time.columns;
    clock.take_if(|names| !names.iter().all(is_named));
}

fn examine(
    grid: &dyn Grid,
    arrangement: &Arrangement,
    options: &ReadOptions,
    findings: &mut ReadReport,
) -> Result<(Pace, Channels), Problem> {
    let window = grid.window();
    let pace = Pace::find(grid, arrangement.is_pivoted, options, findings)?;
    let width = window.columns.len();
    let mut filled = Cells {
        numbers: window.values.to_vec(),
        ..Cells::default()
    };
    pace.holder.clone().fill(&mut filled, width);
    let values = &filled.numbers;
    let chosen = choose(&Window { values, ..window }, options, findings);
    // A column whose numbers cannot be settled looks empty.
    if let Err(Problem::NoChannels(_)) = chosen {
        grid.check(&Vec::from_iter(0..width))?;
    }
    let channels = chosen?;
    let empty = findings
        .left_out
        .iter()
        .filter(|left| left.reason == Reason::Empty);
    let empty = empty.map(|left| left.position - 1);
    grid.check(&Vec::from_iter(
        channels.columns.iter().copied().chain(empty),
    ))?;
    Ok((pace, channels))
}
