//! The `paper` solver: the algorithm on a summary's moments.

use crate::error::Error;
use crate::learn::rows::Shape;
use crate::linalg::{Backend, ViewMut, Workspace};
use crate::method::Method;
use crate::solve::draft::Draft;
use crate::solve::gap::Gaps;
use crate::solve::paper::fourth::Fourth;
use crate::solve::paper::general;
use crate::solve::paper::sizes::check;
use crate::solve::paper::zero_mean::find_span;
use crate::solve::rows::options::Settings;
use crate::solve::rows::task::{Solve, Solver, Task};

/// [`Method::Paper`]
#[derive(Clone, Copy, Debug)]
pub struct Paper;

impl Solver for Paper {
    const METHOD: Method = Method::Paper;
}

impl Solve for Paper {
    const READS_MOMENTS: bool = true;

    fn check(shape: Shape, settings: Settings) -> Result<(), Error> {
        check(shape.channels(), settings.components, settings.zero_mean)?;
        Error::check_order(shape.order(), settings.unfolding_order())
    }

    fn solve<B: Backend>(
        task: &mut Task<'_, B>,
        draft: &mut Draft<'_, B>,
        _started: bool,
        work: Workspace<'_, B>,
    ) -> impl Future<Output = Result<(), Error>> + Send {
        let zero_mean = task.problem.settings.zero_mean;
        let gaps = &mut task.report.gaps;
        general::solve(
            task.moments.raw(),
            task.triples,
            zero_mean,
            draft,
            gaps,
            work,
        )
    }
}

/// Step 1 alone, for a second pass.
pub(crate) async fn find_quadrics<B: Backend>(
    task: &Task<'_, B>,
    u: ViewMut<'_, B>,
    mut work: Workspace<'_, B>,
) -> Result<(), Error> {
    let zero_mean = task.problem.settings.zero_mean;
    let means = if zero_mean { 0 } else { u.count() };
    let m4 = Fourth::new(task.moments.raw());
    let z = work.scratch.matrix(means, u.side())?;
    find_span(m4, z, u, &mut Gaps::default(), work).await
}
