//! What the caller may say about an input.

use std::fmt;
use std::num::NonZeroUsize;
use std::str::FromStr;

use serde::{Serialize, Serializer};

use super::{Problem, WINDOW_ROWS};
use crate::time::{DateOrder, Timing};

/// How to read an input. The default finds everything from the content.
///
/// A column is given by its name or by its position from 1; a name wins over a position.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The channels, in this order. Empty chooses them automatically.
    pub columns: Vec<String>,
    /// Columns that are not channels.
    pub ignore: Vec<String>,
    /// Columns that are channels beside those chosen automatically.
    pub keep: Vec<String>,
    /// The column that holds each row's weight.
    pub weights: Option<String>,
    /// The channels of a model or an earlier input, which this input must supply in this order.
    pub expected: Option<Vec<String>>,
    /// Columns that should keep these values, if the input has them. See [`Reader::moved`](super::Reader::moved).
    pub constants: Vec<(String, f64)>,
    /// Columns whose text is wanted as it stands. See [`Reader::copied`](super::Reader::copied).
    pub copy: Vec<String>,
    /// Wants the first clock's text too, if there is one.
    pub copy_clock: bool,
    /// A constant may stray by this much and still count as keeping its value.
    pub constant_tolerance: f64,
    /// Takes the columns that are constant in the first rows as channels too, while there is room.
    pub keep_still: bool,
    /// Decides the layout and the channels from at most this many rows, where that is fewer than usual.
    pub deciding_rows: Option<usize>,
    /// If no column moves, takes those that are constant instead of refusing.
    pub allow_still: bool,
    /// What separates the fields.
    pub delimiter: Option<Delimiter>,
    /// The decimal mark, which settles what `1,234` and `1.234` mean.
    pub decimal: Option<Decimal>,
    /// The text encoding, by a label such as `windows-1251` or `utf-16le`.
    pub encoding: Option<String>,
    /// Whether a line names the columns.
    pub header: Option<bool>,
    /// Lines to pass over at the start of a text file.
    pub skip: u64,
    /// Each line holds many samples, of this many values each.
    pub axes: Option<NonZeroUsize>,
    /// Values that stand for no reading, such as -9999.
    pub missing: Vec<f64>,
    /// The sheet of a workbook, by name or by position from 1.
    pub sheet: Option<String>,
    /// Hand over each row as soon as it is complete. With `expected`, also decide the layout from as
    /// few lines as possible.
    pub live: bool,
    /// The column that names the sensor on each line, where that is not to be guessed.
    pub sensor: Option<String>,
    /// With `sensor`, the columns of its values. Empty chooses them automatically.
    pub values: Vec<String>,
    /// A column of the states' names. It is no channel, and its text is the first that is copied.
    pub labels: Option<String>,
    /// What to make of the clock.
    pub time: TimeOptions,
}

/// How far the rows' times matter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClockUse {
    /// Not at all: the rows are taken as they come.
    #[default]
    Ignored,
    /// The rows are independent. Time serves only to put their values together, and to weigh them if values hold.
    Unordered,
    /// The rows are put in order and broken at outages, but put on a grid only where that is asked for.
    Ordered,
    /// The same, and uneven rows are put on a grid.
    Even,
}

/// How to read an input's clock. See [`EvenReader`](super::EvenReader).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TimeOptions {
    /// How far it matters.
    pub clock_use: ClockUse,
    /// Its columns, such as a date and a time; none if there is no clock. `None` finds them.
    pub columns: Option<Vec<String>>,
    /// The seconds in one count, if it is a number.
    pub unit: Option<f64>,
    /// The order of a date's parts.
    pub date_order: Option<DateOrder>,
    /// The rows in a second. The clock then gives only its text.
    pub rate: Option<f64>,
    /// The step of a grid to put the rows on, in seconds.
    pub grid: Option<f64>,
    /// Whether a value holds through any silence. With `None`, it does if the model's did, or if each line has one sensor.
    pub hold: Option<bool>,
    /// The timing of a model or an earlier input.
    pub expected: Option<Timing>,
    /// The column that names each row's device, which has a clock of its own. Its text is the first that is copied.
    pub by: Option<String>,
    /// Keeps the clock's text in each row. See [`Stamps::text`](super::Stamps::text).
    pub keeps_text: bool,
}

impl TimeOptions {
    pub(super) fn check(&self) -> Result<(), Problem> {
        for (flag, number) in [
            ("--clock-unit", self.unit),
            ("--rate", self.rate),
            ("--grid", self.grid),
        ] {
            if number.is_some_and(|number| !(1e-12..1e12).contains(&number)) {
                let cause = "it must be from 1e-12 to 1e12".into();
                return Err(Problem::Option { flag, cause });
            }
        }
        Ok(())
    }
}

impl ReadOptions {
    /// Whether the layout is to be decided from as few rows as possible.
    pub(super) fn is_eager(&self) -> bool {
        self.live && self.expected.is_some()
    }

    /// The rows that the layout is decided from. With fewer than 64, a preamble could fill them.
    pub(super) fn window_rows(&self) -> usize {
        self.deciding_rows
            .map_or(WINDOW_ROWS, |rows| rows.clamp(64, WINDOW_ROWS))
    }
}

/// What separates the fields of a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delimiter {
    /// One ASCII character.
    Char(u8),
    /// Any run of spaces and tabs.
    Spaces,
}

impl FromStr for Delimiter {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Ok(match (text, text.as_bytes()) {
            ("space" | "spaces" | " ", _) => Self::Spaces,
            ("tab" | "\\t" | "\t", _) => Self::Char(b'\t'),
            ("comma", _) => Self::Char(b','),
            ("semicolon", _) => Self::Char(b';'),
            (_, &[byte]) if byte.is_ascii_punctuation() && !b"\".+-".contains(&byte) => {
                Self::Char(byte)
            }
            _ => {
                return Err(
                    "give comma, semicolon, tab, space, or a punctuation mark other than \" . + -"
                        .into(),
                );
            }
        })
    }
}

impl fmt::Display for Delimiter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Spaces => f.write_str("space"),
            Self::Char(b'\t') => f.write_str("tab"),
            Self::Char(b',') => f.write_str("comma"),
            Self::Char(b';') => f.write_str("semicolon"),
            Self::Char(byte) => write!(f, "{}", char::from(byte)),
        }
    }
}

impl Serialize for Delimiter {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Decimal {
    /// `1.5`
    Point,
    /// `1,5`
    Comma,
}

impl FromStr for Decimal {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "." | "point" | "dot" => Ok(Self::Point),
            "," | "comma" => Ok(Self::Comma),
            _ => Err("give point or comma".into()),
        }
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Point => "point",
            Self::Comma => "comma",
        })
    }
}
