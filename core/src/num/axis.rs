//! The centre and scale about which one channel's numbers are kept.

use super::access::Zeroed;
use super::real::{Real, Scalar};

/// The farthest that a stored `f32` may lie from its centre, so that its square is finite.
const FARTHEST: f32 = 1e15;

/// One channel of a frame: y = (x - centre) * inverse_scale. All zero until it is set.
#[allow(missing_docs)]
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Axis<T> {
    pub centre: T,
    pub inverse_scale: T,
}

impl<T: Real, const N: usize> Zeroed for [Axis<T>; N] {
    const ZEROS: Self = [Axis::UNSET; N];
}

impl<T: Real> Axis<T> {
    pub(crate) const UNSET: Self = Self {
        centre: T::ZERO,
        inverse_scale: T::ZERO,
    };
    pub(crate) const IDENTITY: Self = Self {
        centre: T::ZERO,
        inverse_scale: T::ONE,
    };

    /// An axis for values about `centre`. Its scale is a power of two, and its centre an `f32`
    /// where that is near enough, so that it is the same axis on a device and on a host.
    pub(crate) fn around(centre: T, spread: T) -> Self {
        let short = T::of_f32(centre.to_f32());
        let usable = [spread, centre.abs()].into_iter().find(|&x| x > T::TINY);
        let near = (short - centre).abs() <= T::of(0.25) * spread;
        Self {
            centre: if near { short } else { centre },
            inverse_scale: T::ONE / usable.unwrap_or(T::ONE).power_of_two_below(),
        }
    }

    #[inline(always)]
    pub(crate) fn is_set(&self) -> bool {
        self.inverse_scale > T::ZERO
    }

    #[inline(always)]
    pub(crate) fn scale(&self) -> T {
        T::ONE / self.inverse_scale
    }

    #[inline(always)]
    pub(crate) fn enter(&self, x: T) -> T {
        (x - self.centre) * self.inverse_scale
    }

    #[inline(always)]
    pub(crate) fn leave(&self, y: T) -> T {
        self.centre + y / self.inverse_scale
    }

    /// The value as cells and the sample store it.
    #[inline(always)]
    pub(crate) fn store(&self, x: T) -> f32 {
        bounded(self.enter(x).to_f32())
    }

    /// `(slope, shift)` such that a value y in this frame is `slope * y + shift` in `target`.
    #[inline(always)]
    pub(crate) fn map_to(&self, target: &Self) -> (T, T) {
        let slope = target.inverse_scale / self.inverse_scale;
        (slope, target.enter(self.centre))
    }

    /// A stored value, moved into another frame.
    pub(crate) fn carry(&self, stored: f32, target: &Self) -> T {
        let (slope, shift) = self.map_to(target);
        slope * T::of_f32(stored) + shift
    }
}

#[inline(always)]
pub(crate) fn bounded(stored: f32) -> f32 {
    stored.at_least(-FARTHEST).at_most(FARTHEST)
}
