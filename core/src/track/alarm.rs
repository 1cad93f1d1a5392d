//! From readings to an alarm that does not flicker.

use super::reading::Reading;
use crate::features::Cause;
use crate::num::{Real, usable_values};

/// An alarm lasts until the score is under this share of the threshold, so that a faint fault does not flicker.
const RELEASE: f64 = 0.6;
/// After this many windows with no reading, that itself is an alarm. One bad row spoils under two.
const BLIND_WINDOWS: usize = 2;

/// It starts as all zero bytes.
#[derive(Clone, Debug)]
pub(crate) struct Alarm<T> {
    /// The sensitivity less one.
    pub boost: T,
    pub hold_off: u32,
    /// The rows for which the score has been past the threshold.
    raised: u32,
    /// The rows since the last reading, and the last channel that had an unusable value.
    blind: u16,
    broken: u8,
}

impl<T: Real> Alarm<T> {
    pub(crate) const QUIET: Self = Self {
        boost: T::ZERO,
        hold_off: 0,
        raised: 0,
        blind: 0,
        broken: 0,
    };

    /// Ends any alarm, and keeps the settings.
    pub(crate) fn reset(&mut self) {
        self.raised = 0;
        self.blind = 0;
    }

    /// A reading's score in thresholds, with the sensitivity applied.
    #[inline(always)]
    pub(crate) fn ratio(&self, reading: &Reading<T>, threshold: T) -> T {
        reading.score * (T::ONE + self.boost) / threshold
    }

    /// Takes a row's [ratio](Self::ratio). True while there is an alarm.
    #[inline(always)]
    pub(crate) fn follow(&mut self, ratio: T) -> bool {
        let bar = if self.raised > self.hold_off {
            T::of(RELEASE)
        } else {
            T::ONE
        };
        self.raised = if ratio > bar {
            self.raised.saturating_add(1)
        } else {
            0
        };
        self.blind = 0;
        self.raised > self.hold_off
    }

    /// Takes a row that has no reading. A dead sensor must not pass for a healthy machine.
    #[cold]
    pub(crate) fn follow_blindly(&mut self, row: &[T], window: usize) -> Option<Cause> {
        if let Some(channel) = row.iter().position(|&x| !usable_values(&[x])) {
            self.broken = channel as u8;
        }
        self.blind = self.blind.saturating_add(1);
        let cause = Cause {
            channel: self.broken.into(),
            band: 0,
        };
        (usize::from(self.blind) > BLIND_WINDOWS * window).then_some(cause)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_waits_out_the_hold_off_and_ends_only_well_under_the_threshold() {
        let mut alarm = Alarm {
            hold_off: 1,
            ..Alarm::QUIET
        };
        let raised = [2.0, 0.9, 2.0, 2.0, 0.9, 0.5, 0.9].map(|ratio| alarm.follow(ratio));
        assert_eq!(raised, [false, false, false, true, true, false, false]);
    }
}
