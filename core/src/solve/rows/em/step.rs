//! A round of expectation-maximisation, on rows or on points drawn from the cells.

use core::ops::Range;

use super::points::{self, Drawer, Points};
use crate::linalg::{Backend, Scratch, Short, Vector, ViewMut};
use crate::num::pace::Pace;
use crate::num::{Access, LaneJob, Lanes, MAX_CHANNELS, Real};
use crate::solve::Covariance;
use crate::solve::draft::{Draft, LEAST_WEIGHT};
use crate::solve::rows::densities::{self, Densities};
use crate::solve::rows::effort::Stopping;
use crate::solve::rows::problem::Problem;
use crate::solve::step::{Sums, sums_len};

/// Widens a component with too few rows for a covariance, by this share of a squared typical change.
const PRIOR: f64 = 0.1;

/// More nats a row than any start can gain by leaving a component empty.
const EMPTY_COST: f64 = 1e3;

/// EM's gains shrink from round to round, so what is left is taken to be at most this many of the last.
const REACH: f64 = 4.0;

/// Adding a whole vector of points costs as much as adding one in this many alone.
const SPARSE: usize = 4;

/// The share of [`PRIOR`] that a component gets. It must be all but gone at a few rows a channel,
/// because the typical change of shuffled rows is the gap between clusters, however tight they are.
#[inline(never)]
fn prior<T: Real>(n: usize, rows: T) -> T {
    let scarcity = (T::count(n + 1) / rows).at_most(T::ONE);
    T::of(PRIOR) * scarcity.squared().squared().squared()
}

const fn lanes_len(n: usize, k: usize) -> usize {
    k + 2 * n + points::lanes_len(n)
}

pub(crate) const fn scratch_len(n: usize, k: usize) -> usize {
    densities::scratch_len(n, k) + k * sums_len(n) + lanes_len(n, k)
}

/// A draft made ready to score points, and the sums of an E-step.
pub(crate) struct Em<'a, B: Backend> {
    densities: Densities<'a, B>,
    sums: ViewMut<'a, B>,
    lanes: &'a mut [B::Real],
}

impl<'a, B: Backend<Real = T>, T: Real> Em<'a, B> {
    /// It keeps what the scratch held, so that a pass can be taken up again.
    #[inline(never)]
    pub(crate) fn new(problem: &'a Problem<B>, mut scratch: Scratch<'a, B>) -> Result<Self, Short> {
        let n = problem.n();
        let k = problem.k();
        Ok(Self {
            densities: Densities::new(problem, &mut scratch)?,
            sums: ViewMut::new(scratch.take_as_left(k * sums_len(n))?, sums_len(n)),
            lanes: scratch.take_as_left(lanes_len(n, k))?,
        })
    }

    /// Factors the draft's covariances and empties the sums.
    pub(crate) fn prepare(&mut self, draft: &Draft<'_, B>) {
        self.densities.prepare_all(draft);
        self.sums.clear();
    }

    /// The E-step on part of the points. Returns the weighted sum of log densities, and the weight.
    pub(crate) fn visit(
        &mut self,
        draft: &Draft<'_, B>,
        points: Points<'_, B, T>,
        part: Range<usize>,
    ) -> (T, T) {
        let densities = &self.densities;
        let backend = self.densities.problem.backend;
        backend.share_out(
            part,
            points.each(draft.n()) * self.sums.values().len(),
            [self.sums.values_mut(), self.lanes],
            &|part, [sums, lanes]| {
                let sums = ViewMut::new(sums, sums_len(backend.channels()));
                let job = Expect {
                    densities,
                    draft,
                    points,
                    part,
                    sums,
                };
                backend.vectorise(job, lanes)
            },
            |(sum, weight), (other_sum, other_weight)| (sum + other_sum, weight + other_weight),
        )
    }

    /// The E-step, averaged over several draws of the points. Returns their mean log density.
    pub(super) async fn expect(
        &mut self,
        draft: &Draft<'_, B>,
        mut points: Points<'_, B, T>,
        draws: usize,
        pace: &mut Pace,
    ) -> T {
        pace.spend(self.densities.work()).await;
        self.prepare(draft);
        let cost = points.each(draft.n()) * draft.k() * (2 * self.sums.columns() + 16);
        let mut sum = T::ZERO;
        let mut weight = T::ZERO;
        for _ in 0..draws {
            for part in pace.parts(points.len(), cost, B::BATCH) {
                pace.spend(cost * part.len()).await;
                let (part_sum, part_weight) = self.visit(draft, points, part);
                sum += part_sum;
                weight += part_weight;
            }
            points.redraw();
        }
        self.sums.values_mut().scale(T::ONE / T::count(draws));
        sum / weight
    }

