//! The singular-value gaps that the paper's steps rest on.

use core::fmt;

use crate::{Error, Real};

/// A step of the algorithm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub enum Step {
    /// Step 1a, [`find_column_span`](super::find_column_span).
    FindColumnSpan,
    /// Step 1b, [`find_projected_sigma_span`](super::find_projected_sigma_span).
    FindProjectedSigmaSpan,
    /// Step 1c, [`merge_projections`](super::merge_projections).
    MergeProjections,
    /// The `cumulant` method's replacement for step 1.
    CumulantSpan,
    /// Step 2, [`estimate_y4_y6`](super::estimate_y4_y6).
    EstimateY4Y6,
    /// Step 3, [`tensor_decomp`](super::tensor_decomp).
    TensorDecomp,
    /// The general case's step 1, [`find_mean_span`](super::find_mean_span).
    FindMeanSpan,
    /// The general case's step 3, [`find_means`](super::find_means).
    FindMeans,
    /// The general case's step 4, [`find_covariances`](super::find_covariances).
    FindCovariances,
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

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
        Self::new(step, (value(rank.saturating_sub(1)), value(0)), value(rank))
    }

    /// An error if what was kept is no more than rounding error.
    pub(crate) fn new<T: Real>(
        step: Step,
        (kept, largest): (T, T),
        dropped: T,
    ) -> Result<Self, Error> {
        let gap = Self {
            step,
            kept: (kept / largest).to_f32(),
            dropped: (dropped / largest).to_f32(),
        };
        let rounding = T::EPSILON.to_f32()
            * if T::EPSILON > T::of(1e-10) {
                8.0
            } else {
                4096.0
            };
        if gap.kept > rounding {
            Ok(gap)
        } else {
            Err(Error::NoGap(step))
        }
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
            Some(other) if gap.kept < other.kept => *other = gap,
            Some(_) => {}
            // No run has more steps than there is room for.
            None => drop(self.0.push(gap)),
        }
    }
}
