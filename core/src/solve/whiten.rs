//! The snapshot's moments, and the coordinates in which they have identity covariance.

use super::Scratch;
use super::draft::{CONDITIONING, Draft};
use super::pace::Pace;
use super::problem::Problem;
use crate::index::multisets;
use crate::linalg::dense::{
    add_outer, add_scaled, factor, invert_lower, multiply, sandwich, scale, set_symmetric,
};
use crate::summary::transform::{self, Powers, map_axis, substitute};
use crate::summary::{Axis, Storage};
use crate::{Backend, Error, RawMoments, Real, Summary};

/// The means of the monomials. They pass through the states in [`Basis`], in place.
pub(crate) struct MomentTable<'a, B: Backend> {
    problem: &'a Problem<B>,
    order: usize,
    values: &'a mut [B::Real],
    basis: Basis,
    /// Whitened y stands for `mean + root y` in the problem's frame.
    pub mean: &'a mut [B::Real],
    pub root: &'a mut [B::Real],
    pub inverse_root: &'a mut [B::Real],
    spare: &'a mut [B::Real],
}

#[derive(Clone, Copy, PartialEq)]
enum Basis {
    /// In the problem's frame.
    Standard,
    Whitened,
    /// Whitened, and of Hermite polynomials: all zero for a standard Gaussian.
    Hermite,
}

/// The moments as the summary framed them.
pub(crate) struct Copied<'a, B: Backend> {
    frame: B::Each<Axis<B::Real>>,
    order: usize,
    values: &'a mut [B::Real],
}

impl<'a, B: Backend<Real = T>, T: Real> Copied<'a, B> {
    pub(crate) fn new<S: Storage<T>>(
        summary: &Summary<B, S>,
        scratch: &mut Scratch<'a, T>,
    ) -> Result<Self, Error> {
        let (moments, mut frame) = (summary.moments(), summary.backend().each(Axis::UNSET));
        frame.as_mut().copy_from_slice(moments.frame());
        let values = scratch.take_as_left(summary.shape().moment_len())?;
        moments.write_means(values);
        Ok(Self {
            frame,
            order: moments.order(),
            values,
        })
    }
}

impl<'a, B: Backend<Real = T>, T: Real> MomentTable<'a, B> {
    /// `memory` holds 2 n (n + 1) values.
    pub(crate) async fn new(
        problem: &'a Problem<B>,
        pace: &mut Pace,
        copied: Copied<'a, B>,
        memory: &'a mut [T],
    ) -> Result<Self, Error> {
        let (n, mut scratch) = (problem.n(), Scratch::new(memory));
        let (mean, spare, root, inverse_root) = (
            scratch.take(n)?,
            scratch.take(n)?,
            scratch.take(n * n)?,
            scratch.take(n * n)?,
        );
        let Copied {
            frame,
            order,
            values,
        } = copied;
        let mut table = Self {
            problem,
            order,
            values,
            basis: Basis::Standard,
            mean,
            root,
            inverse_root,
            spare,
        };
        for (channel, (theirs, ours)) in frame.as_ref().iter().zip(problem.frame()).enumerate() {
            table
                .map(pace, channel, &transform::affine(theirs.map_to(ours)))
                .await;
        }
        Ok(table)
    }

    pub(crate) fn order(&self) -> usize {
        self.order
    }

