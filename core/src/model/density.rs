//! Gaussian densities, for a point in each lane.

use crate::linalg::{Algebra, Backend, View};
use crate::num::{Access, Lanes, Real};

const HALF_LN_TWO_PI: f64 = 0.918_938_533_204_672_7;

/// A weighted Gaussian, ready to score points.
pub(crate) struct Gaussian<'a, T> {
    /// The logarithm of the weighted density at the mean.
    pub log_peak: T,
    pub mean: &'a [T],
    /// The inverse of the covariance's lower Cholesky factor.
    pub whitener: &'a [T],
}

impl<T: Real> Gaussian<'_, T> {
    /// The logarithm of weight times density. Leaves point minus mean in `offset`.
    #[inline(always)]
    pub(crate) fn log_joint<V: Lanes<T>>(&self, point: &[V], offset: &mut [V]) -> V {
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
        V::splat(self.log_peak) - V::splat(T::of(0.5)) * distance.each(capped)
    }

    /// Likewise for one row, given by channel, in loops that a device unrolls.
    #[inline(always)]
    pub(crate) fn log_joint_of(&self, backend: &impl Backend, row: impl Fn(usize) -> T) -> T {
        let (n, mut distance) = (backend.channels(), T::ZERO);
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
