//! A model of states as plain tables, and which state a window is in.

use super::density::Gaussian;
use super::normal::Normal;
use crate::features::WindowShape;
use crate::linalg::Vector;
use crate::num::index::lesser;
use crate::num::{Access, Deal, Lanes, MAX_COMPONENTS, Real};

/// A state's degrees of freedom, as a Student-t. Its heavy tails keep one odd window from deciding much.
pub const TAIL: f64 = 5.0;
/// k states span k - 1 directions. Two more make up for those that are found badly.
pub(crate) const MOST_DIRECTIONS: usize = MAX_COMPONENTS + 1;

/// The slow directions in which this many states are sought.
#[inline(always)]
const fn directions_for(shape: WindowShape, states: usize) -> usize {
    lesser(states + 1, shape.features())
}

/// How large a model's tables are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sizes {
    /// The number of states.
    pub states: usize,
    /// The slow directions that they are told apart in.
    pub directions: usize,
    /// The groups of states, each with its own normal. States with no gap between them make one.
    pub groups: usize,
}

impl Sizes {
    /// The largest that a solve for this many states can make a model.
    #[inline(always)]
    pub(crate) const fn room(shape: WindowShape, states: usize) -> Self {
        Self {
            states,
            directions: directions_for(shape, states),
            groups: states,
        }
    }

    /// The numbers in a stored [`Feature`].
    #[inline(always)]
    pub const fn feature_len(&self) -> usize {
        2 + self.directions
    }

    /// The numbers in a stored state.
    #[inline(always)]
    pub const fn state_len(&self) -> usize {
        Gaussian::<f32>::stored_len(self.directions)
    }

    /// The numbers in all the tables.
    pub(crate) const fn len(&self, shape: WindowShape) -> usize {
        self.version_2_len(shape) + self.states + shape.layout().plain
    }

    /// The numbers in the tables up to the normals, which are all that format version 2 has.
    pub const fn version_2_len(&self, shape: WindowShape) -> usize {
        let normals = self.groups * shape.layout().plain * Normal::<f32>::LEN;
        shape.features() * self.feature_len() + self.states * (2 + self.state_len()) + normals
    }
}

/// The scores past which a window counts towards an alarm. Both are zero in a model of format version 2.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Limits<T> {
    /// For the window's own score.
    pub window: T,
    /// For the score of the running means.
    pub lasting: T,
}

impl<T: Real> Limits<T> {
    /// Those of a model that has none.
    pub const NONE: Self = Self {
        window: T::ZERO,
        lasting: T::ZERO,
    };
}

/// How one feature places a window.
pub struct Feature<'a, T> {
    /// The least that it counts as.
    pub floor: T,
    /// Its mean over the stream.
    pub centre: T,
    /// Its part in each slow direction.
    pub parts: &'a [T],
}

/// A model of states, as its files hold it. Each table is its records' numbers, end to end.
#[derive(Clone, Copy)]
pub struct Tables<'a, T> {
    /// How it describes a window.
    pub shape: WindowShape,
    /// The sizes of the tables.
    pub sizes: Sizes,
    /// The score above which a window is an anomaly.
    pub threshold: T,
    /// The most that a healthy window scores while it straddles a change of group.
    pub transition_score: T,
    /// Where evidence for an alarm begins.
    pub limits: Limits<T>,
    /// A [`Feature`] for each of a description's.
    pub features: &'a [T],
    /// Each state's share of the windows.
    pub weights: &'a [T],
    /// The rows for which each state lasts.
    pub dwells: &'a [T],
    /// Each state's [`Gaussian`] in the slow directions.
    pub states: &'a [T],
    /// Each group's [`Normal`] for each level and energy.
    pub normals: &'a [T],
    /// For each state, the rows after which a visit has lasted too long; zero where that is not known.
    pub longest_visits: &'a [T],
    /// For each level and energy, the share of its variance that its running mean keeps; zero where that is not known.
    pub lingering: &'a [T],
    /// For each channel, the earlier one that its level may follow. The first channel's is itself.
    pub partners: &'a [u8],
}

impl<'a, T: Real> Tables<'a, T> {
    /// One feature's record.
    #[inline(always)]
    pub fn feature(&self, feature: usize) -> Feature<'a, T> {
        let len = self.sizes.feature_len();
        let mut numbers = self.features.span(feature * len, len);
        Feature {
            floor: numbers.deal(1).at(0),
            centre: numbers.deal(1).at(0),
            parts: numbers,
        }
    }

    /// One state's record.
    #[inline(always)]
    pub fn state(&self, state: usize) -> Gaussian<'a, T> {
        let len = self.sizes.state_len();
        Gaussian::stored(self.states.span(state * len, len), self.sizes.directions)
    }

    /// One group's records.
    #[inline(always)]
    pub fn normals_of(&self, group: usize) -> impl Iterator<Item = Normal<T>> + Clone + 'a {
        let plain = self.shape.layout().plain;
        let stored = self.normals.as_chunks().0.span(group * plain, plain);
        stored.iter().map(|&normal| Normal::from_stored(normal))
    }

    /// Whether format version 2 can hold it.
    #[inline(never)]
    pub fn is_version_2(&self) -> bool {
        let has_visits = self.longest_visits.iter().any(|&rows| rows != T::ZERO);
        self.limits == Limits::NONE && !has_visits && self.sizes.groups <= self.sizes.states
    }

    /// The limits to watch by. A model that has none makes do with its threshold.
    #[inline(always)]
    pub fn alarm_limits(&self) -> Limits<T> {
        if self.limits.window > T::ZERO {
            return self.limits;
        }
        Limits {
            window: self.threshold,
            lasting: self.threshold,
        }
    }

    /// Writes a window's place along the first slow directions.
    #[inline]
    pub fn project(&self, features: impl Iterator<Item = T>, point: &mut [T]) {
        point.fill(T::ZERO);
        let mut records = self.features;
        for value in features {
            if let [floor, centre, parts @ ..] = records.deal(self.sizes.feature_len()) {
                point.add_scaled(value.at_least(*floor) - *centre, parts);
            }
        }
    }

    /// Writes each state's log evidence for a window.
    #[inline(never)]
    pub fn weigh<'e>(&self, features: &[T], each: &'e mut [T; MAX_COMPONENTS]) -> &'e mut [T] {
        let mut point = [T::ZERO; MOST_DIRECTIONS];
        let mut offset = [T::ZERO; MOST_DIRECTIONS];
        let point = point.span_mut(0, self.sizes.directions);
        self.project(features.iter().copied(), point);
        let each = each.span_mut(0, self.sizes.states);
        for (state, evidence) in each.iter_mut().enumerate() {
            *evidence = self.state(state).evidence(point, &mut offset);
        }
        each
    }
}

impl<T: Real> Gaussian<'_, T> {
    /// Its log density with the tails of a state, at a point in each lane, to within a constant.
    #[inline(always)]
    pub(crate) fn evidence<V: Lanes<T>>(&self, point: &[V], offset: &mut [V]) -> V {
        let spread = V::splat(T::ONE) + self.distance(point, offset) * V::splat(T::of(1.0 / TAIL));
        let power = T::of(0.5) * (T::of(TAIL) + T::count(point.len()));
        V::splat(self.log_peak) - V::splat(power) * spread.each(T::ln)
    }
}
