//! The states, and what a model says of one window.

use super::normal::{self, FIELDS};
use super::plan::{StaticWindows, Windows};
use super::shape::WindowShape;
use crate::error::Error;
use crate::linalg::Vector;
use crate::model::Gaussian;
use crate::num::index::lesser;
use crate::num::{Access, Lanes, MAX_COMPONENTS, Real};

/// A state's degrees of freedom, as a Student-t. Its heavy tails keep one odd window from deciding much.
pub const TAIL: f64 = 5.0;
/// k states span k - 1 directions. The others make up for those that are found badly.
const EXTRA_DIRECTIONS: usize = 1;
pub(super) const MOST_DIRECTIONS: usize = MAX_COMPONENTS + EXTRA_DIRECTIONS;

/// The slow directions in which this many states are sought.
#[inline(always)]
pub(super) const fn directions(shape: WindowShape, states: usize) -> usize {
    lesser(states + EXTRA_DIRECTIONS, shape.features())
}

/// A state's log density at its mean, its mean and its whitener.
#[inline(always)]
pub(super) const fn state_len(span: usize) -> usize {
    1 + span + span * span
}

/// The numbers in a model with room for this many states.
pub const fn model_len(shape: WindowShape, states: usize) -> usize {
    let span = directions(shape, states);
    shape.features() * (2 + span) + states * (2 + state_len(span) + FIELDS * shape.plain_features())
}

/// The squared distance of a point in each lane from a state, in standard deviations.
#[cfg_attr(not(target_os = "none"), inline(always))]
#[cfg_attr(target_os = "none", inline(never))]
pub(super) fn distance<T: Real, V: Lanes<T>>(state: &[T], point: &[V], offset: &mut [V]) -> V {
    let span = point.len();
    let gaussian = Gaussian {
        log_peak: T::ZERO,
        mean: state.span(1, span),
        whitener: state.span(1 + span, span * span),
    };
    gaussian.log_joint(point, offset) * V::splat(T::of(-2.0))
}

/// A state's log density at a point in each lane, to within a constant.
#[inline(always)]
pub(super) fn evidence<T: Real, V: Lanes<T>>(state: &[T], point: &[V], offset: &mut [V]) -> V {
    let spread = V::splat(T::ONE) + distance(state, point, offset) * V::splat(T::of(1.0 / TAIL));
    V::splat(state.at(0))
        - V::splat(T::of(0.5) * (T::of(TAIL) + T::count(point.len()))) * spread.each(T::ln)
}

/// A model's arrays, each with all of its room.
pub struct Parts<S> {
    /// For each feature: its floor, its centre, and its part in each direction.
    pub features: S,
    /// The length of one of those.
    pub feature_len: usize,
    /// Each state's share of the windows.
    pub weights: S,
    /// The rows for which each state lasts.
    pub dwells: S,
    /// Each state's log peak, mean and whitener, in the directions that are used.
    pub states: S,
    /// Each healthy regime's five numbers for each level and energy.
    pub normals: S,
}

/// A stream's states, and what is normal in them. A [`Tracker`](super::Tracker) applies it to rows.
#[derive(Clone, Debug)]
pub struct StateModel<W: Windows> {
    pub(crate) plan: W,
    numbers: W::Model,
    pub(crate) count: usize,
    pub(crate) span: usize,
    /// Zero until it is solved or loaded.
    pub(crate) regimes: usize,
    pub(crate) threshold: W::Real,
    /// The most that a window which straddles a change of regime scores.
    #[doc(hidden)]
    pub crossing: W::Real,
}

impl<W: StaticWindows> StateModel<W> {
    /// A model with no states, to solve or load into. It is all zero bytes.
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self::with_storage(W::PLAN, W::MODEL)
    }
}

impl<W: Windows<Real = T>, T: Real> StateModel<W> {
    /// A model with no states, in a buffer of [`model_len`] numbers.
    #[doc(hidden)]
    pub const fn with_storage(plan: W, numbers: W::Model) -> Self {
        Self {
            plan,
            numbers,
            count: 0,
            span: 0,
            regimes: 0,
            threshold: T::ZERO,
            crossing: T::ZERO,
        }
    }

    /// How it describes a window.
    #[inline(always)]
    pub fn shape(&self) -> WindowShape {
        self.plan.shape()
    }

    /// The number of states; zero until it is solved or loaded.
    #[inline(always)]
    pub fn states(&self) -> usize {
        if self.regimes > 0 { self.count } else { 0 }
    }

    /// Each state's share of the windows.
    pub fn weights(&self) -> &[T] {
        self.parts().weights.span(0, self.states())
    }

    /// About how many rows each state lasts. It comes from the few changes in the sample, so it is rough.
    pub fn dwells(&self) -> &[T] {
        self.parts().dwells.span(0, self.states())
    }

    /// The score above which a window is an anomaly.
    pub fn threshold(&self) -> T {
        self.threshold
    }

    /// Sets that score, which must be positive and finite.
    pub fn set_threshold(&mut self, score: T) -> Result<(), Error> {
        Error::require(
            score > T::ZERO && score < T::LIMIT,
            "the threshold must be positive and finite",
        )?;
        self.threshold = score;
        Ok(())
    }

    /// The slow directions and the healthy regimes that it uses.
    #[doc(hidden)]
    pub fn sizes(&self) -> (usize, usize) {
        (self.span, self.regimes)
    }

