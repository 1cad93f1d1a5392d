//! The sum of every monomial of the rows, through order 2, 4 or 6.

mod accumulate;
mod raw;
pub(crate) mod transform;

pub use raw::RawMoments;

use crate::error::Error;
use crate::linalg::{Backend, Fixed};
use crate::num::index::{Layout, degree_start, moment_count, multisets};
use crate::num::{Access, Axis, Buffer, Real, Rows, Total};
use transform::{affine, map_axis, map_stored};

/// How many standard deviations the mean may stray from the centre before the frame follows it.
const DRIFT: f64 = 1.5;
/// The factor by which the scale may be off, either way.
const SCALE_SLACK: f64 = 8.0;
/// The scale is at least this share of the farthest row, so that sixth powers stay finite.
const LEAST_SCALE: f64 = 1.0 / 64.0;

/// Rows within this many scales of the centre can be added before the frame follows them.
const PATIENCE: f64 = 1024.0;

/// Packed moments about a frame that follows the stream. Merging is exact, in any order.
///
/// `S` holds [`moment_len`] totals, and its length sets the order. Rows are taken as they come:
/// glitches are kept out by [`Summary`](crate::Summary).
#[derive(Clone, Debug)]
pub struct Moments<B: Backend, S> {
    backend: B,
    pub(crate) frame: B::Each<Axis<B::Real>>,
    pub(crate) totals: S,
    /// The channels whose frame may no longer suit.
    untended: u8,
}

/// The totals that moments of this order take: C(channels + order, order).
pub const fn moment_len(channels: usize, order: usize) -> usize {
    moment_count(channels, order)
}

const fn fits_an_order(channels: usize, len: usize) -> bool {
    len == moment_count(channels, 2)
        || len == moment_count(channels, 4)
        || len == moment_count(channels, 6)
}

impl<T: Real, const N: usize, const LEN: usize> Moments<Fixed<T, N>, [T::Total; LEN]> {
    /// Empty moments. `LEN` is checked at compile time.
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        const {
            assert!(
                fits_an_order(N, LEN),
                "LEN must be moment_len(N, order) for order 2, 4 or 6"
            )
        };
        Self {
            backend: Fixed::new(),
            frame: [Axis::UNSET; N],
            totals: [T::Total::EMPTY; LEN],
            untended: 0,
        }
    }
}

impl<B: Backend<Real = T>, T: Real, S: Buffer<T::Total>> Moments<B, S> {
    /// Empty moments in the caller's storage.
    pub fn with_storage(backend: B, totals: S) -> Result<Self, Error> {
        let fits = fits_an_order(backend.channels(), totals.as_ref().len());
        Error::require(fits, "the storage must hold the moments of order 2, 4 or 6")?;
        let mut moments = Self {
            backend,
            frame: backend.each(Axis::UNSET),
            totals,
            untended: 0,
        };
        moments.clear();
        Ok(moments)
    }

    /// The number of channels.
    #[inline(always)]
    pub fn channels(&self) -> usize {
        self.backend.channels()
    }

    /// The highest degree kept.
    #[inline(always)]
    pub fn order(&self) -> usize {
        let holds =
            |order: usize| self.totals.as_ref().len() == multisets(self.channels() + 1, order);
        if holds(6) {
            6
        } else if holds(4) {
            4
        } else {
            2
        }
    }

    /// The total weight of the rows.
    #[inline(always)]
    pub fn weight(&self) -> T {
        self.total(0)
    }

    #[inline(always)]
    fn total(&self, rank: usize) -> T {
        let total = self.totals.as_ref().get(rank);
        total.map_or(T::ZERO, |total| total.rounded())
    }

    /// Forgets every row.
    pub fn clear(&mut self) {
        self.frame.as_mut().fill(Axis::UNSET);
        self.totals.as_mut().fill(T::Total::EMPTY);
    }

    /// Adds one or more rows laid end to end; blocks are far cheaper than single rows. Returns how
    /// many were skipped for a value or weight that is not usable.
    pub fn update_rows(&mut self, values: &[T], weights: Option<&[T]>) -> Result<usize, Error> {
        Ok(Rows::new(self.channels(), values, weights)?.for_each_usable_run(|rows| self.add(rows)))
    }

    /// Multiplies the weight of every row so far by a factor in (0, 1].
    pub fn forget(&mut self, factor: T) {
        for total in self.totals.as_mut() {
            total.scale(factor);
        }
    }

