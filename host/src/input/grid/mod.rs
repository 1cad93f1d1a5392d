//! Rows that are put together before their channels are chosen: from the records of a document, or
//! from lines that hold more or less than a sample.

mod axes;
mod lines;
mod pivot;
mod profile;
pub mod row;

use std::collections::VecDeque;

use self::axes::Axes;
use self::lines::Lines;
use self::pivot::{Blocks, Pivot};
use self::profile::Profile;
use self::row::{Grid, Heading, Row, Value};
use super::columns::fold::{self, Fold};
use super::columns::{Channels, Extent, LIVE_ROWS, choose};
use super::report::list;
use super::text::TextRows;
use super::{Batch, Problem, ReadOptions, ReadReport, Reason};

/// The window closes at this size.
const WINDOW_BYTES: usize = 8 << 20;

/// A grid whose first rows have been looked at, and are given again.
struct Ahead {
    grid: Box<dyn Grid>,
    window: VecDeque<Row>,
    bytes: usize,
}

impl Ahead {
    /// Reads a few more rows of a live stream whose channels are known, and else all that the window takes.
    fn grow(&mut self, options: &ReadOptions, report: &mut ReadReport) -> Result<Extent, Problem> {
        let eager = options.live && options.expected.is_some();
        loop {
            let Some(row) = self.grid.next(report)? else {
                return Ok(Extent::Whole);
            };
            self.bytes += row.cells.iter().map(Value::bytes).sum::<usize>();
            self.window.push_back(row);
            let rows = self.window.len();
            if rows == options.window_rows()
                || self
                    .bytes
                    .max(rows * self.headings().len() * size_of::<Value>())
                    >= WINDOW_BYTES
            {
                return Ok(Extent::Full);
            }
            // Trying after every row would take quadratic time.
            if eager && (rows <= LIVE_ROWS || rows.is_multiple_of(LIVE_ROWS)) {
                return Ok(Extent::Growing);
            }
        }
    }
}

impl Grid for Ahead {
    fn headings(&self) -> &[Heading] {
        self.grid.headings()
    }

    fn next(&mut self, report: &mut ReadReport) -> Result<Option<Row>, Problem> {
        match self.window.pop_front() {
            None => self.grid.next(report),
            row => Ok(row),
        }
    }
}

pub struct GridRows {
    grid: Box<dyn Grid>,
    profile: Box<Profile>,
    /// The columns that the report accounts for.
    reported: usize,
    live: bool,
}

type Opened = Result<(GridRows, Channels), Problem>;

impl GridRows {
    #[cfg(feature = "formats")]
    pub fn open(grid: Box<dyn Grid>, options: &ReadOptions, report: &mut ReadReport) -> Opened {
        Self::decide(grid, true, options, report)
    }

    pub fn of_text(
        rows: TextRows,
        fold: Fold,
        options: &ReadOptions,
        report: &mut ReadReport,
    ) -> Opened {
        Self::unfold(Box::new(Lines::new(rows)), fold, options, report)
    }

    fn unfold(
        lines: Box<dyn Grid>,
        fold: Fold,
        options: &ReadOptions,
        report: &mut ReadReport,
    ) -> Opened {
        let grid: Box<dyn Grid> = match fold {
            Fold::Axes { columns, axes } => Box::new(Axes::new(lines, columns, axes)?),
            Fold::Blocks { key } => Box::new(Blocks::new(lines, key)),
            Fold::Sensors(sensors) => {
                let title = |column: usize| match &*lines.headings()[column].name {
                    "" => (column + 1).to_string(),
                    name => name.to_owned(),
                };
                let key = title(sensors.key);
                report.warnings.push(format!(
                    "column {key} names a sensor on each line, so each gets a column, and a slower one holds its last value; \
                     to read the lines as they are, leave {key} out with --ignore"
                ));
                report.warnings.extend(sensors.rival.map(|rival| {
                    format!("lines that differ in column {} are mixed; if it names a device, split the file by it", title(rival))
                }));
                Box::new(Pivot::new(lines, sensors, options.live))
            }
        };
        Self::decide(grid, false, options, report)
    }

    /// Reads rows until the channels are known.
    fn decide(
        grid: Box<dyn Grid>,
        may_fold: bool,
        options: &ReadOptions,
        report: &mut ReadReport,
    ) -> Opened {
        let mut ahead = Ahead {
            grid,
            window: VecDeque::new(),
            bytes: 0,
        };
        loop {
            let extent = ahead.grow(options, report)?;
            let rows: Vec<&Row> = ahead
                .window
                .iter()
                .filter(|row| row.fault.is_none())
                .collect();
            if rows.is_empty() || ahead.headings().is_empty() {
                if extent == Extent::Growing {
                    continue;
                }
                let cause = match ahead.window.iter().find(|row| row.fault.is_some()) {
                    Some(row) => format!("the records are damaged, from line {} on", row.line),
                    None => "no record holds a value".into(),
                };
                return Err(Problem::NoRows(cause));
            }
            let (profile, mut values) = (
                Profile::new(ahead.headings(), &rows, options.decimal),
                Vec::new(),
            );
            rows.iter().for_each(|row| profile.append(row, &mut values));
            let window = profile.window(&values, extent);
            let texts = |column: usize| {
                rows.iter()
                    .map(|row| row.cell(column).to_string())
                    .collect()
            };
            if may_fold && let Some(fold) = fold::sensors(&window, &texts, options) {
                return Self::unfold(Box::new(ahead), fold, options, report);
            }
            let mut draft = report.clone();
            let channels = match choose(&window, options, &mut draft) {
                // Only in a log of sensors can a channel be expected to turn up late.
                Err(_) if extent == Extent::Growing && (!may_fold || rows.len() < LIVE_ROWS) => {
                    continue;
                }
                Err(problem @ Problem::NoChannels(_)) => {
                    profile.check_marks(&rows, &Vec::from_iter(0..profile.columns.len()))?;
                    return Err(problem);
                }
                channels => channels?,
            };
            let lost = draft
                .left_out
                .iter()
                .filter(|left| left.reason == Reason::Empty)
                .map(|left| left.position - 1);
            profile.check_marks(
                &rows,
                &Vec::from_iter(channels.columns.iter().copied().chain(lost)),
            )?;
            *report = draft;
            let rows = Self {
                reported: profile.columns.len(),
                grid: Box::new(ahead),
                profile: Box::new(profile),
                live: options.live,
            };
            return Ok((rows, channels));
        }
    }

    pub fn read(
        &mut self,
        limit: usize,
        channels: &mut Channels,
        batch: &mut Batch,
        report: &mut ReadReport,
    ) -> Result<(), Problem> {
        let mut values = Vec::new();
        while batch.lines.len() < if self.live { 1 } else { limit } {
            let Some(row) = self.grid.next(report)? else {
                break;
            };
            if let Some(fault) = row.fault {
                channels.push_damaged(batch);
                report.count(fault, row.line);
            } else {
                values.clear();
                self.profile.append(&row, &mut values);
                channels.push(&values, row.line, batch, report);
            }
            batch.lines.push(row.line);
            channels.texts.extend(
                channels
                    .copied
                    .iter()
                    .map(|(column, _)| row.cell(*column).to_string()),
            );
        }
        let late = &self.grid.headings()[self.reported..];
        if !late.is_empty() {
            let names = list(late.iter().map(|heading| &heading.name));
            report
                .warnings
                .push(format!("{names}: not in the first rows, and so left out"));
            self.reported += late.len();
        }
        Ok(())
    }
}
