//! A model and the core's watcher, with what a host adds: names, settings, adapting and a record to resume from.

use momix_core::internal::{OnHeap, Tabulated, WatcherInternals};
use momix_core::states::{self as core, AlarmKind, Watcher};

use super::event::{Event, EventKind, Moment, Place, Reason};
use super::ranges::{Excursion, Ranges};
use crate::Error;
use crate::backend::DynamicWindows;
use crate::model::{OpenAlarm, StateModel, WatchOptions, WatchRecord};

#[derive(Clone, Debug)]
enum OwnReason {
    Moved,
    Left(Excursion),
}

#[derive(Clone, Debug)]
pub(super) struct Watching {
    /// What has been learnt, and the same made blind to the noise.
    pub learnt: StateModel,
    blurred: core::StateModel<DynamicWindows>,
    pub options: WatchOptions,
    watcher: Watcher<DynamicWindows>,
    ranges: Ranges,
    pub alarm: Option<OpenAlarm>,
    /// The constant columns that moved in the latest alarm, the last one last.
    moved: Vec<String>,
    /// Why the host raised the alarm that the next row will open.
    own_reason: Option<OwnReason>,
    /// Where the evidence, the visit and the gap began.
    suspect_since: Moment,
    visit_since: Moment,
    gap_since: Moment,
    /// It counts the changes that are worth saving.
    pub revision: u64,
    /// The stretches that it has taken in.
    pub accepted: u64,
    /// Whether it follows the ranges. Leaving one then raises an alarm, if it adapts.
    pub keeps_ranges: bool,
    /// Whether it takes in even the alarms that do not last.
    pub accepts_all: bool,
}

impl Watching {
    /// It takes up whatever the model's record says.
    pub(super) fn new(model: &StateModel) -> Result<Self, Error> {
        let plan = model.plan()?;
        let record = model.watch.clone().unwrap_or_default();
        // A model that was read from a file has room for the most states.
        let mut states = plan.model();
        states.restore(&model.states.tables())?;
        let mut watching = Self {
            blurred: states.clone(),
            learnt: StateModel {
                channels: model.channels.clone(),
                names: model.names.clone(),
                states,
                origin: model.origin.clone(),
                watch: None,
            },
            options: WatchOptions::default(),
            watcher: plan.new_watcher(),
            ranges: Ranges::new(&model.states.tables(), record.ranges),
            alarm: None,
            moved: record.moved,
            own_reason: None,
            suspect_since: Moment::default(),
            visit_since: Moment::default(),
            gap_since: Moment::default(),
            revision: 0,
            accepted: 0,
            keeps_ranges: false,
            accepts_all: false,
        };
        watching.configure(&record.options)?;
        watching.resume(record.alarm);
        if let Some(stretch) = record.stretch {
            let plain = watching.watcher.stretch().means.len();
            if stretch.means.len() != plain || stretch.variances.len() != plain {
                return Err(Error::Invalid(
                    "the record of its last alarm is not sized for the model".into(),
                ));
            }
            watching.watcher.set_stretch(stretch);
        }
        Ok(watching)
    }

    pub(super) fn resume(&mut self, alarm: Option<OpenAlarm>) {
        if let Some(alarm) = &alarm {
            self.watcher.resume_alarm(alarm.kind, alarm.state);
        }
        self.alarm = alarm;
    }

    /// After an error it is as it was.
    pub(super) fn configure(&mut self, options: &WatchOptions) -> Result<(), Error> {
        let states = self.learnt.states.states();
        if let Some(state) = options.resting.iter().find(|&&state| state >= states) {
            return Err(Error::Invalid(format!(
                "state {state} cannot rest, as the model's states are 0 to {}",
                states - 1
            )));
        }
        let blurred = blur(&self.learnt, &options.noise)?;
        self.watcher.set_sensitivity(options.sensitivity)?;
        for state in 0..states {
            self.watcher
                .set_resting(state, options.resting.contains(&state))?;
        }
        self.blurred = blurred;
        self.options = options.clone();
        self.keeps_ranges = options.adapt && self.ranges.record.is_used;
        Ok(())
    }

    /// The model, with a record to resume from.
    pub(super) fn to_model(&self) -> StateModel {
        let mut model = self.learnt.clone();
        self.watcher.store_visits(&mut model.states);
        model.watch = Some(WatchRecord {
            options: self.options.clone(),
            alarm: self.alarm.clone(),
            stretch: self.has_stretch().then(|| self.watcher.stretch().clone()),
            moved: self.moved.clone(),
            ranges: self.ranges.record.clone(),
        });
        model
    }

    /// Whether there is an alarm to accept.
    pub(super) fn has_stretch(&self) -> bool {
        !self.watcher.stretch().is_empty()
    }

    pub(super) fn strain(&self) -> f64 {
        self.watcher.strain()
    }

    pub(super) fn interrupt(&mut self) {
        self.watcher.interrupt();
    }

