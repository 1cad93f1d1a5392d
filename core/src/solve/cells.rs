//! The `cells` and `sample` solvers: EM from several starts.

use super::draft::Draft;
use super::em::{self, Em};
use super::grouping::{self, Grouping};
use super::pace::{Pace, only_if};
use super::points::{Draw, Points};
use super::problem::{Problem, Worker};
use super::regimes;
use super::scratch::{Scratch, most};
use crate::index::packed;
use crate::linalg::dense::{least, scale, set_identity, set_symmetric};
use crate::summary::Rows;
use crate::summary::cells::Table;
use crate::summary::cells::table::{WEIGHT, covariance_field, fields, mean_field};
use crate::{Backend, Error, Real, random};

/// EM's most steps and least gain: to rank a start, and to finish the best one.
const TRIAL: (usize, f32) = (12, 2e-3);
const FINISH: (usize, f32) = (40, 1e-4);
/// The most channels for which cells have two curves, at each of those stages.
const TWO_CURVE_CHANNELS: [usize; 2] = [4, 12];
/// The draws from the cells that the last step takes together.
const LAST_DRAWS: usize = 6;
/// More cells than a device keeps.
const MANY_CELLS: usize = 100;
/// The rows that rank the starts on the sample, for each channel and component.
const TRIAL_ROWS: usize = 20;

pub(crate) const fn scratch_len(n: usize, k: usize, cells: usize) -> usize {
    let (table, em) = (
        cells * fields(n),
        em::scratch_len(n, k) + Draft::<f32>::len(n, k),
    );
    table + most([table, em + grouping::scratch_len(n, k, cells)])
}

/// How hard to search.
struct Effort {
    starts: usize,
    /// Whether every start is finished before it is ranked.
    thorough: bool,
    /// Divides the finishing steps.
    haste: usize,
}

impl Effort {
    /// Many cells average the draws' noise away, and come with a sample that improves their answer.
    /// Few cells have the last word, and a host can afford to try them hard.
    #[inline(always)]
    fn of<B: Backend>(problem: &Problem<B>, cells: usize) -> Self {
        let (cheap, many) = (
            B::ROOMY && problem.n() <= 12,
            B::ROOMY && cells > MANY_CELLS,
        );
        let starts = match (cheap, many) {
            (true, false) => 32.min(problem.k() * problem.k()),
            (true, true) => 16.min(2 * problem.k()),
            (false, _) => 6.min(2 * problem.k()),
        };
        Self {
            starts,
            thorough: cheap && !many,
            haste: if many { 2 } else { 1 },
        }
    }
}

/// Keeps the likeliest of the drafts that it is shown.
struct Contest<'d, 'a, T> {
    best: &'d mut Draft<'a, T>,
    score: T,
}

impl<T: Real> Contest<'_, '_, T> {
    async fn enter<B: Backend<Real = T>>(
        &mut self,
        em: &mut Em<'_, B>,
        pace: &mut Pace,
        trial: &mut Draft<'_, T>,
        (points, judges): (Points<'_, B, T>, Points<'_, B, T>),
        stopping: (usize, f32),
    ) {
        em.run(pace, trial, points, stopping).await;
        // Every start is ranked on the same points.
        let score = em.expect(pace, trial, judges, &mut []).await;
        if score > self.score && trial.is_finite() {
            self.score = score;
            self.best.copy_from(trial);
        }
    }
}

/// Fits the cells. `start`, if there is one, is tried first. `activities` is for [`regimes`].
pub(crate) async fn solve<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    worker: &mut Worker,
    table: &mut Table<'_, B, T>,
    start: Option<&Draft<'_, T>>,
    (best, activities): (&mut Draft<'_, T>, &mut [T]),
    mut scratch: Scratch<'_, T>,
) -> Result<(), Error> {
    let mut copy = problem.table(scratch.nested().copy_of(table.data)?, table.len);
    merge_down(&mut worker.pace, &mut copy, best).await;
    let mut trial = Draft::new(problem.n(), problem.k(), &mut scratch)?;
    let mut em = Em::new(problem, &mut scratch)?;
    if problem.settings.regimes {
        let drafts = (start, &mut trial, best);
        let solving = regimes::solve(
            problem,
            worker,
            table,
            drafts,
            (&mut em, activities),
            scratch,
        );
        return only_if(|| regimes::BUILT, core::pin::pin!(solving)).await;
    }
    let (effort, table) = (Effort::of(problem, table.len), &*table);
    let [points, fine] = TWO_CURVE_CHANNELS.map(|most| {
        Points::Cells(
            table,
            Draw {
                number: 100 * most as u32,
                two_curves: problem.n() <= most,
            },
        )
    });
    trial.copy_from(best);
    let mut contest = Contest {
        best,
        score: -T::INFINITY,
    };
    for attempt in 0..effort.starts {
        match (attempt, start) {
            (0, _) => {}
            (1, Some(start)) => trial.copy_from(start),
            _ if attempt % 3 == 0 => {
                seed(problem, worker, points, &mut trial, scratch.nested()).await?
            }
            _ => {
                let mut grouping = Grouping::new(problem, table, &mut scratch.nested())?;
                grouping.seed(worker, &mut em, &mut trial).await;
                grouping
                    .settle(&mut worker.pace, &mut em, &mut trial, 3)
                    .await;
            }
        }
        if problem.settings.zero_mean {
            trial.pin_means();
        }
        contest
            .enter(
                &mut em,
                &mut worker.pace,
                &mut trial,
                (if effort.thorough { fine } else { points }, fine),
                if effort.thorough { FINISH } else { TRIAL },
            )
            .await;
    }

    em.run(
        &mut worker.pace,
        best,
        fine,
        (FINISH.0 / effort.haste, FINISH.1),
    )
    .await;
    em.average(&mut worker.pace, best, fine, LAST_DRAWS / effort.haste)
        .await;
    Ok(())
}

