//! A mixture in the slow directions, by hard EM in which neighbouring windows tend to share a state.

use super::model::{evidence, state_len};
use super::shape::AGES;
use crate::linalg::{Backend, Vector, View, ViewMut, least};
use crate::mixture::normalise_lanes;
use crate::num::random::{self, SplitMix64};
use crate::num::{Access, LaneJob, Lanes, MAX_COMPONENTS, Real};

/// The nats that neighbouring windows must gain to be in different states.
const PARTING: f64 = 3.0;
/// Each covariance leans on the pooled one as if that had this many of its windows.
const POOLED_WINDOWS: usize = 100;
const LEAST_VARIANCE: f64 = 1e-3;
/// The whitener of a k-means round. It is so small that the evidence is the squared distance.
const BLUNT: f64 = 0.01;
pub(super) const WINDOWS: usize = AGES.len();

/// The states of a run's three windows, and the one that an earlier model gave it, in one scalar.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Labels(pub [u8; WINDOWS + 1]);

impl Labels {
    pub(super) fn of(stored: impl Real) -> Self {
        Self((stored.unpack_index() as u32).to_le_bytes())
    }

    pub(super) fn stored<T: Real>(self) -> T {
        T::pack_index(u32::from_le_bytes(self.0) as usize)
    }

    pub(super) fn get(self, which: usize) -> usize {
        usize::from(self.0[which])
    }

    pub(super) fn earlier(self) -> usize {
        self.get(WINDOWS)
    }

    pub(super) fn with(mut self, states: impl IntoIterator<Item = usize>) -> Self {
        self.0.assign(states.into_iter().map(|state| state as u8));
        self
    }
}

/// The index and value of the largest.
#[inline(never)]
pub(super) fn best<T: Real>(values: &[T]) -> (usize, T) {
    least(values.iter().map(|&value| -value)).map_or((0, T::ZERO), |(index, value)| (index, -value))
}

pub(super) const fn spare_len(states: usize, span: usize) -> usize {
    2 * WINDOWS * states + span * (span + 2)
}

/// The sample's runs, in the slow directions.
pub(super) struct Cloud<'a, B: Backend> {
    pub backend: B,
    /// A row for each window. The first `span` columns count.
    pub points: ViewMut<'a, B>,
    pub span: usize,
    pub count: usize,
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

    /// k-means++ seeds among the middles of the runs' first two windows. `nearest` has a place for each run.
    pub(super) fn seed(&mut self, states: &mut [T], nearest: &mut [T], rng: &mut SplitMix64) {
        nearest.fill(T::LIMIT);
        for state in self.list(states).rows_mut() {
            let seed = random::weighted(nearest.iter().copied(), rng);
            let middle = |run: usize| {
                self.point(run, 0)
                    .iter()
                    .zip(self.point(run, 1))
                    .map(|(&a, &b)| (a + b) * T::of(0.5))
            };
            let (head, whitener) = state.split_at_mut(1 + self.span);
            head.assign([T::ZERO].into_iter().chain(middle(seed)));
            ViewMut::<B>::new(whitener, self.span).set_scalar(T::of(BLUNT));
            for (run, nearest) in nearest.iter_mut().enumerate() {
                *nearest = nearest.at_most(
                    middle(run)
                        .zip(&head[1..])
                        .map(|(x, &mean)| (x - mean).squared())
                        .sum(),
                );
            }
        }
    }

    /// Labels each run's first two windows. Returns their summed evidence, and whether any label changed.
    pub(super) fn assign(&mut self, states: &[T], labels: &mut [T]) -> (T, bool) {
        let (mut sum, mut changed) = (T::ZERO, false);
        self.visit(states, 2, &mut |run, mut evidence| {
            let [first, second] = evidence.pair(0, 1);
            let (a, b) = (best(first), best(second));
            first.add_scaled(T::ONE, second);
            let ((shared, together), apart) = (best(first), a.1 + b.1 - T::of(PARTING));
            let before = Labels::of(labels[run]);
            let after = before.with(if together >= apart {
                [shared; 2]
            } else {
                [a.0, b.0]
            });
            (labels[run], sum) = (after.stored(), sum + together.at_least(apart));
            changed |= after != before;
        });
        (sum, changed)
    }

    /// Moves each state to the mean of its windows; and unless `means_only`, gives it their covariance.
    pub(super) fn estimate(&mut self, states: &mut [T], labels: &[T], means_only: bool) {
        let (span, mut states, spare) = (
            self.span,
            self.list(states),
            core::mem::take(&mut self.spare),
        );
        let (counts, rest) = spare.split_at_mut(self.count);
        let (gap, rest) = rest.split_at_mut(span);
        let windows = || {
            (0..2 * self.runs()).map(|window| {
                (
                    self.point(window / 2, window % 2),
                    Labels::of(labels[window / 2]).get(window % 2),
                )
            })
        };
        counts.fill(T::ZERO);
        for state in states.rows_mut() {
            state[..if means_only {
                1 + span
            } else {
                state_len(span)
            }]
                .fill(T::ZERO);
        }
        for (point, label) in windows() {
            counts[label] += T::ONE;
            states.row_mut(label)[1..].add_scaled(T::ONE, point);
        }
        for (state, &count) in states.rows_mut().zip(&*counts) {
            state[1..=span].scale(T::ONE / count.at_least(T::ONE));
            // A state that loses all of its windows is gone for good.
            state[0] = if count > T::ZERO { T::ZERO } else { -T::LIMIT };
        }
        if !means_only {
            for (point, label) in windows() {
                let (mean, scatter) = states.row_mut(label)[1..].split_at_mut(span);
                gap.assign(point.iter().zip(&*mean).map(|(&x, &mean)| x - mean));
                ViewMut::<B>::new(scatter, span).add_outer(T::ONE, gap);
            }
            let (mut pooled, lean) = (
                ViewMut::<B>::new(&mut rest[..span * span], span),
                T::count(POOLED_WINDOWS + span),
            );
            pooled.set_scalar(T::of(LEAST_VARIANCE));
            states.rows().for_each(|state| {
                pooled
                    .values_mut()
                    .add_scaled(T::ONE / T::count(2 * self.runs()), &state[1 + span..])
            });
            for (state, &count) in states.rows_mut().zip(&*counts) {
                let (head, covariance) = state.split_at_mut(1 + span);
                covariance.add_scaled(lean, pooled.values());
                covariance.scale(T::ONE / (count + lean));
                let mut whitener = ViewMut::<B>::new(covariance, span);
                whitener.factor_floored(|_| T::TINY);
                whitener.invert_lower();
                head[0] += whitener.log_determinant();
            }
        }
        self.spare = spare;
    }

    /// How much likelier than chance it is that the state of a run's first two windows holds in its
    /// last. Splitting a true state makes the labels flicker, and lowers it.
    pub(super) fn persistence(&mut self, states: &[T]) -> T {
        let (mut held, [mut early, mut late]) = (T::ZERO, [[T::ZERO; MAX_COMPONENTS]; 2]);
        let share = T::ONE / T::count(self.runs());
        self.visit(states, WINDOWS, &mut |_, mut evidence| {
            let [first, second] = evidence.pair(0, 1);
            first.add_scaled(T::ONE, second);
            let [first, last] = evidence.pair(0, 2);
            for (shares, sums) in [(&mut *first, &mut early), (&mut *last, &mut late)] {
                normalise_lanes::<T, T>(shares);
                sums.add_scaled(share, shares);
            }
            held += share * first.dot(last);
        });
        held - early.dot(&late)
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
        for first in (0..runs.div_ceil(V::WIDTH)).map(|tile| tile * V::WIDTH) {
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
