//! A mixture in the slow directions, by hard EM in which neighbouring windows tend to share a state.

use super::model::{MOST_DIRECTIONS, evidence, state_len};
use super::shape::AGES;
use crate::linalg::{Backend, Vector, View, ViewMut, least};
use crate::model::normalise_lanes;
use crate::num::index::greater;
use crate::num::random::{self, SplitMix64};
use crate::num::{Access, LaneJob, Lanes, Real, tiles};

/// The nats that a window must gain to leave the state of its run's second.
const PARTING: f64 = 3.0;
/// Each covariance leans on the pooled one as if that had this many of its windows.
const POOLED_WINDOWS: usize = 400;
/// In units of the change from one window to the next.
const LEAST_VARIANCE: f64 = 0.05;
/// k-means only has to bring EM near.
const KMEANS_ROUNDS: usize = 8;
pub(super) const WINDOWS: usize = AGES.len();

/// The states of a run's three windows, and the one that an earlier model gave it, in one scalar.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Labels(pub [u8; WINDOWS + 1]);

impl Labels {
    /// Added to an earlier model's state if it flagged the window.
    pub(super) const STRANGE: usize = 64;

    pub(super) fn of(stored: impl Real) -> Self {
        Self((stored.unpack_index() as u32).to_le_bytes())
    }

    pub(super) fn stored<T: Real>(self) -> T {
        T::pack_index(u32::from_le_bytes(self.0) as usize)
    }

    #[inline]
    pub(super) fn get(self, which: usize) -> usize {
        usize::from(self.0[which])
    }

    pub(super) fn earlier(self) -> usize {
        self.get(WINDOWS) % Self::STRANGE
    }

    pub(super) fn with(mut self, states: impl IntoIterator<Item = usize>) -> Self {
        self.0.assign(states.into_iter().map(|state| state as u8));
        self
    }
}

/// The index and value of the largest.
#[cfg_attr(target_os = "none", inline(never))]
pub(super) fn best<T: Real>(values: &[T]) -> (usize, T) {
    least(values.iter().map(|&value| -value)).map_or((0, T::ZERO), |(index, value)| (index, -value))
}

pub(super) const fn spare_len(states: usize, span: usize) -> usize {
    greater(2 * (WINDOWS * states + span), span * (span + 1))
}

/// The sample's runs, in the slow directions.
pub(super) struct Cloud<'a, B: Backend> {
    pub backend: B,
    /// A row for each window. The first `span` columns count.
    pub points: ViewMut<'a, B>,
    pub span: usize,
    pub count: usize,
    /// The windows of each run that are fitted. With two, the third can judge the fit.
    pub windows: usize,
    pub spare: &'a mut [B::Real],
}

