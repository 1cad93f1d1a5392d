//! Learning what is normal, and where faults begin, from the sample's runs.
//!
//! States with no gap between them, such as the slices of a drift, make one *group*.

use super::band::Group;
use super::labels::LabelTable;
use crate::features::{HOPS, Windows};
use crate::learn::windows::{RUN, StateSummary, WindowInternals};
use crate::linalg::least;
use crate::model::{
    Fault, Gaussian, LeftOut, Limits, MOST_DIRECTIONS, StateModel, Tables, Tabulated,
};
use crate::num::{MAX_COMPONENTS, Real, Scalar};
use crate::solve::threshold::Scores;

/// A state needs this many runs that stay in it for a spread to be measured.
pub(super) const LEAST_RUNS: usize = 4;
/// States are apart if their means are this many standard deviations from each other. Neighbouring
/// slices of an even drift are at 3.5.
const GAP: f64 = 6.0;
/// The share of the scores to which an exponential tail is fitted. A device's sample has ten in it.
const TAIL_SHARE: f64 = 0.2;
/// Runs miss the peaks between whole windows.
const MARGIN: f64 = 1.05;
/// The sample has few changes of group, and seldom the worst.
const TRANSITION_MARGIN: f64 = 1.5;
/// A limit rests on at least this many scores beyond it, or else is extrapolated.
const LIMIT_RUNS: usize = 8;
/// Scores in nats fall off with a scale of one if the normals are right. A few runs give it so roughly that
/// no more than this is believed.
const MOST_TAIL_SCALE: f64 = 1.5;
/// The limits, over the scores that the false-alarm rate gives. They were chosen on the sets in
/// docs/benchmarks.md. A running mean stays high for many hops at a time, and so needs more.
const WINDOW_MARGIN: f64 = 1.1;
const LASTING_MARGIN: f64 = 1.25;
/// The label of a window whose state has too few runs to be in a group.
const NO_GROUP: u8 = MAX_COMPONENTS as u8;

/// The sample, with each window labelled by its state or its group.
pub(super) struct Healthy<'a, W: Windows> {
    pub summary: &'a StateSummary<W>,
    pub labels: LabelTable<'a, W::Real>,
}

