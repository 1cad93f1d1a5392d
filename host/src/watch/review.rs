//! Going over healthy rows with their model: how long its states last, and how far it can be trusted.

use std::collections::VecDeque;
use std::ops::Range;

use serde::Serialize;

use super::event::{EventKind, Place};
use super::watching::Watching;
use crate::Error;
use crate::input::{Batch, overlap};
use crate::learner::windows::{StateFitOptions, StateLearner};
use crate::model::StateModel;
use crate::predictor::Census;

/// The most values that are kept of a stream's latest rows: 4 MiB of them.
const MOST_KEPT: usize = 1 << 19;
/// One part in this many of a stream is held back.
const HELD_PARTS: u64 = 4;
/// An alarm takes some windows to come and go, so fewer than this show next to nothing.
const TELLING_WINDOWS: u64 = 32;

/// Watches the rows that a model was learnt from, to count how long each state lasts.
pub struct Review(Watching);

impl Review {
    /// One that has seen no row.
    pub fn new(model: &StateModel) -> Result<Self, Error> {
        let mut watching = Watching::new(model)?;
        // All of these rows are healthy, however long a visit in them is.
        let mut options = watching.options.clone();
        options.resting = (0..model.states.states()).collect();
        watching.configure(&options)?;
        Ok(Self(watching))
    }

    /// Takes rows laid end to end. Returns the alarms that they raised.
    pub fn push(&mut self, values: &[f64]) -> Result<usize, Error> {
        let mut events = Vec::new();
        for row in values.chunks_exact(self.0.learnt.channels.width()) {
            self.0.push(row, Place::default(), &mut events)?;
        }
        Ok(events
            .iter()
            .filter(|event| event.event == EventKind::Alarm)
            .count())
    }

    /// Marks a break in the stream.
    pub fn interrupt(&mut self) {
        self.0.interrupt();
    }

    /// The model, with each state's longest visit where there were enough.
    pub fn finish(self) -> StateModel {
        StateModel {
            watch: None,
            ..self.finish_with_record()
        }
    }

    /// As [`new`](Self::new), and it notes the ranges too.
    pub(super) fn with_ranges(model: &StateModel) -> Result<Self, Error> {
        let mut review = Self::new(model)?;
        review.0.keeps_ranges = true;
        Ok(review)
    }

    pub(super) fn finish_with_record(mut self) -> StateModel {
        self.0.interrupt();
        self.0.to_model()
    }
}

/// A second look at the rows that a model was learnt from, which counts what its sample can only estimate.
pub struct Recount {
    review: Review,
    census: Option<Census>,
}

impl Recount {
    /// If the learner `forgets` earlier rows, the shares and the mean lengths stay as the sample has them.
    pub fn new(model: &StateModel, forgets: bool) -> Result<Self, Error> {
        Ok(Self {
            review: Review::new(model)?,
            census: (!forgets).then(|| Census::new(model)).transpose()?,
        })
    }

    /// Takes rows laid end to end.
    pub fn push(&mut self, values: &[f64]) -> Result<(), Error> {
        let count = || {
            self.census
                .iter_mut()
                .try_for_each(|census| census.push(values))
        };
        let (reviewed, counted) = rayon::join(|| self.review.push(values), count);
        reviewed.and(counted)
    }

    /// Marks a break in the stream.
    pub fn interrupt(&mut self) {
        self.review.interrupt();
        self.census.iter_mut().for_each(Census::interrupt);
    }

    /// The model, with each state's share, mean length and longest visit.
    pub fn finish(self) -> Result<StateModel, Error> {
        let mut model = self.review.finish();
        if let Some(census) = self.census {
            census.finish(&mut model)?;
        }
        Ok(model)
    }
}

/// What a model that had not seen the end of a recording made of it.
#[derive(Clone, Debug, Serialize)]
pub struct Trust {
    /// The rows that were held back; zero if the rest gave no model.
    pub held_back_rows: u64,
    /// The alarms that they raised.
    pub false_alarms: usize,
    /// Whether they were enough to tell by.
    pub is_enough: bool,
}