    pub(crate) fn raw(&self) -> RawMoments<'_, T> {
        RawMoments {
            channels: self.problem.n(),
            order: self.order,
            values: self.values,
        }
    }

    async fn map(&mut self, pace: &mut Pace, channel: usize, powers: &Powers<T>) {
        let n = self.problem.n();
        pace.spend(40 * multisets(n + 1, self.order - 1)).await;
        map_axis(
            self.values,
            (n, self.order),
            channel,
            powers,
            (|x| x, |x| x),
        );
    }

    /// Writes the one Gaussian that fits best. The moments must not have been whitened.
    pub(crate) fn gaussian(&self, mean: &mut [T], covariance: &mut [T]) {
        write_gaussian(
            self.raw(),
            self.problem.settings.zero_mean,
            mean,
            covariance,
        );
    }

    /// Makes the values whitened raw moments.
    pub(crate) async fn whiten(&mut self, pace: &mut Pace) {
        match core::mem::replace(&mut self.basis, Basis::Whitened) {
            Basis::Whitened => {}
            Basis::Standard => self.substitute_all(pace).await,
            Basis::Hermite => self.map_all(pace, transform::from_hermite()).await,
        }
    }

    /// Makes the values Hermite moments.
    pub(crate) async fn hermite(&mut self, pace: &mut Pace) {
        if self.basis != Basis::Hermite {
            self.whiten(pace).await;
            self.map_all(pace, transform::hermite()).await;
            self.basis = Basis::Hermite;
        }
    }

    async fn map_all(&mut self, pace: &mut Pace, powers: Powers<T>) {
        for channel in 0..self.problem.n() {
            self.map(pace, channel, &powers).await;
        }
    }

    async fn substitute_all(&mut self, pace: &mut Pace) {
        let (problem, n) = (self.problem, self.problem.n());
        let raw = RawMoments {
            channels: n,
            order: self.order,
            values: &*self.values,
        };
        write_gaussian(raw, problem.settings.zero_mean, self.mean, self.root);
        // Whitening multiplies rounding errors by the inverse cube of the variance left. A channel
        // that the others all but determine is taken as their sum plus Gaussian noise.
        let least = if T::EPSILON > T::of(1e-10) {
            T::of(0.02)
        } else {
            T::of(1e-4)
        };
        let mut dependent = 0u64;
        factor(self.root, n, |i, left| {
            dependent |= u64::from(left < least.at_least(problem.floor(i))) << i;
            left.at_least(problem.floor(i))
                .at_least(T::of(CONDITIONING))
        });
        self.inverse_root.copy_from_slice(self.root);
        invert_lower(self.inverse_root, n);
        for i in 0..n {
            if dependent >> i & 1 == 1 {
                self.map(pace, i, &transform::independent_normal()).await;
                continue;
            }
            pace.spend((40 + 4 * i) * multisets(n + 2, self.order - 1))
                .await;
            let (slopes, inverse) = (&mut self.spare[..=i], T::ONE / self.root[i * n + i]);
            for (j, slope) in slopes.iter_mut().enumerate() {
                *slope = if dependent >> j & 1 == 1 {
                    T::ZERO
                } else {
                    -self.root[i * n + j] * inverse
                };
            }
            slopes[i] = inverse;
            substitute(
                self.values,
                (n, self.order),
                slopes,
                -self.mean[i] * inverse,
            );
        }
    }

    /// Moves a draft from the problem's frame to whitened coordinates.
    pub(crate) fn enter(
        &self,
        draft: &mut Draft<'_, T>,
        scratch: Scratch<'_, T>,
    ) -> Result<(), Error> {
        draft
            .means
            .chunks_exact_mut(draft.n)
            .for_each(|mean| add_scaled(mean, -T::ONE, self.mean));
        apply(self.inverse_root, draft, scratch)
    }

    /// Moves a draft back.
    pub(crate) fn leave(
        &self,
        draft: &mut Draft<'_, T>,
        scratch: Scratch<'_, T>,
    ) -> Result<(), Error> {
        apply(self.root, draft, scratch)?;
        draft
            .means
            .chunks_exact_mut(draft.n)
            .for_each(|mean| add_scaled(mean, T::ONE, self.mean));
        Ok(())
    }
}

fn write_gaussian<T: Real>(
    raw: RawMoments<'_, T>,
    zero_mean: bool,
    mean: &mut [T],
    covariance: &mut [T],
) {
    mean.copy_from_slice(&raw.values[1..=raw.channels]);
    scale(mean, if zero_mean { T::ZERO } else { T::ONE });
    set_symmetric(covariance, raw.channels, |i, j| raw.of(&[j, i]));
    add_outer(covariance, -T::ONE, mean);
}

fn apply<T: Real>(
    map: &[T],
    draft: &mut Draft<'_, T>,
    mut scratch: Scratch<'_, T>,
) -> Result<(), Error> {
    let n = draft.n;
    let spare = scratch.take(n * n)?;
    for component in 0..draft.k() {
        let (_, mean, covariance) = draft.component_mut(component);
        multiply(&mut spare[..n], map, mean, 1);
        mean.copy_from_slice(&spare[..n]);
        sandwich(covariance, map, n, spare);
    }
    Ok(())
}
