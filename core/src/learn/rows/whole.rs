//! The summary itself: its parts, and what can be done to them together.

use super::block::{BLOCK, Block};
use super::cells::{Cells, RowOrder};
use super::fence::{Bounds, Fence, Glitches};
use super::intake::Intake;
use super::moments::Moments;
use super::sample::Sample;
use super::shape::{Lengths, Shape};
use super::storage::{Arrays, Storage};
use crate::error::Error;
use crate::learn::RowCounts;
use crate::linalg::{Backend, Fixed};
use crate::num::{Real, Total, repeated, usable_values, usable_weight};

/// All that is kept of a stream, in fixed memory. [`summary!`](crate::summary!) names its type.
///
/// It finds its own centre and scale, skips rows that are not finite, and sets glitches aside.
///
/// A function can take any summary, on a device or a host:
///
/// ```
/// use momix_core::{Backend, Storage, Summary};
///
/// fn feed<B: Backend, S: Storage<B::Real>>(summary: &mut Summary<B, S>, row: &[B::Real]) -> u64 {
///     summary.update(row);
///     summary.counts().offered
/// }
/// let mut summary = <momix_core::summary!(f32, channels = 2, memory = 8192)>::new();
/// assert_eq!(feed(&mut summary, &[1.0, 2.0]), 1);
/// ```
#[derive(Clone, Debug)]
pub struct Summary<B: Backend, S: Storage<B::Real>> {
    pub(crate) moments: Moments<B, S::Totals>,
    pub(crate) intake: Intake<B, S>,
}

impl<
    T: Real,
    const N: usize,
    const TOTALS: usize,
    const CELLS: usize,
    const SAMPLE: usize,
    const HELD: usize,
> Summary<Fixed<T, N>, Arrays<TOTALS, CELLS, SAMPLE, HELD>>
{
    /// The sizes of its parts.
    pub const SHAPE: Shape = Arrays::<TOTALS, CELLS, SAMPLE, HELD>::shape(N);

    /// An empty summary. It is all zero bytes, so as a `static` it takes no flash.
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        let _ = Self::SHAPE;
        let fence = Fence::new([Bounds::SHUT; N], [T::ZERO; HELD]);
        let block = Block::new([[T::ZERO; BLOCK]; N]);
        let intake = Intake::new(Fixed::new(), fence, block, Cells::new(), Sample::new());
        Self {
            moments: Moments::new(),
            intake,
        }
    }
}

/// An empty summary in buffers that can be of any length, such as vectors.
pub fn summary_on_heap<B, T, S>(backend: B, shape: Shape) -> Result<Summary<B, S>, Error>
where
    B: Backend<Real = T>,
    T: Real,
    S: Storage<
            T,
            Totals: FromIterator<T::Total>,
            Cells: FromIterator<f32>,
            Sample: FromIterator<f32>,
            Held: FromIterator<T>,
        >,
{
    let lengths = Lengths::of(shape);
    let fence = Fence::new(backend.each(Bounds::SHUT), repeated(T::ZERO, lengths.held));
    let block = Block::new(backend.each([T::ZERO; BLOCK]));
    let cells = Cells::with_storage(backend, repeated(0.0, lengths.cells))?;
    let sample = Sample::with_storage(backend, repeated(0.0, lengths.sample))?;
    Ok(Summary {
        moments: Moments::with_storage(backend, repeated(Total::EMPTY, lengths.moments))?,
        intake: Intake::new(backend, fence, block, cells, sample),
    })
}

impl<B: Backend<Real = T>, T: Real, S: Storage<T>> Summary<B, S> {
    /// The sizes of its parts.
    pub fn shape(&self) -> Shape {
        Shape {
            channels: self.channels(),
            order: self.moments.order(),
            cells: self.cells().capacity(),
            sample: self.sample().capacity(),
        }
    }

    /// The number of channels.
    #[inline(always)]
    pub fn channels(&self) -> usize {
        self.intake.backend.channels()
    }

    /// What became of the rows so far. A row that is still in doubt counts as a glitch, so
    /// [`flush`](Self::flush) a short stream first.
    pub fn counts(&self) -> RowCounts {
        self.intake.counts()
    }

    /// The rows that are set aside for their values in one channel, as of the last [`flush`](Self::flush).
    pub fn glitches(&self, channel: usize) -> Option<Glitches<T>> {
        self.intake.fence.glitches(self.cells(), channel)
    }

    pub(crate) fn keeps_cell(&self, cell: usize) -> bool {
        !self.is_spoilt() || !self.intake.fence.excludes(self.cells(), cell)
    }

    /// A channel's mean and variance without the glitches; only roughly if the moments are spoilt.
    pub(crate) fn spread(&self, channel: usize) -> (T, T) {
        if self.is_spoilt() {
            return self.intake.fence.bounds.as_ref()[channel].mean_and_variance();
        }
        self.moments.mean_and_variance(channel).unwrap_or_default()
    }

    /// Its moments. Like the other parts, they lack the latest rows until [`flush`](Self::flush).
    pub fn moments(&self) -> &Moments<B, S::Totals> {
        &self.moments
    }

    /// Its cells.
    pub fn cells(&self) -> &Cells<B, S::Cells> {
        &self.intake.cells
    }

    /// Its sample.
    pub fn sample(&self) -> &Sample<B, S::Sample> {
        &self.intake.sample
    }

