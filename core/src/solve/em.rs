//! Expectation-maximisation, on rows or on sigma points of the cells.

use core::ops::Range;

use super::Scratch;
use super::draft::Draft;
use super::pace::Pace;
use super::problem::Problem;
use crate::access::Access;
use crate::index::{lower_pairs, packed, triangle};
use crate::linalg::dense::{invert_lower, log_diagonal, set_symmetric};
use crate::linalg::{LaneJob, Lanes};
use crate::mixture::{HALF_LN_TWO_PI, log_joint_lanes, normalise_lanes};
use crate::summary::Rows;
use crate::summary::cells::Table;
use crate::summary::cells::table::{WEIGHT, covariance_field, mean_field};
use crate::{Backend, Error, Real};

/// Up to this many channels a cell's points lie on two shells, to match a Gaussian's spread of
/// distances. With more, nearly all of a Gaussian lies near one shell.
const TWO_SHELL_CHANNELS: usize = 4;
/// Widens a component of very few rows, by this share of a squared typical step.
const PRIOR: f64 = 0.1;

/// What EM runs on.
#[derive(Clone, Copy)]
pub(crate) enum Points<'a, B, T> {
    Rows(Rows<'a, T>),
    /// Each cell gives points along its Cholesky axes that share its mean and covariance.
    Cells(&'a Table<'a, B, T>),
}

impl<B: Backend<Real = T>, T: Real> Points<'_, B, T> {
    /// The rows or cells.
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Rows(rows) => rows.len,
            Self::Cells(table) => table.len,
        }
    }

    pub(crate) fn weight(&self, index: usize) -> T {
        match self {
            Self::Rows(rows) => rows.weight(index),
            Self::Cells(table) => table.get(WEIGHT, index),
        }
    }

    /// A channel of a row, or of a cell's mean.
    pub(crate) fn position(&self, index: usize, channel: usize) -> T {
        match self {
            Self::Rows(rows) => rows.row(index)[channel],
            Self::Cells(table) => table.get(mean_field(channel), index),
        }
    }

    #[inline(always)]
    fn points_each(&self, n: usize) -> usize {
        match self {
            Self::Rows(_) => 1,
            Self::Cells(_) => 2 * n * if n <= TWO_SHELL_CHANNELS { 2 } else { 1 },
        }
    }
}

/// The radius and mass of each shell: Gauss-Laguerre nodes of the chi-square distribution.
fn shells<T: Real>(n: usize) -> [(T, T); 2] {
    if n > TWO_SHELL_CHANNELS {
        return [(T::count(n).sqrt(), T::ONE); 2];
    }
    let middle = T::count(n + 2);
    let reach = (middle + middle).sqrt();
    let tilt = T::ONE / reach;
    [
        ((middle - reach).sqrt(), T::of(0.5) + tilt),
        ((middle + reach).sqrt(), T::of(0.5) - tilt),
    ]
}

/// A component's weight, and its first and packed second moments about its current mean.
const fn sums_len(n: usize) -> usize {
    1 + n + triangle(n)
}

const fn lanes_len(n: usize, k: usize) -> usize {
    k * sums_len(n) + k + 2 * n + triangle(n)
}

pub(crate) const fn scratch_len(n: usize, k: usize) -> usize {
    k * (1 + n * n + sums_len(n)) + lanes_len(n, k)
}

/// A draft made ready to score points, and the sums of an E-step.
pub(crate) struct Em<'a, B: Backend> {
    problem: &'a Problem<B>,
    pub log_peaks: &'a mut [B::Real],
    pub whiteners: &'a mut [B::Real],
    sums: &'a mut [B::Real],
    spare: &'a mut [B::Real],
}

impl<'a, B: Backend<Real = T>, T: Real> Em<'a, B> {
    /// It keeps what the scratch held, so that a pass can be taken up again.
    pub(crate) fn new(
        problem: &'a Problem<B>,
        scratch: &mut Scratch<'a, T>,
    ) -> Result<Self, Error> {
        let (n, k) = (problem.n(), problem.k());
        Ok(Self {
            problem,
            log_peaks: scratch.take_as_left(k)?,
            whiteners: scratch.take_as_left(k * n * n)?,
            sums: scratch.take_as_left(k * sums_len(n))?,
            spare: scratch.take_as_left(lanes_len(n, k))?,
        })
    }

    /// Factors the draft's covariances and empties the sums.
    pub(crate) fn prepare(&mut self, draft: &Draft<'_, T>) {
        (0..draft.k()).for_each(|component| self.prepare_component(draft, component));
        self.sums.fill(T::ZERO);
    }

