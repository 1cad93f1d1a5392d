//! One pass of batch EM over rows that arrive in pieces.

use super::draft::Draft;
use super::em::{self, Em};
use super::points::Points;
use super::problem::Problem;
use super::{Options, Scratch, conclude};
use crate::summary::{Rows, Storage};
use crate::{Backend, Error, Mixture, Real, Summary};

/// A pass of EM, with the floors and covariance form that the summary was solved with.
#[doc(hidden)]
pub struct Refinement<'a, B: Backend> {
    problem: Problem<B>,
    draft: Draft<'a, B::Real>,
    scratch: &'a mut [B::Real],
    /// Rows are weighed in units of this, so that the prior counts rows.
    row_weight: B::Real,
    log_sum: B::Real,
    weight: B::Real,
}

impl<'a, B: Backend<Real = T>, T: Real> Refinement<'a, B> {
    pub const fn scratch_len(channels: usize, components: usize) -> usize {
        Draft::<T>::len(channels, components)
            + em::scratch_len(channels, components)
            + 2 * channels * (channels + 1)
    }

    /// Starts from the model in `options`.
    pub fn new<S: Storage<T>>(
        summary: &Summary<B, S>,
        options: &Options<'_, B>,
        scratch: &'a mut [T],
    ) -> Result<Self, Error> {
        options.check(summary.channels())?;
        Error::require(
            !options.start.is_empty(),
            "refining needs a model to start from",
        )?;
        let (problem, mut scratch) = (Problem::new(summary, options), Scratch::new(scratch));
        let mut draft = Draft::new(problem.n(), problem.k(), &mut scratch)?;
        draft.enter(options.start, problem.frame());
        Em::new(&problem, &mut scratch.nested())?.prepare(&draft);
        let (row_weight, len) = (
            T::of_f32(summary.cells().row_weight()),
            scratch.rest().len(),
        );
        Ok(Self {
            problem,
            draft,
            scratch: scratch.take_as_left(len)?,
            row_weight,
            log_sum: T::ZERO,
            weight: T::ZERO,
        })
    }

    /// Adds usable rows. They are rescaled in place.
    pub fn add(&mut self, values: &mut [T], weights: &mut [T]) -> Result<(), Error> {
        for row in values.chunks_exact_mut(self.problem.n()) {
            row.iter_mut()
                .zip(self.problem.frame())
                .for_each(|(x, axis)| *x = axis.enter(*x));
        }
        weights
            .iter_mut()
            .for_each(|weight| *weight /= self.row_weight);
        let rows = Rows::new(self.problem.n(), values, Some(weights))?;
        let mut em = Em::new(&self.problem, &mut Scratch::new(self.scratch))?;
        let (log_sum, weight) = em.visit(&self.draft, Points::Rows(rows), 0..rows.len, &mut []);
        (self.log_sum, self.weight) = (self.log_sum + log_sum, self.weight + weight);
        Ok(())
    }

    /// The improved model, with the same cluster numbers, and the mean log density of the old one.
    pub fn finish<const K: usize>(mut self) -> Result<(Mixture<B, K>, T), Error> {
        Error::require(
            self.weight > T::ZERO,
            "there were no usable rows to refine on",
        )?;
        Em::new(&self.problem, &mut Scratch::new(self.scratch))?.maximise(&mut self.draft);
        conclude::repair(&self.problem, &mut self.draft, Scratch::new(self.scratch))?;
        let model = conclude::build(
            &self.problem,
            &mut self.draft,
            &core::array::from_fn(|index| index as u8),
        )?;
        Ok((
            model,
            self.log_sum / self.weight + self.problem.log_jacobian(),
        ))
    }
}
