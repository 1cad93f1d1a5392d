//! k-means over cells: each goes whole to the component that explains its rows best.

use super::draft::Draft;
use super::em::Em;
use super::pace::Pace;
use super::problem::{Problem, Worker};
use super::{Scratch, regimes};
use crate::index::{lower_pairs, packed, triangle};
use crate::summary::cells::Table;
use crate::summary::cells::table::{ACTIVITY, WEIGHT, covariance_field, mean_field};
use crate::{Backend, Error, Real, random};

pub(crate) const fn scratch_len(n: usize, k: usize, cells: usize) -> usize {
    3 * cells + triangle(n) + k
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
    /// Each component's mean activity.
    pub activities: &'a mut [B::Real],
    /// How much a cell's activity counts beside its rows; zero at first.
    pub heed: B::Real,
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
            activities: scratch.take(problem.k())?,
            heed: T::ZERO,
        })
    }

    fn work(&self) -> usize {
        let n = self.problem.n();
        (2 * self.table.len + 2 * n) * n * n
    }

    /// The nats a step that a cell loses under a component's activity instead of its own, if steps
    /// are Laplacian. Zero if either is unknown.
    fn unrest(&self, cell: usize, component: usize) -> T {
        let ratio = self.table.get(ACTIVITY, cell) / self.activities[component];
        if ratio > T::TINY && ratio < T::LIMIT {
            ratio - T::ONE - ratio.ln()
        } else {
            T::ZERO
        }
    }

    /// The mean of [`unrest`](Self::unrest) over the rows, each under its owner.
    pub(crate) fn mean_unrest(&self) -> T {
        self.mean(|cell| self.unrest(cell, self.owners[cell].unpack_index()))
    }

    fn mean(&self, value: impl Fn(usize) -> T) -> T {
        let weights = (0..self.table.len).map(|cell| (cell, self.table.get(WEIGHT, cell)));
        let sums = weights.fold((T::ZERO, T::ZERO), |sums, (cell, weight)| {
            (sums.0 + weight * value(cell), sums.1 + weight)
        });
        sums.0 / sums.1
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
            if regimes::BUILT && self.heed > T::ZERO {
                cost += self.heed * T::count(2 * n) * self.unrest(cell, component);
            }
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

    /// Makes a component the pool of its cells, if it has any, or a copy of `only` one.
    #[inline(never)]
    fn pool(&mut self, draft: &mut Draft<'_, T>, component: usize, only: Option<usize>) {
        let (n, table) = (self.problem.n(), self.table);
        let members = (0..table.len).filter(|&cell| {
            only.map_or(self.owners[cell].unpack_index() == component, |only| {
                only == cell
            })
        });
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
        let (mut activity, mut known) = (T::ZERO, T::TINY);
        for cell in members {
            if regimes::BUILT && table.get(ACTIVITY, cell) > T::ZERO {
                activity += table.get(WEIGHT, cell) * table.get(ACTIVITY, cell);
                known += table.get(WEIGHT, cell);
            }
            let (share, gap) = (table.get(WEIGHT, cell) / *weight, |i: usize| {
                table.get(mean_field(i), cell) - mean[i]
            });
            for (i, j) in lower_pairs(n) {
                covariance[i * n + j] +=
                    share * (table.get(covariance_field(n, packed(i, j)), cell) + gap(i) * gap(j));
            }
        }
        self.activities[component] = activity / known;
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
            self.pool(draft, component, Some(chosen));
            em.prepare_component(draft, component);
            self.claim(em, draft, component);
        }
    }

    /// Alternates pooling and claiming, from the owners that it has. Returns a row's mean cost.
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
                self.pool(draft, component, None);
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

    /// Gives each cell to the component that explains it best. Returns a row's mean cost.
    pub(crate) async fn claim_all(
        &mut self,
        pace: &mut Pace,
        em: &mut Em<'_, B>,
        draft: &Draft<'_, T>,
    ) -> T {
        for component in 0..draft.k() {
            pace.spend(self.work()).await;
            em.prepare_component(draft, component);
            self.claim(em, draft, component);
        }
        self.mean(|cell| self.costs[cell])
    }
}
