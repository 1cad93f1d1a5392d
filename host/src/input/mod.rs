//! Reads rows from delimited text, `.npy` and WAV files, gzipped or not, in one pass and flat memory.
//! With the `formats` feature, it also reads JSON, CBOR and xlsx.
//!
//! The format, the layout and the channels are found from the first rows; [`ReadOptions`] overrides
//! each guess, and [`ReadReport`] tells what was read, left out and skipped.
//!
//! ```
//! use momix::input::{Batch, ReadOptions, Reader};
//!
//! let log = "time;x;y\n0;1,5;7\n1;0,25;3\n";
//! let mut reader = Reader::new(Box::new(log.as_bytes()), "log", &ReadOptions::default())?;
//! assert_eq!(reader.columns(), ["x", "y"]);
//! let mut batch = Batch::default();
//! while reader.read(&mut batch)? {
//!     assert_eq!(batch.values, [1.5, 7.0, 0.25, 3.0]);
//! }
//! # Ok::<(), momix::input::InputError>(())
//! ```

mod array;
mod columns;
mod error;
mod grid;
mod options;
mod printable;
mod report;
mod rows;
mod sniff;
mod source;
#[cfg(test)]
mod tests;
mod text;
#[cfg(feature = "formats")]
mod tree;
#[cfg(feature = "formats")]
mod workbook;

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use columns::{Channels, Extremes};
pub use error::{InputError, Problem};
pub use options::{Decimal, Delimiter, ReadOptions};
#[doc(hidden)]
pub use printable::printable;
use report::list;
pub use report::{Fault, Format, LeftOut, ReadReport, Reason, Tally, Woke};
use rows::Rows;
use source::{Gauge, Source};

/// The most bytes in a line of text.
pub const MAX_LINE_BYTES: usize = 1 << 20;
/// The most columns in a file, chosen or not.
pub const MAX_COLUMNS: usize = 4096;
/// The most values in a line of many samples. See [`ReadOptions::axes`].
pub const MAX_LINE_VALUES: usize = 1 << 16;
/// The most columns that can be chosen as channels.
pub const MAX_CHANNELS: usize = 64;
/// The most bytes in the header of a `.npy` file.
pub const MAX_NPY_HEADER_BYTES: usize = 1 << 16;
/// The most rows that a `.npy` file may declare.
pub const MAX_NPY_ROWS: u64 = 1 << 44;
/// The most bytes in a Fortran-order `.npy` array that is piped or gzipped, and so is held whole.
pub const MAX_NPY_HELD_BYTES: u64 = 16 << 20;
/// The most levels of nesting in JSON or CBOR.
pub const MAX_DEPTH: usize = 32;
/// The most bytes in a key of JSON or CBOR, joined to the keys that it is under.
pub const MAX_KEY_BYTES: usize = 1024;
/// The most memory for the part of a JSON or CBOR document that cannot be streamed: about a million values.
pub const MAX_DOCUMENT_HELD_BYTES: usize = 48 << 20;
/// The most bytes that a workbook may unpack to.
pub const MAX_WORKBOOK_BYTES: u64 = 1 << 30;
/// The most bytes of a workbook that are held: its strings and styles, or all of it if it is piped or gzipped.
pub const MAX_WORKBOOK_HELD_BYTES: u64 = 64 << 20;
/// The most lines or rows from which the layout and the channels are decided.
pub const WINDOW_ROWS: usize = 2048;

const BATCH_ROWS: usize = 8192;
const BATCH_VALUES: usize = 1 << 16;

/// Consecutive rows of the input.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Batch {
    /// The channels' values, row after row: finite, or NaN where missing or damaged.
    pub values: Vec<f64>,
    /// Each row's weight, NaN where missing or damaged. Empty without a column of weights.
    pub weights: Vec<f64>,
    /// Each row's line, counted from 1. Empty for `.npy` and WAV; for CBOR, the number of the row.
    pub lines: Vec<u64>,
}

impl Batch {
    /// The weights, if a column of them was asked for.
    pub fn weights(&self) -> Option<&[f64]> {
        (!self.weights.is_empty()).then_some(&self.weights)
    }
}

/// Hands each batch to `take` while the next is read, until `read` returns false or either fails.
#[doc(hidden)]
pub fn overlap<E: Send>(
    mut read: impl FnMut(&mut Batch) -> Result<bool, E> + Send,
    mut take: impl FnMut(&Batch) -> Result<(), E> + Send,
) -> Result<(), E> {
    let (mut current, mut next) = (Batch::default(), Batch::default());
    let mut more = read(&mut current)?;
    while more {
        let (taken, fetched) = rayon::join(|| take(&current), || read(&mut next));
        more = taken.and(fetched)?;
        std::mem::swap(&mut current, &mut next);
    }
    Ok(())
}

