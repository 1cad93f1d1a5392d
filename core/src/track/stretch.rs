//! The windows of an alarm, kept so that the model can take them as normal if they were healthy.

use crate::features::{HOPS, Windows};
use crate::model::{Normal, ROUNDING, StateModel, Tables, Tabulated};
use crate::num::{Access, Buffer, Real};

/// The least spread of a level that a channel which never moved is given, as a share of its move.
const LEAST_SHARE: f64 = 0.01;
/// A variance from n windows is raised by this over the root of n, which is two standard errors.
const DOUBT: f64 = 2.8;

/// How some windows depart from one group of states. It starts as all zero bytes.
///
/// A window's weight grows with its place, since the first ones straddle the start of the stretch.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Stretch<T, S> {
    /// The windows so far, one for each hop.
    pub hops: u32,
    /// The group.
    pub group: usize,
    /// Each level's and energy's mean gap from the group's centre.
    pub means: S,
    /// The variance of what the feature that it is given leaves unexplained.
    pub variances: S,
    /// The rows of a visit that lasted too long, or zero; and its state.
    pub overdue_rows: T,
    /// That state.
    pub overdue_state: usize,
}

impl<T: Real, S: Buffer<T>> Stretch<T, S> {
    pub(super) const fn new(means: S, variances: S) -> Self {
        Self {
            hops: 0,
            group: 0,
            means,
            variances,
            overdue_rows: T::ZERO,
            overdue_state: 0,
        }
    }

    /// Whether it has nothing to teach.
    pub fn is_empty(&self) -> bool {
        self.hops == 0 && self.overdue_rows <= T::ZERO
    }

    pub(super) fn clear(&mut self) {
        self.hops = 0;
        self.overdue_rows = T::ZERO;
    }

    /// Adds a window. The first one's nearest group is kept for them all.
    #[inline(never)]
    pub(super) fn add(&mut self, model: &Tables<'_, T>, nearest: usize, features: &[T]) {
        if self.hops == 0 {
            self.group = nearest;
            self.means.as_mut().fill(T::ZERO);
        }
        self.hops = self.hops.saturating_add(1);
        let share = T::of(2.0) / (T::count(self.hops as usize) + T::ONE);
        let means = self.means.as_mut();
        let variances = self.variances.as_mut();
        let departures = model.beside(self.group, features);
        // Downwards, so that the feature that each is given still has its earlier mean.
        for (feature, normal) in departures.normals().rev() {
            let mean = means.at(feature);
            let expected = mean - normal.slope * means.at(model.given(feature));
            let square = (departures.gap(feature, &normal) - expected)
                .squared()
                .at_most(T::LIMIT);
            variances.put(
                feature,
                (T::ONE - share) * (variances.at(feature) + share * square),
            );
            means.put(
                feature,
                mean + share * (normal.gap(features.at(feature)) - mean),
            );
        }
    }

    /// Gives the model a new group: the old one, moved to these windows. With no room for another,
    /// the old one is moved half-way and widened to cover both.
    #[inline(never)]
    pub(super) fn teach<W: Windows<Real = T>>(&self, model: &mut StateModel<W>) {
        if self.hops == 0 || self.group >= model.sizes.groups {
            return;
        }
        let copy = model.copy_group(self.group);
        let moved = if copy.is_some() { T::ONE } else { T::of(0.5) };
        let first = copy.unwrap_or(self.group) * self.means.as_ref().len();
        let windows = T::count(self.hops as usize) / T::count(HOPS);
        let means = self.means.as_ref();
        for (feature, (&mean, &variance)) in means.iter().zip(self.variances.as_ref()).enumerate() {
            let given = means.at(model.tables().given(feature));
            let Some(stored) = model
                .parts_mut()
                .normals
                .as_chunks_mut()
                .0
                .get_mut(first + feature)
            else {
                return;
            };
            let mut normal = Normal::from_stored(*stored);
            let apart = (T::ONE - moved) * (mean - normal.slope * given);
            let mut variance = variance.at_least(normal.spread().squared());
            if normal.freedom == T::ZERO && mean.abs() > T::of(ROUNDING) * normal.centre.abs() {
                variance += (T::of(LEAST_SHARE) * mean).squared();
            }
            normal.centre += moved * mean;
            let doubt = T::ONE + T::of(DOUBT) / windows.at_least(T::ONE).sqrt();
            normal.blur((doubt * variance + apart.squared()).sqrt());
            *stored = normal.to_stored();
        }
    }
}
