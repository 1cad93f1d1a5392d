//! k-means over cells: each goes whole to the component that explains its rows best.

use crate::learn::rows::cells::Table;
use crate::learn::rows::cells::table::{covariance_field, mean_field};
use crate::linalg::{Backend, Scratch, Short, Workspace};
use crate::num::index::{lower_pairs, triangle};
use crate::num::pace::Pace;
use crate::num::{LaneJob, Lanes, Real, random, tiles};
use crate::solve::draft::Draft;
use crate::solve::rows::densities::{self, Densities};
use crate::solve::rows::problem::Problem;
use crate::solve::rows::task::Sizes;

pub(super) const fn scratch_len(Sizes { shape, n, k, .. }: Sizes) -> usize {
    densities::scratch_len(n, k) + 2 * shape.cells() + triangle(n)
}

/// k-means over cells, under the Gaussian divergence.
pub(super) struct Grouping<'a, B: Backend> {
    densities: Densities<'a, B>,
    table: &'a Table<'a, B, B::Real>,
    /// For each cell: its component, and its rows' mean of -2 log density there.
    owners: &'a mut [B::Real],
    costs: &'a mut [B::Real],
    precision: &'a mut [B::Real],
}

impl<'a, B: Backend<Real = T>, T: Real> Grouping<'a, B> {
    pub(super) fn new<'s: 'a>(
        problem: &'a Problem<B>,
        table: &'a Table<'a, B, T>,
        scratch: &mut Scratch<'s, B>,
    ) -> Result<Self, Short> {
        Ok(Self {
            densities: Densities::new(problem, scratch)?,
            table,
            owners: scratch.take(table.len)?,
            costs: scratch.take(table.len)?,
            precision: scratch.take(triangle(problem.n()))?,
        })
    }

    fn work(&self) -> usize {
        let n = self.densities.problem.n();
        (2 * self.table.len + 2 * n) * n * n
    }

    /// Gives a component the cells that it explains better than their owners do.
    #[inline(never)]
    fn claim(&mut self, draft: &Draft<'_, B>, component: usize) {
        self.densities.prepare(draft, component);
        let n = self.densities.problem.n();
        let table = self.table;
        let mean = draft.means.row(component);
        let whitener = self.densities.whiteners.square(component);
        for ((i, j), entry) in lower_pairs(n).zip(self.precision.iter_mut()) {
            let sum: T = whitener.rows().map(|row| row[i] * row[j]).sum();
            *entry = if i == j { sum } else { sum + sum };
        }
        let log_det = T::of(-2.0) * whitener.log_determinant();
        let job = Claim {
            table,
            mean,
            precision: self.precision,
            log_det,
            offer: |cell: usize, cost: T| {
                if component == 0 || cost < self.costs[cell] {
                    self.costs[cell] = cost;
                    self.owners[cell] = T::pack_index(component);
                }
            },
        };
        table.backend.vectorise(job, &mut []);
    }

    /// Makes a component the pool of its cells, or a copy of `only` one. With none, it only loses its weight.
    #[inline(never)]
    fn pool(&mut self, draft: &mut Draft<'_, B>, component: usize, only: Option<usize>) {
        let table = self.table;
        let owned = |cell: usize| self.owners[cell].unpack_index() == component;
        let members = (0..table.len).filter(|&cell| only.map_or(owned(cell), |only| only == cell));
        let zero_mean = self.densities.problem.settings.zero_mean;
        let (weight, mean, mut covariance) = draft.component_mut(component);
        *weight = members.clone().map(|cell| table.weight(cell)).sum();
        if *weight <= T::ZERO {
            return;
        }
        let share = |cell: usize| table.weight(cell) / *weight;
        mean.fill(T::ZERO);
        covariance.clear();
        for cell in members.clone().filter(|_| !zero_mean) {
            (0..mean.len()).for_each(|i| mean[i] += share(cell) * table.mean(cell, i));
        }
        for cell in members {
            let share = share(cell);
            let gap = |i: usize| table.mean(cell, i) - mean[i];
            covariance.set_symmetric(|i, j, sum| {
                sum + share * (table.covariance(cell, i, j) + gap(i) * gap(j))
            });
        }
        covariance.add_diagonal(|i| table.prior[i] / weight.at_least(T::ONE));
    }

    /// Picks cells as components, each far from those before.
    pub(super) async fn seed(&mut self, draft: &mut Draft<'_, B>, mut work: Workspace<'_, B>) {
        for component in 0..draft.k() {
            work.spend(self.work()).await;
            let excess =
                |cell: usize| self.costs[cell] - self.table.log_det(cell) - T::count(draft.n());
            let distance = |cell: usize| match component {
                0 => T::ONE,
                _ => excess(cell).at_least(T::ZERO),
            };
            let odds = (0..self.table.len).map(|cell| self.table.weight(cell) * distance(cell));
            let chosen = random::weighted(odds, work.rng());
            self.pool(draft, component, Some(chosen));
            self.claim(draft, component);
        }
    }

    /// Alternates pooling and claiming, from the owners that it has. Returns a row's mean cost.
    pub(super) async fn settle(
        &mut self,
        draft: &mut Draft<'_, B>,
        rounds: usize,
        pace: &mut Pace,
    ) -> T {
        let problem = self.densities.problem;
        let mut last = T::INFINITY;
        for _ in 0..rounds {
            pace.spend(2 * self.work()).await;
            (0..draft.k()).for_each(|component| self.pool(draft, component, None));
            draft.normalise();
            draft.constrain(problem.settings.covariance, problem.frame());
            let cost = self.claim_all(draft, pace).await;
            if cost >= core::mem::replace(&mut last, cost) {
                break;
            }
        }
        last
    }

    /// Gives each cell to the component that explains it best. Returns a row's mean cost.
    pub(super) async fn claim_all(&mut self, draft: &Draft<'_, B>, pace: &mut Pace) -> T {
        for component in 0..draft.k() {
            pace.spend(self.work()).await;
            self.claim(draft, component);
        }
        let mut sum = T::ZERO;
        let mut total = T::ZERO;
        for (cell, &cost) in self.costs.iter().enumerate() {
            sum += self.table.weight(cell) * cost;
            total += self.table.weight(cell);
        }
        sum / total
    }
}

/// Offers each cell the mean cost of its rows under one Gaussian.
struct Claim<'a, B, T, F> {
    table: &'a Table<'a, B, T>,
    mean: &'a [T],
    /// Packed, and doubled off the diagonal.
    precision: &'a [T],
    log_det: T,
    offer: F,
}

impl<B: Backend<Real = T>, T: Real, F: FnMut(usize, T)> LaneJob<T> for Claim<'_, B, T, F> {
    type Output = ();

    fn scratch_len(&self) -> usize {
        self.table.backend.channels()
    }

    #[inline(always)]
    fn run<V: Lanes<T>>(mut self, gaps: &mut [V]) {
        let table = self.table;
        let n = self.table.backend.channels();
        for first in tiles::<T, V>(0..table.len) {
            let mut cost = V::splat(self.log_det);
            for i in 0..n {
                let gap = table.load::<V>(mean_field(i), first) - V::splat(self.mean[i]);
                gaps[i] = gap;
                for (j, &precision) in self.precision[triangle(i)..][..=i].iter().enumerate() {
                    let own: V = table.load(covariance_field(n, triangle(i) + j), first);
                    cost = cost + V::splat(precision) * (own + gap * gaps[j]);
                }
            }
            for lane in 0..V::WIDTH.min(table.len - first) {
                (self.offer)(first + lane, cost.lane(lane));
            }
        }
    }
}
