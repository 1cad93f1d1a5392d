//! Summaries of one stream at several windows, with names and threads.

mod fit;
mod marks;
mod opening;

use std::num::NonZeroU32;

use momix_core::RowCounts;
use momix_core::internal::{Rows, widen_windows};
use momix_core::states::{StateSummary, WindowShape};
use rayon::prelude::*;

pub use fit::{StateFit, StateFitOptions, WindowTrial};

use self::opening::Opening;
use super::widening::Widening;
use crate::backend::DynamicWindows;
use crate::input::Batch;
use crate::{Channels, Error, Timing};

type Summary = StateSummary<DynamicWindows>;

/// How to summarise a stream's windows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WindowOptions {
    /// The windows to try, in rows. Each is a multiple of 4.
    pub windows: Vec<usize>,
    /// The most bytes for all of their summaries. The longest windows are left out if need be.
    /// With `None`, each takes what it has use for.
    pub memory: Option<usize>,
    /// The rows after which a window's weight has halved.
    pub half_life: Option<NonZeroU32>,
    /// Whether the windows that a glitch touches are passed over.
    pub gate: bool,
    /// Seeds the choice of runs for the sample.
    pub seed: u64,
}

impl WindowOptions {
    /// The windows that `--window auto` tries. With no limit on memory, it also tries 8 on under 512 rows.
    pub const AUTO: [usize; 6] = [16, 32, 64, 128, 256, 512];

    /// A shape for each window that the memory holds, from the shortest.
    fn shapes(&self, channels: usize) -> Result<Vec<WindowShape>, Error> {
        let mut windows = self.windows.clone();
        windows.sort_unstable();
        windows.dedup();
        let most = StateLearner::MOST_WINDOWS;
        if !(1..=most).contains(&windows.len()) {
            return Err(Error::Invalid(format!("there must be 1 to {most} windows")));
        }
        loop {
            let each = self.memory.unwrap_or(usize::MAX) / windows.len();
            let shape = |&window| WindowShape::for_memory(channels, window, each);
            match windows.iter().map(shape).collect() {
                Err(momix_core::Error::TooLittleMemory { .. }) if windows.len() > 1 => {
                    windows.pop()
                }
                shapes => return shapes.map_err(|error| Error::of_sizing(error, channels, each)),
            };
        }
    }
}

impl Default for WindowOptions {
    fn default() -> Self {
        Self {
            windows: Self::AUTO.into(),
            memory: None,
            half_life: None,
            gate: true,
            seed: 0,
        }
    }
}

/// Learns a stream's states in one pass. The result does not depend on the batches or the threads.
#[derive(Clone, Debug)]
pub struct StateLearner {
    pub(crate) channels: Channels,
    /// One or more, by rising window.
    pub(crate) summaries: Vec<Summary>,
    /// While the stream is short, if the window is its own choice.
    pub(crate) opening: Option<Opening>,
}

impl StateLearner {
    /// The most windows that it tries together.
    pub const MOST_WINDOWS: usize = 16;

    /// An empty learner for rows of these columns.
    pub fn new(columns: &[impl AsRef<str>], options: &WindowOptions) -> Result<Self, Error> {
        let mut learner = Self {
            channels: Channels::new(columns, 1)?,
            summaries: Vec::new(),
            opening: (options.windows == WindowOptions::AUTO && options.memory.is_none())
                .then(Opening::default),
        };
        for shape in options.shapes(columns.len())? {
            let mut summary = DynamicWindows::new(shape, 1)?.summary();
            summary.reseed(options.seed);
            learner.summaries.push(summary);
        }
        learner.configure(options);
        Ok(learner)
    }

    /// Takes the options that can change in mid-stream: the half-life and the gate.
    pub fn configure(&mut self, options: &WindowOptions) {
        for summary in &mut self.summaries {
            summary.set_half_life(options.half_life);
            summary.set_gate(options.gate);
        }
    }

    /// Its channels.
    pub fn channels(&self) -> &Channels {
        &self.channels
    }

    /// Its summaries, by rising window.
    pub fn summaries(&self) -> &[StateSummary<DynamicWindows>] {
        &self.summaries
    }

    /// Their windows, in rows.
    pub fn windows(&self) -> Vec<usize> {
        self.shapes().map(|shape| shape.window()).collect()
    }

    /// The most bytes that they take together.
    pub fn bytes(&self) -> usize {
        self.shapes().map(|shape| shape.bytes()).sum()
    }

    fn shapes(&self) -> impl Iterator<Item = WindowShape> {
        self.summaries.iter().map(Summary::shape)
    }

    /// What became of the rows, at the shortest window.
    pub fn counts(&self) -> RowCounts {
        self.summaries[0].counts()
    }

