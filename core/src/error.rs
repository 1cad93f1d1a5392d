//! Why a call failed.

use core::fmt;

use crate::method::{Method, Step};

/// Why a call failed. Its `Display` names the cause.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are named by each variant's text")]
pub enum Error {
    /// A size or setting is not between `least` and `most`.
    OutOfRange {
        what: &'static str,
        least: usize,
        most: usize,
    },
    /// An argument is wrong in the way described.
    Invalid(&'static str),
    /// Two things that must have the same number of channels do not.
    ChannelMismatch { expected: usize, found: usize },
    /// No summary of this many channels fits in fewer than `needed` bytes.
    TooLittleMemory { needed: usize },
    /// The scratch slice is too short; [`scratch_len`](crate::scratch_len) gives enough.
    ScratchTooSmall,
    /// There are fewer usable rows than the fit needs.
    TooFewRows { rows: u64, needed: usize },
    /// The rows take fewer different values than the fit needs.
    TooFewDistinctRows { distinct: usize, needed: usize },
    /// The method cannot find this many components in so few channels.
    TooFewChannels {
        method: Method,
        channels: usize,
        needed: usize,
    },
    /// The summary's moments stop below the order that is needed.
    OrderTooLow { order: usize, needed: usize },
    /// A step of the paper's algorithm found no singular-value gap.
    NoGap(Step),
    /// A component's covariance is not symmetric and positive definite.
    NotPositiveDefinite { component: usize },
    /// The solver did not reach finite parameters.
    Diverged(Method),
    /// A monitor is not in the phase that the call is for.
    OutOfOrder,
    /// There are rows enough, but gaps or forgetting leave too few whole windows that follow each other.
    TooFewRuns,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::OutOfRange { what, least, most } => {
                write!(f, "{what} must be from {least} to {most}")
            }
            Self::Invalid(cause) => f.write_str(cause),
            Self::TooFewRuns => f.write_str("too few stretches of four whole windows: the rows have many gaps, or are soon forgotten; try a shorter window"), Self::OutOfOrder => f.write_str("the monitor is in another phase than the call is for"),
            Self::ChannelMismatch { expected, found } => {
                write!(f, "expected {expected} channels, but found {found}")
            }
            Self::TooLittleMemory { needed } => write!(
                f,
                "a summary of this many channels needs at least {needed} bytes"
            ),
            Self::ScratchTooSmall => f.write_str("the scratch memory is too small"),
            Self::TooFewRows { rows, needed } => write!(
                f,
                "too few usable rows: {rows}, where at least {needed} are needed"
            ),
            Self::TooFewDistinctRows { distinct: 1, .. } => f.write_str("every row is the same"),
            Self::TooFewDistinctRows { distinct, needed } => write!(
                f,
                "the rows take only {distinct} distinct values, too few for {needed} components"
            ),
            Self::TooFewChannels {
                method,
                channels,
                needed,
            } => write!(
                f,
                "the {method} method needs at least {needed} channels for this many components, \
                 and the data has {channels}"
            ),
            Self::OrderTooLow { order, needed } => write!(
                f,
                "moments of order {needed} are needed, but the summary keeps order {order}: \
                 give it more memory"
            ),
            Self::NoGap(step) => write!(
                f,
                "no singular-value gap in {step}: the data is not a general mixture of this many Gaussians"
            ),
            Self::NotPositiveDefinite { component } => write!(
                f,
                "the covariance of component {component} is not symmetric positive definite"
            ),
            Self::Diverged(method) => {
                write!(f, "the {method} method did not reach finite parameters")
            }
        }
    }
}

impl core::error::Error for Error {}

impl Error {
    /// Fails a constant's evaluation. A panic there cannot format a number, so this spells it.
    const fn stop_compiling(self) -> ! {
        let mut text = *b"too little memory: the least that will do, in bytes, is          ";
        let (mut needed, mut place) = match self {
            Self::TooLittleMemory { needed } => (needed, text.len() - 9 + needed.ilog10() as usize),
            Self::Invalid(cause) => panic!("{}", cause),
            _ => panic!(
                "momix takes 1 to 64 channels, windows of 8 to 4096 rows, 8 to 256 cells and 16 to 65536 sample rows"
            ),
        };
        while needed > 0 {
            text[place] = b'0' + (needed % 10) as u8;
            (needed, place) = (needed / 10, place - 1);
        }
        match core::str::from_utf8(text.trim_ascii_end()) {
            Ok(text) => panic!("{}", text),
            Err(_) => unreachable!(),
        }
    }

    pub(crate) const fn check_range(
        what: &'static str,
        value: usize,
        least: usize,
        most: usize,
    ) -> Result<(), Self> {
        if value < least || value > most {
            Err(Self::OutOfRange { what, least, most })
        } else {
            Ok(())
        }
    }

    pub(crate) fn unless(self, holds: bool) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(self) }
    }

    pub(crate) fn check_channels(expected: usize, found: usize) -> Result<(), Self> {
        Self::ChannelMismatch { expected, found }.unless(expected == found)
    }

    pub(crate) fn check_order(order: usize, needed: usize) -> Result<(), Self> {
        Self::OrderTooLow { order, needed }.unless(order >= needed)
    }

    pub(crate) fn check_width(method: Method, channels: usize, needed: usize) -> Result<(), Self> {
        let error = Self::TooFewChannels {
            method,
            channels,
            needed,
        };
        error.unless(channels >= needed)
    }

    pub(crate) fn require(holds: bool, cause: &'static str) -> Result<(), Self> {
        Self::Invalid(cause).unless(holds)
    }
}

/// Unwraps a shape at compile time.
pub const fn checked<S: Copy>(shape: Result<S, Error>) -> S {
    match shape {
        Ok(shape) => shape,
        Err(error) => error.stop_compiling(),
    }
}

/// `?` for constant functions.
macro_rules! check {
    ($what:literal, $value:expr, $least:expr, $most:expr) => {
        check!(Error::check_range($what, $value, $least, $most))
    };
    ($result:expr) => {
        match $result {
            Ok(value) => value,
            Err(error) => return Err(error),
        }
    };
}

pub(crate) use check;
