//! What a file can hold, and what can be wrong with it.

use core::fmt;

use crate::features::WindowShape;
use crate::learn::rows::Shape;

/// The latest version. Each file is written in the earliest version that can hold it.
pub const VERSION: u16 = 3;

/// What a file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Contents {
    /// A summary of this shape.
    Summary(Shape),
    /// A model.
    Model {
        /// Its channels.
        channels: usize,
        /// Its components.
        components: usize,
    },
    /// A summary of windows, of this shape.
    StateSummary(WindowShape),
    /// A model of states.
    StateModel {
        /// How it describes a window. Its number of runs means nothing.
        shape: WindowShape,
        /// Its states.
        states: usize,
    },
}

impl Contents {
    /// The number of channels, after any stacking.
    pub fn channels(&self) -> usize {
        match *self {
            Self::Summary(shape) => shape.channels(),
            Self::Model { channels, .. } => channels,
            Self::StateSummary(shape) | Self::StateModel { shape, .. } => shape.channels(),
        }
    }
}

impl fmt::Display for Contents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::StateSummary(shape) => {
                write!(f, "a summary of {shape} and {} runs", shape.runs())
            }
            Self::StateModel { shape, states } => {
                write!(f, "a model of {states} states in {shape}")
            }
            Self::Summary(s) => write!(
                f,
                "a summary of {} channels (order {}, {} cells, {} sample rows)",
                s.channels(),
                s.order(),
                s.cells(),
                s.sample()
            ),
            Self::Model {
                channels,
                components,
            } => {
                write!(
                    f,
                    "a model of {channels} channels and {components} components"
                )
            }
        }
    }
}

/// What is wrong with a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Fault {
    /// It does not start with [`MAGIC`](super::MAGIC).
    NotMomix,
    /// A later release wrote it, in this version.
    Version(u16),
    /// It ends early.
    CutShort,
    /// A checksum does not match.
    Checksum,
    /// A value is impossible, or too large for the scalar that it is read into.
    Invalid,
    /// It holds something other than what it is being loaded into.
    Mismatch(Contents),
    /// The names or the delay do not suit the channels.
    Labels,
    /// The page has no room for a byte.
    EmptyPage,
    /// A slot of flash is too small.
    NoRoom {
        /// The bytes that it must have.
        needed: usize,
    },
    /// The monitor is solving, or has changed since its save in slices began.
    Changed,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotMomix => f.write_str("it is not a momix file"),
            Self::Version(version) => write!(
                f,
                "its format version is {version}; this release reads up to {VERSION}"
            ),
            Self::CutShort => f.write_str("it is cut short"),
            Self::Checksum => f.write_str("it is damaged: its checksum does not match"),
            Self::Invalid => f.write_str("it is damaged: it holds an impossible value"),
            Self::Mismatch(contents) => write!(
                f,
                "it holds {contents}, which is not what it is being loaded into"
            ),
            Self::Labels => {
                f.write_str("the channel names or the delay do not suit the number of channels")
            }
            Self::NoRoom { needed } => write!(f, "a slot must hold at least {needed} bytes"),
            Self::Changed => {
                f.write_str("the monitor is solving, or has changed since the save began")
            }
            Self::EmptyPage => f.write_str("the page buffer is empty"),
        }
    }
}

/// Why saving or loading failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum WireError<E> {
    /// The sink or the source failed.
    Io(E),
    /// The bytes are wrong.
    Format(Fault),
}

impl<E: fmt::Display> fmt::Display for WireError<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Io(error) => error.fmt(f),
            Self::Format(fault) => fault.fmt(f),
        }
    }
}

impl<E: core::error::Error> core::error::Error for WireError<E> {}
