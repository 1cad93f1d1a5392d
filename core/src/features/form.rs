//! The form of the wave in an octave: what a rich description has beside each band's energy.
//!
//! Each form is the mean of a term over a window, scaled so that it lies between -1 and 1 whatever
//! the signal's strength.

use crate::num::Real;

/// One channel's wave in one octave, at one row.
pub(super) struct Wave<T> {
    pub now: T,
    /// Half of the octave's shortest period ago.
    pub earlier: T,
    /// The next finer octave's wave, now; zero for the finest.
    pub finer: T,
}

/// One over the root mean square of an octave's wave in a window, and of the next finer one's.
pub(super) struct Units<T> {
    pub own: T,
    pub finer: T,
}

#[derive(Clone, Copy)]
pub(super) enum Form {
    /// Whether the wave rises faster than it falls.
    Skew,
    /// High for a steady wave, and low for bursts.
    Flatness,
    /// The wave's correlation with its own past, which tells where in the octave its pitch lies.
    Echo,
    /// Whether it swells together with the finer octave, as it does at a knock.
    Coupling,
}

impl Form {
    /// In the order in which descriptions, and so stored files, have them.
    pub(super) const ALL: &[Self] = &[Self::Skew, Self::Flatness, Self::Echo, Self::Coupling];

    /// What one row adds to the window's sum.
    #[inline(always)]
    pub(super) fn term<T: Real>(self, wave: &Wave<T>) -> T {
        match self {
            Self::Skew => wave.now * wave.now.abs(),
            Self::Flatness => wave.now.abs(),
            Self::Echo => wave.now * wave.earlier,
            Self::Coupling => (wave.now * wave.finer).abs(),
        }
    }

    /// What the mean of the terms is multiplied by.
    #[inline(always)]
    pub(super) fn scale<T: Real>(self, units: &Units<T>) -> T {
        match self {
            Self::Skew | Self::Echo => units.own.squared(),
            Self::Flatness => units.own,
            Self::Coupling => units.own * units.finer,
        }
    }
}