    /// Adds other moments, of the same order or higher. They move to the shared frame, which
    /// leaves what they describe unchanged.
    pub fn merge<B2: Backend<Real = T>>(
        &mut self,
        other: &mut Moments<B2, impl Buffer<T::Total>>,
    ) -> Result<(), Error> {
        Error::check_channels(self.channels(), other.channels())?;
        Error::check_order(other.order(), self.order())?;
        if other.weight() <= T::ZERO {
            return Ok(());
        }
        let share = other.weight() / (self.weight() + other.weight());
        for channel in 0..self.channels() {
            let pivot = other.frame.as_ref()[channel].centre;
            let pivot = self.pivot(channel).unwrap_or(pivot);
            let theirs = other.extent(channel, pivot);
            let both = self.extent(channel, pivot).blend(theirs, share);
            self.follow(channel, pivot, both);
            other.move_axis(channel, self.frame.as_ref()[channel]);
        }
        for (total, theirs) in self.totals.as_mut().iter_mut().zip(other.totals.as_ref()) {
            *total = Total::from_wide(total.wide() + theirs.wide());
        }
        Ok(())
    }

    /// Writes the mean of every monomial, in the rows' own units, through the order that `out`
    /// holds. Far from the origin these lose digits that the frame keeps.
    pub fn raw<'a>(&self, out: &'a mut [T]) -> Result<RawMoments<'a, T>, Error> {
        let order = RawMoments::new(self.channels(), out)?.order;
        Error::check_order(self.order(), order)?;
        if self.weight() <= T::ZERO {
            return Err(Error::TooFewRows { rows: 0, needed: 1 });
        }
        self.write_means(out);
        for (channel, axis) in self.frame().iter().enumerate() {
            let powers = affine(axis.map_to(&Axis::IDENTITY));
            map_axis(out, self.layout(order), channel, &powers);
        }
        RawMoments::new(self.channels(), out)
    }

    #[inline(always)]
    fn layout(&self, order: usize) -> Layout {
        let channels = self.channels();
        Layout { channels, order }
    }

    pub(crate) fn frame(&self) -> &[Axis<T>] {
        self.frame.as_ref()
    }

    /// The mean of each monomial, in the frame.
    pub(crate) fn write_means(&self, out: &mut [T]) {
        let weight = self.weight();
        let totals = self.totals.as_ref().iter();
        out.assign(totals.map(|total| total.rounded() / weight));
    }

    /// A channel's mean and variance in the rows' own units, if there are any rows.
    pub fn mean_and_variance(&self, channel: usize) -> Option<(T, T)> {
        let centre = self.pivot(channel)?;
        let extent = self.extent(channel, centre);
        Some((centre + extent.mean, extent.variance()))
    }

    #[inline(always)]
    fn pivot(&self, channel: usize) -> Option<T> {
        let axis = self.frame.as_ref().get(channel)?;
        axis.is_set().then_some(axis.centre)
    }

    fn extent(&self, channel: usize, pivot: T) -> Extent<T> {
        let axis = self.frame.as_ref().at(channel);
        let weight = self.weight();
        if !axis.is_set() || weight <= T::ZERO {
            return Extent::default();
        }
        // A channel's power is the last of the monomials in the channels up to it.
        let mean_power = |exponent: usize| {
            let start = degree_start(self.channels(), exponent);
            self.total(start + multisets(channel + 1, exponent) - 1) / weight
        };
        let scale = axis.scale();
        let shift = axis.centre - pivot;
        let highest = mean_power(self.order());
        let mean = mean_power(1) * scale;
        let reach = if highest > T::TINY {
            (highest.ln() / T::count(self.order())).exp()
        } else {
            T::ZERO
        };
        Extent {
            mean: mean + shift,
            square: mean_power(2) * scale * scale + shift * (mean + mean + shift),
            reach: reach * scale + shift.abs(),
        }
    }

    /// Adds rows, and first follows them in each channel where they lie over `near` scales out, or
    /// within its reciprocal, or if they outweigh the past.
    #[inline(always)]
    fn add_within(&mut self, rows: Rows<'_, T>, near: T) {
        let weight = rows.total_weight();
        let share = weight / (self.weight() + weight);
        for channel in 0..self.channels() {
            let Some(first) = rows.column(channel).next() else {
                return;
            };
            let pivot = self.pivot(channel).unwrap_or(first);
            let distances = rows.column(channel).map(|x| (x - pivot).abs());
            let reach = distances.fold(T::ZERO, T::at_least);
            let scales = reach * self.frame.as_ref().at(channel).inverse_scale;
            if scales >= near || scales * near <= T::ONE || share > T::of(0.75) {
                let mut theirs = Extent::of(rows, weight, channel, pivot);
                theirs.reach = reach;
                let both = self.extent(channel, pivot).blend(theirs, share);
                self.follow(channel, pivot, both);
            }
        }
        let order = self.order();
        let frame = self.frame.as_ref();
        let totals = self.totals.as_mut();
        if !self.backend.accumulate(order, frame, rows, totals) {
            accumulate::accumulate(&self.backend, order, frame, rows, totals);
        }
    }

    /// Moves an axis if it no longer suits rows of this extent, and says whether it did.
    #[inline(never)]
    fn follow(&mut self, channel: usize, pivot: T, extent: Extent<T>) -> bool {
        let axis = self.frame.as_ref().at(channel);
        let least = extent.reach * T::of(LEAST_SCALE);
        let spread = extent.variance().sqrt().at_least(least);
        let ratio = spread * axis.inverse_scale;
        let scaled = ratio < T::of(SCALE_SLACK) && ratio > T::of(1.0 / SCALE_SLACK);
        let suits = spread <= T::TINY || (scaled && extent.mean.abs() <= T::of(DRIFT) * spread);
        if !axis.is_set() || !suits {
            self.move_axis(channel, Axis::around(pivot + extent.mean, spread));
        }
        self.frame.as_ref().at(channel) != axis
    }

    fn move_axis(&mut self, channel: usize, target: Axis<T>) {
        let axis = self.frame.as_ref().at(channel);
        if axis.is_set() && axis != target {
            let layout = self.layout(self.order());
            let powers = affine(axis.map_to(&target));
            let totals = self.totals.as_mut();
            map_stored(totals, layout, channel, &powers, Total::rounded, Total::of);
        }
        self.frame.as_mut().put(channel, target);
    }
}

