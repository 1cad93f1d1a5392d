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

/// The log densities of the sample's rows, under a mixture and under the best smaller one.
pub(super) struct Scores<'a> {
    pub densities: &'a [f64],
    pub rival: &'a [f64],
    /// The rows' weights, as shares of one.
    pub shares: &'a [f64],
}

impl Scores<'_> {
    fn mean(&self, values: &[f64]) -> f64 {
        values.iter().zip(self.shares).map(|(x, w)| x * w).sum()
    }

    /// The standard error of the lead over the rival.
    fn error(&self) -> f64 {
        let pairs = self.densities.iter().zip(self.rival);
        let leads: Vec<f64> = pairs.map(|(ours, theirs)| ours - theirs).collect();
        let lead = self.mean(&leads);
        let square = |(each, share): (&f64, &f64)| (share * (each - lead)).powi(2);
        let variance: f64 = leads.iter().zip(self.shares).map(square).sum();
        // An empty sum is -0.
        variance.sqrt().abs()
    }
}

impl Learner {
    /// The nats a row that a mixture gains from the rows lying on their channels' grids. Spread evenly
    /// over each step, they would lose this, so a spike on each of a sensor's codes earns nothing.
    fn rounding_gain(&self, mixture: &Mixture) -> f64 {
        let n = mixture.channels();
        let loss = |(entry, channel): (&f64, usize)| {
            (entry * self.summary.resolution(channel)).powi(2) / 24.0
        };
        let gains = mixture.components().iter().map(|each| {
            let entries = each.whitener().iter().zip((0..n).cycle());
            each.weight() * entries.map(loss).sum::<f64>()
        });
        gains.sum()
    }

    /// A scouted mixture has no report.
    pub(super) fn judge(
        &self,
        mixture: &Mixture,
        report: Option<&Report>,
        options: &FitOptions,
        scores: Scores<'_>,
    ) -> Trial {
        let components = mixture.components().len();
        let method = report.map_or(Method::Sample, |report| report.method);
        // The Bayesian information criterion.
        let rows = self.counted_rows();
        let complete = self.summary.sample().is_complete();
        let parameters = options.parameters(self.channels.width(), components) as f64;
        // EM on a part of the rows looks better there by a nat for each parameter.
        let flattery = if method == Method::Sample && !complete {
            parameters / scores.shares.len() as f64
        } else {
            0.0
        };
        let score = scores.mean(scores.densities)
            - flattery
            - self.rounding_gain(mixture)
            - parameters * rows.ln() / (2.0 * rows);
        // A sample of every row is the data itself, and the criterion has allowed for its noise.
        Trial {
            components,
            method,
            score,
            error: if complete { 0.0 } else { scores.error() },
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
