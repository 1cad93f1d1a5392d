//! What a monitor keeps beside its model, so that it can go on after a restart.

use momix_core::internal::Stretch;
use momix_core::states::AlarmKind;
use serde::{Deserialize, Serialize};

use crate::Error;

/// How a [`Monitor`](crate::states::Monitor) watches.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct WatchOptions {
    /// Multiplies every score, by 0.01 to 100. More gives more alarms.
    pub sensitivity: f64,
    /// A change smaller than this raises no alarm: a standard deviation for all channels, or for each.
    pub noise: Vec<f64>,
    /// The states that may last for any time, as being switched off may.
    pub resting: Vec<usize>,
    /// Whether it goes on learning, so that a lasting change raises one alarm and then becomes normal.
    pub adapt: bool,
}

impl Default for WatchOptions {
    fn default() -> Self {
        Self {
            sensitivity: 1.0,
            noise: Vec::new(),
            resting: Vec::new(),
            adapt: false,
        }
    }
}

impl WatchOptions {
    /// What can be known to be wrong before there is a model.
    pub(crate) fn check(&self, channels: usize) -> Result<(), Error> {
        let cause = if !(0.01..=100.0).contains(&self.sensitivity) {
            "the sensitivity must be from 0.01 to 100".into()
        } else if !self
            .noise
            .iter()
            .all(|&noise| noise == 0.0 || (1e-30..1e15).contains(&noise))
        {
            "a noise level must be 0, or from 1e-30 to 1e15".into()
        } else if ![0, 1, channels].contains(&self.noise.len()) {
            format!(
                "there are {} noise levels: give one, or one for each of the {channels} channels",
                self.noise.len()
            )
        } else {
            return Ok(());
        };
        Err(Error::Invalid(cause))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct OpenAlarm {
    pub kind: AlarmKind,
    pub state: usize,
    pub why: String,
}

impl OpenAlarm {
    /// For a model that has changed: when it is resumed, it lasts only while the windows are strange.
    pub(crate) fn fading(self) -> Self {
        Self {
            kind: AlarmKind::Range,
            ..self
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct WatchRecord {
    #[serde(flatten)]
    pub options: WatchOptions,
    pub alarm: Option<OpenAlarm>,
    /// The windows of the latest alarm, until they are accepted.
    pub stretch: Option<Stretch<f64, Vec<f64>>>,
    /// The constant columns that moved in it.
    pub moved: Vec<String>,
    pub ranges: RangeRecord,
}

/// What the rows, the levels and the bands have been so far.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct RangeRecord {
    /// False where the model knows states that stand apart, since one mean and one noise cannot describe them all.
    pub is_used: bool,
    /// The hops that the means and the noises rest on.
    pub hops: u64,
    pub each: Vec<Range>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Range {
    pub low: f64,
    pub high: f64,
    pub mean: f64,
    /// The standard deviation of what is new in each window.
    pub noise: f64,
}
