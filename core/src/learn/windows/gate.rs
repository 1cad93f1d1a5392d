//! Tells a glitch from a state: it is a short surge in a channel's finest band.

use super::sums::Parts;
use crate::features::{HOPS, SILENT, WindowShape};
use crate::num::{Access, Real, Scalar};

/// A window *surges* if a channel's finest band has a thousand times the energy of its recent peak.
const SURGE: f32 = 7.0;
/// The hops that one glitch can touch. A surge that goes on for longer is learnt.
pub(super) const GLITCH_HOPS: usize = 2 * HOPS;
/// So are surges that touch more than this share of the windows.
const GLITCH_SHARE: f32 = 0.05;
/// The nats by which a peak sinks in a hop, so that a loud state is forgotten in some thousands.
const SINKING: f32 = 1e-3;

/// How a window's finest bands differ from their recent peaks.
pub(super) struct Jump {
    pub surges: bool,
    /// Whether the peak of some channel is a surge above the window.
    pub falls: bool,
}

impl Jump {
    pub(super) fn of<T: Real>(
        shape: WindowShape,
        features: &[T],
        sums: &Parts<&mut [f32]>,
    ) -> Self {
        let mut jump = Self {
            surges: false,
            falls: false,
        };
        for channel in 0..shape.channels() {
            let finest = shape.layout().feature(channel, 1);
            let energy = features.at(finest).to_f32();
            if energy > SILENT && sums.typical(finest).is_some() {
                jump.surges |= energy - sums.peaks.at(channel) > SURGE;
                jump.falls |= sums.peaks.at(channel) - energy > SURGE;
            }
        }
        jump
    }
}

/// Lets a window that is learnt raise the peaks.
pub(super) fn follow_peaks<T: Real>(
    shape: WindowShape,
    features: &[T],
    sums: &mut Parts<&mut [f32]>,
) {
    for channel in 0..shape.channels() {
        let finest = shape.layout().feature(channel, 1);
        let peak = sums
            .typical(finest)
            .map_or(SILENT, |_| sums.peaks.at(channel) - SINKING);
        sums.peaks
            .put(channel, peak.at_least(features.at(finest).to_f32()));
    }
}

/// The recent surges, beyond their allowed share.
#[derive(Clone, Debug)]
pub(crate) struct Surges(pub f32);

impl Surges {
    /// Counts a window. True if it is a glitch.
    pub(super) fn count(&mut self, surges: bool) -> bool {
        let most = GLITCH_HOPS as f32;
        let change = if surges { 1.0 } else { -GLITCH_SHARE };
        self.0 = (self.0 + change).at_least(0.0).at_most(most + 1.0);
        surges && self.0 <= most
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_short_and_rare_surges_are_glitches() {
        let glitches = |every: usize, lasting: usize| {
            let mut surges = Surges(0.0);
            (0..2000)
                .filter(|hop| surges.count(hop % every < lasting))
                .count()
        };
        assert_eq!(glitches(200, GLITCH_HOPS), 10 * GLITCH_HOPS);
        assert_eq!(glitches(2000, 500), GLITCH_HOPS);
        assert!(glitches(5, 1) < 20);
    }
}