    /// Says how much of the parts has been filled in, and checks it. After an error it has no states.
    #[doc(hidden)]
    pub fn adopt(&mut self, states: usize, regimes: usize, span: usize) -> Result<(), Error> {
        self.regimes = 0;
        let fits = self.has_room(states, regimes, span);
        Error::require(fits, "the model's sizes do not agree")?;
        let sound = self
            .numbers
            .as_ref()
            .iter()
            .all(|number| number.is_finite())
            && self.threshold > T::ZERO
            && (self.threshold + self.crossing).is_finite()
            && self
                .parts()
                .weights
                .iter()
                .take(states)
                .all(|&weight| weight > T::ZERO && weight <= T::ONE);
        Error::require(
            sound,
            "the model's numbers are not finite, or its weights or threshold are out of range",
        )?;
        (self.count, self.span, self.regimes) = (states, span, regimes);
        Ok(())
    }

    pub(crate) fn has_room(&self, states: usize, regimes: usize, span: usize) -> bool {
        let most = self.plan.most_states();
        states <= most
            && (1..=states).contains(&regimes)
            && (2..=directions(self.shape(), most)).contains(&span)
    }

    pub(crate) fn clear(&mut self) {
        self.numbers.as_mut().fill(T::ZERO);
        (self.count, self.regimes, self.crossing) = (0, 0, T::ZERO);
    }

    #[inline(always)]
    fn lengths(&self) -> [usize; 4] {
        let (shape, most) = (self.shape(), self.plan.most_states());
        let span = directions(shape, most);
        [
            2 + span,
            shape.features() * (2 + span),
            most,
            most * state_len(span),
        ]
    }

    #[doc(hidden)]
    #[inline(always)]
    pub fn parts(&self) -> Parts<&[T]> {
        let [feature_len, features, most, states] = self.lengths();
        let mut rest = self.numbers.as_ref();
        let mut take = |len: usize| rest.split_off(..len).unwrap_or_default();
        let (features, weights, dwells, states) =
            (take(features), take(most), take(most), take(states));
        Parts {
            features,
            feature_len,
            weights,
            dwells,
            states,
            normals: rest,
        }
    }

    #[doc(hidden)]
    #[inline(always)]
    pub fn parts_mut(&mut self) -> Parts<&mut [T]> {
        let [feature_len, features, most, states] = self.lengths();
        let (features, rest) = self.numbers.as_mut().cut(features);
        let (weights, rest) = rest.cut(most);
        let (dwells, rest) = rest.cut(most);
        let (states, normals) = rest.cut(states);
        Parts {
            features,
            feature_len,
            weights,
            dwells,
            states,
            normals,
        }
    }

    /// Writes a window's place along the first slow directions.
    #[doc(hidden)]
    #[inline(never)]
    pub fn project(&self, features: &[T], point: &mut [T]) {
        let parts = self.parts();
        point.fill(T::ZERO);
        for (feature, &value) in features.iter().enumerate() {
            if let [floor, centre, directions @ ..] = parts
                .features
                .span(feature * parts.feature_len, parts.feature_len)
            {
                point.add_scaled(value.at_least(*floor) - *centre, directions);
            }
        }
    }

    /// Writes each state's log evidence for a window.
    #[doc(hidden)]
    #[inline(never)]
    pub fn weigh<'a>(&self, features: &[T], each: &'a mut [T; MAX_COMPONENTS]) -> &'a mut [T] {
        let (mut point, mut offset) = ([T::ZERO; MOST_DIRECTIONS], [T::ZERO; MOST_DIRECTIONS]);
        let (point, each, len) = (
            point.span_mut(0, self.span),
            each.span_mut(0, self.count),
            state_len(self.span),
        );
        self.project(features, point);
        for (state, slot) in each.iter_mut().enumerate() {
            *slot = evidence(
                self.parts().states.span(state * len, len),
                point,
                &mut offset,
            );
        }
        each
    }

    #[inline(always)]
    pub(super) fn normal(&self, regime: usize) -> &[T] {
        let len = FIELDS * self.shape().plain_features();
        self.parts().normals.span(regime * len, len)
    }

    /// How far a window is from the nearest of the first regimes. If it is one of those that a regime
    /// rests on, `left_out` has that regime and their number.
    #[inline(never)]
    pub(super) fn fault(
        &self,
        features: &[T],
        (likeliest, regimes): (usize, usize),
        left_out: Option<(usize, T)>,
    ) -> Fault<T> {
        let mut nearest = Fault {
            score: T::LIMIT,
            regime: 0,
            feature: 0,
        };
        let mut first = nearest;
        // Once the nearest has been scored, the others are soon ruled out.
        for regime in (0..regimes).map(|step| (likeliest + step) % regimes) {
            let (score, feature) = normal::worst(
                self.normal(regime),
                self.shape().channels(),
                features,
                [self.threshold, nearest.score],
                left_out
                    .filter(|&(own, _)| own == regime)
                    .map(|(_, windows)| windows),
            );
            if score < nearest.score {
                nearest = Fault {
                    score,
                    regime,
                    feature,
                };
                first = if regime == likeliest { nearest } else { first };
            }
        }
        // A fault is about as far from every regime, so the last one explains it unless another is much nearer.
        if nearest.score > self.threshold.at_least(first.score * T::of(0.5)) && left_out.is_none() {
            nearest = Fault {
                score: nearest.score,
                ..first
            };
        }
        nearest
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Fault<T> {
    pub score: T,
    pub regime: usize,
    pub feature: usize,
}

impl<T: Real> Fault<T> {
    pub(super) const NONE: Self = Self {
        score: T::ZERO,
        regime: 0,
        feature: 0,
    };

    /// A peak fades rather than ends, so that an alarm does not flicker. A change of regime ends it.
    pub(super) fn after(self, earlier: Self, fade: T) -> Self {
        let score = earlier.score * fade;
        if self.regime == earlier.regime && score > self.score {
            Self { score, ..earlier }
        } else {
            self
        }
    }
}
