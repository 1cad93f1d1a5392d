//! Going over healthy rows with their model: how long its states last, and how far it can be trusted.

use std::collections::VecDeque;

use serde::Serialize;

use super::event::{EventKind, Place};
use super::watching::Watching;
use crate::Error;
use crate::input::Batch;
use crate::learner::windows::{StateFitOptions, StateLearner};
use crate::model::StateModel;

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
    /// The latest input's last rows.
    kept: VecDeque<f64>,
    /// The learner as it was before the last `held` of those values.
    earlier: Option<StateLearner>,
    held: usize,
    /// Whether the learner has had any rows but those.
    has_more: bool,
}

impl HoldBack {
    /// As [`StateLearner::update_from`], and with the same result.
    pub fn feed(
        &mut self,
        learner: &mut StateLearner,
        mut read: impl FnMut(&mut Batch) -> Result<bool, Error> + Send,
    ) -> Result<(), Error> {
        let width = learner.channels().width();
        let kept = &mut self.kept;
        kept.clear();
        learner.update_from(|batch| {
            let more = read(batch)?;
            kept.extend(&batch.values);
            let excess = kept.len().saturating_sub(MOST_KEPT / width * width);
            batch.values.clear();
            batch.values.extend(kept.drain(..excess));
            Ok(more)
        })?;
        let learnt = learner.counts().offered;
        self.has_more = learnt > 0;
        let rows = (kept.len() / width) as u64;
        self.held = rows.min((learnt + rows) / HELD_PARTS) as usize * width;
        let all = kept.make_contiguous();
        let (first, held) = all.split_at(all.len() - self.held);
        learner.update_rows(first)?;
        self.earlier = Some(learner.clone());
        learner.update_rows(held)
    }

    /// All of the stream's rows, if they were few enough to keep.
    pub fn whole(&self) -> Option<&[f64]> {
        (self.earlier.is_some() && !self.has_more).then_some(self.kept.as_slices().0)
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
        let kept = self.kept.as_slices().0;
        let held_back_rows = (self.held / model.channels.width()) as u64;
        Ok(Some(Trust {
            held_back_rows,
            false_alarms: Review::new(&trial.model)?.push(&kept[kept.len() - self.held..])?,
            is_enough: held_back_rows >= TELLING_WINDOWS * model.states.shape().window() as u64,
        }))
    }
}
