//! A model of states: the memory that holds its tables, and their checks.

use super::tables::{Sizes, Tables};
use crate::error::Error;
use crate::features::{WindowShape, Windows};
use crate::num::{Access, Deal, Real};

/// A stream's states, and what is normal in them. A [`Tracker`](crate::states::Tracker) applies it to rows.
#[derive(Clone, Debug)]
pub struct StateModel<W: Windows> {
    pub(crate) plan: W,
    /// The tables, end to end, and then room for larger ones.
    numbers: W::Model,
    pub(crate) sizes: Sizes,
    pub(crate) threshold: W::Real,
    pub(crate) transition_score: W::Real,
    /// False until it is solved or loaded.
    ready: bool,
}

/// The tables alone, as in [`Tables`].
pub(crate) struct Parts<S> {
    pub features: S,
    pub weights: S,
    pub dwells: S,
    pub states: S,
    pub normals: S,
}

impl<S: Deal> Parts<S> {
    #[inline(always)]
    fn of(mut numbers: S, shape: WindowShape, sizes: Sizes) -> Self {
        let mut numbers = numbers.deal(sizes.len(shape));
        Self {
            features: numbers.deal(shape.features() * sizes.feature_len()),
            weights: numbers.deal(sizes.states),
            dwells: numbers.deal(sizes.states),
            states: numbers.deal(sizes.states * sizes.state_len()),
            normals: numbers,
        }
    }
}

impl<W: Windows<Real = T>, T: Real> StateModel<W> {
    /// A model with no states, in a buffer that has room for its plan's.
    pub(crate) const fn with_buffer(plan: W, numbers: W::Model) -> Self {
        Self {
            plan,
            numbers,
            sizes: Sizes {
                states: 0,
                directions: 0,
                groups: 0,
            },
            threshold: T::ZERO,
            transition_score: T::ZERO,
            ready: false,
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
        if self.ready { self.sizes.states } else { 0 }
    }

    /// Each state's share of the windows.
    pub fn weights(&self) -> &[T] {
        self.tables().weights.span(0, self.states())
    }

    /// About how many rows each state lasts. It comes from the few changes in the sample, so it is rough.
    pub fn dwells(&self) -> &[T] {
        self.tables().dwells.span(0, self.states())
    }

    /// The score above which a window is an anomaly.
    pub fn threshold(&self) -> T {
        self.threshold
    }

    /// Sets that score, which must be positive and finite.
    pub fn set_threshold(&mut self, score: T) -> Result<(), Error> {
        let usable = score > T::ZERO && score < T::LIMIT;
        Error::require(usable, "the threshold must be positive and finite")?;
        self.threshold = score;
        Ok(())
    }

    /// Leaves it with no states.
    pub(crate) fn clear(&mut self) {
        self.ready = false;
    }

    /// Lays out tables of zeros, to be filled and then [checked](Self::finish).
    pub(crate) fn begin(&mut self, sizes: Sizes) -> Result<(), Error> {
        self.clear();
        let room = Sizes::room(self.shape(), self.plan.most_states());
        let fits = sizes.states <= room.states
            && (1..=sizes.states).contains(&sizes.groups)
            && (2..=room.directions).contains(&sizes.directions);
        Error::require(fits, "the model's sizes do not agree")?;
        self.numbers.as_mut().fill(T::ZERO);
        self.sizes = sizes;
        self.transition_score = T::ZERO;
        Ok(())
    }

    /// Lays out smaller tables. It keeps each feature's first directions, and nothing else.
    pub(crate) fn narrow(&mut self, sizes: Sizes) {
        let wide = self.sizes.feature_len();
        let narrow = sizes.feature_len();
        let kept = self.shape().features() * narrow;
        let numbers = self.numbers.as_mut();
        (0..kept)
            .for_each(|place| numbers[place] = numbers[place / narrow * wide + place % narrow]);
        numbers[kept..].fill(T::ZERO);
        self.sizes = sizes;
    }

    /// Gives it its states, if the tables are sound.
    pub(crate) fn finish(&mut self) -> Result<(), Error> {
        let is_share = |&weight: &T| weight > T::ZERO && weight <= T::ONE;
        self.ready = self.numbers().iter().all(|number| number.is_finite())
            && self.threshold > T::ZERO
            && (self.threshold + self.transition_score).is_finite()
            && self.tables().weights.iter().all(is_share);
        let cause =
            "the model's numbers are not finite, or its weights or threshold are out of range";
        Error::require(self.ready, cause)
    }

    /// The tables, end to end.
    pub(crate) fn numbers(&self) -> &[T] {
        self.numbers.as_ref().span(0, self.sizes.len(self.shape()))
    }

    pub(crate) fn numbers_mut(&mut self) -> &mut [T] {
        let len = self.sizes.len(self.shape());
        self.numbers.as_mut().span_mut(0, len)
    }

    #[inline(never)]
    pub(crate) fn parts_mut(&mut self) -> Parts<&mut [T]> {
        Parts::of(self.numbers.as_mut(), self.plan.shape(), self.sizes)
    }
}

/// A [`StateModel`]'s way to and from other forms.
pub trait Tabulated<T> {
    /// Its tables.
    fn tables(&self) -> Tables<'_, T>;
    /// Takes a copy of some tables, and checks them. After an error it has no states.
    fn restore(&mut self, tables: &Tables<'_, T>) -> Result<(), Error>;
}

impl<W: Windows<Real = T>, T: Real> Tabulated<T> for StateModel<W> {
    #[cfg_attr(not(target_os = "none"), inline(always))]
    #[cfg_attr(target_os = "none", inline(never))]
    fn tables(&self) -> Tables<'_, T> {
        let parts = Parts::of(self.numbers.as_ref(), self.shape(), self.sizes);
        Tables {
            shape: self.shape(),
            sizes: self.sizes,
            threshold: self.threshold,
            transition_score: self.transition_score,
            features: parts.features,
            weights: parts.weights,
            dwells: parts.dwells,
            states: parts.states,
            normals: parts.normals,
        }
    }

    fn restore(&mut self, tables: &Tables<'_, T>) -> Result<(), Error> {
        self.begin(tables.sizes)?;
        let ours = self.parts_mut();
        for (ours, theirs) in [
            (ours.features, tables.features),
            (ours.weights, tables.weights),
            (ours.dwells, tables.dwells),
            (ours.states, tables.states),
            (ours.normals, tables.normals),
        ] {
            let cause = "the model's arrays are not sized for its columns, window and weights";
            Error::require(ours.len() == theirs.len(), cause)?;
            ours.copy_from_slice(theirs);
        }
        self.set_threshold(tables.threshold)?;
        self.transition_score = tables.transition_score;
        self.finish()
    }
}
