//! What a model of either kind says of a stream.

use crate::features::Cause;
use crate::model::Prediction;
use crate::num::Real;

/// What a model says of the latest window.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Reading<T> {
    /// The likeliest state, from the rows so far.
    pub state: usize,
    /// Its probability.
    pub probability: T,
    /// How strange the window is, in nats.
    pub score: T,
    /// Whether the score is above the model's threshold.
    pub anomaly: bool,
    /// What most explains the score.
    pub cause: Cause,
}

/// The score is minus the log density. A mixture names no cause, so that is channel 0's level.
impl<T: Real> From<Prediction<T>> for Reading<T> {
    fn from(prediction: Prediction<T>) -> Self {
        Self {
            state: prediction.cluster,
            probability: prediction.probability,
            score: -prediction.log_density,
            anomaly: prediction.anomaly,
            cause: Cause {
                channel: 0,
                band: 0,
            },
        }
    }
}
