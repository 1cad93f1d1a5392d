//! Reads rows from delimited text, `.npy` and WAV files, gzipped or not, in one pass and flat memory.
//! With the `formats` feature, it also reads JSON, CBOR, xlsx, Parquet and Influx line protocol.
//!
//! Every input goes one way: its format gives a grid of cells, a [`Schema`] gives each column a role, a
//! [`Reader`] gives rows with their times, and an [`EvenReader`] gives those at an even rate. The schema is
//! guessed from the first rows; [`ReadOptions`] overrides each guess, and [`ReadReport`] tells what was done.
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

mod arrange;
mod array;
mod cells;
mod clock;
mod columns;
mod decide;
mod error;
mod even;
mod formats;
mod grid;
#[cfg(feature = "formats")]
mod influx;
mod options;
mod pace;
#[cfg(feature = "formats")]
mod parquet;
mod printable;
mod reader;
mod records;
mod report;
mod schema;
mod sniff;
mod source;
#[cfg(test)]
mod tests;
mod text;
#[cfg(feature = "formats")]
mod tree;
#[cfg(feature = "formats")]
mod workbook;

pub use clock::Stamps;
pub use error::{InputError, Problem};
pub use even::EvenReader;
pub use options::{ClockUse, Decimal, Delimiter, ReadOptions, TimeOptions};
#[doc(hidden)]
pub use printable::printable;
pub use reader::Reader;
pub use report::{Fault, Format, LeftOut, ReadReport, Reason, Tally, Woke};
pub use schema::Schema;

pub use crate::time::DateOrder;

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
/// The most bytes in a Parquet file that is piped or gzipped, and so is copied to a temporary file.
pub const MAX_PARQUET_PIPED_BYTES: u64 = 4 << 30;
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
