//! Records: rows that a format gives one at a time, and whose columns may grow in number.

use std::fmt;
use std::sync::Arc;

use jiff::{Timestamp, tz::Offset};

use crate::input::clock::Clock;
use crate::input::columns::Standing;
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
    /// A number, and the text that it was read from.
    Spelt(f64, Arc<str>),
    /// Nanoseconds since 1970, and whether they are of UTC.
    Time(i64, bool),
}

impl Value {
    /// As a number, unless an `f64` would drop some of its digits.
    pub fn whole(number: i128) -> Self {
        if (number.unsigned_abs() as f64) < LARGEST_EXACT {
            Self::Number(number as f64)
        } else {
            Self::Spelt(number as f64, number.to_string().into())
        }
    }

    /// True is 1, and false is 0.
    pub fn truth(truth: bool) -> Self {
        Self::Spelt(u8::from(truth).into(), truth.to_string().into())
    }

    /// Its number or its seconds, unless that is still to be parsed.
    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Number(number) | Self::Spelt(number, _) => Some(number),
            Self::Time(nanoseconds, _) => Some(nanoseconds as f64 / 1e9),
            Self::Empty | Self::Text(_) => None,
        }
    }

    /// About the memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Text(text) | Self::Spelt(_, text) => text.len(),
                _ => 0,
            }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Empty => Ok(()),
            Self::Number(number) => number.fmt(f),
            Self::Text(text) | Self::Spelt(_, text) => f.write_str(text),
            &Self::Time(nanoseconds, is_utc) => {
                let time = Timestamp::from_nanosecond(nanoseconds.into()).unwrap_or_default();
                let zone = if is_utc { "Z" } else { "" };
                write!(f, "{}{zone}", Offset::UTC.to_datetime(time))
            }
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
    /// Its seconds by a clock, or NaN.
    pub fn time(&self, clock: &mut Clock) -> f64 {
        if self.fault.is_some() {
            return f64::NAN;
        }
        let spelt = clock.columns.iter().filter(|_| clock.is_text());
        let texts = Vec::from_iter(spelt.map(|&column| self.cell(column).to_string()));
        let number = |column| self.cell(column).number().unwrap_or(f64::NAN);
        clock
            .read(number, |place| {
                texts.get(place).map_or(&[], String::as_bytes)
            })
            .0
    }

    pub fn cell(&self, column: usize) -> &Value {
        self.cells.get(column).unwrap_or(&Value::Empty)
    }
}

#[derive(Clone, Default)]
pub struct Heading {
    /// Empty if the file gives none.
    pub name: String,
    pub standing: Standing,
}

/// A source of records.
pub trait Records: Send {
    /// The columns so far. A later row may add to them.
    fn headings(&self) -> &[Heading];

    fn next(&mut self, report: &mut ReadReport) -> Result<Option<Row>, Problem>;
}
