//! A draft's components, factored so that they can score points.

use super::problem::Problem;
use crate::linalg::{Backend, Scratch, Short, ViewMut};
use crate::model::{Gaussian, log_peak, normalise_lanes};
use crate::num::{Lanes, Real};
use crate::solve::draft::Draft;

pub(crate) const fn scratch_len(n: usize, k: usize) -> usize {
    k * (1 + n * n)
}

pub(crate) struct Densities<'a, B: Backend> {
    pub problem: &'a Problem<B>,
    pub log_peaks: &'a mut [B::Real],
    pub whiteners: ViewMut<'a, B>,
}

impl<'a, B: Backend<Real = T>, T: Real> Densities<'a, B> {
    /// It keeps what the scratch held, so that a pass can be taken up again.
    pub(crate) fn new<'s: 'a>(
        problem: &'a Problem<B>,
        scratch: &mut Scratch<'s, B>,
    ) -> Result<Self, Short> {
        let n = problem.n();
        let k = problem.k();
        Ok(Self {
            problem,
            log_peaks: scratch.take_as_left(k)?,
            whiteners: ViewMut::list(scratch.take_as_left(k * n * n)?, n),
        })
    }

    /// The work of [`prepare_all`](Self::prepare_all).
    pub(crate) fn work(&self) -> usize {
        self.whiteners.values().len() * (self.problem.n() + 8)
    }

    pub(crate) fn prepare_all(&mut self, draft: &Draft<'_, B>) {
        (0..draft.k()).for_each(|component| self.prepare(draft, component));
    }

    pub(crate) fn prepare(&mut self, draft: &Draft<'_, B>, component: usize) {
        let mut whitener = self.whiteners.square_mut(component);
        whitener.copy_from(draft.covariances.square(component));
        whitener.whiten(|i| self.problem.floor[i]);
        let log_weight = draft.weights[component].at_least(T::TINY).ln();
        self.log_peaks[component] = log_weight + log_peak(whitener.view());
    }

    /// Writes each component's share of each lane's point, and returns the log density.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    #[cfg_attr(target_os = "none", inline(never))]
    pub(crate) fn share<V: Lanes<T>>(
        &self,
        draft: &Draft<'_, B>,
        point: &[V],
        shares: &mut [V],
        offset: &mut [V],
    ) -> V {
        let point = &point[..self.problem.n()];
        for (component, share) in shares.iter_mut().enumerate() {
            let gaussian = Gaussian {
                log_peak: self.log_peaks[component],
                mean: draft.means.row(component),
                whitener: self.whiteners.row(component),
            };
            *share = if V::WIDTH == 1 {
                V::splat(gaussian.log_joint_of(&self.problem.backend, |i| point[i].lane(0)))
            } else {
                gaussian.log_joint(point, offset)
            };
        }
        normalise_lanes(shares)
    }
}
