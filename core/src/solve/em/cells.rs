//! The `cells` solver: EM on points drawn from the cells, from several starts.

use core::pin::pin;

use super::grouping::{self, Grouping};
use super::points::{Draw, Points};
use super::regimes;
use super::sample::TRIAL_ROWS;
use super::starts::{Contest, merge_down, spread_seeds};
use super::step::{self, Em};
use crate::error::Error;
use crate::linalg::{Backend, Short, Workspace};
use crate::method::Method;
use crate::num::Real;
use crate::num::index::{greater, lesser};
use crate::num::pace::only_if;
use crate::solve::draft::Draft;
use crate::solve::effort::{EM_ON_CELLS, EM_TRIAL, Stopping};
use crate::solve::options::Settings;
use crate::solve::problem::Problem;
use crate::solve::task::{Sizes, Solve, Solver, Task};
use crate::summary::cells::Table;
use crate::summary::{Shape, cells_len};

/// The most channels for which cells have two curves, at each of those stages.
const TWO_CURVE_CHANNELS: [usize; 2] = [4, 12];
/// The draws from the cells that the last round takes together, which averages their noise away.
const LAST_DRAWS: usize = 6;
/// More cells than a device keeps.
const MANY_CELLS: usize = 100;

/// Enough for the `sample` solver too.
pub(crate) const fn scratch_len(sizes: Sizes) -> usize {
    let Sizes { shape, n, k, .. } = sizes;
    let seeding = lesser(shape.sample(), TRIAL_ROWS * (n + 1) * k);
    let starting = greater(
        greater(shape.cells_len(), seeding),
        grouping::scratch_len(sizes),
    );
    shape.cells_len() + sizes.draft() + greater(starting, step::scratch_len(n, k))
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
        Error::require(
            settings.components < shape.cells(),
            "the summary has too few cells for this many components: give it more memory",
        )
    }

    async fn solve<B: Backend>(
        task: &mut Task<'_, B>,
        best: &mut Draft<'_, B>,
        started: bool,
        mut work: Workspace<'_, B>,
    ) -> Result<(), Error> {
        let problem = &task.problem;
        let data = work
            .scratch
            .take_as_left(cells_len(problem.n(), task.cells))?;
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
            let solving = regimes::solve(
                problem,
                &mut table,
                &mut trial,
                best,
                started,
                task.activities,
                work,
            );
            return only_if(|| regimes::BUILT, pin!(solving)).await;
        }
        Ok(search(problem, &table, &mut trial, best, started, work).await?)
    }
}

/// `trial` holds the first start, and `best` another if `started`.
async fn search<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    table: &Table<'_, B, T>,
    trial: &mut Draft<'_, B>,
    best: &mut Draft<'_, B>,
    started: bool,
    mut work: Workspace<'_, B>,
) -> Result<(), Short> {
    let (n, k) = (problem.n(), problem.k());
    let cheap = problem.effort.thorough && n <= 12;
    let many = problem.effort.thorough && table.len > MANY_CELLS;
    let starts = match (cheap, many) {
        (true, false) => 32.min(k * k),
        (true, true) => 16.min(2 * k),
        (false, _) => 6.min(2 * k),
    };
    let (thorough, haste) = (cheap && !many, if many { 2 } else { 1 });
    let [coarse, fine] = TWO_CURVE_CHANNELS.map(|most| {
        Points::Cells(
            table,
            Draw {
                number: 100 * most as u32,
                two_curves: n <= most,
            },
        )
    });
    let mut contest = Contest::new(problem, fine, if thorough { EM_ON_CELLS } else { EM_TRIAL });
    contest.points = if thorough { fine } else { coarse };
    for attempt in 0..starts {
        match attempt {
            0 => {}
            1 if started => {}
            _ if attempt % 3 == 0 => spread_seeds(fine, trial, work.nested()).await?,
            _ => {
                let mut work = work.nested();
                let mut grouping = Grouping::new(problem, table, &mut work.scratch)?;
                grouping.seed(trial, work.nested()).await;
                grouping.settle(trial, 3, work.pace()).await;
            }
        }
        contest.enter(trial, best, work.nested()).await?;
    }
    let (pace, scratch) = work.parts();
    let mut em = Em::new(problem, scratch)?;
    let stopping = Stopping {
        rounds: EM_ON_CELLS.rounds / haste,
        ..EM_ON_CELLS
    };
    em.run(best, fine, stopping, pace).await;
    em.expect(best, fine, LAST_DRAWS / usize::from(haste), pace)
        .await;
    em.maximise(best);
    Ok(())
}
