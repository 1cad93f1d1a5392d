//! Learning what is normal, and where faults begin, from the sample's runs.
//!
//! States with no gap between them, such as the slices of a drift, make one healthy *regime*.

use super::model::{Fault, MOST_DIRECTIONS, StateModel, distance, state_len};
use super::normal::FIELDS;
use super::plan::Windows;
use super::shape::HOPS;
use super::summary::StateSummary;
use super::tracker::FADE;
use super::unmix::{Labels, WINDOWS};
use crate::linalg::upper_quantile;
use crate::num::{MAX_COMPONENTS, Real};

/// A regime needs this many runs that stay in it.
const LEAST_RUNS: usize = 4;
/// States are apart if their means are this many standard deviations from each other. Neighbouring
/// slices of an even drift are at 3.5.
const GAP: f64 = 6.0;
/// An energy counts as at least this share of its mean, since a log energy's low tail is long.
const FLOOR: f64 = 0.03;
const MOST_FLOORED: f64 = 0.05;
/// No healthy window is more spreads out than this.
const REACH: f64 = 4.0;
/// Scales the degrees of freedom of a feature's slow part.
const WANDER: f64 = 64.0;
/// The least variance: a share of the whole stream's, and of a squared nat or a finest band's energy.
const LEAST_VARIANCE: [f64; 2] = [1e-3, 1e-4];
/// The share of the scores to which an exponential tail is fitted.
const TAIL_SHARE: f64 = 0.2;
/// Runs miss the peaks between whole windows.
const MARGIN: f64 = 1.05;
/// The sample has few changes of regime, and seldom the worst.
const CROSSING_MARGIN: f64 = 1.5;
/// The regime of a state that has too few runs.
const NONE: usize = MAX_COMPONENTS;

/// The sample, with each window labelled by its state or its regime.
pub(super) struct Healthy<'a, W: Windows> {
    pub summary: &'a StateSummary<W>,
    pub labels: &'a mut [W::Real],
}

