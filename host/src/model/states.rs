//! A model of states, with its channels' names.

use momix_core::internal::Tabulated;
use momix_core::states::{Cause, Tracker};
use serde::{Deserialize, Serialize};

use super::watch::WatchRecord;
use crate::backend::DynamicWindows;
use crate::time::band_words;
use crate::{Channels, Error, MAX_COMPONENTS, Names};

/// A level or a band in which a state differs from the others.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Mark {
    /// The channel and the band.
    #[serde(flatten)]
    pub feature: Cause,
    /// The level, or the band's root mean square, in the channel's units.
    pub value: f64,
    /// The same in the other states.
    pub elsewhere: f64,
}

/// How a model of states came about. The binary format does not keep it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct StateOrigin {
    /// The input rows that were read as data.
    pub rows: u64,
    /// The size of the summaries of all the windows that were tried.
    pub summary_bytes: usize,
    /// The share of healthy windows that pass the threshold.
    pub false_alarm_rate: Option<f32>,
    /// For each state, what most sets it apart.
    pub marks: Vec<Vec<Mark>>,
    /// The channels that only drifted, and whose levels therefore make no states.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub drifting: Vec<usize>,
}

/// A stream's states and what is normal in them, with the names of its channels.
#[derive(Clone, Debug)]
pub struct StateModel {
    pub(crate) channels: Channels,
    pub(crate) states: momix_core::states::StateModel<DynamicWindows>,
    pub(crate) names: Names,
    /// How it came about.
    pub origin: StateOrigin,
    /// What a monitor was doing with it.
    pub(crate) watch: Option<WatchRecord>,
}

impl StateModel {
    /// Its channels.
    pub fn channels(&self) -> &Channels {
        &self.channels
    }

    /// The core's model: the window, the weights, the dwells and the threshold.
    pub fn states(&self) -> &momix_core::states::StateModel<DynamicWindows> {
        &self.states
    }

    /// The names of its states.
    pub fn names(&self) -> &Names {
        &self.names
    }

    /// Names a state. An empty name takes its name away.
    pub fn set_name(&mut self, state: usize, name: &str) -> Result<(), Error> {
        self.names.set(state, name, self.states.states())
    }

    /// A tracker that suits it.
    pub fn tracker(&self) -> Result<Tracker<DynamicWindows>, Error> {
        Ok(self.plan()?.tracker())
    }

    pub(crate) fn plan(&self) -> Result<DynamicWindows, Error> {
        let sizes = self.states.tables().sizes;
        // States that got no window may have been dropped, and their directions kept.
        let room = sizes.states.max(sizes.directions - 1);
        Ok(DynamicWindows::new(
            self.states.shape(),
            room.min(MAX_COMPONENTS),
        )?)
    }

    /// Whether a [`Monitor`](crate::states::Monitor) saved it, with its settings and any open alarm.
    pub fn is_from_a_monitor(&self) -> bool {
        self.watch.is_some()
    }

    /// A cause in words, such as `az level`, `az 25-50 Hz` or, with no rate, `az period 8-16 rows`. The channels are followed by
    /// the [constant](Channels::constants) columns.
    pub fn explain(&self, Cause { channel, band, .. }: Cause) -> String {
        let inputs = self.channels.inputs();
        let Some(name) = inputs.get(channel) else {
            let constants = self.channels.constants();
            let constant = constants.get(channel - inputs.len());
            return format!("{} moved", constant.map_or("a constant", |(name, _)| name));
        };
        match band {
            0 => format!("{name} level"),
            band => format!("{name} {}", band_words(band, self.channels.rate())),
        }
    }
}