    /// The nats a row by which the last E-step's components look better than they are: a covariance
    /// from m rows has too small a determinant, by a factor of (m - i) / m for each channel i.
    pub(super) fn flattery(&mut self) -> T {
        let problem = self.densities.problem;
        let mut sum = T::ZERO;
        let mut total = T::ZERO;
        let mut emptied = false;
        for sums in self.sums.rows_mut() {
            let rows = Sums::new(sums, problem.n()).weight().at_least(T::TINY);
            let factor = |i: usize| {
                (T::ONE - T::count(i + 1) / rows).at_least(T::ZERO) + prior(problem.n(), rows)
            };
            sum -= rows * (0..problem.n()).map(|i| factor(i).ln()).sum::<T>();
            total += rows + rows;
            emptied |= rows < T::of(0.5);
        }
        let full = problem.settings.covariance == Covariance::Full;
        // On a handful of rows, giving them all to one component must not be a way to escape that.
        let handful = total < T::count(2 * self.sums.count() * (problem.n() + 2));
        T::count(usize::from(full)) * sum / total
            + T::count(usize::from(emptied && handful)) * T::of(EMPTY_COST)
    }

    /// The M-step. Weights count rows, which sets how much the prior matters.
    pub(crate) fn maximise(&mut self, draft: &mut Draft<'_, B>) {
        let problem = self.densities.problem;
        let settings = problem.settings;
        for (component, sums) in self.sums.rows_mut().enumerate() {
            let sums = Sums::new(sums, problem.n());
            let (weight, mean, mut covariance) = draft.component_mut(component);
            *weight = sums.weight();
            if *weight > T::of(LEAST_WEIGHT) {
                sums.maximise(mean, settings.zero_mean, covariance.view_mut());
                let prior = prior(problem.n(), *weight);
                covariance.add_diagonal(|i| prior * problem.change[i]);
            }
        }
        draft.normalise();
        draft.constrain(settings.covariance, problem.frame());
    }

    /// Iterates from a start. On wide rows it gives up, and returns false, once `bar` is out of reach.
    pub(super) async fn run(
        &mut self,
        draft: &mut Draft<'_, B>,
        mut points: Points<'_, B, T>,
        stopping: Stopping,
        bar: T,
        pace: &mut Pace,
    ) -> bool {
        // Gains, and their noise, grow with the number of parameters.
        let least_gain = T::of_f32(stopping.gain) * T::count((draft.n() * draft.n() / 64).max(1));
        let mut last = -T::INFINITY;
        for _ in 0..stopping.rounds {
            let now = self.expect(draft, points, 1, pace).await;
            let gain = (now - core::mem::replace(&mut last, now)).abs();
            if self.densities.problem.backend.is_wide() && now + T::of(REACH) * gain < bar {
                return false;
            }
            self.maximise(draft);
            points.redraw();
            if gain < least_gain {
                break;
            }
        }
        true
    }
}

struct Expect<'a, B: Backend> {
    densities: &'a Densities<'a, B>,
    draft: &'a Draft<'a, B>,
    points: Points<'a, B, B::Real>,
    part: Range<usize>,
    sums: ViewMut<'a, B>,
}

/// Adds the points of some lanes, one at a time. Most are far from most components.
#[inline(always)]
fn add_lanes<T: Real, V: Lanes<T>>(
    mut sums: Sums<'_, T>,
    weight: V,
    point: &[V],
    mean: &[T],
    mut lanes: u64,
) {
    while lanes != 0 {
        let lane = lanes.trailing_zeros() as usize;
        let [mut alone, mut offset] = [[T::ZERO; MAX_CHANNELS]; 2];
        alone.assign(point.iter().map(|x| x.lane(lane)));
        sums.add(weight.lane(lane), &alone[..point.len()], mean, &mut offset);
        lanes &= lanes - 1;
    }
}

impl<B: Backend<Real = T>, T: Real> LaneJob<T> for Expect<'_, B> {
    type Output = (T, T);

    fn scratch_len(&self) -> usize {
        lanes_len(self.draft.n(), self.draft.k())
    }

    #[inline(always)]
    fn run<V: Lanes<T>>(mut self, scratch: &mut [V]) -> (T, T) {
        let n = self.densities.problem.n();
        let means = &self.draft.means;
        let (shares, scratch) = scratch.split_at_mut(self.draft.k());
        let (point, scratch) = scratch.split_at_mut(n);
        let (offset, scratch) = scratch.split_at_mut(n);
        let mut drawer = Drawer::new(self.points, n, scratch);
        let mut log_sum = V::splat(T::ZERO);
        let mut weight_sum = V::splat(T::ZERO);
        for first in self.part.clone().step_by(V::WIDTH) {
            for which in 0..self.points.each(n) {
                let weight = drawer.draw(first..self.part.end, which, point);
                let log_density = self.densities.share(self.draft, point, shares, offset);
                log_sum = log_sum + weight * log_density;
                weight_sum = weight_sum + weight;
                for (c, &share) in shares.iter().enumerate() {
                    let mut sums = Sums::new(self.sums.row_mut(c), n);
                    let near = (0..V::WIDTH).fold(0u64, |bits, lane| {
                        bits | u64::from(share.lane(lane) > T::of_f32(f32::EPSILON)) << lane
                    });
                    if near.count_ones() as usize > V::WIDTH / SPARSE {
                        sums.add(weight * share, point, means.row(c), offset);
                    } else if V::WIDTH > 1 {
                        add_lanes(sums, weight * share, point, means.row(c), near);
                    }
                }
            }
        }
        (log_sum.total(), weight_sum.total())
    }
}
