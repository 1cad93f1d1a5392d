//! The singular-value gaps that the paper's steps rest on.

use crate::error::Error;
use crate::method::Step;
use crate::num::Real;

/// How clearly a step's singular values part into signal and noise, relative to the largest.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Gap {
    /// The step.
    pub step: Step,
    /// The least value that the step kept. Noise is magnified by about its inverse.
    pub kept: f32,
    /// The largest value that it dropped; zero if it kept them all.
    pub dropped: f32,
}

impl Gap {
    /// The gap after the first `rank` of some falling values.
    pub(crate) fn after<T: Real>(step: Step, values: &[T], rank: usize) -> Result<Self, Error> {
        let value = |index: usize| values.get(index).copied().unwrap_or(T::ZERO);
        Self::new(step, [value(rank.saturating_sub(1)), value(0)], value(rank))
    }

    pub(crate) fn narrower(self, other: Self) -> Self {
        if other.kept < self.kept { other } else { self }
    }

    /// An error if what was kept is no more than rounding error.
    pub(crate) fn new<T: Real>(
        step: Step,
        [kept, largest]: [T; 2],
        dropped: T,
    ) -> Result<Self, Error> {
        let gap = Self {
            step,
            kept: (kept / largest).to_f32(),
            dropped: (dropped / largest).to_f32(),
        };
        let rounding = T::EPSILON.to_f32() * if T::is_single() { 8.0 } else { 4096.0 };
        Error::NoGap(step).unless(gap.kept > rounding)?;
        Ok(gap)
    }
}

/// The gaps of several steps. A step that ran more than once shows its narrowest.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Gaps(heapless::Vec<Gap, 8>);

impl Gaps {
    /// The gaps, in the order in which the steps first ran.
    pub fn as_slice(&self) -> &[Gap] {
        &self.0
    }

    pub(crate) fn push(&mut self, gap: Gap) {
        match self.0.iter_mut().find(|other| other.step == gap.step) {
            Some(other) => *other = other.narrower(gap),
            // No run has more steps than there is room for.
            None => drop(self.0.push(gap)),
        }
    }
}
