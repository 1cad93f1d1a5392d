//! Some of the rows, drawn in proportion to their weight.

use super::frame;
use crate::error::Error;
use crate::linalg::{Backend, Fixed};
use crate::num::random::{SplitMix64, unit_interval};
use crate::num::{Access, Axis, Buffer, Real, Rows, bounded};

const PRIORITY: usize = 0;
const WEIGHT: usize = 1;
const VALUES: usize = 2;

/// The bar moves on a fixed grid, sixteen steps an octave. One scan then makes room for many rows,
/// and where the bar ends does not depend on the order of merging.
const GRID_STEP: u32 = 1 << (f32::MANTISSA_DIGITS - 1 - 4);

/// A little more than 2^24, so that a test on a draw's leading bits never refuses a row wrongly.
const ABOVE_24_BITS: f32 = 1.7e7;

/// A priority sample: each row draws `uniform / weight`, and the rows below a bar are kept.
///
/// The bar falls just enough for them to fit. `S` holds [`sample_len`] numbers.
#[derive(Clone, Debug)]
pub struct Sample<B: Backend, S> {
    backend: B,
    pub(crate) frame: B::Each<Axis<B::Real>>,
    records: S,
    pub(crate) len: usize,
    /// Zero while every row is kept.
    pub(crate) bar: f32,
    pub(crate) rng: SplitMix64,
}

/// The `f32` numbers that a sample of this many rows takes.
pub const fn sample_len(channels: usize, rows: usize) -> usize {
    (VALUES + channels) * rows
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
        Self::empty(Fixed::new(), [Axis::UNSET; N], [0.0; LEN])
    }
}

impl<B: Backend, S> Sample<B, S> {
    const fn empty(backend: B, frame: B::Each<Axis<B::Real>>, records: S) -> Self {
        Self {
            backend,
            frame,
            records,
            len: 0,
            bar: 0.0,
            rng: SplitMix64::new(0),
        }
    }
}

impl<B: Backend<Real = T>, T: Real, S: Buffer<f32>> Sample<B, S> {
    /// An empty sample in the caller's storage.
    pub fn with_storage(backend: B, records: S) -> Result<Self, Error> {
        let sample = Self::empty(backend, backend.each(Axis::UNSET), records);
        let room = sample.capacity() > 0;
        Error::require(room, "the storage must hold at least one row")?;
        Ok(sample)
    }

    #[inline(always)]
    fn stride(&self) -> usize {
        VALUES + self.frame.as_ref().len()
    }

    /// The most rows that it holds.
    #[inline(always)]
    pub fn capacity(&self) -> usize {
        let len = self.records.as_ref().len();
        len.checked_div(self.stride()).unwrap_or(0)
    }

    /// The rows that it holds.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether it holds no row.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Whether it holds every row that it was given.
    #[inline(always)]
    pub fn is_complete(&self) -> bool {
        self.bar == 0.0
    }

    /// Restarts its random numbers.
    pub fn reseed(&mut self, seed: u64) {
        self.rng = SplitMix64::new(seed);
    }

    /// Forgets every row.
    pub fn clear(&mut self) {
        self.frame.as_mut().fill(Axis::UNSET);
        (self.len, self.bar) = (0, 0.0);
    }

    /// Offers one or more rows laid end to end. Returns how many were skipped for a value or weight
    /// that is not usable.
    pub fn update_rows(&mut self, values: &[T], weights: Option<&[T]>) -> Result<usize, Error> {
        Ok(Rows::new(self.backend.channels(), values, weights)?
            .for_each_usable_run(|rows| self.add(rows)))
    }

    /// Writes a kept row, and returns the weight of the stream that it stands for.
    pub fn get(&self, index: usize, row: &mut [T]) -> Option<T> {
        (index < self.len && row.len() == self.backend.channels()).then(|| {
            let (weight, values) = self.stored(index);
            let stored = self.frame().iter().zip(values);
            row.assign(stored.map(|(axis, &y)| axis.leave(T::of_f32(y))));
            weight
        })
    }

