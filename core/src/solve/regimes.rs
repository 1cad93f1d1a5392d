//! Clusters that last in time: whole cells go to the component that explains them best.

use super::Scratch;
use super::draft::Draft;
use super::em::Em;
use super::pace::Pace;
use super::problem::{Problem, Worker};
use crate::index::{lower_pairs, packed, triangle};
use crate::summary::cells::Table;
use crate::summary::cells::table::{WEIGHT, covariance_field, mean_field};
use crate::{Backend, Error, Real, random};

const MOST_ROUNDS: usize = 25;

pub(crate) const fn scratch_len(n: usize, _k: usize, cells: usize) -> usize {
    3 * cells + triangle(n)
}

/// k-means over cells, under the Gaussian divergence.
pub(crate) struct Grouping<'a, B: Backend> {
    problem: &'a Problem<B>,
    table: &'a Table<'a, B, B::Real>,
    /// For each cell: its component, its rows' mean of -2 log density there, and the same under
    /// the cell's own Gaussian.
    owners: &'a mut [B::Real],
    costs: &'a mut [B::Real],
    own_costs: &'a mut [B::Real],
    precision: &'a mut [B::Real],
}

impl<'a, B: Backend<Real = T>, T: Real> Grouping<'a, B> {
    pub(crate) fn new<'s: 'a>(
        problem: &'a Problem<B>,
        table: &'a Table<'a, B, T>,
        scratch: &mut Scratch<'s, T>,
    ) -> Result<Self, Error> {
        let (owners, costs, own_costs) = (
            scratch.take(table.len)?,
            scratch.take(table.len)?,
            scratch.take(table.len)?,
        );
        own_costs
            .iter_mut()
            .enumerate()
            .for_each(|(cell, cost)| *cost = table.log_det(cell) + T::count(problem.n()));
        Ok(Self {
            problem,
            table,
            owners,
            costs,
            own_costs,
            precision: scratch.take(triangle(problem.n()))?,
        })
    }

    fn work(&self) -> usize {
        let n = self.problem.n();
        (2 * self.table.len + 2 * n) * n * n
    }

    /// Gives a component the cells that it explains better than their owners do.
    fn claim(&mut self, em: &Em<'_, B>, draft: &Draft<'_, T>, component: usize) {
        let (n, table, mean) = (self.problem.n(), self.table, draft.mean(component));
        let whitener = &em.whiteners[component * n * n..][..n * n];
        for ((i, j), entry) in lower_pairs(n).zip(self.precision.iter_mut()) {
            let sum: T = (i..n)
                .map(|p| whitener[p * n + i] * whitener[p * n + j])
                .sum();
            *entry = if i == j { sum } else { sum + sum };
        }
        let log_det = T::of(-2.0) * crate::linalg::dense::log_diagonal(whitener, n);
        for cell in 0..table.len {
            let gap = |i: usize| table.get(mean_field(i), cell) - mean[i];
            let mut cost = log_det;
            for i in 0..n {
                let gap_i = gap(i);
                for (j, &precision) in self.precision[triangle(i)..][..=i].iter().enumerate() {
                    cost += precision
                        * (table.get(covariance_field(n, triangle(i) + j), cell) + gap_i * gap(j));
                }
            }
            if component == 0 || cost < self.costs[cell] {
                (self.costs[cell], self.owners[cell]) = (cost, T::pack_index(component));
            }
        }
    }

