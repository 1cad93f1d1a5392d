//! M4 as step 1 reads it, a fibre at a time.

use crate::learn::rows::RawMoments;
use crate::linalg::{Algebra, View};
use crate::num::Real;

/// M4, plus twice the weighted fourth powers of any means given: the paper's M4'.
#[derive(Clone, Copy)]
pub(crate) struct Fourth<'a, A: Algebra> {
    pub moments: RawMoments<'a, A::Scalar>,
    pub weights: &'a [A::Scalar],
    pub means: View<'a, A>,
}

impl<'a, A: Algebra<Scalar = T>, T: Real> Fourth<'a, A> {
    /// M4 itself.
    pub(crate) fn new(moments: RawMoments<'a, T>) -> Self {
        Self {
            moments,
            weights: &[],
            means: View::new(&[], moments.channels),
        }
    }

    pub(crate) fn channels(&self) -> usize {
        self.moments.channels
    }

    /// Writes M4(e_i, e_j, e_k, I).
    pub(crate) fn fibre(&self, [i, j, k]: [usize; 3], out: &mut [T]) {
        for (l, slot) in out.iter_mut().enumerate() {
            let means = self.weights.iter().zip(self.means.rows());
            let powers = means.map(|(&w, mean)| w * mean[i] * mean[j] * mean[k] * mean[l]);
            let powers: T = powers.sum();
            *slot = self.moments.of(&[i, j, k, l]) + powers + powers;
        }
    }
}
