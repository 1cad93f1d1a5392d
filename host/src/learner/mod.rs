//! Learning from a stream in one pass, with names and threads: from single rows, or from windows.

pub(crate) mod rows;
mod widening;
pub(crate) mod windows;

use momix_core::RowCounts;
use rows::Learner;
use windows::StateLearner;

use crate::input::Batch;
use crate::{Channels, Error};

/// A learner of either kind.
#[derive(Clone, Debug)]
pub enum AnyLearner {
    /// Of single rows.
    Rows(Box<Learner>),
    /// Of windows.
    Windows(Box<StateLearner>),
}

impl AnyLearner {
    /// Its channels.
    pub fn channels(&self) -> &Channels {
        match self {
            Self::Rows(learner) => learner.channels(),
            Self::Windows(learner) => learner.channels(),
        }
    }

    /// What became of the rows.
    pub fn counts(&self) -> RowCounts {
        match self {
            Self::Rows(learner) => learner.summary().counts(),
            Self::Windows(learner) => learner.counts(),
        }
    }

    /// As [`Learner::update_from`].
    pub fn update_from(
        &mut self,
        read: impl FnMut(&mut Batch) -> Result<bool, Error> + Send,
    ) -> Result<(), Error> {
        match self {
            Self::Rows(learner) => learner.update_from(read),
            Self::Windows(learner) => learner.update_from(read),
        }
    }

    /// Marks a break in the stream.
    pub fn interrupt(&mut self) {
        match self {
            Self::Rows(learner) => learner.restart_delay(),
            Self::Windows(learner) => learner.interrupt(),
        }
    }

    /// As [`Learner::set_constants`].
    pub fn set_constants(&mut self, constants: Vec<(String, f64)>) {
        match self {
            Self::Rows(learner) => learner.set_constants(constants),
            Self::Windows(learner) => learner.set_constants(constants),
        }
    }

    /// Becomes a summary of both streams, which must be of one kind.
    pub fn merge(&mut self, other: Self) -> Result<(), Error> {
        match self {
            Self::Rows(learner) => learner.merge(&mut other.into_rows()?),
            Self::Windows(learner) => learner.merge(&other.into_windows()?),
        }
    }

    /// The learner of single rows, or an error if it is of windows.
    pub fn into_rows(self) -> Result<Learner, Error> {
        match self {
            Self::Rows(learner) => Ok(*learner),
            Self::Windows(_) => Err(Error::wrong_kind("summary", "windows", "single rows")),
        }
    }

    /// The learner of windows, or an error if it is of single rows.
    pub fn into_windows(self) -> Result<StateLearner, Error> {
        match self {
            Self::Windows(learner) => Ok(*learner),
            Self::Rows(_) => Err(Error::wrong_kind("summary", "single rows", "windows")),
        }
    }
}
