//! Labelling a stream with a model.

use momix_core::{MAX_COMPONENTS, Prediction, Smoother};

use crate::channels::Stacker;
use crate::{Dynamic, Error, Model};

/// Labels a stream's rows batch by batch, applying the model's delay.
#[derive(Clone, Debug)]
pub struct Predictor<'a> {
    model: &'a Model,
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
        let smoother = dwell.map(Smoother::new).transpose()?;
        Ok(Self {
            model,
            stacker: Stacker::new(model.channels()),
            smoother,
            predictions: Vec::new(),
        })
    }

    /// One entry for each of the next input rows, which are laid end to end. It is `None` where a
    /// value is not finite, and until a delay's stack is full.
    pub fn predict(&mut self, values: &[f64]) -> Result<&[Option<Prediction<f64>>], Error> {
        let (mixture, stacked) = (self.model.mixture(), self.stacker.stack(values, None)?);
        self.predictions.clear();
        self.predictions.resize(
            stacked.waiting + stacked.values.len() / mixture.channels(),
            None,
        );
        let predictions = &mut self.predictions[stacked.waiting..];
        if let Some(smoother) = &mut self.smoother {
            for (prediction, row) in predictions
                .iter_mut()
                .zip(stacked.values.chunks_exact(mixture.channels()))
            {
                *prediction = smoother.predict(mixture, row);
            }
        } else {
            mixture.predict_rows(stacked.values, predictions, &mut [])?;
        }
        self.model.flag_moved(stacked.values, predictions);
        Ok(&self.predictions)
    }
}
