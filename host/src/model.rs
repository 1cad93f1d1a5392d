//! A mixture with its channels' names.

use momix_core::{Covariance, Method};
use serde::{Deserialize, Serialize};

use crate::{Channels, Error, Mixture};

/// How a model came about. The binary format does not keep it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Origin {
    /// The input rows that were read as data.
    pub rows: u64,
    /// The method that gave the answer, if momix fitted it.
    pub method: Option<Method>,
    /// The size of the summary, buffers included.
    pub summary_bytes: usize,
    /// The form that the covariances were given.
    pub covariance_type: Covariance,
    /// Whether it was fitted to clusters that last in time.
    pub regimes: bool,
    /// The passes of batch EM that followed.
    pub refine_passes: usize,
    /// The share of ordinary rows that fall below the anomaly threshold.
    pub false_alarm_rate: Option<f32>,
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

    /// Its density, over stacked rows if there is a delay.
    pub fn mixture(&self) -> &Mixture {
        &self.mixture
    }
}
