//! The `cells` solver: EM on points drawn from the cells, from several starts.

use core::pin::pin;

use super::grouping::{self, Grouping};
use super::points::{Draw, Points};
use super::starts::{Contest, merge_down};
use super::step::{self, Em};
use super::{directions, regimes};
use crate::error::Error;
use crate::learn::rows::cells::Table;
use crate::learn::rows::{Shape, cells_len};
use crate::linalg::{Backend, Short, Workspace};
use crate::method::Method;
use crate::num::Real;
use crate::num::index::greater;
use crate::num::pace::only_if;
use crate::solve::draft::Draft;
use crate::solve::rows::options::Settings;
use crate::solve::rows::task::{Sizes, Solve, Solver, Task};

/// Two curves double the cost of a round. Past this many channels they gain nothing.
const TWO_CURVE_CHANNELS: usize = 12;
/// The draws from the cells that the last round takes together, which averages their noise away.
const LAST_DRAWS: usize = 6;

/// Enough for the `sample` solver too.
pub(crate) const fn scratch_len(sizes: Sizes) -> usize {
    let Sizes { shape, n, k, .. } = sizes;
    let table = cells_len(shape.channels(), shape.cells());
    let directing = directions::scratch_len(sizes) + step::scratch_len(n, k);
    let seeding = greater(shape.sample(), directing);
    let starting = greater(greater(table, seeding), grouping::scratch_len(sizes));
    table + sizes.draft() + starting
}

/// [`Method::Cells`]
#[derive(Clone, Copy, Debug)]
pub struct Cells;

impl Solver for Cells {
    const METHOD: Method = Method::Cells;
}

impl Solve for Cells {
    const READS_MOMENTS: bool = false;

    fn check(shape: Shape, settings: Settings) -> Result<(), Error> {
        let cause = "the summary has too few cells for this many components: give it more memory";
        Error::require(settings.components < shape.cells(), cause)
    }

    async fn solve<B: Backend>(
        task: &mut Task<'_, B>,
        best: &mut Draft<'_, B>,
        started: bool,
        mut work: Workspace<'_, B>,
    ) -> Result<(), Error> {
        let problem = &task.problem;
        let len = cells_len(problem.n(), task.cells);
        let data = work.scratch.take_as_left(len)?;
        work.spend(data.len() * problem.n()).await;
        let mut table = problem.table(data, task.cells);
        table.refresh(0, table.len);
        let mut trial = problem.draft(&mut work.scratch)?;
        {
            let (pace, mut scratch) = work.nested().parts();
            let copy = scratch.take_as_left(table.data.len())?;
            copy.copy_from_slice(table.data);
            merge_down(problem.table(copy, table.len), &mut trial, pace).await;
        }
        if problem.settings.regimes {
            let solving = regimes::solve(problem, &table, &mut trial, best, started, work);
            return only_if(|| regimes::BUILT, pin!(solving)).await;
        }
        Ok(search(task, &table, &mut trial, best, started, work).await?)
    }
}

/// `trial` holds the first start, and `best` another if `started`.
async fn search<B: Backend<Real = T>, T: Real>(
    task: &Task<'_, B>,
    table: &Table<'_, B, T>,
    trial: &mut Draft<'_, B>,
    best: &mut Draft<'_, B>,
    started: bool,
    mut work: Workspace<'_, B>,
) -> Result<(), Short> {
    let problem = &task.problem;
    let rough = Points::Cells(table, Draw::new(false));
    let fine = Points::Cells(table, Draw::new(problem.n() <= TWO_CURVE_CHANNELS));
    let mut contest = Contest::new(problem, rough, fine);
    for attempt in 0..problem.effort.starts.min(2 * problem.k()) {
        if attempt > usize::from(started) {
            let mut work = work.nested();
            let mut grouping = Grouping::new(problem, table, &mut work.scratch)?;
            grouping.seed(trial, work.nested()).await;
            grouping.settle(trial, 1, work.pace()).await;
        }
        contest.enter(trial, best, work.nested()).await?;
        if contest.is_decided() {
            break;
        }
    }
    directions::enter_starts(task.sample, &mut contest, trial, best, work.nested()).await?;
    let (pace, scratch) = work.parts();
    let mut em = Em::new(problem, scratch)?;
    em.run(best, fine, problem.effort.on_cells, -T::INFINITY, pace)
        .await;
    em.expect(best, fine, LAST_DRAWS, pace).await;
    em.maximise(best);
    Ok(())
}
