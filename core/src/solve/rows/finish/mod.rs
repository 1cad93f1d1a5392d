//! From a solver's answer to a valid, scored and numbered mixture in the rows' own units.

pub(crate) mod floors;
pub(crate) mod judge;
mod numbering;

pub(crate) use numbering::number;

use super::problem::Problem;
use super::report::{Fit, renumber};
use super::task::{Sizes, Task};
use crate::error::Error;
use crate::linalg::{Backend, Workspace, largest};
use crate::method::Method;
use crate::model::Mixture;
use crate::num::Real;
use crate::num::index::greater;
use crate::solve::Covariance;
use crate::solve::draft::Draft;
use crate::solve::numbering::Numbering;
use crate::solve::threshold::Scores;

/// A quantile needs this many rows beyond it. Past that, the tail is taken to fall exponentially.
const TAIL_ROWS: usize = 16;
/// The tail's scale is raised by this many standard errors, so that one fit in forty has it too low.
const CONFIDENCE: f64 = 1.96;
/// About how many multiply-adds the threshold takes for each row.
const THRESHOLD_PASSES: usize = 48;

pub(crate) const fn scratch_len(sizes: Sizes) -> usize {
    let Sizes { n, k, .. } = sizes;
    greater(judge::scratch_len(sizes), k * k + 2 * n * n)
}

/// Repairs and scores the answer, and returns its anomaly threshold.
pub(crate) async fn assess<B: Backend<Real = T>, T: Real>(
    task: &mut Task<'_, B>,
    draft: &mut Draft<'_, B>,
    mut work: Workspace<'_, B>,
) -> Result<T, Error> {
    let problem = &task.problem;
    let report = &mut task.report;
    let sample = task.sample;
    report.weight_sum = draft.normalise().to_f32();
    if !draft.is_finite() {
        return Err(Error::Diverged(report.method));
    }
    work.spend(30 * draft.k() * draft.n().pow(3)).await;
    report.floored = floors::repair(problem, draft, work.scratch.nested())?;
    let scores = work.scratch.take(sample.len)?;
    let rows = if report.method == Method::Sample {
        sample.total_weight()
    } else {
        problem.rows
    };
    // A form with fewer parameters leans on each row as little as if there were more rows.
    let full = Covariance::Full.parameters(problem.n(), problem.k(), false);
    let fitted = rows * T::count(full) / T::count(problem.parameters());
    let score = judge::score(problem, draft, sample, Some(fitted), scores, work.nested()).await?;
    report.score = score.to_f32();
    if report.score_of(report.method).is_none() {
        report.note(report.method, score);
    }
    let rate = T::of_f32(problem.settings.false_alarm_rate);
    work.spend(THRESHOLD_PASSES * scores.len()).await;
    Ok(threshold(scores, sample.weights, rate) + problem.log_jacobian())
}

/// The log density that `rate` of the weight falls below. It overwrites the densities.
fn threshold<T: Real>(log_densities: &mut [T], weights: &[T], rate: T) -> T {
    let (_, top) = largest(log_densities);
    for value in &mut *log_densities {
        *value = top - *value;
    }
    let least_share = (T::count(TAIL_ROWS) / T::count(log_densities.len())).at_most(T::of(0.5));
    let depths = Scores {
        values: log_densities,
        weights,
    };
    let mut tail = depths.tail(rate.at_least(least_share));
    // A Gaussian's tail has a scale of at least one.
    let error = T::of(CONFIDENCE) / T::count(TAIL_ROWS).sqrt();
    tail.scale = (tail.scale * (T::ONE + error)).at_least(T::ONE);
    top - tail.threshold(rate)
}

/// Kept out of the future's frame, which would otherwise hold several copies of the model.
#[inline(never)]
pub(crate) fn fit<B: Backend<Real = T>, T: Real, const K: usize>(
    task: &mut Task<'_, B>,
    draft: &mut Draft<'_, B>,
    numbering: &Numbering,
    threshold: T,
) -> Result<Fit<B, K>, Error> {
    let mut fit = Fit {
        model: Mixture::unfinished(task.problem.backend),
        report: core::mem::take(&mut task.report),
    };
    renumber(&mut fit.report, numbering.earlier(draft.k()));
    build(&task.problem, draft, numbering, &mut fit.model)?;
    fit.model.set_threshold(Some(threshold));
    Ok(fit)
}

/// Fills an unfinished mixture. It leaves the draft in the rows' own units.
pub(crate) fn build<B: Backend<Real = T>, T: Real, const K: usize>(
    problem: &Problem<B>,
    draft: &mut Draft<'_, B>,
    numbering: &Numbering,
    model: &mut Mixture<B, K>,
) -> Result<(), Error> {
    let frame = problem.frame();
    for component in numbering.earlier(draft.k()) {
        let (weight, mean, mut covariance) = draft.component_mut(component);
        for (mean, axis) in mean.iter_mut().zip(frame) {
            *mean = axis.leave(*mean);
        }
        covariance.rescale(|i| frame[i].scale());
        model.push(*weight, mean, covariance.values())?;
    }
    model.finish()
}