impl<B: Backend<Real = T>, T: Real> Cloud<'_, B> {
    fn runs(&self) -> usize {
        self.points.count() / WINDOWS
    }

    fn point(&self, run: usize, which: usize) -> &[T] {
        &self.points.row(run * WINDOWS + which)[..self.span]
    }

    fn list<'s>(&self, states: &'s mut [T]) -> ViewMut<'s, B> {
        ViewMut::new(
            &mut states[..self.count * state_len(self.span)],
            state_len(self.span),
        )
    }

    /// Calls `each(run, evidence)` with a row of every state's evidence for each of the run's first windows.
    pub(super) fn visit(
        &mut self,
        states: &[T],
        windows: usize,
        each: &mut dyn FnMut(usize, ViewMut<'_, B>),
    ) {
        let (found, lanes) = self.spare.split_at_mut(windows * self.count);
        let job = Visit {
            points: self.points.view(),
            states: View::new(
                &states[..self.count * state_len(self.span)],
                state_len(self.span),
            ),
            span: self.span,
            found: ViewMut::new(found, self.count),
            each,
        };
        self.backend.vectorise(job, lanes);
    }

    /// Labels whole runs by k-means, from k-means++ seeds, on the middles of their first two windows.
    /// `spare` is any memory as large as the states, and `nearest` has a place for each run.
    pub(super) fn seed(
        &mut self,
        spare: &mut [T],
        nearest: &mut [T],
        labels: &mut [T],
        rng: &mut SplitMix64,
    ) {
        let (span, mut middle) = (self.span, [T::ZERO; MOST_DIRECTIONS]);
        let (centres, sums) = spare[..self.count * (2 * span + 1)].split_at_mut(self.count * span);
        let (mut centres, mut sums) = (
            ViewMut::<B>::new(centres, span),
            ViewMut::<B>::new(sums, span + 1),
        );
        let place = |run: usize, middle: &mut [T]| {
            middle.assign(
                self.point(run, 0)
                    .iter()
                    .zip(self.point(run, 1))
                    .map(|(&a, &b)| a + b),
            )
        };
        let distance =
            |a: &[T], b: &[T]| a.iter().zip(b).map(|(&a, &b)| (a - b).squared()).sum::<T>();
        nearest.fill(T::LIMIT);
        for centre in centres.rows_mut() {
            place(random::weighted(nearest.iter().copied(), rng), centre);
            for (run, nearest) in nearest.iter_mut().enumerate() {
                place(run, &mut middle);
                *nearest = nearest.at_most(distance(centre, &middle));
            }
        }
        for round in 0..KMEANS_ROUNDS {
            let mut changed = round == 0;
            sums.clear();
            for (run, stored) in labels.iter_mut().enumerate() {
                place(run, &mut middle);
                let own = least(centres.rows().map(|centre| distance(centre, &middle)))
                    .map_or(0, |(own, _)| own);
                sums[(own, span)] += T::ONE;
                sums.row_mut(own)[..span].add_scaled(T::ONE, &middle);
                changed |= Labels::of(*stored).get(0) != own;
                *stored = Labels::of(*stored).with([own; WINDOWS]).stored();
            }
            if !changed {
                break;
            }
            for (centre, sums) in centres
                .rows_mut()
                .zip(sums.rows())
                .filter(|(_, sums)| sums[span] > T::ZERO)
            {
                centre.assign(sums.iter().map(|&sum| sum / sums[span]));
            }
        }
    }

    /// Labels the windows. Returns their summed evidence, and whether any label changed.
    pub(super) fn assign(&mut self, states: &[T], labels: &mut [T]) -> (T, bool) {
        let (mut sum, mut changed) = (T::ZERO, false);
        self.visit(states, self.windows, &mut |run, mut evidence| {
            let (mut own, before) = ([0; WINDOWS], Labels::of(labels[run]));
            for which in (0..evidence.count()).step_by(2) {
                let [a, b] = evidence.pair(which.min(1), which.max(1));
                let (other, second) = if which == 0 { (a, b) } else { (b, a) };
                let top;
                (own[which], top) = best(other);
                // What is left says how much better than leaving each state is for this window.
                for (joint, other) in second.iter_mut().zip(other) {
                    *joint += other.at_least(top - T::of(PARTING));
                    *other -= top - T::of(PARTING);
                }
            }
            let (shared, joint) = best(evidence.row(1));
            let after = before.with(evidence.rows().enumerate().map(|(which, margins)| {
                if which == 1 || margins[shared] >= T::ZERO {
                    shared
                } else {
                    own[which]
                }
            }));
            (labels[run], sum) = (after.stored(), sum + joint);
            changed |= after != before;
        });
        (sum, changed)
    }

    /// Gives each state the mean and the covariance of its windows.
    pub(super) fn estimate(&mut self, states: &mut [T], labels: &[T]) {
        let (span, mut states, spare) = (
            self.span,
            self.list(states),
            core::mem::take(&mut self.spare),
        );
        let (gap, rest) = spare.split_at_mut(span);
        let windows = || {
            self.points
                .rows()
                .enumerate()
                .filter(|(window, _)| window % WINDOWS < self.windows)
                .map(|(window, point)| {
                    (
                        &point[..span],
                        Labels::of(labels[window / WINDOWS]).get(window % WINDOWS),
                    )
                })
        };
        // Until the end, each state's first number counts its windows.
        states.clear();
        for (point, label) in windows() {
            states[(label, 0)] += T::ONE;
            states.row_mut(label)[1..].add_scaled(T::ONE, point);
        }
        for state in states.rows_mut() {
            let share = T::ONE / state[0].at_least(T::ONE);
            state[1..=span].scale(share);
        }
        for (point, label) in windows() {
            let (mean, scatter) = states.row_mut(label)[1..].split_at_mut(span);
            gap.assign(point.iter().zip(&*mean).map(|(&x, &mean)| x - mean));
            // A Cholesky factor reads only the lower triangle.
            for (i, row) in scatter.chunks_exact_mut(span).enumerate() {
                row[..=i].add_scaled(gap[i], gap);
            }
        }
        let (mut pooled, lean) = (
            ViewMut::<B>::new(&mut rest[..span * span], span),
            T::count(POOLED_WINDOWS + span),
        );
        pooled.set_scalar(T::of(LEAST_VARIANCE));
        states.rows().for_each(|state| {
            pooled.values_mut().add_scaled(
                T::ONE / T::count(self.windows * self.runs()),
                &state[1 + span..],
            )
        });
        for state in states.rows_mut() {
            let (head, covariance) = state.split_at_mut(1 + span);
            covariance.add_scaled(lean, pooled.values());
            covariance.scale(T::ONE / (head[0] + lean));
            let mut whitener = ViewMut::<B>::new(covariance, span);
            whitener.factor_floored(|_| T::TINY);
            whitener.invert_lower();
            // A state that loses all of its windows is gone for good.
            head[0] = if head[0] > T::ZERO {
                whitener.log_determinant()
            } else {
                -T::LIMIT
            };
        }
        self.spare = spare;
    }

    /// How much likelier than chance it is that a state holds: to a run's last window, and to its second.
    /// Splitting a true state makes the labels flicker, and lowers both. `spare` is as large as the states.
    pub(super) fn persistence(&mut self, states: &[T], spare: &mut [T]) -> (T, T) {
        // The fourth row is the first two windows together.
        const PAIRS: [(usize, usize); 3] = [(0, 2), (3, 2), (0, 1)];
        let (share, count, mut held) = (
            T::ONE / T::count(self.runs()),
            self.count,
            [T::ZERO; PAIRS.len()],
        );
        let (both, weights) = spare[..(WINDOWS + 2) * count].split_at_mut(count);
        let mut weights = ViewMut::<B>::new(weights, count);
        weights.clear();
        self.visit(states, WINDOWS, &mut |_, mut evidence| {
            both.assign(
                evidence
                    .row(0)
                    .iter()
                    .zip(evidence.row(1))
                    .map(|(&a, &b)| a + b),
            );
            for which in 0..WINDOWS + 1 {
                let shares = if which < WINDOWS {
                    evidence.row_mut(which)
                } else {
                    &mut *both
                };
                normalise_lanes::<T, T>(shares);
                weights.row_mut(which).add_scaled(share, shares);
            }
            let row = |which: usize| {
                if which < WINDOWS {
                    evidence.row(which)
                } else {
                    &*both
                }
            };
            for (held, &(a, b)) in held.iter_mut().zip(&PAIRS) {
                *held += share * row(a).dot(row(b));
            }
        });
        for (held, &(a, b)) in held.iter_mut().zip(&PAIRS) {
            *held -= weights
                .row(a)
                .iter()
                .zip(weights.row(b))
                .map(|(&p, &q)| ((p + q) * T::of(0.5)).squared())
                .sum();
        }
        ((held[0] + held[1]) * T::of(0.5), held[2])
    }
}