impl<W: Windows<Real = T>, T: Real> Healthy<'_, W> {
    /// The group that a run stays in, if it does.
    #[inline(never)]
    fn steady(&self, run: usize) -> Option<usize> {
        let Labels([first, second, third, _]) = Labels::of(self.labels[run]);
        (first == second && first == third).then_some(first.into())
    }

    fn members(&self, group: usize) -> impl Iterator<Item = usize> {
        (0..self.labels.len()).filter(move |&run| self.steady(run) == Some(group))
    }

    /// The windows that a group's numbers rest on.
    #[inline(never)]
    fn independent(&self, group: usize) -> T {
        let runs = T::count(self.members(group).count());
        (T::of_f32(self.summary.windows()) * runs / T::count(self.labels.len()))
            .at_most(runs * T::count(WINDOWS))
            .at_least(T::of(2.0))
    }

    /// The mean of `term(run, which)` over the windows of a group's runs.
    #[inline(never)]
    fn mean(&self, group: usize, term: &mut dyn FnMut(usize, usize) -> T) -> T {
        let (mut sum, mut count) = (T::ZERO, 0);
        for run in self.members(group) {
            for which in 0..WINDOWS {
                sum += term(run, which);
            }
            count += WINDOWS;
        }
        sum / T::count(count.max(1))
    }

    /// Gives the model what is normal for one channel of a group.
    pub(super) fn describe(&self, group: usize, channel: usize, model: &mut StateModel<W>) {
        let (sums, shape, windows) = (
            &self.summary.sums,
            self.summary.shape(),
            self.independent(group),
        );
        let normals = &mut model.parts_mut().normals.as_chunks_mut::<FIELDS>().0
            [group * shape.plain_features()..];
        let finest = sums.typical(shape.channels() + channel).map(T::of_f32);
        let constant = finest.is_none() && sums.total(channel, channel) <= 0.0;
        // The finer band's feature, floor, centre and variance.
        let mut finer: Option<(usize, T, T, T)> = None;
        for band in 0..shape.bands() + 1 {
            let feature = band * shape.channels() + channel;
            let (axis, mut floor) = (self.summary.axis(feature), T::of_f32(sums.floor(feature)));
            let stored = |run: usize, which: usize| self.summary.stored(run, which, feature);
            if let Some(typical) = sums.typical(feature).map(T::of_f32) {
                let energy = self.mean(group, &mut |run, which| {
                    (stored(run, which) - typical).exp()
                });
                floor = floor.at_least(typical + (T::of(FLOOR) * energy).at_least(T::TINY).ln());
            }
            let centre = self.mean(group, &mut |run, which| stored(run, which).at_least(floor));
            let gaps = |run: usize, which: usize| {
                let other = finer.map_or(T::ZERO, |(finer, floor, centre, _)| {
                    self.summary.stored(run, which, finer).at_least(floor) - centre
                });
                (stored(run, which).at_least(floor) - centre, other)
            };
            let unit = if band == 0 {
                finest.map_or(T::ZERO, |energy| {
                    (energy + T::of(2.0) * axis.inverse_scale.ln()).exp()
                })
            } else {
                T::ONE
            };
            let least = (T::of(LEAST_VARIANCE[0]) * T::of_f32(sums.total(feature, feature))
                + T::of(LEAST_VARIANCE[1]) * unit)
                .at_least(T::TINY);
            let mut product = T::ZERO;
            let (mut count, mut floored) = (T::ZERO, T::ZERO);
            let alone = least
                + self.mean(group, &mut |run, which| {
                    let (gap, other) = gaps(run, which);
                    (product, count) = (product + gap * other, count + T::ONE);
                    floored += T::count(usize::from(gap <= floor - centre));
                    gap.squared()
                });
            // Bands that often lie on their floor are not linear in each other.
            let linear = floored < T::of(MOST_FLOORED) * count;
            let slope = finer.filter(|_| linear).map_or(T::ZERO, |(.., variance)| {
                product / count.at_least(T::ONE) / variance
            });
            let (mut farthest, mut last, mut change) = (T::ZERO, T::ZERO, T::ZERO);
            let variance = least
                + self.mean(group, &mut |run, which| {
                    let (gap, other) = gaps(run, which);
                    let gap = gap - slope * other;
                    if which == 1 {
                        change += (gap - last).squared();
                    }
                    (farthest, last) = (farthest.at_least(gap.squared()), gap);
                    gap.squared()
                });
            // A feature that wanders has shown little of its range, so its tails are heavy.
            let change = change * T::count(WINDOWS) / (count + count).at_least(T::ONE);
            let echo = (T::ONE - change / variance)
                .at_least(T::ZERO)
                .at_most(T::of(0.999));
            let wander = (echo.squared() - T::ONE / windows).at_least(T::ZERO)
                / (T::of(WANDER) * (T::ONE - echo));
            normals[feature] = [
                floor,
                axis.leave(centre),
                slope,
                axis.inverse_scale / variance.at_least(farthest / T::of(REACH * REACH)).sqrt(),
                if constant {
                    T::ZERO
                } else {
                    T::ONE / (T::ONE / windows + wander)
                },
            ];
            finer = (band > 0 && linear).then_some((feature, floor, centre, alone));
        }
    }

    /// Relabels the windows by regime. Returns the number of regimes.
    pub(super) fn join(&mut self, model: &StateModel<W>) -> usize {
        let mut regime = [NONE as u8; MAX_COMPONENTS];
        for a in (0..model.count).filter(|&state| self.members(state).count() >= LEAST_RUNS) {
            regime[a] = a as u8;
            for b in 0..a {
                if usize::from(regime[b]) != NONE && !are_apart(model, a, b) {
                    let (old, new) = (regime[a].max(regime[b]), regime[a].min(regime[b]));
                    regime
                        .iter_mut()
                        .filter(|regime| **regime == old)
                        .for_each(|regime| *regime = new);
                }
            }
        }
        // Each regime goes by its first state so far.
        let before = |first: usize| {
            (0..first)
                .filter(|&state| usize::from(regime[state]) == state)
                .count()
        };
        let regimes = before(model.count);
        let number = |state: usize| match usize::from(regime[state]) {
            _ if regimes <= 1 => 0,
            NONE => NONE,
            first => before(first),
        };
        for stored in &mut *self.labels {
            let labels = Labels::of(*stored);
            *stored = labels
                .with((0..WINDOWS).map(|which| number(labels.get(which))))
                .stored();
        }
        regimes.max(1)
    }

    /// The score that a tracker would show at the end of a run, had the run been left out. A run that
    /// changes regime tells the model how much that can score.
    pub(super) fn score(
        &self,
        run: usize,
        model: &mut StateModel<W>,
        regimes: usize,
        features: &mut [T],
    ) -> T {
        let (own, mut fault) = (
            self.steady(run)
                .map(|regime| (regime, self.independent(regime))),
            Fault::NONE,
        );
        let mut scores = [T::ZERO; WINDOWS];
        for (which, score) in scores.iter_mut().enumerate() {
            self.summary.window(run, which, features);
            let now = model.fault(features, (0, regimes), own);
            (*score, fault) = (
                now.score,
                now.after(fault, (0..HOPS).fold(T::ONE, |fade, _| fade * T::of(FADE))),
            );
        }
        if own.is_some() {
            return fault.score;
        }
        model.crossing = scores.iter().fold(model.crossing, |most, &score| {
            most.at_least(T::of(CROSSING_MARGIN) * score)
        });
        scores[0].at_most(scores[1])
    }

    /// The score that about `rate` of healthy windows pass. It errs high when they are few.
    pub(super) fn threshold(&self, scores: &[T], rate: T) -> T {
        let share = rate.at_least(T::of(TAIL_SHARE));
        let above = |bar: T| scores.iter().filter(move |&&score| score > bar);
        let knee = upper_quantile(scores, share);
        let count = T::count(above(knee).count().max(1));
        // The quantile of an exponential whose mean is known only from these few. With many, it is
        // their mean times the logarithm.
        let excess = above(knee).map(|&score| score - knee).sum::<T>()
            * (((share / rate).ln() / count).exp() - T::ONE);
        let caution = T::of(MARGIN) + T::ONE / T::of_f32(self.summary.windows()).at_least(T::ONE);
        ((knee + excess) * caution).at_least(T::of(-0.5) * rate.ln())
    }
}

fn are_apart<W: Windows<Real = T>, T: Real>(model: &StateModel<W>, a: usize, b: usize) -> bool {
    let state = |index: usize| &model.parts().states[index * state_len(model.span)..];
    [(a, b), (b, a)].into_iter().all(|(from, to)| {
        distance(
            state(from),
            &state(to)[1..=model.span],
            &mut [T::ZERO; MOST_DIRECTIONS],
        ) > T::of(GAP * GAP)
    })
}
