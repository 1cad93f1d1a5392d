//! The `matching` solver: least squares on the Hermite moments, from several starts.

use super::hermite::{self, Loss, decode, encode};
use super::{lbfgs, misfit};
use crate::error::Error;
use crate::learn::rows::Shape;
use crate::linalg::{Backend, Short, Workspace};
use crate::method::Method;

use crate::num::{Real, Scalar, random};
use crate::solve::draft::Draft;
use crate::solve::rows::effort::{MATCH_CLOSELY, MATCH_ROUGHLY, MATCH_TRIAL, Stopping};
use crate::solve::rows::options::Settings;
use crate::solve::rows::task::{Sizes, Solve, Solver, Task};

/// A start whose misfit is under this is the answer: a wrong optimum lies well above the noise.
const AT_NOISE: f64 = 1.5;
/// The starts from nothing.
const STARTS: usize = 8;
/// The starts when the first is given. That one alone fails one time in forty.
const STARTS_IF_GIVEN: usize = 3;

pub(crate) const fn scratch_len(sizes: Sizes) -> usize {
    let parameters = sizes.k * hermite::parameters_each(sizes.n);
    sizes.draft()
        + hermite::scratch_len(sizes)
        + lbfgs::scratch_len(parameters, sizes.effort.history)
}

/// [`Method::Matching`]
#[derive(Clone, Copy, Debug)]
pub struct Matching;

impl Solver for Matching {
    const METHOD: Method = Method::Matching;
}

impl Solve for Matching {
    const READS_MOMENTS: bool = true;

    fn check(shape: Shape, _: Settings) -> Result<(), Error> {
        Error::check_order(shape.order(), 4)
    }

    async fn solve<B: Backend>(
        task: &mut Task<'_, B>,
        best: &mut Draft<'_, B>,
        started: bool,
        mut work: Workspace<'_, B>,
    ) -> Result<(), Error> {
        task.moments.hermite(&task.problem.floor, work.pace()).await;
        task.moments.enter(best);
        let mut trial = work.scratch.copy_draft(best)?;
        let order = task.moments.order();
        let mut least = B::Real::INFINITY;
        for attempt in 0..if started { STARTS_IF_GIVEN } else { STARTS } {
            if attempt > 0 || !started {
                scatter(&mut trial, task.problem.settings.zero_mean, work.rng());
            }
            let loss = descend(task, &mut trial, order, MATCH_TRIAL, work.nested()).await?;
            if loss < least {
                least = loss;
                best.copy_from(&trial);
            }
            let noise = misfit::noise(&task.moments, best, work.nested()).await?;
            if started && least * task.problem.rows < B::Real::of(AT_NOISE) * noise {
                break;
            }
        }
        let named = task.problem.settings.method == Method::Matching;
        let exact = task.problem.effort.exact_match;
        let stopping = if named { exact } else { MATCH_CLOSELY };
        descend(task, best, order, stopping, work).await?;
        task.moments.leave(best);
        Ok(())
    }
}

/// Moves a draft towards the moments through order 4, which is cheap.
pub(crate) async fn approach<B: Backend>(
    task: &mut Task<'_, B>,
    draft: &mut Draft<'_, B>,
    mut work: Workspace<'_, B>,
) -> Result<(), Short> {
    task.moments.hermite(&task.problem.floor, work.pace()).await;
    task.moments.enter(draft);
    descend(task, draft, 4, MATCH_ROUGHLY, work).await?;
    task.moments.leave(draft);
    Ok(())
}

/// Improves a whitened draft on the Hermite moments through `order`, and returns its loss.
async fn descend<B: Backend<Real = T>, T: Real>(
    task: &Task<'_, B>,
    draft: &mut Draft<'_, B>,
    order: usize,
    stopping: Stopping,
    mut work: Workspace<'_, B>,
) -> Result<T, Short> {
    work.spend(hermite::setup_work(draft.n(), order)).await;
    let point = encode(draft, &mut work.scratch)?;
    let target = task.moments.raw().values;
    let history = task.problem.effort.history;
    let mut loss = Loss::new(&task.problem, target, order, &mut work.scratch)?;
    let least = lbfgs::minimise(&mut loss, point, stopping, history, work).await?;
    decode(point, draft);
    Ok(least)
}

/// A random start near the standard Gaussian.
fn scatter<B: Backend<Real = T>, T: Real>(
    draft: &mut Draft<'_, B>,
    zero_mean: bool,
    rng: &mut impl rand_core::Rng,
) {
    let spread = T::ONE / T::count(draft.n()).sqrt();
    let reach = T::of(if zero_mean { 0.0 } else { 0.7 }) * spread;
    for component in 0..draft.k() {
        let (weight, mean, mut covariance) = draft.component_mut(component);
        *weight = T::ONE;
        mean.fill_with(|| reach * random::normal(rng));
        covariance.set_scalar(T::of(0.8));
        covariance.set_symmetric(|_, _, entry| entry + T::of(0.17) * spread * random::normal(rng));
    }
    draft.normalise();
}
