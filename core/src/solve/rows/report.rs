//! What a solve returns.

use crate::learn::RowCounts;
use crate::linalg::Backend;
use crate::method::Method;
use crate::model::Mixture;
use crate::num::{MAX_COMPONENTS, Real};
use crate::solve::gap::{Gap, Gaps};

/// A model, and how it was found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit<B: Backend, const K: usize> {
    /// The mixture, with its anomaly threshold. Components come by falling weight, or in the order
    /// of the model that the solve started from.
    pub model: Mixture<B, K>,
    /// The diagnostics.
    pub report: Report,
}

/// One method's answer, as the sample judged it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Candidate {
    /// The method.
    pub method: Method,
    /// Its mean log density on the sample. For EM on the sample, it is its lead on rows that it was
    /// not fitted to, added to its rival's score.
    pub score: f32,
}

/// The diagnostics of a solve.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Report {
    /// The method that gave the answer; never [`Method::Auto`].
    pub method: Method,
    /// The rows used, and those skipped and why.
    pub rows: RowCounts,
    /// The model's mean log density on the sample, with each row left out of the fit that scores it.
    pub score: f32,
    /// The moments' squared distance from the model's, over what sampling noise would give. It is
    /// near 1 for a Gaussian mixture and far larger for most real signals. `None` at order 2,
    /// and from a [solver type](crate::solver) that does not read the moments.
    pub misfit: Option<f32>,
    /// What the weights summed to before they were scaled to 1. Only the paper's steps stray.
    pub weight_sum: f32,
    pub(crate) floored: u32,
    pub(crate) candidates: heapless::Vec<Candidate, 3>,
    pub(crate) gaps: Gaps,
}

impl Report {
    /// The most [misfit](Self::misfit) that sampling noise explains. A Gaussian mixture's is near 1,
    /// but a few far rows can double it.
    pub const GAUSSIAN_MISFIT: f32 = 3.0;

    /// Whether the moments are those of the model, to within sampling noise.
    pub fn matches_moments(&self) -> bool {
        self.misfit
            .is_some_and(|misfit| misfit < Self::GAUSSIAN_MISFIT)
    }

    /// The answers that were compared.
    pub fn candidates(&self) -> &[Candidate] {
        &self.candidates
    }

    /// The singular-value gap of each of the paper's steps that led to the answer.
    pub fn gaps(&self) -> &[Gap] {
        self.gaps.as_slice()
    }

    /// The components whose covariance was raised to the noise floor in some direction.
    pub fn floored(&self) -> impl Iterator<Item = usize> + '_ {
        (0..MAX_COMPONENTS).filter(|&component| self.floored >> component & 1 == 1)
    }

    pub(crate) fn score_of(&self, method: Method) -> Option<f32> {
        let found = self.candidates.iter().find(|found| found.method == method);
        found.map(|found| found.score)
    }

    pub(crate) fn note(&mut self, method: Method, score: impl Real) {
        let score = score.to_f32();
        self.candidates.retain(|other| other.method != method);
        // There is room for each method that `auto` tries.
        let _ = self.candidates.push(Candidate { method, score });
    }
}

/// Makes a report follow a renumbering, in which cluster i used to be `earlier[i]`.
pub fn renumber(report: &mut Report, earlier: impl IntoIterator<Item = usize>) {
    let numbers = earlier.into_iter().enumerate();
    let moved = numbers.map(|(cluster, earlier)| (report.floored >> earlier & 1) << cluster);
    report.floored = moved.sum();
}

#[cfg(feature = "defmt")]
impl defmt::Format for Report {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(
            f,
            "method {}, {}, score {}, misfit {}, floored {:#b}, candidates {}, gaps {}",
            self.method,
            self.rows,
            self.score,
            self.misfit,
            self.floored,
            self.candidates(),
            self.gaps()
        );
    }
}