    /// Multiplies the weight of every row so far by a factor in (0, 1].
    pub fn forget(&mut self, factor: T) {
        let factor = factor.to_f32();
        self.bar = (self.bar / factor).at_most(f32::MAX);
        for index in 0..self.len {
            let record = self.record_mut(index);
            record.put(PRIORITY, (record.at(PRIORITY) / factor).at_most(f32::MAX));
            record.put(WEIGHT, (record.at(WEIGHT) * factor).at_least(f32::TINY));
        }
    }

    /// Becomes a sample of both streams.
    pub fn merge<B2: Backend<Real = T>>(
        &mut self,
        other: &Sample<B2, impl Buffer<f32>>,
    ) -> Result<(), Error> {
        Error::check_channels(self.backend.channels(), other.backend.channels())?;
        if !self.frame()[0].is_set() {
            self.frame.as_mut().copy_from_slice(other.frame());
        }
        if !other.is_complete() && self.admits(other.bar) {
            self.lower_bar(other.bar);
        }
        for theirs in (0..other.len).map(|index| other.record(index)) {
            self.offer(theirs[PRIORITY], theirs[WEIGHT], |channel, axis| {
                let value = other.frame()[channel].carry(theirs[VALUES + channel], axis);
                bounded(value.to_f32())
            });
        }
        Ok(())
    }

    pub(crate) fn frame(&self) -> &[Axis<T>] {
        self.frame.as_ref()
    }

    /// The weight that a row stands for, and its values in the frame.
    pub(crate) fn stored(&self, index: usize) -> (T, &[f32]) {
        let record = self.record(index);
        let complete = self.is_complete();
        let least = if complete { 0.0 } else { 1.0 / self.bar };
        (T::of_f32(record[WEIGHT].at_least(least)), &record[VALUES..])
    }

    pub(crate) fn add(&mut self, rows: Rows<'_, T>) {
        frame::anchor(self.frame.as_mut(), rows);
        for index in 0..rows.len {
            let (row, weight) = (rows.row(index), rows.weight(index).to_f32());
            // The salt keeps devices that share a seed from drawing the same priorities.
            let salt = u64::from(row.at(0).to_f32().to_bits());
            let bits = self.rng.next_salted(salt) >> 32;
            // Nearly every row of a long stream ends here, before the division.
            if !self.is_complete() && (bits >> 8) as i32 as f32 > ABOVE_24_BITS * self.bar * weight
            {
                continue;
            }
            let priority = unit_interval::<f32>(bits as u32) / weight;
            self.offer(priority, weight, |channel, axis| {
                axis.store(row.at(channel))
            });
        }
    }

    #[inline(always)]
    fn admits(&self, priority: f32) -> bool {
        priority < self.bar || self.is_complete()
    }

    #[inline(always)]
    fn offer(&mut self, priority: f32, weight: f32, value: impl Fn(usize, &Axis<T>) -> f32) {
        if self.admits(priority) && self.len >= self.capacity() {
            self.make_room(priority);
        }
        if self.admits(priority) {
            let stride = self.stride();
            let axes = self.frame.as_ref().iter().enumerate();
            let values = axes.map(|(channel, axis)| value(channel, axis));
            let record = self.records.as_mut().span_mut(self.len * stride, stride);
            record.assign([priority, weight].into_iter().chain(values));
            self.len += 1;
        }
    }

    fn make_room(&mut self, arriving: f32) {
        let worst = (0..self.len).fold(arriving, |worst, index| {
            worst.at_least(self.record(index).at(PRIORITY))
        });
        self.lower_bar(
            f32::from_bits(worst.to_bits() & !(GRID_STEP - 1)).at_least(f32::MIN_POSITIVE),
        );
    }

    fn lower_bar(&mut self, bar: f32) {
        self.bar = bar;
        let stride = self.stride();
        for index in (0..self.len).rev() {
            if self.record(index).at(PRIORITY) >= bar {
                self.len -= 1;
                let (records, last) = (self.records.as_mut(), self.len * stride);
                (0..stride).for_each(|i| records.put(index * stride + i, records.at(last + i)));
            }
        }
    }

    #[inline(always)]
    fn record(&self, index: usize) -> &[f32] {
        self.records
            .as_ref()
            .span(index * self.stride(), self.stride())
    }

    /// A row's priority, weight and values.
    pub(crate) fn record_mut(&mut self, index: usize) -> &mut [f32] {
        let stride = self.stride();
        self.records.as_mut().span_mut(index * stride, stride)
    }
}
