//! What is normal for one level or energy in a group of states.
//!
//! A fault need not lie in the slow directions, so each level and energy is scored alone. A channel's
//! bands rise and fall together, so each is scored by what the finer one leaves unexplained: that sees
//! a small change of pitch in a signal whose strength varies.

use crate::num::Real;

/// The score, in thresholds, when a channel that never moved does: clearly an anomaly, and no more.
pub const MOVED: f64 = 1.5;
/// The relative change that does not count as moving. A constant may have passed through `f32`.
pub const ROUNDING: f64 = 1e-5;

/// A Student-t for one feature, given the finer band.
#[derive(Clone, Copy, Debug)]
pub struct Normal<T> {
    /// The least that the feature counts as.
    pub floor: T,
    /// Its mean.
    pub centre: T,
    /// How much of the finer band's departure from its own centre it shares.
    pub slope: T,
    /// One over the spread of what is left.
    pub sharpness: T,
    /// The degrees of freedom; zero for a channel that never moved.
    pub freedom: T,
}

impl<T: Real> Normal<T> {
    /// The numbers in a stored one: its fields, in their order.
    pub const LEN: usize = 5;

    #[inline(always)]
    pub(super) fn from_stored([floor, centre, slope, sharpness, freedom]: [T; 5]) -> Self {
        Self {
            floor,
            centre,
            slope,
            sharpness,
            freedom,
        }
    }

    pub(crate) fn to_stored(self) -> [T; 5] {
        [
            self.floor,
            self.centre,
            self.slope,
            self.sharpness,
            self.freedom,
        ]
    }

    /// How far a value is above the centre.
    #[inline(always)]
    pub(super) fn gap(&self, value: T) -> T {
        value.at_least(self.floor) - self.centre
    }

    /// The nats by which a value is less likely than the centre, from its squared distance in spreads.
    /// It is under half of that.
    #[inline(always)]
    pub(super) fn cost(&self, square: T) -> T {
        let weight = self.freedom + T::ONE;
        T::of(0.5) * weight * (T::ONE + square / weight).ln()
    }
}
