//! One pass of batch EM over rows that arrive in pieces.

use super::em::{Em, Points, step};
use super::finish::{self, floors};
use super::options::Options;
use super::problem::Problem;
use crate::error::Error;
use crate::learn::rows::{Storage, Summary};
use crate::linalg::{Backend, Scratch, Vector};
use crate::model::Mixture;
use crate::num::{Real, Rows};
use crate::solve::draft::{self, Draft};
use crate::solve::numbering::Numbering;

/// A pass of EM, with the floors and covariance form that the summary was solved with.
pub struct Refinement<'a, B: Backend> {
    problem: Problem<B>,
    draft: Draft<'a, B>,
    scratch: Scratch<'a, B>,
    /// Rows are weighed in units of this, so that the prior counts rows.
    row_weight: B::Real,
    log_sum: B::Real,
    weight: B::Real,
}

impl<'a, B: Backend<Real = T>, T: Real> Refinement<'a, B> {
    /// The scalars of scratch that it takes, for n channels and k components.
    pub const fn scratch_len(n: usize, k: usize) -> usize {
        draft::scratch_len(n, k) + step::scratch_len(n, k)
    }

    /// Starts from the model in `options`.
    pub fn new<S: Storage<T>>(
        summary: &Summary<B, S>,
        options: &Options<'_, B>,
        scratch: &'a mut [T],
    ) -> Result<Self, Error> {
        options.check(summary.channels())?;
        let started = !options.start.is_empty();
        Error::require(started, "refining needs a model to start from")?;
        let problem = Problem::new(summary, options);
        let mut scratch = Scratch(scratch);
        let mut draft = problem.draft(&mut scratch)?;
        draft.enter(options.start, problem.frame());
        Em::new(&problem, scratch.nested())?.prepare(&draft);
        Ok(Self {
            problem,
            draft,
            scratch,
            row_weight: summary.cells().unit(),
            log_sum: T::ZERO,
            weight: T::ZERO,
        })
    }

    /// Adds usable rows. They are rescaled in place.
    pub fn add(&mut self, values: &mut [T], weights: &mut [T]) -> Result<(), Error> {
        for (x, axis) in values.iter_mut().zip(self.problem.frame().iter().cycle()) {
            *x = axis.enter(*x);
        }
        weights.scale(T::ONE / self.row_weight);
        let rows = Rows::new(self.problem.n(), values, Some(weights))?;
        let mut em = Em::new(&self.problem, self.scratch.nested())?;
        let (log_sum, weight) = em.visit(&self.draft, Points::Rows(rows), 0..rows.len);
        self.log_sum += log_sum;
        self.weight += weight;
        Ok(())
    }

    /// The improved model, with the same cluster numbers, and the mean log density of the old one.
    pub fn finish<const K: usize>(mut self) -> Result<(Mixture<B, K>, T), Error> {
        let any = self.weight > T::ZERO;
        Error::require(any, "there were no usable rows to refine on")?;
        let problem = &self.problem;
        let draft = &mut self.draft;
        Em::new(problem, self.scratch.nested())?.maximise(draft);
        floors::repair(problem, draft, self.scratch)?;
        let mut model = Mixture::unfinished(problem.backend);
        finish::build(problem, draft, &Numbering::unchanged(), &mut model)?;
        Ok((model, self.log_sum / self.weight + problem.log_jacobian()))
    }
}