    pub(crate) fn prepare_component(&mut self, draft: &Draft<'_, T>, component: usize) {
        let n = self.problem.n();
        let whitener = &mut self.whiteners[component * n * n..][..n * n];
        draft.root(component, |i| self.problem.floor(i), whitener);
        invert_lower(whitener, n);
        let log_weight = draft.weights[component].at_least(T::TINY).ln();
        self.log_peaks[component] =
            log_weight + log_diagonal(whitener, n) - T::count(n) * T::of(HALF_LN_TWO_PI);
    }

    /// The E-step on part of the points. With `scores` it writes each row's log density, and sums
    /// nothing. Returns the weighted sum of log densities, and the weight.
    pub(crate) fn visit(
        &mut self,
        draft: &Draft<'_, T>,
        points: Points<'_, B, T>,
        part: Range<usize>,
        scores: &mut [T],
    ) -> (T, T) {
        let (backend, means) = (self.problem.backend, &*draft.means);
        let job = Expect {
            backend,
            points,
            part,
            means,
            log_peaks: self.log_peaks,
            whiteners: self.whiteners,
            sums: self.sums,
            scores,
        };
        backend.vectorise(job, self.spare)
    }

    /// Prepares the draft and visits every point. Returns their mean log density.
    pub(crate) async fn expect(
        &mut self,
        pace: &mut Pace,
        draft: &Draft<'_, T>,
        points: Points<'_, B, T>,
        scores: &mut [T],
    ) -> T {
        let (n, k) = (self.problem.n(), self.problem.k());
        pace.spend(k * n * n * (n + 8)).await;
        self.prepare(draft);
        let cost = points.points_each(n) * k * (2 * sums_len(n) + 16);
        let (batch, mut sum, mut weight) = (pace.batch(cost), T::ZERO, T::ZERO);
        for start in (0..points.len()).step_by(batch) {
            let part = start..points.len().min(start.saturating_add(batch));
            pace.spend(cost * part.len()).await;
            let (part_sum, part_weight) = self.visit(draft, points, part, scores);
            (sum, weight) = (sum + part_sum, weight + part_weight);
        }
        sum / weight
    }

    /// The M-step. Weights count rows, which sets how much the prior matters.
    pub(crate) fn maximise(&self, draft: &mut Draft<'_, T>) {
        let (n, settings) = (self.problem.n(), self.problem.settings);
        for (component, sums) in self.sums.chunks_exact(sums_len(n)).enumerate() {
            let (weight, mean, covariance) = draft.component_mut(component);
            let (rows, first, second) = (sums[0], &sums[1..=n], &sums[n + 1..]);
            *weight = rows;
            if rows <= T::of(1e-12) {
                continue;
            }
            let shift = |i: usize| {
                if settings.zero_mean {
                    T::ZERO
                } else {
                    first[i] / rows
                }
            };
            set_symmetric(covariance, n, |i, j| {
                second[packed(i, j)] / rows - shift(i) * shift(j)
            });
            let prior = T::of(PRIOR) * (T::count(n + 1) / rows.squared()).at_most(T::ONE);
            for (i, &step) in self.problem.step.as_ref().iter().enumerate() {
                mean[i] += shift(i);
                covariance[i * n + i] = covariance[i * n + i].at_least(T::ZERO) + prior * step;
            }
        }
        draft.normalise();
        draft.constrain(settings.covariance, self.problem.frame());
    }

    /// Iterates until a step gains less than `tolerance` nats a row. Returns the last mean log
    /// density that it saw.
    pub(crate) async fn run(
        &mut self,
        pace: &mut Pace,
        draft: &mut Draft<'_, T>,
        points: Points<'_, B, T>,
        (most_steps, tolerance): (usize, f32),
    ) -> T {
        let mut last = -T::INFINITY;
        for _ in 0..most_steps {
            let now = self.expect(pace, draft, points, &mut []).await;
            self.maximise(draft);
            let gain = now - core::mem::replace(&mut last, now);
            if gain.abs() < T::of_f32(tolerance) {
                break;
            }
        }
        last
    }
}

struct Expect<'a, B, T> {
    backend: B,
    points: Points<'a, B, T>,
    part: Range<usize>,
    means: &'a [T],
    log_peaks: &'a [T],
    whiteners: &'a [T],
    sums: &'a mut [T],
    scores: &'a mut [T],
}

