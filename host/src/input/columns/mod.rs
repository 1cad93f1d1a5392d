//! Which columns are channels, and the step from a row of the file to a row of a batch.

mod calendar;
mod choose;
mod codes;
pub mod fold;
mod names;
mod role;

pub use calendar::date_columns;
pub use choose::{choose, position_of, resolve};
pub use codes::Extremes;
pub use names::{is_clock_name, time_unit, unique_names};
pub use role::{reasons_to_leave_out, unix_unit};

use self::codes::blanked;
use super::cells::{Cells, Wanted};
use super::{Batch, Fault, ReadReport, Woke};

/// The rows that a live stream must show before anything is concluded from how its values move.
pub const LIVE_ROWS: usize = 32;

/// What most cells of a column hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Numbers,
    Times,
    Text,
    Nothing,
}

/// A column of the file.
pub struct Column {
    pub name: String,
    /// Whether the name comes from the file.
    pub named: bool,
    pub content: Content,
    pub standing: Standing,
}

/// What the format says of a column, whatever its name and values.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Standing {
    #[default]
    Unknown,
    /// It stands beside the samples, as the fields around a batch do.
    Aside,
    /// It is a signal, even where it rises as a clock would.
    Signal,
    /// It is a clock, whatever it looks like.
    Clock,
}

/// The first rows of a file.
pub struct Window<'a> {
    pub columns: &'a [Column],
    /// Row after row, not finite where there is no number.
    pub values: &'a [f64],
    pub extent: Extent,
}

/// How much of the input a window holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    /// All of it.
    Whole,
    /// As much as a window may.
    Full,
    /// What a live stream has sent so far.
    Growing,
}

impl Window<'_> {
    pub const EMPTY: Self = Self {
        columns: &[],
        values: &[],
        extent: Extent::Growing,
    };

    pub fn rows(&self) -> usize {
        self.values.len() / self.columns.len().max(1)
    }

    /// A column's value in each row.
    pub fn column(&self, column: usize) -> impl Iterator<Item = f64> + Clone {
        let values = self.values.iter().skip(column);
        values.step_by(self.columns.len()).copied()
    }

    /// Those that are numbers.
    pub fn numbers(&self, column: usize) -> impl DoubleEndedIterator<Item = f64> + Clone {
        let values = self.values.iter().skip(column).step_by(self.columns.len());
        values.copied().filter(|value| value.is_finite())
    }
}

/// A column that is left out for as long as it keeps its value.
struct Watched {
    column: usize,
    name: String,
    value: f64,
}

/// The columns that are delivered, by their index in the file.
pub struct Channels {
    pub names: Vec<String>,
    pub columns: Vec<usize>,
    pub weight: Option<usize>,
    /// The values that stand for no reading.
    missing: Vec<f64>,
    watched: Vec<Watched>,
    /// The columns that the caller expects to keep a value.
    constants: Vec<Option<Watched>>,
    constant_tolerance: f64,
    /// The batch's rows in which one of them has not, each with its index.
    pub moved: Vec<(usize, usize)>,
    /// The names of those that ever have not.
    pub changed: Vec<String>,
    /// The columns whose text is wanted, with their names.
    pub copied: Vec<(usize, String)>,
}

impl Channels {
    /// The columns that it looks at.
    pub fn wanted(&self) -> Wanted {
        let watched = self.watched.iter().chain(self.constants.iter().flatten());
        Wanted {
            delivered: self.columns.iter().copied().chain(self.weight).collect(),
            consulted: watched.map(|watched| watched.column).collect(),
            stamps: Vec::new(),
            texts: self.copied.iter().map(|(column, _)| *column).collect(),
        }
    }

    /// The columns that were left out as constant, and still are.
    pub fn still(&self) -> impl Iterator<Item = (String, f64)> {
        self.watched
            .iter()
            .map(|watched| (watched.name.clone(), watched.value))
    }

    /// Appends the rows of a grid that is `width` columns wide. The first is row `first` of the input, from 1.
    pub fn push(
        &mut self,
        cells: &mut Cells,
        width: usize,
        first: u64,
        batch: &mut Batch,
        report: &mut ReadReport,
    ) {
        if !self.missing.is_empty() {
            for value in &mut cells.numbers {
                *value = blanked(*value, &self.missing);
            }
        }
        batch.lines.extend(&cells.lines);
        let start = batch.values.len();
        if self.columns.iter().copied().eq(0..width) {
            batch.values.extend(&cells.numbers);
        } else {
            batch.values.resize(
                start + cells.numbers.len() / width * self.columns.len(),
                0.0,
            );
            let rows = batch.values[start..].chunks_exact_mut(self.columns.len());
            for (to, from) in rows.zip(cells.numbers.chunks_exact(width)) {
                to.iter_mut()
                    .zip(&self.columns)
                    .for_each(|(to, &column)| *to = from[column]);
            }
        }
        let has_constants = !self.watched.is_empty() || self.constants.iter().any(Option::is_some);
        if self.weight.is_none() && !has_constants && all_finite(&batch.values[start..]) {
            return;
        }
        let mut faults = cells.faults.iter().peekable();
        let earlier = start / self.columns.len();
        let rows = batch.values[start..].chunks_exact_mut(self.columns.len());
        for (index, (values, row)) in rows.zip(cells.numbers.chunks_exact(width)).enumerate() {
            let line = cells
                .lines
                .get(index)
                .copied()
                .unwrap_or(first + index as u64);
            batch.weights.extend(self.weight.map(|column| row[column]));
            let mut is_whole = true;
            for value in values.iter_mut().chain(batch.weights.last_mut()) {
                if !value.is_finite() {
                    is_whole = false;
                    *value = f64::NAN;
                }
            }
            match faults.next_if(|(at, _)| *at == index) {
                Some(&(_, fault)) => report.count(fault, line),
                None if is_whole => self.check_constants(row, earlier + index, line, report),
                None => report.count(Fault::MissingValue, line),
            }
        }
    }

    /// `place` is the row's in the batch.
    fn check_constants(&mut self, row: &[f64], place: usize, line: u64, report: &mut ReadReport) {
        for (index, constant) in self.constants.iter().enumerate() {
            let Some(Watched {
                column,
                name,
                value,
            }) = constant
            else {
                continue;
            };
            if (row[*column] - value).abs() > self.constant_tolerance && row[*column].is_finite() {
                self.moved.push((place, index));
                if !self.changed.contains(name) {
                    self.changed.push(name.clone());
                    report.warnings.push(format!(
                        "{name} was always {value} before, and is {} at line {line}",
                        row[*column]
                    ));
                }
            }
        }
        self.watched.retain(|Watched { column, name, value }| {
            let changed = row[*column] != *value && row[*column].is_finite();
            if changed {
                report.woke.push(Woke { name: name.clone(), line });
                report.warnings.push(format!(
                    "{name} was left out as constant, but changes at line {line}; name it in --columns to use it"
                ));
            }
            !changed
        });
    }
}

/// It has no early exit, so that it vectorises.
fn all_finite(values: &[f64]) -> bool {
    values
        .iter()
        .fold(true, |finite, value| finite & (value.abs() < f64::INFINITY))
}
