//! Judging one number of components against another.

use momix_core::internal::Internals;
use momix_core::{Method, Report};
use serde::Serialize;

use super::{FitOptions, Learner};
use crate::Mixture;

/// The standard errors by which another component must raise the score. With none, the sample's
/// noise adds components.
const SIGNIFICANT: f64 = 2.5;

/// One number of components, as it was judged.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Trial {
    /// The number.
    pub components: usize,
    /// The method that gave its fit: [`Method::Sample`] if it was only scouted.
    pub method: Method,
    /// Its mean log density on the sample, less a penalty for its parameters.
    pub score: f64,
    /// The standard error of its lead over the best smaller number.
    pub error: f64,
    /// As in [`Report`].
    pub misfit: Option<f32>,
}

impl Learner {
    /// The nats a row that a mixture gains from the rows lying on their channels' grids. Spread evenly
    /// over each step, they would lose this, so a spike on each of a sensor's codes earns nothing.
    fn rounding_gain(&self, mixture: &Mixture) -> f64 {
        let n = mixture.channels();
        let gain = |whitener: &[f64]| {
            let terms = whitener.iter().zip((0..n).cycle());
            terms
                .map(|(entry, channel)| (entry * self.summary.resolution(channel)).powi(2) / 24.0)
                .sum::<f64>()
        };
        mixture
            .components()
            .iter()
            .map(|each| each.weight() * gain(each.whitener()))
            .sum()
    }

    /// A scouted mixture has no report.
    pub(super) fn judge(
        &self,
        mixture: &Mixture,
        report: Option<&Report>,
        options: &FitOptions,
        (densities, rival): (&[f64], &[f64]),
        shares: &[f64],
    ) -> Trial {
        let components = mixture.components().len();
        let method = report.map_or(Method::Sample, |report| report.method);
        let mean = |values: &[f64]| {
            values
                .iter()
                .zip(shares)
                .map(|(value, share)| value * share)
                .sum::<f64>()
        };
        let leads: Vec<f64> = densities
            .iter()
            .zip(rival)
            .map(|(ours, theirs)| ours - theirs)
            .collect();
        let lead = mean(&leads);
        let error = leads
            .iter()
            .zip(shares)
            .map(|(each, share)| (share * (each - lead)).powi(2))
            .sum::<f64>()
            .sqrt();
        // The Bayesian information criterion.
        let rows = self.counted_rows();
        let complete = self.summary.sample().is_complete();
        let parameters =
            options
                .covariance
                .parameters(self.channels.width(), components, options.zero_mean)
                as f64;
        // EM on a part of the rows looks better there by a nat for each parameter.
        let flattery = if method == Method::Sample && !complete {
            parameters / shares.len() as f64
        } else {
            0.0
        };
        let score = mean(densities)
            - flattery
            - self.rounding_gain(mixture)
            - parameters * rows.ln() / (2.0 * rows);
        // A sample of every row is the data itself, and the criterion has allowed for its noise.
        Trial {
            components,
            method,
            score,
            error: if complete { 0.0 } else { error.abs() },
            misfit: report.and_then(|report| report.misfit),
        }
    }
}

pub(super) fn is_gaussian(misfit: f32) -> bool {
    misfit < Report::GAUSSIAN_MISFIT
}

pub(super) fn improves(best: &Trial, trial: &Trial) -> bool {
    let lead = trial.score - best.score;
    let misfits = best.misfit.zip(trial.misfit);
    let explains_moments =
        misfits.is_some_and(|(before, after)| !is_gaussian(before) && is_gaussian(after));
    lead > SIGNIFICANT * trial.error || (explains_moments && lead > -SIGNIFICANT * trial.error)
}
