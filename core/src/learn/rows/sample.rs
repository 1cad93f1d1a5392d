//! Some of the rows, drawn in proportion to their weight.

use super::frame;
use crate::error::Error;
use crate::learn::reservoir::{HEAD, Reservoir};
use crate::linalg::{Backend, Fixed};
use crate::num::random::SplitMix64;
use crate::num::{Access, Axis, Buffer, Real, Rows, Scalar, bounded};

/// A priority sample: each row draws `uniform / weight`, and the rows below a bar are kept.
///
/// The bar falls just enough for them to fit. `S` holds [`sample_len`] numbers.
#[derive(Clone, Debug)]
pub struct Sample<B: Backend, S> {
    pub(crate) frame: B::Each<Axis<B::Real>>,
    pub(crate) kept: Reservoir<S>,
}

/// The `f32` numbers that a sample of this many rows takes.
pub const fn sample_len(channels: usize, rows: usize) -> usize {
    (HEAD + channels) * rows
}

impl<T: Real, const N: usize, const LEN: usize> Sample<Fixed<T, N>, [f32; LEN]> {
    /// An empty sample. `LEN` is checked at compile time.
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        const {
            assert!(
                LEN > 0 && LEN.is_multiple_of(sample_len(N, 1)),
                "LEN must be sample_len(N, rows)"
            )
        };
        Self {
            frame: [Axis::UNSET; N],
            kept: Reservoir::new([0.0; LEN]),
        }
    }
}

impl<B: Backend<Real = T>, T: Real, S: Buffer<f32>> Sample<B, S> {
    /// An empty sample in the caller's storage.
    pub fn with_storage(backend: B, records: S) -> Result<Self, Error> {
        let sample = Self {
            frame: backend.each(Axis::UNSET),
            kept: Reservoir::new(records),
        };
        let room = sample.capacity() > 0;
        Error::require(room, "the storage must hold at least one row")?;
        Ok(sample)
    }

    #[inline(always)]
    pub(crate) fn stride(&self) -> usize {
        HEAD + self.frame.as_ref().len()
    }

    /// The most rows that it holds.
    #[inline(always)]
    pub fn capacity(&self) -> usize {
        self.kept.capacity(self.stride())
    }

    /// The rows that it holds.
    pub fn len(&self) -> usize {
        self.kept.len
    }

    /// Whether it holds no row.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether it holds every row that it was given.
    #[inline(always)]
    pub fn is_complete(&self) -> bool {
        self.kept.is_complete()
    }

    /// Restarts its random numbers.
    pub fn reseed(&mut self, seed: u64) {
        self.kept.rng = SplitMix64::new(seed);
    }

    /// Forgets every row.
    pub fn clear(&mut self) {
        self.frame.as_mut().fill(Axis::UNSET);
        self.kept.clear();
    }

    /// Offers one or more rows laid end to end. Returns how many were skipped for a value or weight
    /// that is not usable.
    pub fn update_rows(&mut self, values: &[T], weights: Option<&[T]>) -> Result<usize, Error> {
        let rows = Rows::new(self.frame().len(), values, weights)?;
        Ok(rows.for_each_usable_run(|rows| self.add(rows)))
    }

    /// Writes a kept row, and returns the weight of the stream that it stands for.
    pub fn get(&self, index: usize, row: &mut [T]) -> Option<T> {
        (index < self.len() && row.len() == self.frame().len()).then(|| {
            let (weight, values) = self.stored(index);
            let stored = self.frame().iter().zip(values);
            row.assign(stored.map(|(axis, &y)| axis.leave(T::of_f32(y))));
            weight
        })
    }

    /// Multiplies the weight of every row so far by a factor in (0, 1].
    pub fn forget(&mut self, factor: T) {
        self.kept.forget(self.stride(), factor.to_f32());
    }

    /// Becomes a sample of both streams.
    pub fn merge<B2: Backend<Real = T>>(
        &mut self,
        other: &Sample<B2, impl Buffer<f32>>,
    ) -> Result<(), Error> {
        Error::check_channels(self.frame().len(), other.frame().len())?;
        if !self.frame()[0].is_set() {
            self.frame.as_mut().copy_from_slice(other.frame());
        }
        let stride = self.stride();
        let convert = |ours: &mut [f32], theirs: &[f32]| {
            let axes = other.frame().iter().zip(self.frame.as_ref());
            let carried = axes.zip(theirs).map(|((from, to), &y)| from.carry(y, to));
            ours.assign(carried.map(|y| bounded(y.to_f32())));
        };
        self.kept.merge(stride, &other.kept, stride, convert);
        Ok(())
    }

    pub(crate) fn frame(&self) -> &[Axis<T>] {
        self.frame.as_ref()
    }

    /// The weight that a row stands for, and its values in the frame.
    pub(crate) fn stored(&self, index: usize) -> (T, &[f32]) {
        let record = self.kept.record(self.stride(), index);
        let complete = self.is_complete();
        let least = if complete { 0.0 } else { 1.0 / self.kept.bar };
        (T::of_f32(record.weight.at_least(least)), record.values)
    }

    pub(crate) fn add(&mut self, rows: Rows<'_, T>) {
        frame::anchor(self.frame.as_mut(), rows);
        for index in 0..rows.len {
            let row = rows.row(index);
            let weight = rows.weight(index).to_f32();
            if let Some(priority) = self.kept.draw(row.at(0).to_f32(), weight)
                && let Some(values) = self.kept.offer(self.stride(), priority, weight)
            {
                let channels = self.frame.as_ref().iter().zip(row);
                values.assign(channels.map(|(axis, &x)| axis.store(x)));
            }
        }
    }
}
