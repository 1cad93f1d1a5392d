//! The account of what was read, left out and skipped.

use std::fmt;

use serde::Serialize;

use super::printable::printable;
use super::{Decimal, Delimiter};

const LINES_LISTED: usize = 5;
const NAMES_LISTED: usize = 12;

/// What a [`Reader`](super::Reader) has read, left out and skipped. It displays as a few lines.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct ReadReport {
    /// The input's path or name.
    pub name: String,
    /// The format and its layout.
    pub format: Format,
    /// Whether the input was gzipped.
    pub gzip: bool,
    /// The data rows delivered, those with NaN among them.
    pub rows: u64,
    /// The channels.
    pub columns: Vec<String>,
    /// The columns that are neither channels nor weights.
    pub left_out: Vec<LeftOut>,
    /// Lines that were not data, and gave no row.
    pub skipped: Vec<Tally>,
    /// Data rows that were delivered with NaN.
    pub damaged: Vec<Tally>,
    /// Columns that were left out as constant, and changed later.
    pub woke: Vec<Woke>,
    /// What the clock showed, and what was done about it.
    pub time: Vec<String>,
    /// Guesses and losses that the user should know of.
    pub warnings: Vec<String>,
}

/// An input's format and layout.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Format {
    /// Delimited text.
    Text {
        /// The encoding's name.
        encoding: &'static str,
        /// What separates the fields; none for a single column.
        delimiter: Option<Delimiter>,
        /// The decimal mark of most numbers.
        decimal: Decimal,
        /// The line that names the columns.
        header_line: Option<u64>,
    },
    /// A NumPy array.
    Npy {
        /// NumPy's code for the element type, such as `<f8`.
        dtype: String,
        /// Whether it is stored column after column.
        fortran_order: bool,
    },
    /// A WAV recording.
    Wav {
        /// The size of a sample.
        bits: usize,
        /// Whether the samples are floats, and not counts.
        float: bool,
        /// Rows in a second.
        rate: u64,
    },
    /// JSON, or JSON Lines.
    Json,
    /// CBOR.
    Cbor,
    /// An Excel workbook.
    Xlsx {
        /// The sheet that is read.
        sheet: String,
    },
    /// Parquet.
    Parquet,
    /// InfluxDB's line protocol.
    Influx,
}

impl Format {
    /// The rows in a second, if the format says.
    pub(super) fn rate(&self) -> Option<f64> {
        match *self {
            Self::Wav { rate, .. } if rate > 0 => Some(rate as f64),
            _ => None,
        }
    }

    /// What a place in it is counted in.
    pub(super) fn place(&self) -> &'static str {
        match self {
            Self::Text { .. } | Self::Json | Self::Influx => "line",
            _ => "row",
        }
    }
}

impl Default for Format {
    fn default() -> Self {
        Self::Text {
            encoding: "UTF-8",
            delimiter: None,
            decimal: Decimal::Point,
            header_line: None,
        }
    }
}

/// A column that is not a channel.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LeftOut {
    /// Its name.
    pub name: String,
    /// Its position, from 1.
    pub position: usize,
    /// Why it is left out.
    pub reason: Reason,
}

/// Why a column is left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reason {
    /// It holds text.
    Text,
    /// It holds dates or times, or numbers that rise as a clock's do.
    Clock,
    /// It counts rows or packets.
    Counter,
    /// It did not change in the first rows.
    Constant,
    /// It was empty in all or nearly all of the first rows.
    Empty,
    /// Its name says that it is a label.
    Annotation,
    /// It describes a batch of rows or a line of the file, and not a sample.
    Context,
    /// The options leave it out.
    NotChosen,
}

/// A column that was left out as constant, and then changed.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Woke {
    /// Its name.
    pub name: String,
    /// The line (in a binary format, the row) of its first change.
    pub line: u64,
}

/// Why a line was skipped, or a row delivered with NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Fault {
    /// A line before the data, other than the header.
    Preamble,
    /// A line with no content.
    Blank,
    /// A line that starts with `#`, `%` or `//`.
    Comment,
    /// The header again.
    RepeatedHeader,
    /// Other text among the data, such as a boot banner.
    Text,
    /// A row with an empty, infinite or unreadable value.
    MissingValue,
    /// A row with too few or too many fields.
    FieldCount,
    /// A row that starts or ends in the middle of a number.
    Cut,
    /// A row with NUL bytes in a number, or with text in place of its clock.
    Garbled,
}

/// How often a fault occurred, and where first.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Tally {
    /// The fault.
    pub reason: Fault,
    /// How many lines had it.
    pub count: u64,
    /// The first few of them (in a binary format, rows), counted from 1.
    pub first_lines: Vec<u64>,
}

impl ReadReport {
    pub(super) fn count(&mut self, reason: Fault, line: u64) {
        let gives_row = matches!(
            reason,
            Fault::MissingValue | Fault::FieldCount | Fault::Cut | Fault::Garbled
        );
        let tallies = if gives_row {
            &mut self.damaged
        } else {
            &mut self.skipped
        };
        let Some(tally) = tallies.iter_mut().find(|tally| tally.reason == reason) else {
            return tallies.push(Tally {
                reason,
                count: 1,
                first_lines: vec![line],
            });
        };
        tally.count += 1;
        if tally.first_lines.len() < LINES_LISTED {
            tally.first_lines.push(line);
        }
    }

