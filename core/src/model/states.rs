//! A model of states: the memory that holds its tables, and their checks.

use super::normal::Normal;
use super::tables::{Limits, Sizes, Tables};
use crate::error::Error;
use crate::features::{WindowShape, Windows};
use crate::num::{Access, Deal, MAX_CHANNELS, Real};

/// A stream's states, and what is normal in them. A [`Tracker`](crate::states::Tracker) applies it to rows.
#[derive(Clone, Debug)]
pub struct StateModel<W: Windows> {
    pub(crate) plan: W,
    /// The tables, end to end, and then room for larger ones.
    numbers: W::Model,
    pub(crate) sizes: Sizes,
    pub(crate) threshold: W::Real,
    pub(crate) transition_score: W::Real,
    pub(crate) limits: Limits<W::Real>,
    pub(crate) partners: [u8; MAX_CHANNELS],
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
    pub longest_visits: S,
    pub lingering: S,
}

impl<S: Deal> Parts<S> {
    #[inline(always)]
    fn of(mut numbers: S, shape: WindowShape, sizes: Sizes) -> Self {
        let plain = shape.layout().plain;
        Self {
            features: numbers.deal(shape.features() * sizes.feature_len()),
            weights: numbers.deal(sizes.states),
            dwells: numbers.deal(sizes.states),
            states: numbers.deal(sizes.states * sizes.state_len()),
            normals: numbers.deal(sizes.groups * plain * Normal::<f32>::LEN),
            longest_visits: numbers.deal(sizes.states),
            lingering: numbers.deal(plain),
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
            limits: Limits::NONE,
            partners: [0; MAX_CHANNELS],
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

    /// Makes it blind to changes smaller than each channel's noise, given as a standard deviation.
    /// Zero leaves a channel as it is.
    pub fn set_noise(&mut self, deviations: &[T]) -> Result<(), Error> {
        let layout = self.shape().layout();
        Error::check_channels(self.shape().channels(), deviations.len())?;
        let is_usable = |&deviation: &T| {
            deviation == T::ZERO || (deviation > T::TINY.sqrt() && deviation < T::LIMIT)
        };
        Error::require(
            deviations.iter().all(is_usable),
            "a noise level must be finite and not negative",
        )?;
        for (place, stored) in self
            .parts_mut()
            .normals
            .as_chunks_mut()
            .0
            .iter_mut()
            .enumerate()
        {
            let cause = layout.cause(place % layout.plain);
            let mut normal = Normal::from_stored(*stored);
            match deviations[cause.channel] {
                deviation if deviation == T::ZERO => {}
                deviation if cause.band == 0 => normal.blur(deviation),
                deviation => normal.raise_floor(deviation.squared().ln()),
            }
            *stored = normal.to_stored();
        }
        Ok(())
    }

    /// Adds a copy of a group if there is room, and returns its number.
    pub(crate) fn copy_group(&mut self, group: usize) -> Option<usize> {
        let copy = self.sizes.groups;
        if copy >= self.plan.most_groups() {
            return None;
        }
        let group_len = self.shape().layout().plain * Normal::<f32>::LEN;
        let end = self.sizes.version_2_len(self.shape());
        let later_tables = end..self.sizes.len(self.shape());
        let start = end - (copy - group) * group_len;
        // `copy_within` could panic, and a row may lead here.
        let numbers = self.numbers.as_mut();
        later_tables
            .rev()
            .for_each(|place| numbers.put(place + group_len, numbers.at(place)));
        (0..group_len).for_each(|place| numbers.put(end + place, numbers.at(start + place)));
        self.sizes.groups += 1;
        Some(copy)
    }

    /// Leaves it with no states.
    pub(crate) fn clear(&mut self) {
        self.ready = false;
    }

    /// Lays out tables of zeros, to be filled and then [checked](Self::finish).
    pub(crate) fn begin(&mut self, sizes: Sizes) -> Result<(), Error> {
        self.clear();
        let room = Sizes::room(self.shape(), self.plan.most_states());
        let fits = (1..=room.states).contains(&sizes.states)
            && (1..=self.plan.most_groups()).contains(&sizes.groups)
            && (2..=room.directions).contains(&sizes.directions);
        Error::require(fits, "the model's sizes do not agree")?;
        self.numbers.as_mut().fill(T::ZERO);
        self.sizes = sizes;
        self.transition_score = T::ZERO;
        self.limits = Limits::NONE;
        self.partners = [0; MAX_CHANNELS];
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
        let is_score = |score: T| score > T::ZERO && score < T::LIMIT;
        let is_earlier = |(channel, &partner): (usize, &u8)| usize::from(partner) < channel.max(1);
        self.ready = self.numbers().iter().all(|number| number.is_finite())
            && self.threshold > T::ZERO
            && (self.threshold + self.transition_score).is_finite()
            && (self.limits == Limits::NONE
                || (is_score(self.limits.window) && is_score(self.limits.lasting)))
            && self.partners.iter().enumerate().all(is_earlier)
            && self.tables().weights.iter().all(is_share);
        let cause = "one of the model's numbers is not finite, or is out of range";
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
            limits: self.limits,
            partners: self.partners.span(0, self.shape().channels()),
            features: parts.features,
            weights: parts.weights,
            dwells: parts.dwells,
            states: parts.states,
            normals: parts.normals,
            longest_visits: parts.longest_visits,
            lingering: parts.lingering,
        }
    }

    fn restore(&mut self, tables: &Tables<'_, T>) -> Result<(), Error> {
        self.begin(tables.sizes)?;
        let cause = "the model's arrays are not sized for its columns, window and weights";
        Error::require(tables.partners.len() == self.shape().channels(), cause)?;
        self.partners[..tables.partners.len()].copy_from_slice(tables.partners);
        let ours = self.parts_mut();
        for (ours, theirs) in [
            (ours.features, tables.features),
            (ours.weights, tables.weights),
            (ours.dwells, tables.dwells),
            (ours.states, tables.states),
            (ours.normals, tables.normals),
            (ours.longest_visits, tables.longest_visits),
            (ours.lingering, tables.lingering),
        ] {
            Error::require(ours.len() == theirs.len(), cause)?;
            ours.copy_from_slice(theirs);
        }
        self.set_threshold(tables.threshold)?;
        self.transition_score = tables.transition_score;
        self.limits = tables.limits;
        self.finish()
    }
}