    /// Makes a component the pool of the cells that `member` accepts, if there are any.
    fn pool(&self, draft: &mut Draft<'_, T>, component: usize, member: impl Fn(usize) -> bool) {
        let (n, table) = (self.problem.n(), self.table);
        let members = (0..table.len).filter(|&cell| member(cell));
        let (weight, mean, covariance) = draft.component_mut(component);
        *weight = members.clone().map(|cell| table.get(WEIGHT, cell)).sum();
        if *weight <= T::ZERO {
            return;
        }
        mean.fill(T::ZERO);
        covariance.fill(T::ZERO);
        for cell in members.clone().filter(|_| !self.problem.settings.zero_mean) {
            (0..n).for_each(|i| {
                mean[i] += table.get(WEIGHT, cell) / *weight * table.get(mean_field(i), cell)
            });
        }
        for cell in members {
            let (share, gap) = (table.get(WEIGHT, cell) / *weight, |i: usize| {
                table.get(mean_field(i), cell) - mean[i]
            });
            for (i, j) in lower_pairs(n) {
                covariance[i * n + j] +=
                    share * (table.get(covariance_field(n, packed(i, j)), cell) + gap(i) * gap(j));
            }
        }
        for (i, j) in lower_pairs(n) {
            covariance[i * n + j] += if i == j {
                table.prior[i] / weight.at_least(T::ONE)
            } else {
                T::ZERO
            };
            covariance[j * n + i] = covariance[i * n + j];
        }
    }

    /// Picks cells as components, each far from those before.
    pub(crate) async fn seed(
        &mut self,
        worker: &mut Worker,
        em: &mut Em<'_, B>,
        draft: &mut Draft<'_, T>,
    ) {
        for component in 0..draft.k() {
            worker.pace.spend(self.work()).await;
            // The logarithm keeps one tight cell from making every other look infinitely far.
            let distance = |cell: usize| match component {
                0 => T::ONE,
                _ => (T::ONE + (self.costs[cell] - self.own_costs[cell]).at_least(T::ZERO)).ln(),
            };
            let odds =
                (0..self.table.len).map(|cell| self.table.get(WEIGHT, cell) * distance(cell));
            let chosen = random::weighted(odds, &mut worker.rng);
            self.pool(draft, component, |cell| cell == chosen);
            em.prepare_component(draft, component);
            self.claim(em, draft, component);
        }
    }

    /// Alternates pooling and claiming, from the owners that it has. Returns the total cost.
    pub(crate) async fn settle(
        &mut self,
        pace: &mut Pace,
        em: &mut Em<'_, B>,
        draft: &mut Draft<'_, T>,
        most_rounds: usize,
    ) -> T {
        let mut last = T::INFINITY;
        for _ in 0..most_rounds {
            pace.spend(2 * self.work()).await;
            for component in 0..draft.k() {
                self.pool(draft, component, |cell| {
                    self.owners[cell].unpack_index() == component
                });
            }
            draft.normalise();
            draft.constrain(self.problem.settings.covariance, self.problem.frame());
            let total = self.claim_all(pace, em, draft).await;
            if total >= core::mem::replace(&mut last, total) {
                break;
            }
        }
        last
    }

    async fn claim_all(&mut self, pace: &mut Pace, em: &mut Em<'_, B>, draft: &Draft<'_, T>) -> T {
        for component in 0..draft.k() {
            pace.spend(self.work()).await;
            em.prepare_component(draft, component);
            self.claim(em, draft, component);
        }
        self.costs
            .iter()
            .enumerate()
            .map(|(cell, &cost)| self.table.get(WEIGHT, cell) * cost)
            .sum()
    }
}

/// The best grouping from several starts; `best` holds the first of them.
pub(crate) async fn solve<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    worker: &mut Worker,
    table: &Table<'_, B, T>,
    (start, trial, best): (Option<&Draft<'_, T>>, &mut Draft<'_, T>, &mut Draft<'_, T>),
    em: &mut Em<'_, B>,
    mut scratch: Scratch<'_, T>,
) -> Result<(), Error> {
    let mut grouping = Grouping::new(problem, table, &mut scratch)?;
    let mut least = T::INFINITY;
    for attempt in 0..if B::ROOMY { 40 } else { 16 } {
        if let Some(given) = [Some(&*best), start].get(attempt).copied().flatten() {
            trial.copy_from(given);
            grouping.claim_all(&mut worker.pace, em, trial).await;
        } else {
            grouping.seed(worker, em, trial).await;
        }
        let cost = grouping
            .settle(&mut worker.pace, em, trial, MOST_ROUNDS)
            .await;
        if cost < least {
            least = cost;
            best.copy_from(trial);
        }
    }
    Ok(())
}