/// An open input, positioned at its next row.
pub struct Reader {
    rows: Rows,
    channels: Channels,
    extremes: Extremes,
    constants: Vec<(String, f64)>,
    report: ReadReport,
    gauge: Arc<Gauge>,
    size: Option<u64>,
}

impl Reader {
    /// Opens a file, or standard input for `-`, and decides its layout from the first rows.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self, InputError> {
        if path == Path::new("-") {
            return Self::new(Box::new(std::io::stdin()), "standard input", options);
        }
        let name = path.display().to_string();
        let open = || {
            let file = File::open(path)?;
            let metadata = file.metadata()?;
            let regular = metadata.is_file().then(|| file.try_clone()).transpose()?;
            let size = metadata.is_file().then_some(metadata.len());
            Self::start(
                Source::new(Box::new(file), regular, options.live)?,
                size,
                &name,
                options,
            )
        };
        open().map_err(|problem| InputError::new(&name, problem))
    }

    /// Reads from any stream of bytes. `name` stands for it in messages.
    pub fn new(
        bytes: Box<dyn Read + Send>,
        name: &str,
        options: &ReadOptions,
    ) -> Result<Self, InputError> {
        Source::new(bytes, None, options.live)
            .and_then(|source| Self::start(source, None, name, options))
            .map_err(|problem| InputError::new(name, problem))
    }

    fn start(
        source: Source,
        size: Option<u64>,
        name: &str,
        options: &ReadOptions,
    ) -> Result<Self, Problem> {
        let gauge = source.gauge.clone();
        let mut report = ReadReport {
            name: name.to_owned(),
            gzip: source.gzip,
            ..Default::default()
        };
        let (rows, channels) = Rows::open(source, options, &mut report)?;
        report.columns = channels.names.clone();
        Ok(Self {
            rows,
            extremes: Extremes::new(channels.names.len()),
            channels,
            constants: options.constants.clone(),
            report,
            gauge,
            size,
        })
    }

    /// The channels' names, in the order of a row's values.
    pub fn columns(&self) -> &[String] {
        &self.channels.names
    }

    /// Refills `batch` with the next rows, and returns false once there are none.
    ///
    /// Every batch but the last has the same number of rows, unless [`ReadOptions::live`] is set.
    pub fn read(&mut self, batch: &mut Batch) -> Result<bool, InputError> {
        batch.values.clear();
        batch.weights.clear();
        batch.lines.clear();
        self.channels.moved.clear();
        self.channels.texts.clear();
        let width = self.channels.names.len();
        let limit = BATCH_ROWS.min(BATCH_VALUES / width);
        self.rows
            .read(limit, &mut self.channels, batch, &mut self.report)
            .map_err(|problem| InputError::new(&self.report.name, problem))?;
        self.extremes.add(&batch.values);
        self.report.rows += (batch.values.len() / width) as u64;
        Ok(!batch.values.is_empty())
    }

    /// The rows of the last batch, from 0, in which one of [`ReadOptions::constants`] has another value,
    /// each with that constant's index.
    pub fn moved(&self) -> &[(usize, usize)] {
        &self.channels.moved
    }

    /// The names of the columns that [`ReadOptions::copy`] and [`ReadOptions::copy_clock`] ask for.
    pub fn copied_columns(&self) -> Vec<&str> {
        self.channels
            .copied
            .iter()
            .map(|(_, name)| name.as_str())
            .collect()
    }

    /// Their text in the last batch, row after row.
    pub fn copied(&self) -> &[String] {
        &self.channels.texts
    }

    /// The columns that have kept one value so far: those left out for it, and those of [`ReadOptions::constants`].
    pub fn constants(&self) -> Vec<(String, f64)> {
        let kept = self
            .constants
            .iter()
            .filter(|(name, _)| !self.channels.changed.contains(name));
        kept.cloned().chain(self.channels.still()).collect()
    }

    /// The bytes taken from the input so far (before unzipping), and its size if it is a regular file.
    pub fn progress(&self) -> (u64, Option<u64>) {
        (
            self.gauge.consumed().min(self.size.unwrap_or(u64::MAX)),
            self.size,
        )
    }

    /// What has been read, left out and skipped so far.
    pub fn report(&self) -> ReadReport {
        let mut report = self.report.clone();
        report.warnings.extend(self.gauge.warning());
        report.warnings.extend(report.loss_warning());
        for (code, channels) in self.extremes.codes() {
            let names = list(
                channels
                    .iter()
                    .map(|&channel| &self.channels.names[channel]),
            );
            let code = if code.abs() < 1e16 {
                code.to_string()
            } else {
                format!("{code:e}")
            };
            report.warnings.push(format!(
                "{code} recurs in {names}, far from the other values; if it stands for no reading, give --missing={code}"
            ));
        }
        report
    }
}
