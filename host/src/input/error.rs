//! Why an input cannot be read.

use super::{MAX_CHANNELS, MAX_COLUMNS, MAX_LINE_BYTES};

/// An input that cannot be read, and why.
#[derive(Debug, thiserror::Error)]
#[error("{name}: {problem}")]
#[non_exhaustive]
pub struct InputError {
    /// The input's path or name.
    pub name: String,
    /// The cause.
    pub problem: Problem,
}

impl InputError {
    pub(super) fn new(name: &str, problem: Problem) -> Self {
        Self {
            name: name.to_owned(),
            problem,
        }
    }
}

/// The cause of an [`InputError`]. Its message names the flag that settles it, where one does.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Problem {
    /// The bytes could not be read.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// The content is of another format.
    #[error("this is {0}, which is not read; unpack it or export it as CSV")]
    Unsupported(&'static str),
    /// The content is an Arrow table.
    #[error(
        "this is {0}; load it with pandas or Dask and use the momix Python package, or export it as CSV"
    )]
    DataFrame(&'static str),
    /// The content is of a format that only the `formats` feature reads.
    #[error("reading {0} needs the `formats` feature of the momix crate")]
    NeedsFeature(&'static str),
    /// The file breaks the rules of its format, or is past one of the limits.
    #[error("cannot read this {format} file: {cause}")]
    Damaged {
        /// The format's name.
        format: &'static str,
        /// What is wrong.
        cause: String,
    },
    /// The `.npy` header is damaged, or describes an array that is not read.
    #[error("cannot read this .npy file: {0}")]
    Npy(String),
    /// No row of numbers was found.
    #[error("no rows of numbers: {0}")]
    NoRows(String),
    /// Every column was left out.
    #[error("no usable column: {0}; name the channels with --columns")]
    NoChannels(String),
    /// The content can be read in more than one way.
    #[error("{0}")]
    Ambiguous(String),
    /// An option does not fit this input.
    #[error("{flag}: {cause}")]
    Option {
        /// The option's flag.
        flag: &'static str,
        /// What is wrong with its value.
        cause: String,
    },
    /// Some of the expected channels are absent.
    #[error(
        "missing channels {missing}; the input has {found}; name the columns that stand for the channels with --columns"
    )]
    MissingChannels {
        /// The absent channels.
        missing: String,
        /// The input's columns.
        found: String,
    },
    /// This line is longer than [`MAX_LINE_BYTES`].
    #[error("line {0} is longer than the limit of {MAX_LINE_BYTES} bytes")]
    LineTooLong(u64),
    /// There are more than [`MAX_COLUMNS`] columns.
    #[error(
        "more than the limit of {MAX_COLUMNS} columns; each sample must be a row, and each channel a column; \
         if a line holds many samples, give --axes"
    )]
    TooManyColumns,
    /// This many channels were chosen, which is more than [`MAX_CHANNELS`].
    #[error(
        "{0} channels are more than the limit of {MAX_CHANNELS}; choose some with --columns or --ignore, \
         or give --axes if a line holds many samples"
    )]
    TooManyChannels(usize),
}

impl Problem {
    pub(super) fn axes(cause: String) -> Self {
        Self::Option {
            flag: "--axes",
            cause,
        }
    }

    pub(super) fn skip(lines: u64) -> Self {
        Self::Option {
            flag: "--skip",
            cause: format!("the input has fewer than {lines} lines"),
        }
    }

    /// How many samples of `axes` values are in a line of `values`, if they fill it.
    pub(super) fn samples_in(values: usize, axes: usize) -> Result<usize, Self> {
        if values == 0 || !values.is_multiple_of(axes) {
            return Err(Self::axes(format!(
                "a line has {values} values, which do not make whole samples of {axes}"
            )));
        }
        Ok(values / axes)
    }
}
