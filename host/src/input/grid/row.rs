//! Rows of cells, as they come from any source.

use std::fmt;
use std::sync::Arc;

use crate::input::{Fault, Problem, ReadReport};

/// Past this, an `f64` drops digits of a whole number, such as a time in nanoseconds.
pub const LARGEST_EXACT: f64 = (1u64 << 53) as f64;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    #[default]
    Empty,
    Number(f64),
    /// Text, which may still spell a number.
    Text(Arc<str>),
}

impl Value {
    /// About the memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + if let Self::Text(text) = self {
                text.len()
            } else {
                0
            }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Empty => Ok(()),
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => f.write_str(text),
        }
    }
}

pub struct Row {
    pub line: u64,
    /// One for each of the first headings; the others are empty.
    pub cells: Vec<Value>,
    /// Why the cells cannot be trusted.
    pub fault: Option<Fault>,
}

impl Row {
    pub fn cell(&self, column: usize) -> &Value {
        self.cells.get(column).unwrap_or(&Value::Empty)
    }
}

#[derive(Clone, Default)]
pub struct Heading {
    /// Empty if the file gives none.
    pub name: String,
    /// Whether the column stands beside the samples.
    pub aside: bool,
}

/// A source of rows.
pub trait Grid: Send {
    /// The columns so far. A later row may add to them.
    fn headings(&self) -> &[Heading];

    fn next(&mut self, report: &mut ReadReport) -> Result<Option<Row>, Problem>;
}
