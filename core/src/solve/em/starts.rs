//! Where EM starts, and which start it goes on from.

use super::points::Points;
use super::step::Em;
use crate::linalg::{Backend, Short, Workspace, least};
use crate::num::pace::Pace;
use crate::num::{Real, random};
use crate::solve::draft::Draft;
use crate::solve::effort::Stopping;
use crate::solve::problem::Problem;
use crate::summary::cells::Table;
use crate::summary::cells::table::WEIGHT;

/// Runs a little EM from each start, and keeps the likeliest.
pub(super) struct Contest<'a, B: Backend> {
    problem: &'a Problem<B>,
    pub points: Points<'a, B, B::Real>,
    /// Every start is ranked on the same points.
    judges: Points<'a, B, B::Real>,
    stopping: Stopping,
    score: B::Real,
}

impl<'a, B: Backend<Real = T>, T: Real> Contest<'a, B> {
    pub(super) fn new(
        problem: &'a Problem<B>,
        points: Points<'a, B, T>,
        stopping: Stopping,
    ) -> Self {
        let (judges, score) = (points, -T::INFINITY);
        Self {
            problem,
            points,
            judges,
            stopping,
            score,
        }
    }

    /// If the trial wins, it changes places with `best`.
    pub(super) async fn enter(
        &mut self,
        trial: &mut Draft<'_, B>,
        best: &mut Draft<'_, B>,
        work: Workspace<'_, B>,
    ) -> Result<(), Short> {
        if self.problem.settings.zero_mean {
            trial.pin_means();
        }
        let (pace, scratch) = work.parts();
        let mut em = Em::new(self.problem, scratch)?;
        em.run(trial, self.points, self.stopping, pace).await;
        let score = em.expect(trial, self.judges, 1, pace).await;
        if score > self.score && trial.is_finite() {
            self.score = score;
            best.swap(trial);
        }
        Ok(())
    }
}

/// Merges the cheapest pair of cells until one is left for each component.
pub(super) async fn merge_down<B: Backend<Real = T>, T: Real>(
    mut table: Table<'_, B, T>,
    draft: &mut Draft<'_, B>,
    pace: &mut Pace,
) {
    let (n, k) = (draft.n(), draft.k());
    let (sweep, mut fresh_looks) = (table.len * n * n * (n + 12) / 4, 0);
    while table.len > k {
        pace.spend(sweep).await;
        let Some((cell, _)) = table.likeliest_to_merge() else {
            break;
        };
        let pair = table.look_up(cell);
        fresh_looks += 1;
        let cheapest = table
            .likeliest_to_merge()
            .is_none_or(|(_, estimate)| pair.cost <= estimate);
        if cheapest || fresh_looks > table.len {
            table.merge(pair);
            fresh_looks = 0;
        }
    }
    for component in 0..k {
        let cell = component % table.len;
        let (weight, mean, mut covariance) = draft.component_mut(component);
        *weight = table.get(WEIGHT, cell);
        (0..n).for_each(|i| mean[i] = table.mean(cell, i));
        covariance.set_symmetric(|i, j, _| table.covariance(cell, i, j));
        covariance.add_diagonal(|i| table.prior[i] / weight.at_least(T::ONE));
    }
    draft.normalise();
}

/// k-means++ seeds, as narrow components: the first E-step gives each point to its nearest.
pub(super) async fn spread_seeds<B: Backend<Real = T>, T: Real>(
    points: Points<'_, B, T>,
    draft: &mut Draft<'_, B>,
    mut work: Workspace<'_, B>,
) -> Result<(), Short> {
    let (n, nearest) = (draft.n(), work.scratch.take(points.len())?);
    nearest.fill(T::of(1e6));
    let distance = |a: usize, b: usize| {
        let gaps = (0..n).map(|i| points.position(a, i) - points.position(b, i));
        gaps.map(T::squared).sum::<T>()
    };
    for component in 0..draft.k() {
        work.spend(8 * points.len() * (n + 2)).await;
        // The best of three draws is seldom a stray point.
        let odds = (0..points.len()).map(|p| points.weight(p) * nearest[p]);
        let draws = [(); 3].map(|()| random::weighted(odds.clone(), work.rng()));
        let left = |draw: usize| {
            let distances = (0..points.len()).map(|p| (p, nearest[p].at_most(distance(p, draw))));
            distances
                .map(|(p, distance)| points.weight(p) * distance)
                .sum::<T>()
        };
        let best = least(draws.into_iter().map(left)).filter(|_| component > 0);
        let chosen = draws[best.map_or(0, |(best, _)| best)];
        for (p, nearest) in nearest.iter_mut().enumerate() {
            *nearest = nearest.at_most(distance(p, chosen));
        }
        let (weight, mean, mut covariance) = draft.component_mut(component);
        *weight = T::ONE;
        (0..n).for_each(|i| mean[i] = points.position(chosen, i));
        covariance.set_scalar(T::of(0.05));
    }
    draft.normalise();
    Ok(())
}
