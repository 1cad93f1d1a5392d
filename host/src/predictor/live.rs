//! Labelling each row of a stream from the rows up to it.

use std::borrow::Cow;

use momix_core::internal::{MOVED, Rows};
use momix_core::states::{Reading, Tracker};
use momix_core::{MAX_COMPONENTS, Prediction, Smoother};

use crate::backend::DynamicWindows;
use crate::channels::Stacker;
use crate::model::{AnyModel, StateModel};
use crate::{Dynamic, Error, Model};

/// Labels a stream's rows batch by batch, applying the model's delay.
#[derive(Clone, Debug)]
pub struct Predictor<'a> {
    model: Cow<'a, Model>,
    stacker: Stacker,
    smoother: Option<Smoother<Dynamic, MAX_COMPONENTS>>,
    predictions: Vec<Option<Prediction<f64>>>,
}

impl<'a> Predictor<'a> {
    /// The dwell that suits most recordings, in rows.
    pub const DEFAULT_DWELL: f64 = Smoother::<Dynamic, MAX_COMPONENTS>::DEFAULT_DWELL;

    /// Labels each row alone; or, given a dwell, from the rows up to it, expecting a cluster to
    /// last about that many rows.
    pub fn new(model: &'a Model, dwell: Option<f64>) -> Result<Self, Error> {
        Self::of(Cow::Borrowed(model), dwell)
    }

    fn of(model: Cow<'a, Model>, dwell: Option<f64>) -> Result<Self, Error> {
        Ok(Self {
            stacker: Stacker::new(model.channels()),
            smoother: dwell.map(Smoother::new).transpose()?,
            predictions: Vec::new(),
            model,
        })
    }

    /// One entry for each of the next input rows, which are laid end to end. It is `None` where a
    /// value is not finite, and until a delay's stack is full.
    pub fn predict(&mut self, values: &[f64]) -> Result<&[Option<Prediction<f64>>], Error> {
        let mixture = self.model.mixture();
        let stacked = self.stacker.stack(values, None)?;
        let rows = stacked.values.chunks_exact(mixture.channels());
        self.predictions.clear();
        self.predictions.resize(stacked.waiting + rows.len(), None);
        let predictions = &mut self.predictions[stacked.waiting..];
        if let Some(smoother) = &mut self.smoother {
            for (prediction, row) in predictions.iter_mut().zip(rows) {
                *prediction = smoother.predict(mixture, row);
            }
        } else {
            mixture.predict_rows(stacked.values, predictions, &mut [])?;
        }
        self.model.flag_moved(stacked.values, predictions);
        Ok(&self.predictions)
    }
}

/// Gives a reading for each row, with a model of either kind.
#[derive(Clone, Debug)]
pub struct Labeller {
    front: Front,
    /// The constant column that last moved, and the rows for which readings still rest on that.
    moved: usize,
    moved_for: usize,
    readings: Vec<Option<Reading<f64>>>,
}

#[derive(Clone, Debug)]
enum Front {
    Rows(Box<Predictor<'static>>),
    Windows(Box<StateModel>, Box<Tracker<DynamicWindows>>),
}

impl Labeller {
    /// `dwell` is as for a [`Predictor`]. States always last.
    pub fn new(model: AnyModel, dwell: Option<f64>) -> Result<Self, Error> {
        let front = match model {
            AnyModel::Rows(model) => Front::Rows(Predictor::of(Cow::Owned(*model), dwell)?.into()),
            AnyModel::States(model) => {
                let tracker = model.tracker()?;
                Front::Windows(model, tracker.into())
            }
        };
        Ok(Self {
            front,
            moved: 0,
            moved_for: 0,
            readings: Vec::new(),
        })
    }

    /// Marks a break in the stream, which no window or stack will span.
    pub fn interrupt(&mut self) -> Result<(), Error> {
        match &mut self.front {
            Front::Rows(predictor) => predictor.stacker.restart(),
            Front::Windows(model, tracker) => **tracker = model.tracker()?,
        }
        Ok(())
    }

    /// As [`StatePredictor::predict`].
    pub fn label(
        &mut self,
        values: &[f64],
        moved: &[(usize, usize)],
    ) -> Result<&[Option<Reading<f64>>], Error> {
        self.readings.clear();
        match &mut self.front {
            Front::Rows(predictor) => {
                let predictions = predictor.predict(values)?.iter();
                self.readings
                    .extend(predictions.map(|found| found.map(Reading::from)));
            }
            Front::Windows(model, tracker) => {
                let n = Rows::new(model.channels.width(), values, None)?.channels;
                let rows = values.chunks_exact(n);
                self.readings
                    .extend(rows.map(|row| tracker.push(&model.states, row)));
            }
        }
        self.flag_moved(moved);
        Ok(&self.readings)
    }

    /// Makes an anomaly of each reading that rests on a row in which a constant column moved.
    fn flag_moved(&mut self, moved: &[(usize, usize)]) {
        let mut moved = moved.iter().peekable();
        for (index, reading) in self.readings.iter_mut().enumerate() {
            self.moved_for = self.moved_for.saturating_sub(1);
            while let Some(&(_, constant)) = moved.next_if(|(row, _)| *row <= index) {
                self.moved = constant;
                self.moved_for = match &self.front {
                    Front::Rows(_) => 1,
                    Front::Windows(model, _) => model.states.shape().window(),
                };
            }
            let Some(reading) = reading.as_mut().filter(|_| self.moved_for > 0) else {
                continue;
            };
            reading.anomaly = true;
            if let Front::Windows(model, _) = &self.front
                && reading.score < MOVED * model.states.threshold()
            {
                reading.score = MOVED * model.states.threshold();
                reading.cause.channel = model.channels.width() + self.moved;
                reading.cause.band = 0;
            }
        }
    }
}

/// Labels and scores each row of a stream from the rows up to it.
#[derive(Clone, Debug)]
pub struct StatePredictor(Labeller);

impl StatePredictor {
    /// One that has seen no row.
    pub fn new(model: &StateModel) -> Result<Self, Error> {
        Labeller::new(model.clone().into(), None).map(Self)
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
        self.0.label(values, moved)
    }
}