impl<W: Windows<Real = T>, T: Real> Healthy<'_, W> {
    fn group(&self, number: usize) -> Group<'_, W> {
        Group::new(self.summary, &self.labels, number)
    }

    /// Relabels the windows by group. Returns the number of groups.
    pub(super) fn join(&mut self, model: &Tables<'_, T>) -> usize {
        // Each state's group goes by its first state.
        let mut firsts = [NO_GROUP; MAX_COMPONENTS];
        for a in (0..model.sizes.states).filter(|&state| self.group(state).runs >= LEAST_RUNS) {
            firsts[a] = a as u8;
            for b in 0..a {
                if firsts[b] != NO_GROUP && !are_apart(model.state(a), model.state(b)) {
                    let earlier = firsts[a].min(firsts[b]);
                    let later = firsts[a].max(firsts[b]);
                    firsts
                        .iter_mut()
                        .filter(|first| **first == later)
                        .for_each(|first| *first = earlier);
                }
            }
        }
        let groups_before = |state: u8| {
            (0..state)
                .filter(|&state| firsts[usize::from(state)] == state)
                .count()
        };
        let groups = groups_before(model.sizes.states as u8);
        let number = |state: u8| match firsts[usize::from(state)] {
            _ if groups <= 1 => 0,
            NO_GROUP => NO_GROUP,
            first => groups_before(first) as u8,
        };
        for run in 0..self.labels.len() {
            self.labels
                .relabel(run, self.labels.get(run).windows.map(number));
        }
        groups.max(1)
    }

    /// Gives the model what is normal for one channel in a group.
    pub(super) fn describe(&self, group: usize, channel: usize, model: &mut StateModel<W>) {
        model.partners[channel] = self.partner_of(channel) as u8;
        self.group(group).describe(channel, model);
    }

    /// The earlier channel whose level is most correlated with this one's, over the whole stream.
    fn partner_of(&self, channel: usize) -> usize {
        let sums = self.summary.sums.parts();
        let unlikeness = |other| {
            -sums.total(channel, other).squared() / sums.total(other, other).at_least(f32::TINY)
        };
        least((0..channel).map(unlikeness)).map_or(0, |(other, _)| other)
    }

    /// The score that a tracker would show at the end of a run, had the run been left out. A run that
    /// changes group tells the model how much that can score. `features` is working space.
    pub(super) fn score(&self, run: usize, model: &mut StateModel<W>, features: &mut [T]) -> T {
        let steady = self.labels.get(run).steady();
        let left_out = steady.map(|group| LeftOut {
            group,
            windows: self.group(group).windows(),
        });
        let mut shown = Fault::NONE;
        let mut scores = [T::ZERO; RUN];
        for (which, score) in scores.iter_mut().enumerate() {
            self.summary.window(run, which, features);
            let fault = model.tables().fault(features, 0, left_out);
            *score = fault.score;
            shown = fault.after(shown, HOPS);
        }
        if steady.is_some() {
            return shown.score;
        }
        for score in scores {
            model.transition_score = model
                .transition_score
                .at_least(T::of(TRANSITION_MARGIN) * score);
        }
        scores[0].at_most(scores[1])
    }

    /// The score that about `rate` of healthy windows pass. It errs high when they are few.
    pub(super) fn threshold(&self, scores: &[T], rate: T) -> T {
        let tail = Scores {
            values: scores,
            weights: &[],
        }
        .tail(rate.at_least(T::of(TAIL_SHARE)));
        let caution = T::of(MARGIN) + T::ONE / T::of_f32(self.summary.windows()).at_least(T::ONE);
        // A stream with no noise scores zero throughout.
        let least = T::of(-0.5) * rate.ln();
        (tail.threshold(rate) * caution).at_least(least)
    }

    /// The score of a run's second window, as it stands. A change of group is over too soon to raise an
    /// alarm, so a run that does not stay in one counts as zero.
    pub(super) fn plain_score(&self, run: usize, model: &Tables<'_, T>, features: &mut [T]) -> T {
        if self
            .labels
            .get(run)
            .steady()
            .is_none_or(|group| group >= model.sizes.groups)
        {
            return T::ZERO;
        }
        self.summary.window(run, 1, features);
        model.fault(features, 0, None).score
    }

    /// Where evidence for an alarm begins, from the [plain scores](Self::plain_score). An alarm takes
    /// many windows in a row, so these need none of the threshold's caution.
    pub(super) fn limits(&self, scores: &[T], rate: T) -> Limits<T> {
        let share =
            rate.at_least((T::count(LIMIT_RUNS) / T::count(scores.len())).at_most(T::of(0.5)));
        let tail = Scores {
            values: scores,
            weights: &[],
        }
        .tail(share);
        let scale = tail.scale.at_least(T::ONE).at_most(T::of(MOST_TAIL_SCALE));
        let passed = tail.start + scale * (share / rate).ln();
        // The worst of d independent costs passes about ln(d / rate) that often.
        let scored = T::count(self.summary.shape().layout().plain);
        Limits {
            window: T::of(WINDOW_MARGIN) * passed.at_least(T::of(-0.5) * rate.ln()),
            lasting: T::of(LASTING_MARGIN) * (scored / rate).ln(),
        }
    }
}

/// Whether two states have a gap between them.
#[inline(never)]
pub(super) fn are_apart<T: Real>(a: Gaussian<'_, T>, b: Gaussian<'_, T>) -> bool {
    let offset = &mut [T::ZERO; MOST_DIRECTIONS];
    a.distance(b.mean, offset) > T::of(GAP * GAP) && b.distance(a.mean, offset) > T::of(GAP * GAP)
}