/// Fits rows. `best` holds a start to begin with if `started`.
pub(crate) async fn solve_rows<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    worker: &mut Worker,
    (rows, stopping): (Rows<'_, T>, (usize, f32)),
    started: bool,
    best: &mut Draft<'_, T>,
    mut scratch: Scratch<'_, T>,
) -> Result<(), Error> {
    let mut trial = Draft::new(problem.n(), problem.k(), &mut scratch)?;
    let mut em = Em::new(problem, &mut scratch)?;
    let few = Points::Rows(rows.part(0, TRIAL_ROWS * (problem.n() + 1) * problem.k()));
    trial.copy_from(best);
    let mut contest = Contest {
        best,
        score: -T::INFINITY,
    };
    for attempt in 0..if started { 4 } else { 8 } {
        if attempt > 0 || !started {
            seed(problem, worker, few, &mut trial, scratch.nested()).await?;
        }
        if problem.settings.zero_mean {
            trial.pin_means();
        }
        contest
            .enter(&mut em, &mut worker.pace, &mut trial, (few, few), TRIAL)
            .await;
    }
    em.run(&mut worker.pace, best, Points::Rows(rows), stopping)
        .await;
    Ok(())
}

/// Merges the cheapest pair of cells until one is left for each component.
async fn merge_down<B: Backend<Real = T>, T: Real>(
    pace: &mut Pace,
    table: &mut Table<'_, B, T>,
    draft: &mut Draft<'_, T>,
) {
    let (n, k) = (draft.n, draft.k());
    let sweep = table.len * n * n * (n + 12) / 4;
    let mut fresh_looks = 0;
    while table.len > k {
        pace.spend(sweep).await;
        let Some((cell, _)) = table.likeliest_to_merge() else {
            break;
        };
        let pair = table.look_up(cell);
        fresh_looks += 1;
        let still_cheapest = table
            .likeliest_to_merge()
            .is_none_or(|(_, estimate)| pair.cost <= estimate);
        if still_cheapest || fresh_looks > table.len {
            table.merge(pair);
            fresh_looks = 0;
        }
    }
    for component in 0..k {
        let (cell, (weight, mean, covariance)) =
            (component % table.len, draft.component_mut(component));
        *weight = table.get(WEIGHT, cell);
        (0..n).for_each(|i| mean[i] = table.get(mean_field(i), cell));
        set_symmetric(covariance, n, |i, j| {
            table.get(covariance_field(n, packed(i, j)), cell)
        });
        (0..n).for_each(|i| covariance[i * n + i] += table.prior[i] / weight.at_least(T::ONE));
    }
    draft.normalise();
}

/// k-means++ seeds, as narrow components: the first E-step gives each point to its nearest.
async fn seed<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    worker: &mut Worker,
    points: Points<'_, B, T>,
    draft: &mut Draft<'_, T>,
    mut scratch: Scratch<'_, T>,
) -> Result<(), Error> {
    let n = problem.n();
    let nearest = scratch.take(points.len())?;
    nearest.fill(T::of(1e6));
    let distance = |a: usize, b: usize| {
        (0..n)
            .map(|i| (points.position(a, i) - points.position(b, i)).squared())
            .sum::<T>()
    };
    for component in 0..problem.k() {
        worker.pace.spend(8 * points.len() * (n + 2)).await;
        // The best of three draws is seldom a stray point.
        let draws = [(); 3].map(|()| {
            random::weighted(
                (0..points.len()).map(|p| points.weight(p) * nearest[p]),
                &mut worker.rng,
            )
        });
        let left = |draw: usize| {
            (0..points.len())
                .map(|p| points.weight(p) * nearest[p].at_most(distance(p, draw)))
                .sum()
        };
        let chosen = if component == 0 {
            draws[0]
        } else {
            draws[least::<T>(draws.into_iter().map(left)).map_or(0, |(best, _)| best)]
        };
        nearest
            .iter_mut()
            .enumerate()
            .for_each(|(p, nearest)| *nearest = nearest.at_most(distance(p, chosen)));
        let (weight, mean, covariance) = draft.component_mut(component);
        *weight = T::ONE;
        (0..n).for_each(|i| mean[i] = points.position(chosen, i));
        set_identity(covariance, n);
        scale(covariance, T::of(0.05));
    }
    draft.normalise();
    Ok(())
}
