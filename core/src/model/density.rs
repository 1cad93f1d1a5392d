//! Gaussian densities, for a point in each lane.

use crate::linalg::{Algebra, Backend, View};
use crate::num::{Access, Deal, Lanes, Real};

const HALF_LN_TWO_PI: f64 = 0.918_938_533_204_672_7;

/// A weighted Gaussian, ready to score points.
#[derive(Clone, Copy)]
pub struct Gaussian<'a, T> {
    /// The logarithm of the weighted density at the mean.
    pub log_peak: T,
    /// The mean.
    pub mean: &'a [T],
    /// The inverse of the covariance's lower Cholesky factor.
    pub whitener: &'a [T],
}

impl<'a, T: Real> Gaussian<'a, T> {
    /// The numbers in a stored one of n dimensions: its fields, in their order.
    #[inline(always)]
    pub const fn stored_len(n: usize) -> usize {
        1 + n + n * n
    }

    #[inline(always)]
    pub(crate) fn stored(mut numbers: &'a [T], n: usize) -> Self {
        Self {
            log_peak: numbers.deal(1).at(0),
            mean: numbers.deal(n),
            whitener: numbers.deal(n * n),
        }
    }

    /// The squared distance from the mean, in standard deviations. Leaves point minus mean in `offset`.
    #[inline(always)]
    pub(crate) fn distance<V: Lanes<T>>(&self, point: &[V], offset: &mut [V]) -> V {
        let n = point.len();
        for ((slot, &x), &m) in offset.iter_mut().zip(point).zip(self.mean) {
            *slot = x - V::splat(m);
        }
        let mut distance = V::splat(T::ZERO);
        for i in 0..n {
            let mut whitened = V::splat(T::ZERO);
            for (&w, &d) in self.whitener.span(i * n, i + 1).iter().zip(&*offset) {
                whitened = whitened + V::splat(w) * d;
            }
            distance = distance + whitened * whitened;
        }
        distance.each(capped)
    }

    /// The logarithm of weight times density.
    #[inline(always)]
    pub(crate) fn log_joint<V: Lanes<T>>(&self, point: &[V], offset: &mut [V]) -> V {
        V::splat(self.log_peak) - V::splat(T::of(0.5)) * self.distance(point, offset)
    }

    /// Likewise for one row, given by channel, in loops that a device unrolls.
    #[inline(always)]
    pub(crate) fn log_joint_of(&self, backend: &impl Backend, row: impl Fn(usize) -> T) -> T {
        let n = backend.channels();
        let mut distance = T::ZERO;
        let (Some(mean), Some(whitener)) = (self.mean.get(..n), self.whitener.get(..n * n)) else {
            return -T::INFINITY;
        };
        backend.repeat(
            n,
            #[inline(always)]
            |i| {
                let mut whitened = T::ZERO;
                backend.repeat(
                    i + 1,
                    #[inline(always)]
                    |j| whitened += whitener.at(i * n + j) * (row(j) - mean.at(j)),
                );
                distance += whitened.squared();
            },
        );
        self.log_peak - T::of(0.5) * capped(distance)
    }
}

/// The log density at the mean of a Gaussian with this whitener.
pub(crate) fn log_peak<A: Algebra<Scalar = T>, T: Real>(whitener: View<'_, A>) -> T {
    whitener.log_determinant() - T::count(whitener.columns()) * T::of(HALF_LN_TWO_PI)
}

/// Keeps a squared distance finite, however far the row.
#[inline(always)]
pub(crate) fn capped<T: Real>(distance: T) -> T {
    distance.at_most(T::LIMIT.squared())
}

/// Turns log joint densities into responsibilities, and returns the log density.
#[inline(always)]
pub(crate) fn normalise_lanes<T: Real, V: Lanes<T>>(joint: &mut [V]) -> V {
    let mut largest = V::splat(-T::INFINITY);
    for &value in &*joint {
        largest = largest.pairwise(value, T::at_least);
    }
    let mut sum = V::splat(T::ZERO);
    for value in &mut *joint {
        *value = (*value - largest).each(T::exp);
        sum = sum + *value;
    }
    let inverse = V::splat(T::ONE) / sum;
    for value in joint {
        *value = *value * inverse;
    }
    largest + sum.each(T::ln)
}
