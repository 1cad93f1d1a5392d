//! A mixture with its channels' names.

use momix_core::{Covariance, Method, Prediction};
use serde::{Deserialize, Deserializer, Serialize};

use crate::{Channels, Error, Mixture};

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
    /// How it came about.
    pub origin: Origin,
}

impl Model {
    /// Names a mixture's channels.
    pub fn new(channels: Channels, mixture: Mixture) -> Result<Self, Error> {
        if channels.width() != mixture.channels() {
            return Err(momix_core::Error::ChannelMismatch {
                expected: channels.width(),
                found: mixture.channels(),
            }
            .into());
        }
        Ok(Self {
            channels,
            mixture,
            origin: Origin::default(),
        })
    }

    /// Its channels.
    pub fn channels(&self) -> &Channels {
        &self.channels
    }

    /// Makes an anomaly of each stacked row in which a [constant](Channels::constants) input has moved.
    pub fn flag_moved(&self, rows: &[f64], predictions: &mut [Option<Prediction<f64>>]) {
        let (inputs, width) = (self.channels.inputs(), self.channels.width());
        for (name, value) in self.channels.constants() {
            let Some(input) = inputs.iter().position(|input| *input == name) else {
                continue;
            };
            let column = rows
                .iter()
                .skip(width - inputs.len() + input)
                .step_by(width);
            for (prediction, &x) in predictions.iter_mut().zip(column) {
                // The value or the row may have passed through `f32`.
                if let Some(prediction) = prediction
                    .as_mut()
                    .filter(|_| x != value && x as f32 != value as f32)
                {
                    prediction.anomaly = true;
                }
            }
        }
    }

    /// Its density, over stacked rows if there is a delay.
    pub fn mixture(&self) -> &Mixture {
        &self.mixture
    }
}
