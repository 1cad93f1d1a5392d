//! Information criteria, for comparing models on the same rows.

use crate::Model;

/// A model's information criteria on some rows. Lower is better.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Criteria {
    /// Akaike's.
    pub aic: f64,
    /// The Bayesian one.
    pub bic: f64,
}

impl Model {
    /// Its criteria on `rows` rows whose log densities sum to `log_likelihood`. The means do not count as
    /// parameters with `zero_mean`, or if the model was fitted so.
    pub fn criteria(&self, log_likelihood: f64, rows: u64, zero_mean: bool) -> Criteria {
        let (channels, components) = (self.mixture().channels(), self.mixture().components().len());
        let form = self.origin.covariance_type;
        let parameters =
            form.parameters(channels, components, zero_mean || self.origin.zero_mean) as f64;
        Criteria {
            aic: 2.0 * (parameters - log_likelihood),
            bic: parameters * (rows as f64).ln() - 2.0 * log_likelihood,
        }
    }
}
