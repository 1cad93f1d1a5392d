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

/// The index and value of the largest item, of which there must be one.
#[cfg_attr(target_os = "none", inline(never))]
pub(crate) fn largest<T: Real>(values: &[T]) -> (usize, T) {
    let (index, negated) = least(values.iter().map(|&value| -value)).unwrap_or((0, T::ZERO));
    (index, -negated)
}