/// Delays a stream's latest rows on their way to a learner, so that a model can be tried on rows that it has not seen.
#[derive(Default)]
pub struct HoldBack {
    /// The stream's latest values, and the number that came before them.
    kept: VecDeque<f64>,
    passed: u64,
    /// The values before each break that the learner has not reached.
    breaks: VecDeque<u64>,
    /// The learner as it was before the last `held` of the kept values.
    earlier: Option<StateLearner>,
    held: usize,
}

impl HoldBack {
    /// Takes rows up to a break or the end. After [`finish`](Self::finish), the learner is as [`StateLearner::update_from`] would leave it.
    pub fn feed(
        &mut self,
        learner: &mut StateLearner,
        read: impl FnMut(&mut Batch) -> Result<bool, Error> + Send,
    ) -> Result<(), Error> {
        let width = learner.channels().width();
        let take = |batch: &Batch| {
            self.kept.extend(&batch.values);
            let excess = self.kept.len().saturating_sub(MOST_KEPT / width * width);
            self.teach(learner, 0..excess)?;
            self.kept.drain(..excess);
            self.passed += excess as u64;
            self.breaks.retain(|&place| place > self.passed);
            Ok(())
        };
        rayon::scope(|_| overlap::<Error>(read, take))?;
        self.breaks.push_back(self.passed + self.kept.len() as u64);
        Ok(())
    }

    /// Hands some of the kept values to `take` in unbroken pieces, with whether a break ends each.
    fn each_piece(
        &self,
        range: Range<usize>,
        mut take: impl FnMut(&[f64], bool) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let breaks = self
            .breaks
            .iter()
            .map(|place| (place - self.passed) as usize);
        let breaks = breaks.filter(|&place| place > range.start && place <= range.end);
        let mut start = range.start;
        for (end, is_break) in breaks
            .map(|place| (place, true))
            .chain([(range.end, false)])
        {
            take(
                &Vec::from_iter(self.kept.range(start..end).copied()),
                is_break,
            )?;
            start = end;
        }
        Ok(())
    }

    fn teach(&self, learner: &mut StateLearner, range: Range<usize>) -> Result<(), Error> {
        self.each_piece(range, |values, ends_in_break| {
            learner.update_rows(values)?;
            if ends_in_break {
                learner.interrupt();
            }
            Ok(())
        })
    }

    /// Hands the kept rows to the learner.
    pub fn finish(&mut self, learner: &mut StateLearner) -> Result<(), Error> {
        let width = learner.channels().width();
        let rows = (self.kept.len() / width) as u64;
        self.held = rows.min((learner.counts().offered + rows) / HELD_PARTS) as usize * width;
        let first_held = self.kept.len() - self.held;
        self.teach(learner, 0..first_held)?;
        self.earlier = Some(learner.clone());
        self.teach(learner, first_held..self.kept.len())
    }

    /// Whether the stream's rows were few enough to keep them all.
    pub fn is_whole(&self) -> bool {
        self.earlier.is_some() && self.passed == 0
    }

    /// Hands the kept rows to `take` again, with whether a break follows them.
    pub fn replay(&self, take: impl FnMut(&[f64], bool) -> Result<(), Error>) -> Result<(), Error> {
        self.each_piece(0..self.kept.len(), take)
    }

    /// Fits the earlier rows as `model` was fitted, and watches the later ones. `None` if it was given no rows.
    pub fn judge(
        &self,
        model: &StateModel,
        options: &StateFitOptions,
    ) -> Result<Option<Trust>, Error> {
        let Some(earlier) = &self.earlier else {
            return Ok(None);
        };
        let mut options = options.clone();
        options.start = Some(model.clone());
        let Ok(trial) = earlier.fit(&options) else {
            return Ok(Some(Trust {
                held_back_rows: 0,
                false_alarms: 0,
                is_enough: false,
            }));
        };
        let mut review = Review::new(&trial.model)?;
        let mut false_alarms = 0;
        self.each_piece(self.kept.len() - self.held..self.kept.len(), |values, _| {
            false_alarms += review.push(values)?;
            review.interrupt();
            Ok(())
        })?;
        let held_back_rows = (self.held / model.channels.width()) as u64;
        Ok(Some(Trust {
            held_back_rows,
            false_alarms,
            is_enough: held_back_rows >= TELLING_WINDOWS * model.states.shape().window() as u64,
        }))
    }
}
