//! A quick look at one more component than an earlier answer had, for choosing their number.

use super::directions;
use super::points::Points;
use super::sample::{improve, trial_rows};
use super::starts::Contest;
use crate::error::Error;
use crate::linalg::{Backend, Vector, Workspace};
use crate::method::Method;
use crate::num::Real;
use crate::solve::draft::Draft;
use crate::solve::rows::effort::EM_TRIAL;
use crate::solve::rows::task::{Solve, Solver, Task};

/// A half of a Gaussian has its mean this many standard deviations out.
const HALF_MEAN: f64 = 0.8;
/// The widest direction need only be rough: EM follows.
const POWER_ROUNDS: usize = 16;

/// A little EM on the sample. It starts from a model whose last component is a spare, and tries
/// that as half of each of the others.
#[derive(Clone, Copy, Debug)]
pub struct Scout;

impl Solver for Scout {
    const METHOD: Method = Method::Sample;
}

impl Solve for Scout {
    const READS_MOMENTS: bool = false;

    async fn solve<B: Backend>(
        task: &mut Task<'_, B>,
        best: &mut Draft<'_, B>,
        started: bool,
        mut work: Workspace<'_, B>,
    ) -> Result<(), Error> {
        Error::require(started, "scouting needs a model to start from")?;
        let problem = &task.problem;
        let rows = task.sample;
        let earlier = work.scratch.copy_draft(best)?;
        let mut trial = work.scratch.copy_draft(best)?;
        let few = Points::Rows(trial_rows(problem, rows));
        let mut contest = Contest::new(problem, few, few);
        for component in 0..best.k() - 1 {
            trial.copy_from(&earlier);
            split(&problem.backend, &mut trial, component);
            contest.enter(&mut trial, best, work.nested()).await?;
        }
        directions::enter_starts(rows, &mut contest, &mut trial, best, work.nested()).await?;
        Ok(improve(problem, rows, EM_TRIAL, best, work).await?)
    }
}

/// Cuts a component across its widest direction, and gives one half the last place.
fn split<B: Backend<Real = T>, T: Real>(backend: &B, draft: &mut Draft<'_, B>, component: usize) {
    let last = draft.k() - 1;
    let mut axis = backend.vector();
    let mut image = backend.vector();
    let (weight, mean, mut covariance) = draft.component_mut(component);
    for (x, i) in axis.iter_mut().zip(1..) {
        *x = T::count(i).sqrt();
    }
    let mut variance = T::ZERO;
    for _ in 0..POWER_ROUNDS {
        covariance.apply(&axis, &mut image);
        variance = image.normalise();
        core::mem::swap(&mut axis, &mut image);
    }
    axis.scale(T::of(HALF_MEAN) * variance.sqrt());
    covariance.add_outer(-T::ONE, &axis);
    *weight *= T::of(0.5);
    mean.add_scaled(T::ONE, &axis);
    draft.weights[last] = *weight;
    for values in [&mut draft.means, &mut draft.covariances] {
        let [kept, spare] = values.pair(component, last);
        spare.copy_from_slice(kept);
    }
    draft.means.row_mut(last).add_scaled(T::of(-2.0), &axis);
}