    pub(super) fn push(
        &mut self,
        row: &[f64],
        place: Place<'_>,
        events: &mut Vec<Event>,
    ) -> Result<(), Error> {
        let was_suspect = self.watcher.suspect_rows().is_some();
        if let Some(name) = place.moved {
            self.flag_moved(name);
        }
        let decided = self.watcher.push(&self.blurred, row);
        let own_reason = self.own_reason.take();
        if self.keeps_ranges && self.watcher.is_settled() {
            self.follow_ranges(row);
        }
        if !was_suspect && self.watcher.suspect_rows().is_some() {
            self.suspect_since = place.into();
        }
        for event in decided {
            events.push(self.describe(with_reason(event, own_reason.as_ref()), place));
        }
        if self.watcher.description().is_some() && self.alarm.is_some() {
            // Whatever is saved then holds at least half of the alarm's windows.
            self.revision += u64::from(self.watcher.stretch().hops.is_power_of_two());
            if self.options.adapt && (self.watcher.is_ripe() || !self.moved.is_empty()) {
                self.accept()?;
                self.ranges.restart();
            }
        }
        if self.accepts_all && self.alarm.is_none() && self.has_stretch() {
            self.accept()?;
        }
        Ok(())
    }

    fn flag_moved(&mut self, name: &str) {
        if self
            .learnt
            .channels
            .constants()
            .iter()
            .any(|(constant, _)| constant == name)
        {
            if self.alarm.is_none() {
                self.moved.clear();
            }
            self.moved.retain(|other| other != name);
            self.moved.push(name.into());
            self.watcher.raise();
            self.own_reason = Some(OwnReason::Moved);
        }
    }

    fn follow_ranges(&mut self, row: &[f64]) {
        self.ranges.add_row(row);
        let excursion = self
            .watcher
            .description()
            .and_then(|features| self.ranges.add_window(features, &self.options));
        if let Some(excursion) = excursion.filter(|_| self.options.adapt) {
            self.watcher.raise();
            self.own_reason = Some(OwnReason::Left(excursion));
        }
    }

    fn describe(&mut self, event: core::Event<f64>, place: Place<'_>) -> Event {
        match event {
            core::Event::State(state) => {
                self.visit_since = place.into();
                Event {
                    state: Some(state),
                    name: self.learnt.names.get(state).map(String::from),
                    ..Event::new(EventKind::State, place)
                }
            }
            core::Event::Alarm(alarm) => {
                let since = match alarm.kind {
                    AlarmKind::Dead => &self.gap_since,
                    AlarmKind::TooLong => &self.visit_since,
                    _ => &self.suspect_since,
                };
                if alarm.kind != AlarmKind::Moved {
                    self.moved.clear();
                }
                let reason = Reason::new(&self.learnt, &alarm, since.clone(), self.moved.last());
                self.alarm = Some(OpenAlarm {
                    kind: alarm.kind,
                    state: alarm.state,
                    why: reason.why.clone(),
                });
                self.revision += 1;
                Event {
                    state: Some(alarm.state),
                    name: self.learnt.names.get(alarm.state).map(String::from),
                    reason: Some(reason),
                    ..Event::new(EventKind::Alarm, place)
                }
            }
            core::Event::Clear => {
                self.alarm = None;
                self.revision += 1;
                Event::new(EventKind::Clear, place)
            }
            _ => {
                self.gap_since = place.into();
                Event::new(EventKind::Gap, place)
            }
        }
    }

    pub(super) fn accept(&mut self) -> Result<(), Error> {
        let mut states = self.learnt.states.clone();
        let outcome = self.watcher.accept_alarm(&mut states);
        if self.moved.is_empty() {
            outcome?;
        }
        // A forged record could otherwise leave a model that does not open.
        self.learnt.states.clone().restore(&states.tables())?;
        self.learnt.states = states;
        let mut constants = self.learnt.channels.constants();
        constants.retain(|(name, _)| !self.moved.contains(name));
        self.learnt.channels.set_constants(constants);
        self.moved.clear();
        self.alarm = self.alarm.take().map(|alarm| OpenAlarm {
            why: "it was accepted, and will soon clear".into(),
            ..alarm.fading()
        });
        self.blurred = blur(&self.learnt, &self.options.noise)?;
        self.revision += 1;
        self.accepted += 1;
        Ok(())
    }
}

/// The core knows nothing of the reasons for which the host raises an alarm.
fn with_reason(mut event: core::Event<f64>, reason: Option<&OwnReason>) -> core::Event<f64> {
    match (&mut event, reason) {
        (core::Event::Alarm(alarm), Some(OwnReason::Moved)) => alarm.kind = AlarmKind::Moved,
        (core::Event::Alarm(alarm), Some(OwnReason::Left(excursion))) => {
            alarm.kind = AlarmKind::Range;
            alarm.cause = excursion.cause;
            alarm.value = excursion.value;
            alarm.low = excursion.range.low;
            alarm.high = excursion.range.high;
        }
        _ => {}
    }
    event
}

fn blur(model: &StateModel, noise: &[f64]) -> Result<core::StateModel<DynamicWindows>, Error> {
    let mut blurred = model.states.clone();
    let channels = blurred.shape().channels();
    match *noise {
        [] => {}
        [all] => blurred.set_noise(&vec![all; channels])?,
        _ => blurred.set_noise(noise)?,
    }
    Ok(blurred)
}
