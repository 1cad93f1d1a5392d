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
    /// The largest that a model with room for this many states can be.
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
        let normals = self.groups * shape.layout().plain * Normal::<f32>::LEN;
        shape.features() * self.feature_len() + self.states * (2 + self.state_len()) + normals
    }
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

    /// Writes a window's place along the first slow directions.
    #[inline(never)]
    pub fn project(&self, features: &[T], point: &mut [T]) {
        point.fill(T::ZERO);
        for (index, &value) in features.iter().enumerate() {
            let feature = self.feature(index);
            point.add_scaled(
                value.at_least(feature.floor) - feature.centre,
                feature.parts,
            );
        }
    }

    /// Writes each state's log evidence for a window.
    #[inline(never)]
    pub fn weigh<'e>(&self, features: &[T], each: &'e mut [T; MAX_COMPONENTS]) -> &'e mut [T] {
        let mut point = [T::ZERO; MOST_DIRECTIONS];
        let mut offset = [T::ZERO; MOST_DIRECTIONS];
        let point = point.span_mut(0, self.sizes.directions);
        self.project(features, point);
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
