//! What is normal for one level or energy in a group of states.
//!
//! A fault need not lie in the slow directions, so each level and energy is scored alone. A channel's
//! bands rise and fall together, so each is scored by what the finer one leaves unexplained: that sees
//! a small change of pitch in a signal whose strength varies. Likewise a level is scored by what its
//! *partner*, an earlier channel that it follows closely, leaves unexplained: that sees two channels part.

use crate::num::Real;

/// The score, in thresholds, when a channel that never moved does: clearly an anomaly, and no more.
pub const MOVED: f64 = 1.5;
/// The relative change that does not count as moving. A constant may have passed through `f32`.
pub const ROUNDING: f64 = 1e-5;
/// With this many degrees of freedom, the tails are as good as a Gaussian's.
const GAUSSIAN: f64 = 1000.0;

/// A Student-t for one feature, given the finer band or its partner.
#[derive(Clone, Copy, Debug)]
pub struct Normal<T> {
    /// The least that the feature counts as.
    pub floor: T,
    /// Its mean.
    pub centre: T,
    /// How much of that other feature's departure from its own centre it shares.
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
    pub(crate) fn from_stored([floor, centre, slope, sharpness, freedom]: [T; 5]) -> Self {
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

    /// The spread of what is left; zero for a channel that never moved.
    pub(crate) fn spread(&self) -> T {
        if self.freedom > T::ZERO {
            T::ONE / self.sharpness
        } else {
            T::ZERO
        }
    }

    /// Makes it blind to changes of under a standard deviation.
    pub(crate) fn blur(&mut self, deviation: T) {
        if deviation > self.spread() {
            self.sharpness = T::ONE / deviation;
            if self.freedom == T::ZERO {
                self.freedom = T::of(GAUSSIAN);
            }
        }
    }

    /// Makes it blind to log energies below a floor.
    pub(super) fn raise_floor(&mut self, floor: T) {
        self.floor = self.floor.at_least(floor);
        if self.centre < floor {
            self.centre = floor;
            self.slope = T::ZERO;
            self.blur(T::ONE);
        }
    }

    /// How far a value is above the centre.
    #[inline(always)]
    pub(crate) fn gap(&self, value: T) -> T {
        value.at_least(self.floor) - self.centre
    }

    /// The nats by which a value is less likely than the centre, from its squared distance in spreads.
    /// It is under half of that.
    #[inline(always)]
    pub(crate) fn cost(&self, square: T) -> T {
        let weight = self.freedom + T::ONE;
        T::of(0.5) * weight * (T::ONE + square / weight).ln()
    }
}
