//! What the commands do alike with summaries of single rows and of windows.

use std::path::Path;

use momix::states::StateLearner;
use momix::{Channels, Error, Learner, Stored};

use crate::failure::notice;
use crate::progress::Progress;

pub trait Kept: Sized {
    fn open(path: &Path) -> Result<Self, Error>;
    fn channels(&self) -> &Channels;
    fn merge(&mut self, other: &mut Self) -> Result<(), Error>;
    /// Marks a break, and records the columns that have kept one value.
    fn end_input(&mut self, constants: Vec<(String, f64)>);
    /// What a merge can lower, in words.
    fn detail(&self) -> String;
}

impl Kept for Learner {
    fn open(path: &Path) -> Result<Self, Error> {
        Self::open(path)
    }

    fn channels(&self) -> &Channels {
        self.channels()
    }

    fn merge(&mut self, other: &mut Self) -> Result<(), Error> {
        self.merge(other)
    }

    fn end_input(&mut self, constants: Vec<(String, f64)>) {
        self.restart_delay();
        self.set_constants(constants);
    }

    fn detail(&self) -> String {
        format!("order {}", self.summary().shape().order())
    }
}

impl Kept for StateLearner {
    fn open(path: &Path) -> Result<Self, Error> {
        Self::open(path)
    }

    fn channels(&self) -> &Channels {
        self.channels()
    }

    fn merge(&mut self, other: &mut Self) -> Result<(), Error> {
        Self::merge(self, other)
    }

    fn end_input(&mut self, constants: Vec<(String, f64)>) {
        self.interrupt();
        self.set_constants(constants);
    }

    fn detail(&self) -> String {
        let rich = self
            .summaries()
            .iter()
            .filter(|summary| summary.shape().is_rich())
            .count();
        format!(
            "the windows {:?}, {rich} of them with rich features",
            self.windows()
        )
    }
}

/// Whether the first of these summaries is one of windows.
pub fn are_windows(paths: &[impl AsRef<Path>]) -> bool {
    matches!(
        paths.first().map(|path| Stored::open(path.as_ref())),
        Some(Ok(Stored::StateSummary(_) | Stored::Monitor(..)))
    )
}

/// Merges summary files one at a time; `None` if there are none.
pub fn merge_files<L: Kept>(paths: &[impl AsRef<Path>]) -> Result<Option<L>, Error> {
    let Some((first, others)) = paths.split_first() else {
        return Ok(None);
    };
    let (mut merged, mut differ) = (L::open(first.as_ref())?, false);
    let mut progress = Progress::of_steps("merging", Some(others.len() as u64));
    for path in others.iter().map(AsRef::as_ref) {
        let mut other = L::open(path)?;
        differ |= other.detail() != merged.detail();
        merged
            .merge(&mut other)
            .map_err(|error| error.in_file(path))?;
        progress.advance();
    }
    drop(progress);
    if differ {
        notice(format_args!(
            "note: the summaries differ in size, and were merged at {}, which they share",
            merged.detail()
        ));
    }
    Ok(Some(merged))
}
