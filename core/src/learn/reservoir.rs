//! A priority sample of records: each draws `uniform / weight`, and those below a bar are kept.
//!
//! The bar falls just enough for them to fit. `stride` is the length of a record, in numbers.

use crate::num::random::{SplitMix64, unit_interval};
use crate::num::{Access, Buffer, Scalar};

/// The numbers that a record takes before its values: its priority and its weight.
pub(crate) const HEAD: usize = 2;
/// The bar moves on a fixed grid, sixteen steps an octave. One scan then makes room for many records,
/// and where the bar ends does not depend on the order of merging.
const GRID_STEP: u32 = 1 << (f32::MANTISSA_DIGITS - 1 - 4);
/// A little more than 2^24, so that a test on a draw's leading bits never refuses a record wrongly.
const ABOVE_24_BITS: f32 = 1.7e7;

/// One of the records.
pub(crate) struct Record<'a> {
    pub priority: f32,
    pub weight: f32,
    pub values: &'a [f32],
}

#[derive(Clone, Debug)]
pub(crate) struct Reservoir<S> {
    records: S,
    pub len: usize,
    /// Zero while every record is kept.
    pub bar: f32,
    pub rng: SplitMix64,
}

impl<S> Reservoir<S> {
    pub(crate) const fn new(records: S) -> Self {
        Self {
            records,
            len: 0,
            bar: 0.0,
            rng: SplitMix64::new(0),
        }
    }
}

impl<S: Buffer<f32>> Reservoir<S> {
    #[inline(always)]
    pub(crate) fn capacity(&self, stride: usize) -> usize {
        self.records.as_ref().len().checked_div(stride).unwrap_or(0)
    }

    #[inline(always)]
    pub(crate) fn is_complete(&self) -> bool {
        self.bar == 0.0
    }

    pub(crate) fn clear(&mut self) {
        self.len = 0;
        self.bar = 0.0;
    }

    pub(crate) fn forget(&mut self, stride: usize, factor: f32) {
        self.bar = (self.bar / factor).at_most(f32::MAX);
        for index in 0..self.len {
            if let [priority, weight, ..] = self.numbers_mut(stride, index) {
                *priority = (*priority / factor).at_most(f32::MAX);
                *weight = (*weight * factor).at_least(f32::TINY);
            }
        }
    }

    /// A new record's priority, unless it has no chance. The salt keeps devices that share a seed
    /// from drawing the same ones.
    #[inline(always)]
    pub(crate) fn draw(&mut self, salt: f32, weight: f32) -> Option<f32> {
        let bits = self.rng.next_salted(u64::from(salt.to_bits())) >> 32;
        // Nearly every record of a long stream ends here, before the division.
        let hopeless =
            !self.is_complete() && (bits >> 8) as i32 as f32 > ABOVE_24_BITS * self.bar * weight;
        (!hopeless).then(|| unit_interval::<f32>(bits as u32) / weight)
    }

    #[inline(always)]
    fn admits(&self, priority: f32) -> bool {
        priority < self.bar || self.is_complete()
    }

    /// The place for a record's values, if it is kept.
    #[inline(always)]
    pub(crate) fn offer(
        &mut self,
        stride: usize,
        priority: f32,
        weight: f32,
    ) -> Option<&mut [f32]> {
        let capacity = self.capacity(stride);
        if self.admits(priority) && self.len >= capacity {
            self.make_room(stride, priority);
        }
        // A forged file can hold records above its bar, which no lower bar makes room among.
        if !self.admits(priority) || self.len >= capacity {
            return None;
        }
        self.len += 1;
        let (fields, values) = self.numbers_mut(stride, self.len - 1).cut(HEAD);
        fields.put(0, priority);
        fields.put(1, weight);
        Some(values)
    }

    /// Becomes a sample of both streams. `convert` writes one of our records' values from theirs.
    pub(crate) fn merge(
        &mut self,
        stride: usize,
        other: &Reservoir<impl Buffer<f32>>,
        other_stride: usize,
        convert: impl Fn(&mut [f32], &[f32]),
    ) {
        self.lower_bar(stride, other.bar);
        for theirs in (0..other.len).map(|index| other.record(other_stride, index)) {
            if let Some(ours) = self.offer(stride, theirs.priority, theirs.weight) {
                convert(ours, theirs.values);
            }
        }
    }

    fn make_room(&mut self, stride: usize, arriving: f32) {
        let worst = (0..self.len).fold(arriving, |worst, index| {
            worst.at_least(self.record(stride, index).priority)
        });
        self.lower_bar(
            stride,
            f32::from_bits(worst.to_bits() & !(GRID_STEP - 1)).at_least(f32::MIN_POSITIVE),
        );
    }

    /// A bar of zero, or a higher one, changes nothing.
    pub(crate) fn lower_bar(&mut self, stride: usize, bar: f32) {
        if bar == 0.0 || !self.admits(bar) {
            return;
        }
        self.bar = bar;
        for index in (0..self.len).rev() {
            if self.record(stride, index).priority >= bar {
                self.len -= 1;
                let records = self.records.as_mut();
                let last = self.len * stride;
                (0..stride).for_each(|i| records.put(index * stride + i, records.at(last + i)));
            }
        }
    }

    #[inline(always)]
    pub(crate) fn record(&self, stride: usize, index: usize) -> Record<'_> {
        let numbers = self.records.as_ref().span(index * stride, stride);
        let (&[priority, weight], values) =
            numbers.split_first_chunk().unwrap_or((&[0.0; HEAD], &[]));
        Record {
            priority,
            weight,
            values,
        }
    }

    /// A whole record, as it is stored.
    #[inline(always)]
    pub(crate) fn numbers_mut(&mut self, stride: usize, index: usize) -> &mut [f32] {
        self.records.as_mut().span_mut(index * stride, stride)
    }
}