impl<B: Backend<Real = T>, T: Real> Expect<'_, B, T> {
    /// Writes the `which`-th point of each lane's row or cell, and returns the weights. Lanes past
    /// `live` repeat the last point at no weight.
    #[inline(always)]
    fn fill<V: Lanes<T>>(
        &self,
        (first, live): (usize, usize),
        which: usize,
        shells: &[(T, T); 2],
        point: &mut [V],
        root: &mut [V],
    ) -> V {
        let n = self.backend.channels();
        let alive = |weights: V| {
            V::gather(T::count).if_below(V::splat(T::count(live)), weights, V::splat(T::ZERO))
        };
        match self.points {
            Points::Rows(rows) => {
                for (channel, slot) in point.iter_mut().enumerate() {
                    *slot = V::gather(|lane| {
                        rows.values.at((first + lane.min(live - 1)) * n + channel)
                    });
                }
                alive(if rows.weights.is_empty() {
                    V::splat(T::ONE)
                } else {
                    V::load(rows.weights, first)
                })
            }
            Points::Cells(table) => {
                if which == 0 {
                    factor_cells(
                        n,
                        #[inline(always)]
                        |entry| alive(table.load(covariance_field(n, entry), first)),
                        root,
                    );
                }
                let (axis, (radius, mass)) = (which / 2 % n, shells[which / (2 * n)]);
                let reach = V::splat(if which.is_multiple_of(2) {
                    radius
                } else {
                    -radius
                });
                for (channel, slot) in point.iter_mut().enumerate() {
                    let mean = alive(table.load(mean_field(channel), first));
                    *slot = if channel < axis {
                        mean
                    } else {
                        mean + reach * root[triangle(channel) + axis]
                    };
                }
                alive(table.load(WEIGHT, first)) * V::splat(mass / T::count(2 * n))
            }
        }
    }
}

/// A packed Cholesky factor of covariances that may be singular.
#[inline(always)]
fn factor_cells<T: Real, V: Lanes<T>>(n: usize, entry: impl Fn(usize) -> V, root: &mut [V]) {
    for (i, j) in lower_pairs(n) {
        let mut sum = entry(triangle(i) + j);
        let least = sum * V::splat(T::of(1e-6));
        for (&a, &b) in root[triangle(i)..][..j].iter().zip(&root[triangle(j)..]) {
            sum = sum - a * b;
        }
        root[triangle(i) + j] = if i == j {
            sum.pairwise(least, T::at_least)
                .each(|variance| variance.at_least(T::TINY).sqrt())
        } else {
            sum / root[triangle(j) + j]
        };
    }
}

#[inline(always)]
fn add_point<T: Real, V: Lanes<T>>(
    sums: &mut [V],
    weight: V,
    point: &[V],
    mean: &[T],
    offset: &mut [V],
) {
    let (low, second) = sums.split_at_mut(1 + point.len());
    low[0] = low[0] + weight;
    for (i, ((&x, &m), first)) in point.iter().zip(mean).zip(&mut low[1..]).enumerate() {
        offset[i] = x - V::splat(m);
        let weighted = weight * offset[i];
        *first = *first + weighted;
        for (sum, &other) in second[triangle(i)..][..i + 1].iter_mut().zip(&*offset) {
            *sum = *sum + weighted * other;
        }
    }
}

impl<B: Backend<Real = T>, T: Real> LaneJob<T> for Expect<'_, B, T> {
    type Output = (T, T);

    fn scratch_len(&self) -> usize {
        lanes_len(self.backend.channels(), self.log_peaks.len())
    }

    #[inline(always)]
    fn run<V: Lanes<T>>(self, scratch: &mut [V]) -> (T, T) {
        let (n, k, zero) = (
            self.backend.channels(),
            self.log_peaks.len(),
            V::splat(T::ZERO),
        );
        let (sums, scratch) = scratch.split_at_mut(k * sums_len(n));
        let (joint, scratch) = scratch.split_at_mut(k);
        let (point, scratch) = scratch.split_at_mut(n);
        let (offset, root) = scratch.split_at_mut(n);
        let (shells, mut log_sum, mut weight_sum) = (shells(n), zero, zero);
        sums.fill(zero);
        for first in self.part.clone().step_by(V::WIDTH) {
            let live = V::WIDTH.min(self.part.end - first);
            for which in 0..self.points.points_each(n) {
                let weight = self.fill((first, live), which, &shells, point, root);
                for (c, slot) in joint.iter_mut().enumerate() {
                    let gaussian = (
                        self.log_peaks[c],
                        &self.means[c * n..][..n],
                        &self.whiteners[c * n * n..][..n * n],
                    );
                    *slot = log_joint_lanes(point, gaussian, offset);
                }
                let log_density = normalise_lanes(joint);
                (log_sum, weight_sum) = (log_sum + weight * log_density, weight_sum + weight);
                if let Some(scores) = self.scores.get_mut(first..first + live) {
                    scores.assign((0..live).map(|lane| log_density.lane(lane)));
                    continue;
                }
                for (c, &share) in joint.iter().enumerate() {
                    if share.total() > T::of(1e-12) {
                        add_point(
                            &mut sums[c * sums_len(n)..][..sums_len(n)],
                            weight * share,
                            point,
                            &self.means[c * n..][..n],
                            offset,
                        );
                    }
                }
            }
        }
        for (sum, lanes) in self.sums.iter_mut().zip(sums) {
            *sum += lanes.total();
        }
        (log_sum.total(), weight_sum.total())
    }
}
