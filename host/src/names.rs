//! The names of a model's states or clusters.

use serde::{Deserialize, Serialize};

use crate::Error;

/// With 32 states, the names leave most of a file's room to those of the channels.
const MOST_BYTES: usize = 200;

/// By number. An empty or absent one is no name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Names(Vec<String>);

impl Names {
    /// Whether no state has one.
    pub fn is_empty(&self) -> bool {
        self.0.iter().all(String::is_empty)
    }

    /// A state's name, if it has one.
    pub fn get(&self, state: usize) -> Option<&str> {
        self.0
            .get(state)
            .map(String::as_str)
            .filter(|name| !name.is_empty())
    }

    /// Names one of `count` states. An empty name takes its name away.
    pub(crate) fn set(&mut self, state: usize, name: &str, count: usize) -> Result<(), Error> {
        if state >= count {
            return Err(Error::Invalid(format!(
                "there is no state {state}, as the model's are 0 to {}",
                count - 1
            )));
        }
        if name.len() > MOST_BYTES || name.contains(char::is_control) {
            return Err(Error::Invalid(format!(
                "a name takes at most {MOST_BYTES} bytes, with no control characters"
            )));
        }
        self.0.resize(count, String::new());
        self.0[state] = name.into();
        Ok(())
    }

    /// Those of the first `count` states, checked as a file's must be.
    pub(crate) fn for_states(&self, count: usize) -> Result<Self, Error> {
        let mut names = Self::default();
        for (state, name) in self.0.iter().enumerate().take(count) {
            names.set(state, name, count)?;
        }
        Ok(names)
    }
}