/// Where a summary sends the rows that are bound for its moments. A host puts a queue here, to
/// work on the moments in other threads.
pub trait MomentSink<T> {
    /// Takes rows that are known to be usable.
    fn add(&mut self, rows: Rows<'_, T>);
    /// As [`add`](Self::add), but leaves it to [`tend`](Self::tend) to move the frame, unless that cannot wait.
    fn add_untended(&mut self, rows: Rows<'_, T>) {
        self.add(rows);
    }
    /// Moves one channel's frame, if any no longer suits.
    fn tend(&mut self) -> bool {
        false
    }
    /// Scales the weight of the rows so far.
    fn decay(&mut self, factor: T);
}

impl<B: Backend<Real = T>, T: Real, S: Buffer<T::Total>> MomentSink<T> for Moments<B, S> {
    fn add(&mut self, rows: Rows<'_, T>) {
        self.add_within(rows, T::ZERO);
    }

    fn add_untended(&mut self, rows: Rows<'_, T>) {
        while self.tend() {}
        self.add_within(rows, T::of(PATIENCE));
        self.untended = self.channels() as u8;
    }

    #[inline(never)]
    fn tend(&mut self) -> bool {
        while let Some(last) = self.untended.checked_sub(1) {
            self.untended = last;
            let pivot = self.frame.as_ref().at(last.into()).centre;
            if self.follow(last.into(), pivot, self.extent(last.into(), pivot)) {
                return true;
            }
        }
        false
    }

    fn decay(&mut self, factor: T) {
        self.forget(factor);
    }
}

/// Where one channel's values lie, relative to a pivot.
#[derive(Clone, Copy, Default)]
struct Extent<T> {
    mean: T,
    square: T,
    /// About as far as the values that dominate the highest moment.
    reach: T,
}

impl<T: Real> Extent<T> {
    /// Without the reach.
    #[inline(always)]
    fn of(rows: Rows<'_, T>, total_weight: T, channel: usize, pivot: T) -> Self {
        let mut extent = Self::default();
        let inverse = T::ONE / total_weight;
        for (index, x) in rows.column(channel).enumerate() {
            let weighted = rows.weight(index) * inverse * (x - pivot);
            extent.mean += weighted;
            extent.square += weighted * (x - pivot);
        }
        extent
    }

    fn blend(self, other: Self, share: T) -> Self {
        let mix = |ours: T, theirs: T| (T::ONE - share) * ours + share * theirs;
        Self {
            mean: mix(self.mean, other.mean),
            square: mix(self.square, other.square),
            reach: self.reach.at_least(other.reach),
        }
    }

    fn variance(&self) -> T {
        (self.square - self.mean.squared()).at_least(T::ZERO)
    }
}
