//! A mixture with its channels' names.

use momix_core::{Covariance, Method, Prediction};
use serde::{Deserialize, Deserializer, Serialize};

use crate::{Channels, Error, Mixture, Names};

/// How a model came about. The binary format does not keep it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Origin {
    /// The input rows that were read as data.
    pub rows: u64,
    /// The method that gave the answer, if momix fitted it.
    #[serde(deserialize_with = "known_method")]
    pub method: Option<Method>,
    /// The size of the summary, buffers included.
    pub summary_bytes: usize,
    /// The form that the covariances were given.
    pub covariance_type: Covariance,
    /// Whether every mean was fixed at the origin.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub zero_mean: bool,
    /// Whether it was fitted to clusters that last in time.
    pub regimes: bool,
    /// The passes of batch EM that followed.
    pub refine_passes: usize,
    /// The share of ordinary rows that fall below the anomaly threshold.
    pub false_alarm_rate: Option<f32>,
}

/// A later release, or another program, may name a method that this one lacks.
fn known_method<'de, D: Deserializer<'de>>(source: D) -> Result<Option<Method>, D::Error> {
    Ok(Option::<String>::deserialize(source)?.and_then(|name| name.parse().ok()))
}

/// A [`Mixture`] in the input's own units, with the names of its channels.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) channels: Channels,
    pub(crate) mixture: Mixture,
    pub(crate) names: Names,
    /// How it came about.
    pub origin: Origin,
}

impl Model {
    /// Names a mixture's channels.
    pub fn new(channels: Channels, mixture: Mixture) -> Result<Self, Error> {
        let expected = channels.width();
        let found = mixture.channels();
        if expected != found {
            return Err(momix_core::Error::ChannelMismatch { expected, found }.into());
        }
        Ok(Self {
            channels,
            mixture,
            names: Names::default(),
            origin: Origin::default(),
        })
    }

    /// Its channels.
    pub fn channels(&self) -> &Channels {
        &self.channels
    }

    /// The names of its clusters.
    pub fn names(&self) -> &Names {
        &self.names
    }

    /// Names a cluster. An empty name takes its name away.
    pub fn set_name(&mut self, cluster: usize, name: &str) -> Result<(), Error> {
        self.names
            .set(cluster, name, self.mixture.components().len())
    }

    /// Makes an anomaly of each stacked row in which a [constant](Channels::constants) input has moved.
    pub fn flag_moved(&self, rows: &[f64], predictions: &mut [Option<Prediction<f64>>]) {
        let inputs = self.channels.inputs();
        let width = self.channels.width();
        for (name, value) in self.channels.constants() {
            let Some(input) = inputs.iter().position(|input| *input == name) else {
                continue;
            };
            let newest = width - inputs.len() + input;
            for (prediction, row) in predictions.iter_mut().zip(rows.chunks_exact(width)) {
                if let Some(prediction) = prediction {
                    // The value or the row may have passed through `f32`.
                    prediction.anomaly |= row[newest] as f32 != value as f32;
                }
            }
        }
    }

    /// Its density, over stacked rows if there is a delay.
    pub fn mixture(&self) -> &Mixture {
        &self.mixture
    }
}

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
        let form = self.origin.covariance_type;
        let components = self.mixture.components().len();
        let zero_mean = zero_mean || self.origin.zero_mean;
        let parameters = form.parameters(self.mixture.channels(), components, zero_mean) as f64;
        Criteria {
            aic: 2.0 * (parameters - log_likelihood),
            bic: parameters * (rows as f64).ln() - 2.0 * log_likelihood,
        }
    }
}
