//! M4 as step 1 reads it, a slice at a time.

use core::ops::Range;

use crate::{Error, RawMoments, Real};

/// M4, plus twice the weighted fourth powers of any means given: the paper's M4'.
#[derive(Clone, Copy)]
pub(super) struct Fourth<'a, T> {
    moments: RawMoments<'a, T>,
    weights: &'a [T],
    means: &'a [T],
}

impl<'a, T: Real> Fourth<'a, T> {
    pub(super) fn new(moments: RawMoments<'a, T>) -> Result<Self, Error> {
        moments.require_order(4).map(|()| Self {
            moments,
            weights: &[],
            means: &[],
        })
    }

    pub(super) fn with_means(self, weights: &'a [T], means: &'a [T]) -> Self {
        Self {
            weights,
            means,
            ..self
        }
    }

    pub(super) fn has_means(&self) -> bool {
        !self.means.is_empty()
    }

    pub(super) fn channels(&self) -> usize {
        self.moments.channels
    }

    pub(super) fn check_set(&self, set: &Range<usize>) -> Result<(), Error> {
        Error::require(
            !set.is_empty() && set.end <= self.channels(),
            "the index set must be some of the channels",
        )
    }

    /// Writes M4(e_i, e_j, e_k, I).
    pub(super) fn fibre(&self, [i, j, k]: [usize; 3], out: &mut [T]) {
        for (l, slot) in out.iter_mut().enumerate() {
            let means = self
                .weights
                .iter()
                .zip(self.means.chunks_exact(self.channels()));
            let powers: T = means
                .map(|(&weight, mean)| weight * mean[i] * mean[j] * mean[k] * mean[l])
                .sum();
            *slot = self.moments.of(&[i, j, k, l]) + powers + powers;
        }
    }
}
