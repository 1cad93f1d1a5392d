//! Where EM starts, and which start it goes on from.

use core::ops::Range;

use super::points::Points;
use super::step::Em;
use crate::learn::rows::cells::Table;

use crate::linalg::{Backend, Short, Workspace};
use crate::num::pace::Pace;
use crate::num::{Access, Real, Rows};
use crate::solve::draft::Draft;
use crate::solve::rows::effort::EM_TRIAL;
use crate::solve::rows::problem::Problem;
use crate::solve::seeding::Seeding;

/// The variance of a seed, where the rows have one.
pub(super) const NARROW: f64 = 0.05;

/// After this many starts in a row that fall far short, the leader is taken to be the best.
const ROUTS: u8 = 3;

/// Runs a little EM from each start, and keeps the likeliest.
pub(super) struct Contest<'a, B: Backend> {
    pub problem: &'a Problem<B>,
    points: Points<'a, B, B::Real>,
    /// Every start is ranked on the same points.
    judges: Points<'a, B, B::Real>,
    score: B::Real,
    /// The latest starts in a row that were given up.
    routed: u8,
}

impl<'a, B: Backend<Real = T>, T: Real> Contest<'a, B> {
    pub(super) fn new(
        problem: &'a Problem<B>,
        points: Points<'a, B, T>,
        judges: Points<'a, B, T>,
    ) -> Self {
        Self {
            problem,
            points,
            judges,
            score: -T::INFINITY,
            routed: 0,
        }
    }

    /// Whether further starts of the same kind are not worth their cost.
    #[inline(always)]
    pub(super) fn is_decided(&self) -> bool {
        self.problem.backend.is_wide() && self.routed >= ROUTS
    }

    /// Gives starts of another kind their chance.
    #[inline(always)]
    pub(super) fn reopen(&mut self) {
        if self.problem.backend.is_wide() {
            self.routed = 0;
        }
    }

    /// If the trial wins, it becomes `best`.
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
        let in_reach = em.run(trial, self.points, EM_TRIAL, self.score, pace).await;
        if self.problem.backend.is_wide() {
            if !in_reach {
                self.routed = self.routed.saturating_add(1);
                return Ok(());
            }
            self.routed = 0;
        }
        let score = em.expect(trial, self.judges, 1, pace).await - em.flattery();
        if score > self.score && trial.is_finite() {
            self.score = score;
            best.copy_from(trial);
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
    let n = draft.n();
    let k = draft.k();
    let sweep = table.len * n * n * (n + 12) / 4;
    let mut fresh_looks = 0;
    while table.len > k {
        pace.spend(sweep).await;
        let Some((cell, _)) = table.likeliest_to_merge() else {
            break;
        };
        let pair = table.look_up(cell);
        fresh_looks += 1;
        let next = table.likeliest_to_merge();
        if next.is_none_or(|(_, cost)| pair.cost <= cost) || fresh_looks > table.len {
            table.merge(pair);
            fresh_looks = 0;
        }
    }
    for component in 0..k {
        let cell = component % table.len;
        let (weight, mean, mut covariance) = draft.component_mut(component);
        *weight = table.weight(cell);
        (0..n).for_each(|i| mean[i] = table.mean(cell, i));
        covariance.set_symmetric(|i, j, _| table.covariance(cell, i, j));
        covariance.add_diagonal(|i| table.prior[i] / weight.at_least(T::ONE));
    }
    draft.normalise();
}

/// k-means++ seeds in the `seen` channels, as narrow components: the first E-step gives each
/// row to its nearest.
pub(super) async fn spread_seeds<B: Backend<Real = T>, T: Real>(
    rows: Rows<'_, T>,
    seen: Range<usize>,
    draft: &mut Draft<'_, B>,
    mut work: Workspace<'_, B>,
) -> Result<(), Short> {
    let mut seeding = Seeding::new(work.scratch.take(rows.len)?);
    let distance = |a: usize, b: usize| {
        let gaps = seen.clone().map(|i| rows.row(a).at(i) - rows.row(b).at(i));
        gaps.map(T::squared).sum()
    };
    for component in 0..draft.k() {
        work.spend(2 * rows.values.len()).await;
        let seed = rows.row(seeding.draw(|row| rows.weight(row), distance, work.rng()));
        let (weight, mean, mut covariance) = draft.component_mut(component);
        *weight = T::ONE;
        mean.copy_from_slice(seed);
        covariance.set_scalar(T::of(NARROW));
    }
    draft.normalise();
    Ok(())
}
