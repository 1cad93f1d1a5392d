//! Why a call failed.

use std::path::{Path, PathBuf};

use momix_core::wire::{Fault, WireError};

use crate::input::InputError;

/// Why a call failed. Its `Display` names the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The learner or the model refused.
    #[error(transparent)]
    Core(#[from] momix_core::Error),
    /// Rows could not be read.
    #[error(transparent)]
    Input(#[from] InputError),
    /// Reading or writing failed.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// A binary summary or model is not sound.
    #[error("{0}")]
    Format(Fault),
    /// Two summaries or a model and a summary are of different channels.
    #[error("the channels differ: {ours} against {theirs}")]
    Channels {
        /// The first one's.
        ours: String,
        /// The second one's.
        theirs: String,
    },
    /// An argument or a file's contents is wrong in the way described.
    #[error("{0}")]
    Invalid(String),
    /// The caller asked it to stop.
    #[error("interrupted")]
    Interrupted,
    /// Something went wrong with a file.
    #[error("{}: {cause}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// What went wrong.
        cause: Box<Error>,
    },
}

impl Error {
    pub(crate) fn wrong_kind(thing: &str, of: &str, needed: &str) -> Self {
        Self::Invalid(format!(
            "it is a {thing} of {of}, where one of {needed} is needed"
        ))
    }

    /// Says what to do, if the core's error is that of too little memory.
    pub(crate) fn of_sizing(error: momix_core::Error, channels: usize, bytes: usize) -> Self {
        let momix_core::Error::TooLittleMemory { needed } = error else {
            return error.into();
        };
        Self::Invalid(format!(
            "a summary needs at least {needed} bytes for {channels} channels, and has {bytes}; \
             give --memory {}K or more, or choose fewer channels with --columns",
            needed.div_ceil(1024)
        ))
    }

    /// Names the file that this error is about.
    #[must_use]
    pub fn in_file(self, path: &Path) -> Self {
        Self::File {
            path: path.to_owned(),
            cause: Box::new(self),
        }
    }
}

impl<E: Into<Error>> From<WireError<E>> for Error {
    fn from(error: WireError<E>) -> Self {
        match error {
            WireError::Io(error) => error.into(),
            WireError::Format(fault) => Self::Format(fault),
        }
    }
}
