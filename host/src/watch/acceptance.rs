//! Teaching a model that some rows of a recording were healthy.

use super::event::Place;
use super::watching::Watching;
use crate::Error;
use crate::model::{StateModel, WatchRecord};

/// Takes in each stretch of some healthy rows that raises an alarm, so a stretch of several states gives a group for each.
pub struct Acceptance {
    watching: Watching,
    /// What the model's own monitor was doing, which stays as it is.
    record: Option<WatchRecord>,
}

impl Acceptance {
    /// One that has seen no row.
    pub fn new(model: &StateModel) -> Result<Self, Error> {
        let mut model = model.clone();
        let record = model.watch.take();
        let mut options = record.clone().unwrap_or_default().options;
        options.adapt = true;
        model.watch = Some(WatchRecord {
            options,
            ..WatchRecord::default()
        });
        let mut watching = Watching::new(&model)?;
        watching.keeps_ranges = false;
        watching.accepts_all = true;
        Ok(Self { watching, record })
    }

    /// Takes a healthy row.
    pub fn push(&mut self, row: &[f64], place: Place<'_>) -> Result<(), Error> {
        self.watching.push(row, place, &mut Vec::new())
    }

    /// Marks a break in the rows.
    pub fn interrupt(&mut self) {
        self.watching.interrupt();
    }

    /// The new model; `None` if the rows held nothing to accept.
    pub fn finish(mut self) -> Result<Option<StateModel>, Error> {
        if self.watching.has_stretch() {
            self.watching.accept()?;
        }
        let model = StateModel {
            watch: self.record,
            ..self.watching.learnt
        };
        Ok((self.watching.accepted > 0).then_some(model))
    }
}
