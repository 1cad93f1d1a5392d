//! A model of either kind, and the input that it is applied to.

use std::path::Path;

use momix::input::ReadOptions;
use momix::states::{Segmenter, StateModel};
use momix::{Channels, Error, Model, Stored};

use crate::flags::Layout;

pub enum AnyModel {
    Rows(Box<Model>),
    States(Box<StateModel>),
}

impl AnyModel {
    pub fn open(path: &Path) -> Result<Self, Error> {
        match Stored::open(path)? {
            Stored::StateModel(model) | Stored::Monitor(_, model) => Ok(Self::States(model)),
            other => Ok(Self::Rows(
                other
                    .into_model()
                    .map_err(|error| error.in_file(path))?
                    .into(),
            )),
        }
    }

    pub fn channels(&self) -> &Channels {
        match self {
            Self::Rows(model) => model.channels(),
            Self::States(model) => model.channels(),
        }
    }

    /// Asks for the model's channels, and watches its constant columns.
    pub fn read_options(&self, layout: &Layout) -> ReadOptions {
        let mut options = layout.options();
        options.expected = Some(self.channels().inputs().to_vec());
        options.constants = self.channels().constants();
        options
    }

    pub fn segmenter(&self, dwell: f64) -> Result<Segmenter, Error> {
        match self {
            Self::Rows(model) => Segmenter::of_rows(model, dwell),
            Self::States(model) => Segmenter::of_states(model),
        }
    }
}
