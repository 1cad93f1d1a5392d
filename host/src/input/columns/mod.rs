//! Which columns are channels, and the step from a row of the file to a row of a batch.

mod calendar;
mod choose;
mod codes;
pub mod fold;
mod names;
mod role;

pub use choose::choose;
pub use codes::Extremes;
pub use names::{is_clock_name, unique_names};

use self::codes::blanked;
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
    fn rows(&self) -> usize {
        self.values.len() / self.columns.len()
    }

    fn numbers(&self, column: usize) -> impl Iterator<Item = f64> + Clone {
        self.values
            .iter()
            .skip(column)
            .step_by(self.columns.len())
            .copied()
            .filter(|value| value.is_finite())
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
    weight: Option<usize>,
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
    /// The columns whose text is wanted, with their names; and that text, for the batch.
    pub copied: Vec<(usize, String)>,
    pub texts: Vec<String>,
}

impl Channels {
    /// Whether this column's values are delivered.
    pub fn delivers(&self, column: usize) -> bool {
        self.columns.contains(&column) || self.weight == Some(column)
    }

    /// Whether [`Self::push`] looks at this column.
    pub fn needs(&self, column: usize) -> bool {
        self.delivers(column)
            || self
                .watched
                .iter()
                .chain(self.constants.iter().flatten())
                .any(|watched| watched.column == column)
    }

    /// The columns that were left out as constant, and still are.
    pub fn still(&self) -> impl Iterator<Item = (String, f64)> {
        self.watched
            .iter()
            .map(|watched| (watched.name.clone(), watched.value))
    }

    /// Whether a row of this many columns is delivered as it is.
    pub fn is_identity(&self, width: usize) -> bool {
        self.weight.is_none()
            && self.missing.is_empty()
            && self.copied.is_empty()
            && self.columns.iter().copied().eq(0..width)
    }

    /// Appends a row, given a value for each column of the file.
    pub fn push(&mut self, row: &[f64], line: u64, batch: &mut Batch, report: &mut ReadReport) {
        let readings: Vec<f64>;
        let row = if self.missing.is_empty() {
            row
        } else {
            readings = row
                .iter()
                .map(|&value| blanked(value, &self.missing))
                .collect();
            &readings
        };
        let mut whole = true;
        let mut take = |column: usize| {
            whole &= row[column].is_finite();
            if row[column].is_finite() {
                row[column]
            } else {
                f64::NAN
            }
        };
        batch
            .values
            .extend(self.columns.iter().map(|&column| take(column)));
        batch.weights.extend(self.weight.map(take));
        if !whole {
            return report.count(Fault::MissingValue, line);
        }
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
                self.moved
                    .push((batch.values.len() / self.columns.len() - 1, index));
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

    /// Appends a row of NaN.
    pub fn push_damaged(&self, batch: &mut Batch) {
        batch.values.extend(self.columns.iter().map(|_| f64::NAN));
        batch.weights.extend(self.weight.map(|_| f64::NAN));
    }
}
