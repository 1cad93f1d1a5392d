//! A summary with names and threads.

mod choose;
mod fit;
mod pipeline;
mod redundant;
mod refine;
mod second_pass;
mod trial;

use std::num::NonZeroU32;

use momix_core::internal::{PerChannel, widen_rows};
use momix_core::{MAX_COMPONENTS, Method, RowOrder, Shape, moment_len};

pub use choose::Choice;
pub use fit::{Fit, FitOptions};
pub use refine::Refinement;
pub use second_pass::SecondPass;
pub use trial::Trial;

use super::widening::Widening;
use crate::backend::kernel::LANES;
use crate::channels::{Stacked, Stacker};
use crate::{Channels, Dynamic, Error, Summary, Timing, new_summary};

/// Each moment costs a multiply-add a row. This many cost about as much as all the rest.
const LEAN_MOMENTS: usize = 20_000;
/// Every wide row is matched with every cell, and more than these for each component gain little.
const CELLS_EACH: usize = 8;
/// A lean summary has this many cells all the same, if its memory allows.
const LEAN_CELLS: usize = 64;

/// How to summarise a stream.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LearnOptions {
    /// The most bytes that the summary may take.
    pub memory: usize,
    /// The consecutive rows that are stacked into one.
    pub delay: usize,
    /// The rows after which a row's weight has halved.
    pub half_life: Option<NonZeroU32>,
    /// Whether consecutive rows belong together.
    pub row_order: RowOrder,
    /// Whether glitches are set aside.
    pub gate: bool,
    /// Seeds the choice of rows for the sample and the cells.
    pub seed: u64,
    /// Keeps only what EM and [`Method::Auto`] need for up to this many components, which makes wide
    /// rows several times as fast. The moments stop at order 4 from 13 channels and at 2 from 24, and
    /// past 8 channels there are fewer cells for under 13 components.
    pub lean_for: Option<usize>,
}

impl Default for LearnOptions {
    fn default() -> Self {
        Self {
            memory: Self::DEFAULT_MEMORY,
            delay: 1,
            half_life: None,
            row_order: RowOrder::Auto,
            gate: true,
            seed: 0,
            lean_for: None,
        }
    }
}

impl LearnOptions {
    /// 4 MiB.
    pub const DEFAULT_MEMORY: usize = 4 << 20;

    /// The default memory, or more if a method needs it for this many channels. With a
    /// [`SecondPass`], the `paper` and `cumulant` methods need order 4 instead of 6.
    pub fn memory_for(method: Method, channels: usize, second_pass: bool) -> usize {
        let order = match method {
            Method::Paper | Method::Cumulant if !second_pass => 6,
            Method::Paper | Method::Cumulant | Method::Matching => 4,
            _ => 2,
        };
        // The moments may take a third of the memory.
        let moments = moment_len(channels.min(crate::MAX_CHANNELS), order);
        Self::DEFAULT_MEMORY.max(3 * size_of::<f64>() * moments)
    }
}

fn lean(shape: Shape, components: usize) -> Result<Shape, Error> {
    let n = shape.channels();
    let mut order = shape.order();
    let mut cells = shape.cells();
    while moment_len(n, order) > LEAN_MOMENTS {
        order -= 2;
    }
    if Dynamic::<f64>::new(n)?.is_wide() {
        let enough = (CELLS_EACH * components.min(MAX_COMPONENTS)).next_multiple_of(LANES);
        cells = cells.min(enough.max(LEAN_CELLS));
    }
    Ok(Shape::new(n, order, cells, shape.sample())?)
}

/// Learns from a stream in one pass: a [`Summary`], its channels' names, and the threads that feed
/// it. The result does not depend on the number of threads.
#[derive(Clone, Debug)]
pub struct Learner {
    pub(crate) summary: Summary,
    pub(crate) channels: Channels,
    stacker: Stacker,
}

impl Learner {
    /// An empty learner for rows of these columns.
    pub fn new(columns: &[impl AsRef<str>], options: &LearnOptions) -> Result<Self, Error> {
        let channels = Channels::new(columns, options.delay)?;
        let shape = Shape::for_memory(channels.width(), options.memory);
        let mut shape =
            shape.map_err(|error| Error::of_sizing(error, channels.width(), options.memory))?;
        if let Some(components) = options.lean_for {
            shape = lean(shape, components)?;
        }
        let mut summary = new_summary(shape)?;
        summary.reseed(options.seed);
        let mut learner = Self::of(summary, channels);
        learner.configure(options);
        Ok(learner)
    }

