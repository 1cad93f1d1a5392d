//! The `sample` solver: EM on rows, from several starts.

use super::directions;
use super::points::Points;
use super::starts::{Contest, spread_seeds};
use super::step::Em;
use crate::error::Error;
use crate::linalg::{Backend, Short, Workspace};
use crate::method::Method;
use crate::num::{Real, Rows, Scalar};
use crate::solve::draft::Draft;
use crate::solve::rows::effort::{EM_TO_THE_END, Stopping};
use crate::solve::rows::problem::Problem;
use crate::solve::rows::task::{Solve, Solver, Task};

/// The rows that rank the starts, for each channel and component.
const TRIAL_ROWS: usize = 20;
/// On a few rows each is cheap, and one alone often joins two clusters.
pub(crate) const STARTS: usize = 8;

/// [`Method::Sample`]
#[derive(Clone, Copy, Debug)]
pub struct Sample;

impl Solver for Sample {
    const METHOD: Method = Method::Sample;
}

impl Solve for Sample {
    const READS_MOMENTS: bool = false;

    async fn solve<B: Backend>(
        task: &mut Task<'_, B>,
        best: &mut Draft<'_, B>,
        started: bool,
        mut work: Workspace<'_, B>,
    ) -> Result<(), Error> {
        let problem = &task.problem;
        let sample = task.sample;
        search(problem, sample, best, started, STARTS, work.nested()).await?;
        Ok(improve(problem, sample, EM_TO_THE_END, best, work).await?)
    }
}

/// Leaves in `best` the likeliest start: itself if `started`, `seeded` by k-means++, and those
/// along the telling directions.
pub(crate) async fn search<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    rows: Rows<'_, T>,
    best: &mut Draft<'_, B>,
    started: bool,
    seeded: usize,
    mut work: Workspace<'_, B>,
) -> Result<(), Short> {
    let n = best.n();
    let mut trial = work.scratch.copy_draft(best)?;
    let few = trial_rows(problem, rows);
    let mut contest = Contest::new(problem, Points::Rows(few), Points::Rows(few));
    for attempt in usize::from(!started)..seeded + 1 {
        if attempt > 0 {
            spread_seeds(few, 0..n, &mut trial, work.nested()).await?;
        }
        contest.enter(&mut trial, best, work.nested()).await?;
    }
    directions::enter_starts(rows, &mut contest, &mut trial, best, work).await
}

/// The rows on which starts are ranked.
#[inline(always)]
pub(super) fn trial_rows<'a, B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    rows: Rows<'a, T>,
) -> Rows<'a, T> {
    // A part cannot stand for rows of which some are far heavier than others.
    let heavy = rows.total_weight() / T::count(rows.len.div_ceil(2));
    let even = rows.weights.iter().all(|&weight| weight <= heavy);
    let enough = TRIAL_ROWS * (problem.n() + 1) * problem.k();
    rows.part(0, if even { enough } else { rows.len })
}

/// Runs EM on rows from one start.
pub(crate) async fn improve<B: Backend>(
    problem: &Problem<B>,
    rows: Rows<'_, B::Real>,
    stopping: Stopping,
    draft: &mut Draft<'_, B>,
    work: Workspace<'_, B>,
) -> Result<(), Short> {
    let (pace, scratch) = work.parts();
    let mut em = Em::new(problem, scratch)?;
    let points = Points::Rows(rows);
    let no_bar = -B::Real::INFINITY;
    em.run(draft, points, stopping, no_bar, pace).await;
    Ok(())
}
