//! What to solve for, and what a solve reports.

use crate::solve::threshold::DEFAULT_RATE;

/// What to solve for: `StateOptions::up_to(4).false_alarm_rate(0.001)`.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct StateOptions {
    pub(super) states: usize,
    pub(super) choosing: bool,
    pub(super) keep_numbers: bool,
    pub(super) no_level: bool,
    pub(super) rate: f32,
    pub(super) seed: u64,
}

impl StateOptions {
    const ZEROS: Self = Self {
        states: 0,
        choosing: false,
        keep_numbers: false,
        no_level: false,
        rate: 0.0,
        seed: 0,
    };

    /// This many states, with one false alarm in a hundred windows. There are fewer if some get no window.
    pub const fn exactly(states: usize) -> Self {
        Self {
            states,
            rate: DEFAULT_RATE,
            ..Self::ZEROS
        }
    }

    /// The number of states, from one to this many, that persists best.
    pub const fn up_to(states: usize) -> Self {
        Self {
            choosing: true,
            ..Self::exactly(states)
        }
    }

    /// Sets the share of healthy windows that the model will call anomalies.
    pub const fn false_alarm_rate(self, rate: f32) -> Self {
        Self { rate, ..self }
    }

    /// Starts from the states that the model holds, if any, and keeps their numbers.
    pub const fn keep_numbers(self, keep_numbers: bool) -> Self {
        Self {
            keep_numbers,
            ..self
        }
    }

    /// Tells states apart by their texture alone, and not by a channel's level, as for a sensor that is worn.
    pub const fn no_level(self, no_level: bool) -> Self {
        Self { no_level, ..self }
    }

    /// Seeds the starts.
    pub const fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }
}

/// The diagnostics of a solve.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct StateReport {
    /// How much likelier than chance it is that a state still holds three windows later, less small
    /// costs for each state and for having few windows. It is zero for
    /// one state, and at most 1 - 1/k for k of them. Solves at different windows compare by it.
    pub persistence: f32,
}