    /// Takes the options that can change in mid-stream: the half-life, the row order and the gate.
    pub fn configure(&mut self, options: &LearnOptions) {
        self.summary.set_half_life(options.half_life);
        self.summary.set_row_order(options.row_order);
        self.summary.set_gate(options.gate);
    }

    pub(crate) fn of(summary: Summary, channels: Channels) -> Self {
        Self {
            summary,
            stacker: Stacker::new(&channels),
            channels,
        }
    }

    /// Its channels.
    pub fn channels(&self) -> &Channels {
        &self.channels
    }

    /// Its summary.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// As [`Summary::flush`](momix_core::Summary::flush).
    pub fn flush(&mut self) {
        self.summary.flush();
    }

    /// Records the columns that were left out for keeping one value, so that its models can flag
    /// a row in which one has moved.
    pub fn set_constants(&mut self, constants: impl IntoIterator<Item = (String, f64)>) {
        self.channels.set_constants(constants);
    }

    /// Records how the rows are spaced in time, so that its models can speak in seconds and warn of another rate.
    pub fn set_timing(&mut self, timing: Option<Timing>) -> Result<(), Error> {
        self.channels.set_timing(timing)
    }

    /// Marks a break in the stream, which no stack of a delay will span.
    pub fn restart_delay(&mut self) {
        self.stacker.restart();
    }

    /// Becomes a summary of both streams, at the order that they share. `other` still describes
    /// its own stream afterwards. A column that is constant in one and a channel of the other becomes a channel.
    pub fn merge(&mut self, other: &mut Self) -> Result<(), Error> {
        let [ours, theirs] = Widening::between(&self.channels, &other.channels)?;
        let order = self
            .summary
            .shape()
            .order()
            .min(other.summary.shape().order());
        let mut wider = theirs
            .map(|theirs| other.widened(theirs, order))
            .transpose()?;
        if let Some(ours) = ours {
            *self = self.widened(ours, order)?;
        }
        self.merge_alike(wider.as_mut().unwrap_or(other))
    }

    /// It keeps the highest order, up to this one, that the default memory allows.
    fn widened(&mut self, widening: Widening, order: usize) -> Result<Self, Error> {
        let n = widening.sources.len();
        let narrow = self.summary.shape();
        let order = order
            .min(Shape::for_memory(n, narrow.bytes().max(LearnOptions::DEFAULT_MEMORY))?.order());
        let mut summary = new_summary(Shape::new(n, order, narrow.cells(), narrow.sample())?)?;
        widen_rows(&mut summary, &mut self.summary, &widening.sources);
        Ok(Self::of(summary, widening.channels))
    }

    fn merge_alike(&mut self, other: &mut Self) -> Result<(), Error> {
        let channels = self.channels.shared_with(&other.channels)?;
        let shape = self.summary.shape().shared_with(&other.summary.shape())?;
        if shape != self.summary.shape() {
            let mut resized = new_summary(shape)?;
            resized.set_half_life(self.summary.half_life());
            resized.set_row_order(self.summary.cells().row_order());
            resized.set_gate(self.summary.gate());
            resized.merge(&mut self.summary)?;
            self.summary = resized;
        }
        self.summary.merge(&mut other.summary)?;
        self.channels = channels;
        Ok(())
    }

    /// The stacked rows that the summary would let in, and their weights.
    fn admitted(&self, stacked: Stacked<'_>) -> (Vec<f64>, Vec<f64>) {
        let mut values = Vec::with_capacity(stacked.values.len());
        let mut weights = Vec::new();
        let rows = stacked.values.chunks_exact(self.channels.width());
        for (index, row) in rows.enumerate() {
            let weight = stacked.weights.map_or(1.0, |weights| weights[index]);
            if self.summary.admits(row, weight) {
                values.extend_from_slice(row);
                weights.push(weight);
            }
        }
        (values, weights)
    }
}
