//! A stream's whole life on a host: learn, then watch.

use std::collections::VecDeque;

use momix_core::internal::Rows;

use super::event::{Event, Place};
use super::review::Review;
use super::watching::Watching;
use crate::learner::windows::{StateFitOptions, StateLearner};
use crate::model::{OpenAlarm, StateModel, WatchOptions, WatchRecord};
use crate::{Channels, Error};

/// A model from fewer windows has heavy tails throughout, so it needs the ranges whatever its states.
const FEW_WINDOWS: u64 = 100;

/// Turns a stream into [events](Event): one when something goes wrong, one when it ends, and silence otherwise.
///
/// ```
/// use momix::states::{EventKind, Monitor, StateLearner, WindowOptions};
///
/// let hum = |t: u32| (f64::from(t) * 0.7).sin() + 0.1 * f64::from(t * t % 1009).sin();
/// let learner = StateLearner::new(&["microphone"], &WindowOptions::default())?;
/// let mut monitor = Monitor::learning(learner, 8000);
/// monitor.push(&Vec::from_iter((0..16_000).map(hum)))?;
/// assert!(!monitor.is_alarmed());
///
/// let events = monitor.push(&[0.0; 1000])?;
/// assert_eq!(events.iter().filter(|event| event.event == EventKind::Alarm).count(), 1);
/// # Ok::<(), momix::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Monitor {
    stage: Stage,
    /// The rows that it has been given.
    rows: u64,
    /// What its fit warned of.
    warnings: Vec<String>,
}

#[derive(Clone, Debug)]
enum Stage {
    Learning(Box<Learning>),
    Watching(Box<Watching>),
}

#[derive(Clone, Debug)]
struct Learning {
    learner: StateLearner,
    /// The rows that the learner must have had before the fit.
    rows: u64,
    options: WatchOptions,
    /// The latest rows, in as many bytes as the summaries take.
    kept: VecDeque<f64>,
}

impl Learning {
    /// Returns whether there are enough now.
    fn push(&mut self, row: &[f64]) -> bool {
        self.learner
            .summaries
            .iter_mut()
            .for_each(|summary| summary.update(row));
        if self.kept.len() * size_of::<f64>() >= self.learner.bytes() {
            self.kept.drain(..row.len());
        }
        self.kept.extend(row);
        self.learner.counts().offered >= self.rows
    }

    fn finish(&mut self, warnings: &mut Vec<String>) -> Result<Watching, Error> {
        let fit = self.learner.fit(&StateFitOptions::new(None))?;
        *warnings = fit.warnings;
        let mut review = Review::with_ranges(&fit.model)?;
        review.push(self.kept.make_contiguous())?;
        let mut model = review.finish_with_record();
        let mut ranges = model.watch.take().unwrap_or_default().ranges;
        ranges.is_used |=
            self.learner.counts().offered < FEW_WINDOWS * model.states.shape().window() as u64;
        let mut options = self.options.clone();
        // Nobody could know the states' numbers beforehand.
        options
            .resting
            .retain(|&state| state < model.states.states());
        model.watch = Some(WatchRecord {
            options,
            ranges,
            ..WatchRecord::default()
        });
        Watching::new(&model)
    }
}

impl Monitor {
    /// One that watches with a model. If that came from [`model`](Self::model), it has the same settings and any open alarm.
    pub fn new(model: &StateModel) -> Result<Self, Error> {
        Ok(Self::of(Stage::Watching(Watching::new(model)?.into())))
    }

    /// One that takes rows as healthy until the learner has had this many, and then watches.
    pub fn learning(mut learner: StateLearner, rows: u64) -> Self {
        // The shortest window suits a short recording, and not the long watch that follows this one.
        learner.opening = None;
        let learning = Learning {
            learner,
            rows,
            options: WatchOptions::default(),
            kept: VecDeque::new(),
        };
        Self::of(Stage::Learning(learning.into()))
    }

    fn of(stage: Stage) -> Self {
        Self {
            stage,
            rows: 0,
            warnings: Vec::new(),
        }
    }

    fn watching(&self) -> Option<&Watching> {
        match &self.stage {
            Stage::Learning(_) => None,
            Stage::Watching(watching) => Some(watching),
        }
    }

    /// Its channels.
    pub fn channels(&self) -> &Channels {
        match &self.stage {
            Stage::Learning(learning) => learning.learner.channels(),
            Stage::Watching(watching) => watching.learnt.channels(),
        }
    }

    /// Its settings.
    pub fn options(&self) -> &WatchOptions {
        match &self.stage {
            Stage::Learning(learning) => &learning.options,
            Stage::Watching(watching) => &watching.options,
        }
    }

    /// Changes its settings. After an error they are as they were.
    pub fn configure(&mut self, options: &WatchOptions) -> Result<(), Error> {
        options.check(self.channels().width())?;
        match &mut self.stage {
            Stage::Learning(learning) => learning.options = options.clone(),
            Stage::Watching(watching) => watching.configure(options)?,
        }
        Ok(())
    }

