//! Arithmetic on vectors, which are slices. With two lengths, the shorter counts.

use crate::num::Real;

pub(crate) trait Vector<T> {
    fn dot(&self, other: &[T]) -> T;
    /// `self += factor * other`
    fn add_scaled(&mut self, factor: T, other: &[T]);
    fn scale(&mut self, factor: T);
    /// Scales to unit length, and returns the length that it had.
    fn normalise(&mut self) -> T;
    fn total(&self) -> T;
}

impl<T: Real> Vector<T> for [T] {
    #[inline]
    fn dot(&self, other: &[T]) -> T {
        let pairs = self.iter().zip(other);
        pairs.fold(T::ZERO, |sum, (&x, &y)| sum + x * y)
    }

    #[inline]
    fn add_scaled(&mut self, factor: T, other: &[T]) {
        for (slot, &value) in self.iter_mut().zip(other) {
            *slot += factor * value;
        }
    }

    #[inline]
    fn scale(&mut self, factor: T) {
        self.iter_mut().for_each(|value| *value *= factor);
    }

    fn normalise(&mut self) -> T {
        let length = self.dot(self).sqrt();
        self.scale(T::ONE / length.at_least(T::TINY));
        length
    }

    fn total(&self) -> T {
        self.iter().copied().sum()
    }
}

/// The index and value of the least item; `None` if none is below infinity.
#[inline(always)]
pub(crate) fn least<T: Real>(values: impl Iterator<Item = T>) -> Option<(usize, T)> {
    let mut best = (0, T::INFINITY);
    for (index, value) in values.enumerate() {
        if value < best.1 {
            best = (index, value);
        }
    }
    (best.1 < T::INFINITY).then_some(best)
}

/// The value that this share of some values, none negative, lie above; up to 1% high. It bisects on
/// the bits of an `f32`, which needs no sorted copy.
#[inline(never)]
pub(crate) fn upper_quantile<T: Real>(values: &[T], share: T) -> T {
    let (mut bits, most) = (
        0x7f7f_0000u32,
        (share * T::count(values.len())).to_f32() as u32,
    );
    for bit in (16..31).rev() {
        let lower = bits.saturating_sub(1 << bit);
        let bar = T::of_f32(f32::from_bits(lower));
        if values
            .iter()
            .map(|&value| u32::from(value > bar))
            .sum::<u32>()
            <= most
        {
            bits = lower;
        }
    }
    T::of_f32(f32::from_bits(bits))
}