    /// Restarts the random numbers that choose rows.
    pub fn reseed(&mut self, seed: u64) {
        self.intake.sample.reseed(seed);
        self.intake.cells.reseed(!seed);
    }

    /// Halves the weight of every row each time this many more have come. `None`, as at first,
    /// keeps them all.
    pub fn set_half_life(&mut self, rows: Option<core::num::NonZeroU32>) {
        self.intake.settings.half_life = rows;
    }

    /// The half-life in rows, if it forgets.
    pub fn half_life(&self) -> Option<core::num::NonZeroU32> {
        self.intake.settings.half_life
    }

    /// Says whether consecutive rows belong together. At first it finds out for itself.
    pub fn set_row_order(&mut self, order: RowOrder) {
        self.intake.cells.set_row_order(order);
    }

    /// Says whether to set glitches aside, as it does at first. Those so far come in if not.
    pub fn set_gate(&mut self, on: bool) {
        if core::mem::replace(&mut self.intake.settings.keeps_glitches, !on) == on {
            self.intake.survey(false);
            self.intake.release(usize::MAX, &mut self.moments);
        }
    }

    /// Whether it sets glitches aside.
    pub fn gate(&self) -> bool {
        !self.intake.settings.keeps_glitches
    }

    /// Whether a row would go in at once, without being skipped or held.
    pub fn admits(&self, row: &[T], weight: T) -> bool {
        let inside = if self.intake.settings.keeps_glitches {
            usable_values(row)
        } else {
            self.intake.fence.passes(row)
        };
        row.len() == self.channels() && inside && usable_weight(weight)
    }

    /// Adds a row. It cannot fail or panic: a bad row is skipped and [counted](Self::counts).
    pub fn update(&mut self, row: &[T]) {
        self.update_weighted(row, T::ONE);
    }

    /// Adds a row that counts as `weight` rows.
    pub fn update_weighted(&mut self, row: &[T], weight: T) {
        self.intake.update(row, weight, &mut self.moments);
    }

    /// Adds rows laid end to end, with a weight for each if given.
    pub fn update_rows(&mut self, values: &[T], weights: Option<&[T]>) -> Result<(), Error> {
        self.intake.update_rows(values, weights, &mut self.moments)
    }

    /// Hands the buffered rows to the parts, and decides which rows are glitches. Solving
    /// and merging do this themselves.
    pub fn flush(&mut self) {
        self.intake.flush(&mut self.moments);
    }

    /// Forgets every row, and keeps the settings.
    pub fn clear(&mut self) {
        let intake = &mut self.intake;
        self.moments.clear();
        intake.fence.clear();
        intake.block.clear();
        intake.cells.clear();
        intake.sample.clear();
        intake.counts = RowCounts::NONE;
        intake.unfaded = 0;
    }

    /// Becomes a summary of both streams. `other` must keep at least this one's order; it is
    /// flushed and moved to the shared frame, and still describes its own stream afterwards.
    pub fn merge<B2: Backend<Real = T>, S2: Storage<T>>(
        &mut self,
        other: &mut Summary<B2, S2>,
    ) -> Result<(), Error> {
        self.intake.settle(&mut self.moments);
        other.intake.settle(&mut other.moments);
        self.moments.merge(&mut other.moments)?;
        self.intake.cells.merge(&other.intake.cells)?;
        self.intake.sample.merge(&other.intake.sample)?;
        self.intake.counts.include(other.intake.counts);
        let theirs = &other.intake.fence;
        for index in 0..theirs.waiting {
            self.intake.hold(theirs.record(index), &mut self.moments);
        }
        self.flush();
        other.flush();
        Ok(())
    }

    pub(crate) fn backend(&self) -> B {
        self.intake.backend
    }
}

/// What the solvers and a host need to know of a [`Summary`], and its users do not.
pub trait Internals<B: Backend, S: Storage<B::Real>> {
    /// The least step between a channel's consecutive values; zero if it never moved.
    fn resolution(&self, channel: usize) -> B::Real;
    /// Whether glitches got into the parts before the rest of the stream showed them up. The cells
    /// and the sample can do without them, and the moments cannot.
    fn is_spoilt(&self) -> bool;
    /// Whether a row of the sample counts in a fit.
    fn keeps_sample_row(&self, index: usize) -> bool;
    /// The moments apart from the rest, so that they can be updated in other threads.
    fn split(&mut self) -> (&mut Intake<B, S>, &mut Moments<B, S::Totals>);
}

impl<B: Backend<Real = T>, T: Real, S: Storage<T>> Internals<B, S> for Summary<B, S> {
    fn resolution(&self, channel: usize) -> T {
        self.cells().resolution(channel)
    }

    fn is_spoilt(&self) -> bool {
        self.intake.fence.strays > 0.0
    }

    #[inline(never)]
    fn keeps_sample_row(&self, index: usize) -> bool {
        let (_, values) = self.sample().stored(index);
        let stored = self.sample().frame().iter().zip(values);
        let row = stored.map(|(axis, &y)| axis.leave(T::of_f32(y)));
        let bounds = self.intake.fence.bounds.as_ref();
        !self.is_spoilt() || row.zip(bounds).all(|(x, bounds)| bounds.passes(x))
    }

    fn split(&mut self) -> (&mut Intake<B, S>, &mut Moments<B, S::Totals>) {
        (&mut self.intake, &mut self.moments)
    }
}
