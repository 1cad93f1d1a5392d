//! A model with its channels' names: a mixture over single rows, or the states of windows.

mod mixture;
mod states;
mod watch;

pub use mixture::{Criteria, Model, Origin};
pub use states::{Mark, StateModel, StateOrigin};
pub use watch::WatchOptions;
pub(crate) use watch::{OpenAlarm, Range, RangeRecord, WatchRecord};

use crate::{Channels, Error, Names};

/// A model of either kind.
#[derive(Clone, Debug)]
pub enum AnyModel {
    /// A mixture over single rows.
    Rows(Box<Model>),
    /// The states of windows.
    States(Box<StateModel>),
}

impl AnyModel {
    /// Its channels.
    pub fn channels(&self) -> &Channels {
        match self {
            Self::Rows(model) => model.channels(),
            Self::States(model) => model.channels(),
        }
    }

    /// The number of its clusters or states.
    pub fn count(&self) -> usize {
        match self {
            Self::Rows(model) => model.mixture.components().len(),
            Self::States(model) => model.states.states(),
        }
    }

    /// Their names.
    pub fn names(&self) -> &Names {
        match self {
            Self::Rows(model) => model.names(),
            Self::States(model) => model.names(),
        }
    }

    /// As [`Model::set_name`].
    pub fn set_name(&mut self, state: usize, name: &str) -> Result<(), Error> {
        match self {
            Self::Rows(model) => model.set_name(state, name),
            Self::States(model) => model.set_name(state, name),
        }
    }

    /// The score above which a reading is an anomaly, if there is one.
    pub fn threshold(&self) -> Option<f64> {
        match self {
            Self::Rows(model) => model.mixture.threshold().map(|log_density| -log_density),
            Self::States(model) => Some(model.states.threshold()),
        }
    }

    /// The mixture, or an error if it is a model of states.
    pub fn into_rows(self) -> Result<Model, Error> {
        match self {
            Self::Rows(model) => Ok(*model),
            Self::States(_) => Err(Error::wrong_kind("model", "windows", "single rows")),
        }
    }

    /// The model of states, or an error if it is a mixture.
    pub fn into_states(self) -> Result<StateModel, Error> {
        match self {
            Self::States(model) => Ok(*model),
            Self::Rows(_) => Err(Error::wrong_kind("model", "single rows", "windows")),
        }
    }

    /// The consecutive rows that one reading rests on.
    pub fn rows_in_view(&self) -> usize {
        match self {
            Self::Rows(model) => model.channels.delay(),
            Self::States(model) => model.states.shape().window(),
        }
    }
}

impl From<Model> for AnyModel {
    fn from(model: Model) -> Self {
        Self::Rows(model.into())
    }
}

impl From<StateModel> for AnyModel {
    fn from(model: StateModel) -> Self {
        Self::States(model.into())
    }
}
