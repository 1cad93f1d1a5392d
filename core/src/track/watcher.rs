//! Watching a stream: one message when something goes wrong, one when it ends, and silence otherwise.

use super::event::{AlarmKind, Event};
use super::stretch::Stretch;
use super::watch::{AlarmSettings, Watch};
use crate::error::Error;
use crate::features::{Bank, Windows};
use crate::model::StateModel;
use crate::num::Real;

/// Turns a stream into [events](Event), with a [`StateModel`] of it while healthy. It learns no fault.
///
/// ```
/// use momix_core::states::{Event, StateModel, StateOptions, StateSummary, StaticWindows, Watcher};
///
/// type Fan = momix_core::windows!(f32, channels = 1, window = 32, states = 1, memory = 8 * 1024);
/// let hum = |t: u32| [(t as f32 * 0.7).sin() + 0.1 * ((t * t % 1009) as f32).sin()];
/// let mut summary = StateSummary::<Fan>::new();
/// (0..8000).for_each(|t| summary.update(&hum(t)));
/// let mut model = StateModel::new();
/// summary.solve(&StateOptions::exactly(1), &mut model, &mut { Fan::SCRATCH })?;
///
/// let mut watcher = Watcher::new();
/// let mut alarms = |row: [f32; 1]| watcher.push(&model, &row).filter(|event| matches!(event, Event::Alarm(_))).count();
/// assert_eq!((0..8000).map(hum).map(&mut alarms).sum::<usize>(), 0);
/// assert_eq!((0..8000).map(|_| alarms([0.0])).sum::<usize>(), 1);
/// # Ok::<(), momix_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Watcher<W: Windows> {
    bank: Bank<W>,
    settings: AlarmSettings<W::Real>,
    watch: Watch<W>,
}

impl<W: Windows<Real = T>, T: Real> Watcher<W> {
    pub(crate) const fn with_buffers(
        bank: Bank<W>,
        lately: W::Plain,
        means: W::Plain,
        variances: W::Plain,
    ) -> Self {
        Self {
            bank,
            settings: AlarmSettings::DEFAULT,
            watch: Watch::new(lately, means, variances),
        }
    }

    /// Multiplies every score, by 0.01 to 100. At first it is 1, and more gives more alarms.
    pub fn set_sensitivity(&mut self, sensitivity: T) -> Result<(), Error> {
        self.settings.set_sensitivity(sensitivity)
    }

    /// Says whether a state may last for any time, as being switched off may. At first none may.
    pub fn set_resting(&mut self, state: usize, rests: bool) -> Result<(), Error> {
        self.settings.set_resting(state, rests)
    }

    fn suits(&self, model: &StateModel<W>) -> bool {
        model.states() > 0 && model.shape().agrees_with(&self.bank.plan.shape())
    }

    /// Takes a row, and gives the events that it decides. There are none if the model is empty or of
    /// other windows. It cannot panic.
    #[inline]
    pub fn push(
        &mut self,
        model: &StateModel<W>,
        row: &[T],
    ) -> impl Iterator<Item = Event<T>> + use<W, T> {
        self.bank.push(row);
        let mut events = [None; 2];
        if self.suits(model) {
            self.watch.follow(model, &self.settings, &self.bank, row);
            events = self.watch.events(model, &self.bank);
        }
        events.into_iter().flatten()
    }

    /// Whether an alarm is open.
    pub fn is_alarmed(&self) -> bool {
        self.watch.is_alarmed
    }

    /// The latest window's score over its limit. Above 1, it counts towards an alarm.
    pub fn strain(&self) -> T {
        self.watch.strain
    }

    /// Says that the open alarm, or else the last one, was healthy: the model takes its windows as
    /// normal. It is an error if there has been none since the last call, or if a sensor was dead.
    pub fn accept_alarm(&mut self, model: &mut StateModel<W>) -> Result<(), Error> {
        Error::require(self.suits(model), "the model is empty, or of other windows")?;
        self.watch.accept(model)
    }

    /// Marks a break in the stream, which no window or visit will span. An open alarm stays open.
    pub fn interrupt(&mut self) {
        self.bank.restart();
        self.watch.interrupt();
    }
}

/// What a host needs to keep a [`Watcher`] across a restart, and to let it learn.
pub trait WatcherInternals<W: Windows> {
    /// The windows of the latest alarm.
    fn stretch(&self) -> &Stretch<W::Real, W::Plain>;
    /// Replaces them.
    fn set_stretch(&mut self, stretch: Stretch<W::Real, W::Plain>);
    /// Opens an alarm of this kind, with no event.
    fn resume_alarm(&mut self, kind: AlarmKind, state: usize);
    /// Raises an alarm with the next row, for a reason that only the host knows.
    fn raise(&mut self);
    /// Whether the latest window is judged, which those near a start or a gap are not.
    fn is_settled(&self) -> bool;
    /// The rows since the evidence for an alarm began, if there is any.
    fn suspect_rows(&self) -> Option<u32>;
    /// Whether the open alarm has lasted for long enough to learn from.
    fn is_ripe(&self) -> bool;
    /// Gives the model the longest visits that have been counted.
    fn store_visits(&self, model: &mut StateModel<W>);
    /// The description of the window that the last row ended, if it did.
    fn description(&self) -> Option<&[W::Real]>;
}

impl<W: Windows<Real = T>, T: Real> WatcherInternals<W> for Watcher<W> {
    fn stretch(&self) -> &Stretch<T, W::Plain> {
        &self.watch.stretch
    }

    fn set_stretch(&mut self, stretch: Stretch<T, W::Plain>) {
        self.watch.stretch = stretch;
    }

    fn resume_alarm(&mut self, kind: AlarmKind, state: usize) {
        self.watch.resume(kind, state);
    }

    fn raise(&mut self) {
        self.watch.raise();
    }

    fn is_settled(&self) -> bool {
        self.watch.is_settled()
    }

    fn suspect_rows(&self) -> Option<u32> {
        self.watch.suspect_rows()
    }

    fn is_ripe(&self) -> bool {
        self.watch.is_ripe(self.bank.plan.shape().window())
    }

    fn store_visits(&self, model: &mut StateModel<W>) {
        self.watch.store_visits(model);
    }

    fn description(&self) -> Option<&[T]> {
        self.bank.description()
    }
}
