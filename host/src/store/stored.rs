//! What a file can hold.

use crate::learner::AnyLearner;
use crate::learner::windows::StateLearner;
use crate::model::{AnyModel, StateModel};
use crate::{Error, Learner, Model};

/// What a momix file holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Stored {
    /// A summary.
    Summary(Box<Learner>),
    /// A model, from JSON or the binary format.
    Model(Box<Model>),
    /// A summary of windows.
    StateSummary(Box<StateLearner>),
    /// A model of states, from JSON or the binary format.
    StateModel(Box<StateModel>),
    /// What a device's monitor saved: its summary and its model.
    Monitor(Box<StateLearner>, Box<StateModel>),
}

impl Stored {
    /// The summary of single rows, or an error if it is something else.
    pub fn into_summary(self) -> Result<Learner, Error> {
        AnyLearner::try_from(self)?.into_rows()
    }

    /// The mixture over single rows, or an error if it is something else.
    pub fn into_model(self) -> Result<Model, Error> {
        AnyModel::try_from(self)?.into_rows()
    }

    /// The summary of windows, or an error if it is something else.
    pub fn into_state_summary(self) -> Result<StateLearner, Error> {
        AnyLearner::try_from(self)?.into_windows()
    }

    /// The model of states, or an error if it is something else.
    pub fn into_state_model(self) -> Result<StateModel, Error> {
        AnyModel::try_from(self)?.into_states()
    }
}

impl TryFrom<Stored> for AnyLearner {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self, Error> {
        match stored {
            Stored::Summary(learner) => Ok(Self::Rows(learner)),
            Stored::StateSummary(learner) | Stored::Monitor(learner, _) => {
                Ok(Self::Windows(learner))
            }
            _ => Err(Error::Invalid(
                "it is a model, where a summary is needed".into(),
            )),
        }
    }
}

impl TryFrom<Stored> for AnyModel {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self, Error> {
        match stored {
            Stored::Model(model) => Ok(Self::Rows(model)),
            Stored::StateModel(model) | Stored::Monitor(_, model) => Ok(Self::States(model)),
            _ => Err(Error::Invalid(
                "it is a summary, where a model is needed: fit it first".into(),
            )),
        }
    }
}