    /// As [`Learner::set_constants`](crate::Learner::set_constants).
    pub fn set_constants(&mut self, constants: impl IntoIterator<Item = (String, f64)>) {
        self.channels.set_constants(constants);
    }

    /// Records how the rows are spaced in time, so that its models can speak in seconds and warn of another rate.
    pub fn set_timing(&mut self, timing: Option<Timing>) -> Result<(), Error> {
        self.channels.set_timing(timing)
    }

    /// Makes its models tell states apart by their texture alone, as for a sensor whose orientation should not
    /// be a state. Its files keep this, and so does a fit that starts from one of its models.
    pub fn ignore_levels(&mut self) {
        self.channels.no_level = true;
    }

    /// Adds rows laid end to end. A row that is not finite spoils the windows that hold it.
    pub fn update_rows(&mut self, values: &[f64]) -> Result<(), Error> {
        let n = Rows::new(self.channels.inputs().len(), values, None)?.channels;
        self.opening = self
            .opening
            .take()
            .and_then(|opening| opening.with(values, n));
        self.summaries
            .par_iter_mut()
            .with_max_len(1)
            .for_each(|summary| values.chunks_exact(n).for_each(|row| summary.update(row)));
        Ok(())
    }

    /// As [`Learner::update_from`](crate::Learner::update_from). Weights are not used.
    pub fn update_from(
        &mut self,
        read: impl FnMut(&mut Batch) -> Result<bool, Error> + Send,
    ) -> Result<(), Error> {
        rayon::scope(|_| crate::input::overlap(read, |batch| self.update_rows(&batch.values)))
    }

    /// Marks a break in the stream, which no window will span.
    pub fn interrupt(&mut self) {
        self.opening.iter_mut().for_each(Opening::interrupt);
        self.summaries.iter_mut().for_each(Summary::interrupt);
    }

    /// Drops the summaries of all other windows.
    pub fn keep_window(&mut self, window: usize) -> Result<(), Error> {
        self.summaries = vec![self.at(window)?.clone()];
        self.opening = None;
        Ok(())
    }

    fn at(&self, window: usize) -> Result<&Summary, Error> {
        let Some(place) = self.shapes().position(|shape| shape.window() == window) else {
            let windows = self.windows();
            return Err(Error::Invalid(format!(
                "a window of {window} rows is needed, and the summary has {windows:?}"
            )));
        };
        Ok(&self.summaries[place])
    }

    /// Becomes a summary of both streams, at the windows and with the features that they share.
    /// A column that is constant in one and a channel of the other becomes a channel. After an error it is as it was.
    pub fn merge(&mut self, other: &Self) -> Result<(), Error> {
        let [ours, theirs] = Widening::between(&self.channels, &other.channels)?;
        let ours = ours.map(|ours| self.widened(ours)).transpose()?;
        let theirs = theirs.map(|theirs| other.widened(theirs)).transpose()?;
        *self = ours
            .as_ref()
            .unwrap_or(self)
            .merged(theirs.as_ref().unwrap_or(other))?;
        Ok(())
    }

    fn widened(&self, widening: Widening) -> Result<Self, Error> {
        let widen = |narrow: &Summary| {
            let shape = narrow.shape();
            let shape = WindowShape::new(
                widening.sources.len(),
                shape.window(),
                shape.is_rich(),
                shape.runs(),
            )?;
            let mut wide = DynamicWindows::new(shape, 1)?.summary();
            widen_windows(&mut wide, narrow, &widening.sources);
            Ok(wide)
        };
        Ok(Self {
            summaries: self
                .summaries
                .iter()
                .map(widen)
                .collect::<Result<_, Error>>()?,
            channels: widening.channels,
            opening: None,
        })
    }

    fn merged(&self, other: &Self) -> Result<Self, Error> {
        let channels = self.channels.shared_with(&other.channels)?;
        let mut merged = Vec::new();
        for ours in &self.summaries {
            if let Ok(theirs) = other.at(ours.shape().window()) {
                let mut both = reshaped(ours, ours.shape().shared_with(&theirs.shape())?)?;
                both.merge(theirs)?;
                merged.push(both);
            }
        }
        if merged.is_empty() {
            return Err(Error::Invalid(format!(
                "the summaries share no window: {:?} against {:?}",
                self.windows(),
                other.windows()
            )));
        }
        Ok(Self {
            channels,
            summaries: merged,
            opening: None,
        })
    }
}

fn reshaped(summary: &Summary, shape: WindowShape) -> Result<Summary, Error> {
    if shape == summary.shape() {
        return Ok(summary.clone());
    }
    let mut reshaped = DynamicWindows::new(shape, 1)?.summary();
    reshaped.set_half_life(summary.half_life());
    reshaped.set_gate(summary.gate());
    reshaped.merge(summary)?;
    Ok(reshaped)
}
