//! The names of the methods and of the paper's steps, which errors cite.

use core::fmt;

/// A way to get a mixture from a summary. A named method returns its own answer, with no fallback.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "lowercase")
)]
#[non_exhaustive]
pub enum Method {
    /// Tries the methods that apply, and keeps the answer that is likeliest on the sample.
    #[default]
    Auto,
    /// Ge, Huang and Kakade's algorithm. It needs order 6 and [many channels](crate::paper::least_channels).
    Paper,
    /// The paper's steps 2 and 3 on a span fitted to the whole fourth cumulant. It needs order 6,
    /// and gives every component the same mean.
    Cumulant,
    /// Fits all the moments by least squares. It needs order 4, or 6 if the means are close.
    Matching,
    /// EM on the cells. It suits real signals, which are not Gaussian.
    Cells,
    /// EM on the sample: batch EM, if the sample holds every row.
    Sample,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[
        Self::Auto,
        Self::Paper,
        Self::Cumulant,
        Self::Matching,
        Self::Cells,
        Self::Sample,
    ];

    /// Whether it can do without the moments.
    pub(crate) const fn is_em(self) -> bool {
        matches!(self, Self::Auto | Self::Cells | Self::Sample)
    }

    /// Its name in lower case.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Paper => "paper",
            Self::Cumulant => "cumulant",
            Self::Matching => "matching",
            Self::Cells => "cells",
            Self::Sample => "sample",
        }
    }
}

/// A step of the paper's algorithm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub enum Step {
    /// Step 1a, [`find_column_span`](crate::paper::find_column_span).
    FindColumnSpan,
    /// Step 1b, [`find_projected_sigma_span`](crate::paper::find_projected_sigma_span).
    FindProjectedSigmaSpan,
    /// Step 1c, [`merge_projections`](crate::paper::merge_projections).
    MergeProjections,
    /// The `cumulant` method's replacement for step 1.
    CumulantSpan,
    /// Step 2, [`estimate_y4_y6`](crate::paper::estimate_y4_y6).
    EstimateY4Y6,
    /// Step 3, [`tensor_decomp`](crate::paper::tensor_decomp).
    TensorDecomp,
    /// The general case's step 1, [`find_mean_span`](crate::paper::find_mean_span).
    FindMeanSpan,
    /// The general case's step 3, [`find_means`](crate::paper::find_means).
    FindMeans,
    /// The general case's step 4, [`find_covariances`](crate::paper::find_covariances).
    FindCovariances,
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}
