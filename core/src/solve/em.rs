//! Expectation-maximisation, on rows or on points drawn from the cells.

use core::ops::Range;

use super::Scratch;
use super::draft::Draft;
use super::pace::Pace;
use super::points::{self, Drawer, Points};
use super::problem::Problem;
use crate::access::Access;
use crate::index::{packed, triangle};
use crate::linalg::dense::{invert_lower, log_diagonal, set_symmetric};
use crate::linalg::{LaneJob, Lanes};
use crate::mixture::{HALF_LN_TWO_PI, log_joint_lanes, normalise_lanes};
use crate::{Backend, Error, Real};

/// Widens a component of very few rows, by this share of a squared typical step.
const PRIOR: f64 = 0.1;

/// A component's weight, and its first and packed second moments about its current mean.
const fn sums_len(n: usize) -> usize {
    1 + n + triangle(n)
}

const fn lanes_len(n: usize, k: usize) -> usize {
    k + 2 * n + points::lanes_len(n)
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
        self.visit_all(pace, draft, points, scores).await
    }

    async fn visit_all(
        &mut self,
        pace: &mut Pace,
        draft: &Draft<'_, T>,
        points: Points<'_, B, T>,
        scores: &mut [T],
    ) -> T {
        let (n, k) = (self.problem.n(), self.problem.k());
        let cost = points.each(n) * k * (2 * sums_len(n) + 16);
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

    /// Iterates until steps gain less than `tolerance` nats a row, or more above 11 channels. Returns the last mean log density
    /// that it saw.
    pub(crate) async fn run(
        &mut self,
        pace: &mut Pace,
        draft: &mut Draft<'_, T>,
        mut points: Points<'_, B, T>,
        (most_steps, tolerance): (usize, f32),
    ) -> T {
        // Redrawn points make the gain noisy, so one small gain says little.
        let patience = if matches!(points, Points::Cells(..)) {
            3
        } else {
            1
        };
        // Gains, and their noise, grow with the number of parameters.
        let tolerance = T::of_f32(tolerance) * T::count((draft.n * draft.n / 64).max(1));
        let (mut last, mut stalls) = (-T::INFINITY, 0);
        for _ in 0..most_steps {
            let now = self.expect(pace, draft, points, &mut []).await;
            self.maximise(draft);
            let gain = now - core::mem::replace(&mut last, now);
            (points, stalls) = (
                points.redrawn(),
                if gain.abs() < tolerance {
                    stalls + 1
                } else {
                    0
                },
            );
            if stalls >= patience {
                break;
            }
        }
        last
    }

    /// One step on several draws together, which averages their noise away.
    pub(crate) async fn average(
        &mut self,
        pace: &mut Pace,
        draft: &mut Draft<'_, T>,
        mut points: Points<'_, B, T>,
        draws: usize,
    ) {
        self.expect(pace, draft, points, &mut []).await;
        for _ in 1..draws {
            points = points.redrawn();
            self.visit_all(pace, draft, points, &mut []).await;
        }
        crate::linalg::dense::scale(self.sums, T::ONE / T::count(draws));
        self.maximise(draft);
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

#[inline(always)]
fn add_point<T: Real, V: Lanes<T>>(
    sums: &mut [T],
    weight: V,
    point: &[V],
    mean: &[T],
    offset: &mut [V],
) {
    let (low, second) = sums.split_at_mut(1 + point.len());
    low[0] += weight.total();
    for (i, ((&x, &m), first)) in point.iter().zip(mean).zip(&mut low[1..]).enumerate() {
        offset[i] = x - V::splat(m);
        let weighted = weight * offset[i];
        *first += weighted.total();
        for (sum, &other) in second[triangle(i)..][..i + 1].iter_mut().zip(&*offset) {
            *sum += (weighted * other).total();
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
        let (joint, scratch) = scratch.split_at_mut(k);
        let (point, scratch) = scratch.split_at_mut(n);
        let (offset, scratch) = scratch.split_at_mut(n);
        let (mut drawer, mut log_sum, mut weight_sum) =
            (Drawer::new(self.points, n, scratch), zero, zero);
        for first in self.part.clone().step_by(V::WIDTH) {
            let live = V::WIDTH.min(self.part.end - first);
            for which in 0..self.points.each(n) {
                let weight = drawer.draw((first, live), which, point);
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
                            &mut self.sums[c * sums_len(n)..][..sums_len(n)],
                            weight * share,
                            point,
                            &self.means[c * n..][..n],
                            offset,
                        );
                    }
                }
            }
        }

        (log_sum.total(), weight_sum.total())
    }
}