    /// Many misfits suggest a wrong layout rather than damage.
    pub(super) fn loss_warning(&self) -> Option<String> {
        let misfit = |tally: &&Tally| {
            matches!(
                tally.reason,
                Fault::Text | Fault::FieldCount | Fault::Garbled
            )
        };
        let lost: u64 = self
            .skipped
            .iter()
            .chain(&self.damaged)
            .filter(misfit)
            .map(|tally| tally.count)
            .sum();
        (lost >= 20 && lost > self.rows / 10).then(|| {
            format!("{lost} lines do not fit the table; if they are data, set the layout with --delimiter or --skip")
        })
    }

    fn write_tallies(
        &self,
        f: &mut fmt::Formatter<'_>,
        title: &str,
        tallies: &[Tally],
    ) -> fmt::Result {
        let unit = self.format.place();
        for (
            i,
            Tally {
                reason,
                count,
                first_lines,
            },
        ) in tallies.iter().enumerate()
        {
            let lead = if i == 0 {
                format!("\n  {title}: ")
            } else {
                "; ".to_owned()
            };
            let more = if *count > first_lines.len() as u64 {
                ", ..."
            } else {
                ""
            };
            write!(
                f,
                "{lead}{count} {reason} ({unit}{} {}{more})",
                plural(*count),
                list(first_lines)
            )?;
        }
        Ok(())
    }
}

fn plural(count: u64) -> &'static str {
    if count == 1 { "" } else { "s" }
}

/// The first few items, separated by commas.
pub(super) fn list<T: fmt::Display>(items: impl IntoIterator<Item = T>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<_> = items
        .by_ref()
        .take(NAMES_LISTED)
        .map(|item| printable(&item.to_string()))
        .collect();
    match items.count() {
        0 => shown.join(", "),
        rest => format!("{} and {rest} more", shown.join(", ")),
    }
}

/// The columns' names, grouped by reason.
pub(super) fn by_reason(columns: &[LeftOut]) -> String {
    let mut reasons = Vec::new();
    for column in columns {
        if !reasons.contains(&column.reason) {
            reasons.push(column.reason);
        }
    }
    let names = |reason| {
        list(
            columns
                .iter()
                .filter(|column| column.reason == reason)
                .map(|column| &column.name),
        )
    };
    reasons
        .iter()
        .map(|&reason| format!("{} ({reason})", names(reason)))
        .collect::<Vec<_>>()
        .join("; ")
}

impl fmt::Display for ReadReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let gzip = if self.gzip { "gzipped " } else { "" };
        write!(
            f,
            "{}: {} row{} of {gzip}{}",
            self.name,
            self.rows,
            plural(self.rows),
            self.format
        )?;
        write!(f, "\n  channels: {}", list(&self.columns))?;
        if !self.left_out.is_empty() {
            write!(f, "\n  left out: {}", by_reason(&self.left_out))?;
        }
        for note in &self.time {
            write!(f, "\n  time: {}", printable(note))?;
        }
        self.write_tallies(f, "lines skipped", &self.skipped)?;
        self.write_tallies(f, "rows damaged", &self.damaged)?;
        self.warnings
            .iter()
            .try_for_each(|warning| write!(f, "\n  warning: {}", printable(warning)))
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Wav { bits, float, rate } => {
                let kind = if *float { "floats" } else { "integers" };
                write!(f, "WAV ({bits}-bit {kind}, {rate} Hz)")
            }
            Self::Json => f.write_str("JSON"),
            Self::Cbor => f.write_str("CBOR"),
            Self::Parquet => f.write_str("Parquet"),
            Self::Influx => f.write_str("Influx line protocol"),
            Self::Xlsx { sheet } => write!(f, "xlsx (sheet {sheet:?})"),
            Self::Npy {
                dtype,
                fortran_order,
            } => {
                write!(
                    f,
                    ".npy ({dtype}{})",
                    if *fortran_order {
                        ", Fortran order"
                    } else {
                        ""
                    }
                )
            }
            Self::Text {
                encoding,
                delimiter,
                decimal,
                header_line,
            } => {
                let fields = delimiter.map_or("one column".into(), |delimiter| {
                    format!("{delimiter}-separated")
                });
                let header =
                    header_line.map_or("no header".into(), |line| format!("header on line {line}"));
                write!(
                    f,
                    "text ({encoding}, {fields}, decimal {decimal}, {header})"
                )
            }
        }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Text => "text",
            Self::Clock => "clock",
            Self::Counter => "counter",
            Self::Constant => "constant",
            Self::Empty => "empty or nearly so",
            Self::Annotation => "annotation",
            Self::Context => "context",
            Self::NotChosen => "not chosen",
        })
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Preamble => "before the data",
            Self::Blank => "blank",
            Self::Comment => "commented out",
            Self::RepeatedHeader => "repeating the header",
            Self::Text => "of text",
            Self::MissingValue => "with a missing or unreadable value",
            Self::FieldCount => "with the wrong number of fields",
            Self::Cut => "cut short",
            Self::Garbled => "garbled",
        })
    }
}