    /// Takes rows laid end to end, and gives the events that they decide. If the rows to learn from
    /// give no model, that is an error, and it tries again after as many more.
    pub fn push(&mut self, values: &[f64]) -> Result<Vec<Event>, Error> {
        let width = Rows::new(self.channels().width(), values, None)?.channels;
        let mut events = Vec::new();
        for row in values.chunks_exact(width) {
            self.push_at(
                row,
                Place {
                    row: self.rows,
                    ..Place::default()
                },
                &mut events,
            )?;
        }
        Ok(events)
    }

    /// Marks a break in the stream, which no window or visit will span. An open alarm stays open.
    pub fn interrupt(&mut self) {
        match &mut self.stage {
            Stage::Learning(learning) => learning.learner.interrupt(),
            Stage::Watching(watching) => watching.interrupt(),
        }
    }

    /// Whether it is still learning its first model.
    pub fn is_learning(&self) -> bool {
        self.watching().is_none()
    }

    /// Whether an alarm is open.
    pub fn is_alarmed(&self) -> bool {
        self.open_alarm().is_some()
    }

    /// Says that the open alarm, or else the last one, was healthy: the model takes its windows as
    /// normal. It is an error if there has been none since the last call, or if a sensor was dead.
    pub fn accept(&mut self) -> Result<(), Error> {
        match &mut self.stage {
            Stage::Learning(_) => Err(Error::Invalid(
                "there is no alarm to accept, as it is still learning".into(),
            )),
            Stage::Watching(watching) => watching.accept(),
        }
    }

    /// Its model as it is now, with its settings and any open alarm, to save. `None` while it learns.
    pub fn model(&self) -> Option<StateModel> {
        self.watching().map(Watching::to_model)
    }
}

/// What the command and the Python package need of a [`Monitor`] beyond its public interface.
pub trait Watched {
    /// Takes one row, and appends its events.
    fn push_at(
        &mut self,
        row: &[f64],
        place: Place<'_>,
        events: &mut Vec<Event>,
    ) -> Result<(), Error>;
    /// The open alarm's reason, in words.
    fn open_alarm(&self) -> Option<&str>;
    /// Leaves the open alarm out of what it saves.
    fn forget_alarm(&mut self);
    /// The latest window's score over its limit.
    fn strain(&self) -> f64;
    /// A number that changes whenever there is something new to save; zero while it learns.
    fn revision(&self) -> u64;
    /// Its learner, while it learns.
    fn learner(&self) -> Option<&StateLearner>;
    /// What its fit warned of. Each is given once.
    fn take_warnings(&mut self) -> Vec<String>;
    /// Goes on with another model of the same channels, and that one's settings if it has any. An open alarm stays open.
    fn replace_model(&mut self, model: &StateModel) -> Result<(), Error>;
}

impl Watched for Monitor {
    #[inline]
    fn push_at(
        &mut self,
        row: &[f64],
        place: Place<'_>,
        events: &mut Vec<Event>,
    ) -> Result<(), Error> {
        self.rows += 1;
        match &mut self.stage {
            Stage::Watching(watching) => watching.push(row, place, events)?,
            Stage::Learning(learning) => {
                if learning.push(row) {
                    learning.rows = learning.rows.saturating_mul(2);
                    self.stage = Stage::Watching(learning.finish(&mut self.warnings)?.into());
                }
            }
        }
        Ok(())
    }

    fn open_alarm(&self) -> Option<&str> {
        Some(&self.watching()?.alarm.as_ref()?.why)
    }

    fn forget_alarm(&mut self) {
        if let Stage::Watching(watching) = &mut self.stage {
            watching.alarm = None;
        }
    }

    fn strain(&self) -> f64 {
        self.watching().map_or(0.0, Watching::strain)
    }

    fn revision(&self) -> u64 {
        self.watching().map_or(0, |watching| 1 + watching.revision)
    }

    fn learner(&self) -> Option<&StateLearner> {
        match &self.stage {
            Stage::Learning(learning) => Some(&learning.learner),
            Stage::Watching(_) => None,
        }
    }

    fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }

    fn replace_model(&mut self, model: &StateModel) -> Result<(), Error> {
        if model.channels().inputs() != self.channels().inputs() {
            return Err(Error::Channels {
                ours: self.channels().to_string(),
                theirs: model.channels().to_string(),
            });
        }
        let mut model = model.clone();
        let options = self.options().clone();
        let record = model.watch.get_or_insert(WatchRecord {
            options,
            ..WatchRecord::default()
        });
        record.alarm = self
            .watching()
            .and_then(|watching| watching.alarm.clone())
            .map(OpenAlarm::fading);
        self.stage = Stage::Watching(Watching::new(&model)?.into());
        Ok(())
    }
}
