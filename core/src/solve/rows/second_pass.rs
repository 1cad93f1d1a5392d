//! The `paper` and `cumulant` methods on order 4, with what they need of order 6 from other rows.

use rand_core::Rng;

use super::auto::Named;
use super::by_paper;
use super::moments::cumulant;
use super::options::Options;
use super::report::Fit;
use super::task::Task;
use crate::error::Error;
use crate::learn::rows::{Storage, Summary};
use crate::linalg::{Backend, Scratch, ViewMut, Worker};
use crate::method::Method;
use crate::num::Real;
use crate::num::pace::finish;

/// Writes the covariances' span as k matrices U, each standing for the quadric
/// q(x) = (x - centre)' U (x - centre), and returns the centre.
pub fn find_quadrics<B: Backend<Real = T>, T: Real, S: Storage<T>>(
    summary: &mut Summary<B, S>,
    options: &Options<'_, B>,
    scratch: &mut [T],
    rng: &mut dyn Rng,
    quadrics: &mut [T],
) -> Result<B::Vector, Error> {
    let mut options = *options;
    options.settings.second_pass = true;
    let problem = summary.pose::<Named>(&options, scratch)?;
    let mut scratch = Scratch(scratch);
    let mut centre = problem.backend.vector();
    let mut span = ViewMut::<B>::list(quadrics, problem.n());
    let mut worker = Worker::unpaced(rng.next_u64());
    let mut task = Task::new::<Named, S>(summary, problem, &mut scratch)?;
    let mut work = worker.with(scratch.0);
    finish(task.prepare_moments(work.pace()));
    match task.problem.settings.method {
        Method::Paper => finish(by_paper::find_quadrics(&task, span.view_mut(), work))?,
        Method::Cumulant => {
            finish(cumulant::find_span(&mut task, span.view_mut(), work))?;
            task.moments.unwhiten_quadrics(&mut centre, span.view_mut());
        }
        _ => Err(Error::Invalid("this method takes no second pass"))?,
    }
    let frame = task.problem.frame();
    for (centre, axis) in centre.iter_mut().zip(frame) {
        *centre = axis.leave(*centre);
    }
    for mut quadric in span.squares_mut() {
        quadric.rescale(|i| frame[i].inverse_scale);
    }
    Ok(centre)
}

/// As [`solve_in_steps`](Summary::solve_in_steps), given the mean of q_a q_b q_c for each
/// a <= b <= c, with a changing fastest. The options and seed must be those of the quadrics.
pub fn solve_with_triples<'a, B: Backend<Real = T> + 'a, T: Real, S: Storage<T>, const K: usize>(
    summary: &mut Summary<B, S>,
    options: &Options<'_, B>,
    scratch: &'a mut [T],
    rng: &mut dyn Rng,
    triples: &'a [T],
) -> Result<impl Future<Output = Result<Fit<B, K>, Error>> + use<'a, B, T, S, K>, Error> {
    let mut options = *options;
    options.settings.second_pass = !triples.is_empty();
    summary.begin::<Named, K>(&options, scratch, rng, triples)
}
