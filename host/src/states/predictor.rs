//! Labelling a stream live, batch by batch.

use momix_core::internal::Rows;
use momix_core::states::internal::MOVED;
use momix_core::states::{Reading, Tracker};

use super::model::StateModel;
use super::plan::DynamicWindows;
use crate::Error;

/// Labels and scores each row of a stream from the rows up to it.
#[derive(Clone, Debug)]
pub struct StatePredictor {
    model: StateModel,
    tracker: Tracker<DynamicWindows>,
    /// The constant column that last moved, and the rows for which a window still holds that.
    moved: (usize, usize),
    readings: Vec<Option<Reading<f64>>>,
}

impl StatePredictor {
    /// One that has seen no row.
    pub fn new(model: &StateModel) -> Result<Self, Error> {
        Ok(Self {
            tracker: model.tracker()?,
            model: model.clone(),
            moved: (0, 0),
            readings: Vec::new(),
        })
    }

    /// One entry for each of the next rows, which are laid end to end. It is `None` until a window is
    /// full, and while one holds a value that is not finite.
    ///
    /// `moved` is [`Reader::moved`](crate::input::Reader::moved) for the model's constant columns, or empty.
    pub fn predict(
        &mut self,
        values: &[f64],
        moved: &[(usize, usize)],
    ) -> Result<&[Option<Reading<f64>>], Error> {
        let (states, mut moved) = (&self.model.states, moved.iter().peekable());
        let n = Rows::new(states.shape().channels(), values, None)?.channels;
        self.readings.clear();
        for (index, row) in values.chunks_exact(n).enumerate() {
            self.moved.1 = self.moved.1.saturating_sub(1);
            while let Some(&(_, constant)) = moved.next_if(|(row, _)| *row <= index) {
                self.moved = (constant, states.shape().window());
            }
            let (mut reading, least) = (self.tracker.push(states, row), MOVED * states.threshold());
            if let Some(reading) = reading
                .as_mut()
                .filter(|reading| self.moved.1 > 0 && reading.score < least)
            {
                (
                    reading.score,
                    reading.anomaly,
                    reading.cause.channel,
                    reading.cause.band,
                ) = (least, true, n + self.moved.0, 0);
            }
            self.readings.push(reading);
        }
        Ok(&self.readings)
    }
}