struct Visit<'a, 'e, B: Backend> {
    points: View<'a, B>,
    states: View<'a, B>,
    span: usize,
    found: ViewMut<'a, B>,
    each: &'a mut (dyn FnMut(usize, ViewMut<'_, B>) + 'e),
}

impl<B: Backend<Real = T>, T: Real> LaneJob<T> for Visit<'_, '_, B> {
    type Output = ();

    fn scratch_len(&self) -> usize {
        self.found.values().len() + 2 * self.span
    }

    #[inline(always)]
    fn run<V: Lanes<T>>(mut self, scratch: &mut [V]) {
        let (point, scratch) = scratch.cut(self.span);
        let (offset, lanes) = scratch.cut(self.span);
        let runs = self.points.count() / WINDOWS;
        for first in tiles::<_, V>(0..runs) {
            for (which, lanes) in lanes.chunks_exact_mut(self.found.columns()).enumerate() {
                for (i, slot) in point.iter_mut().enumerate() {
                    *slot = V::gather(|lane| {
                        self.points[((runs - 1).min(first + lane) * WINDOWS + which, i)]
                    });
                }
                for (slot, state) in lanes.iter_mut().zip(self.states.rows()) {
                    *slot = evidence(state, point, offset);
                }
            }
            for lane in 0..V::WIDTH.min(runs - first) {
                self.found
                    .values_mut()
                    .assign(lanes.iter().map(|evidence| evidence.lane(lane)));
                (self.each)(first + lane, self.found.view_mut());
            }
        }
    }
}
