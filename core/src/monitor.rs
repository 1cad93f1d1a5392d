//! The whole life of a device: learn, solve, watch.

use crate::error::Error;
use crate::features::{Cause, HOPS};
use crate::learn::windows::StateSummary;
use crate::linalg::PerChannel;
use crate::model::StateModel;
use crate::num::{Access, Real, Scalar};
use crate::solve::windows::{Progress, StateOptions};
use crate::storage::StaticWindows;
use crate::track::{Alarm, Follower};
use crate::wire::{Fault, Labels, WireError};

/// It has learnt enough after this many windows in a row that bring nothing new. Their spread is
/// then known to a tenth.
const FAMILIAR_WINDOWS: u32 = 64;
/// A window is new if a level or an energy is this many standard deviations from its mean,
/// which chance does not reach.
const NEW: f32 = 6.0;
/// On accepting a stretch, all earlier ones together count as at most this many windows. Otherwise a
/// long past would leave it no room in the sample.
const PAST_WINDOWS: f32 = 4.0 * FAMILIAR_WINDOWS as f32;
/// The threshold, over the highest score of the healthy rows that set it, since later ones go a little higher.
const HEADROOM: f64 = 1.1;

/// What a [`Monitor`] is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[repr(u8)]
pub enum Phase {
    /// It takes every row as healthy.
    Learning,
    /// It needs calls of [`Monitor::work`], and says nothing of the rows.
    Solving,
    /// It labels and scores the rows, and learns nothing.
    Watching,
    /// It labels the rows, and takes them as healthy to set its threshold.
    Calibrating,
}

/// What a [`Monitor`] says after a row.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Status {
    /// What it is doing.
    pub phase: Phase,
    /// Whether it has had enough rows to end learning or calibrating. It cannot know of a state that it has not met.
    pub enough: bool,
    /// The state, while it watches or calibrates and the latest window is whole.
    pub state: Option<usize>,
    /// From 0, for an ordinary window, to 100. Above 50 is past the threshold.
    pub score: u8,
    /// What most explains the alarm, if there is one.
    pub alarm: Option<Cause>,
}

/// Learns a machine's states, and then watches it, in fixed memory.
///
/// ```
/// use momix_core::states::{Monitor, StateOptions};
///
/// type Fan = momix_core::windows!(f32, channels = 1, window = 32, states = 2, memory = 4096);
/// let mut monitor = Monitor::<Fan>::new(); // on a device, a `static`
/// # let mut t = 0.0f32;
/// # let mut sensor = || { t += 1.0; [(900.0 * (0.7 * t).sin() + 90.0 * (t * t).sin()) as i16] };
///
/// while !monitor.push_counts(&sensor()).enough {}
/// monitor.watch(&StateOptions::up_to(2))?;
/// while monitor.work()? {
///     monitor.push_counts(&sensor());
/// }
/// assert!(monitor.push_counts(&sensor()).alarm.is_none());
/// assert!((0..100).any(|_| monitor.push_counts(&[0]).alarm.is_some()));
/// # Ok::<(), momix_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Monitor<W: StaticWindows> {
    summary: StateSummary<W>,
    model: StateModel<W>,
    scratch: W::Scratch,
    progress: Progress,
    follower: Follower<W::Real>,
    phase: Phase,
    /// The hops since the last new window, or since calibrating began.
    hops: u32,
    /// The highest score while calibrating.
    highest: W::Real,
    alarm: Alarm<W::Real>,
}

impl<W: StaticWindows<Real = T>, T: Real> Monitor<W> {
    /// A monitor that is learning. It is all zero bytes, so as a `static` it takes no flash.
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self {
            summary: StateSummary::new(),
            model: StateModel::new(),
            scratch: W::SCRATCH,
            progress: Progress::IDLE,
            follower: Follower::START,
            phase: Phase::Learning,
            hops: 0,
            highest: T::ZERO,
            alarm: Alarm::QUIET,
        }
    }

    /// What it is doing.
    pub fn phase(&self) -> Phase {
        self.phase
    }

    /// What it has learnt from.
    pub fn summary(&self) -> &StateSummary<W> {
        &self.summary
    }

    /// Its model, which has no states before the first solve and during any.
    pub fn model(&self) -> &StateModel<W> {
        &self.model
    }

    /// Multiplies every score, by 0.01 to 100. At first it is 1, and more gives more alarms.
    pub fn set_sensitivity(&mut self, sensitivity: T) -> Result<(), Error> {
        let in_range = sensitivity >= T::of(0.01) && sensitivity <= T::of(100.0);
        Error::require(in_range, "the sensitivity must be from 0.01 to 100")?;
        self.alarm.boost = sensitivity - T::ONE;
        Ok(())
    }

    /// Raises an alarm only once the score has been past the threshold for more than this many rows.
    /// It then lasts until the score is well under the threshold.
    pub fn set_hold_off(&mut self, rows: u32) {
        self.alarm.hold_off = rows;
    }

    /// Takes a row. It cannot panic. A row that is not usable spoils the windows that hold it.
    /// If that leaves it with no reading for two windows while it watches, it raises an alarm for that channel.
    pub fn push(&mut self, row: &[T]) -> Status {
        let mut status = Status {
            phase: self.phase,
            enough: false,
            state: None,
            score: 0,
            alarm: None,
        };
        match self.phase {
            Phase::Learning => self.learn(row),
            Phase::Solving => self.summary.bank.push(row),
            Phase::Watching | Phase::Calibrating => self.follow(row, &mut status),
        }
        status.enough = self.has_enough();
        status
    }

    #[inline(always)]
    fn learn(&mut self, row: &[T]) {
        match self.summary.take(row) {
            Some(novelty) if novelty > NEW * NEW => self.hops = 0,
            Some(_) => self.hops = self.hops.saturating_add(1),
            None => {}
        }
    }

    #[inline(always)]
    fn follow(&mut self, row: &[T], status: &mut Status) {
        let bank = &mut self.summary.bank;
        bank.push(row);
        let Some(reading) = self.follower.follow(&self.model, bank) else {
            if self.phase == Phase::Watching {
                status.alarm = self.alarm.follow_blindly(row, W::SHAPE.window());
                status.score = if status.alarm.is_some() { 100 } else { 0 };
            }
            return;
        };
        let ratio = self.alarm.ratio(&reading, self.model.threshold());
        status.state = Some(reading.state);
        status.score = (100.5 - 100.0 / (1.0 + ratio.to_f32())) as u8;
        if self.phase == Phase::Watching {
            status.alarm = self.alarm.follow(ratio).then_some(reading.cause);
        } else {
            self.highest = self.highest.at_least(reading.score);
            self.hops = self.hops.saturating_add(bank.ended_hop().into());
        }
    }

    /// As [`push`](Self::push), for a sensor's raw counts.
    pub fn push_counts(&mut self, counts: &[i16]) -> Status {
        let mut row = W::ZEROS.backend().each(T::ZERO);
        row.as_mut()
            .assign(counts.iter().map(|&count| T::of_f32(count.into())));
        let whole = counts.len() == W::SHAPE.channels();
        self.push(if whole { row.as_ref() } else { &[] })
    }

    fn has_enough(&self) -> bool {
        self.hops >= FAMILIAR_WINDOWS * HOPS as u32
    }

    /// Marks a break in the stream, such as lost rows or a sleep.
    pub fn interrupt(&mut self) {
        self.summary.interrupt();
    }

    /// Ends learning. It solves through calls of [`work`](Self::work), and then watches. States that
    /// it had before keep their numbers. After an error it goes on learning.
    pub fn watch(&mut self, options: &StateOptions) -> Result<(), Error> {
        self.require(Phase::Learning)?;
        let options = options.keep_numbers(true);
        self.progress = Progress::new(&self.summary, &options, &self.model, self.scratch.as_ref())?;
        self.enter(Phase::Solving);
        Ok(())
    }

    /// Does a bounded slice of the solve, if there is one. True while more is left. After an error it is learning again.
    pub fn work(&mut self) -> Result<bool, Error> {
        if self.phase != Phase::Solving {
            return Ok(false);
        }
        let Some(outcome) =
            self.progress
                .step(&self.summary, &mut self.model, self.scratch.as_mut())
        else {
            return Ok(true);
        };
        self.enter(if outcome.is_ok() {
            Phase::Watching
        } else {
            Phase::Learning
        });
        outcome.map(|_| false)
    }

    /// Says that what it sees now is healthy, flagged or not. It learns again, beside what it knew,
    /// until the next [`watch`](Self::watch). A model from a host has no summary to add to, and is refused.
    pub fn accept(&mut self) -> Result<(), Error> {
        self.require(Phase::Watching)?;
        Error::require(
            self.summary.runs() > 0,
            "a model from a host has no summary to add to: start afresh",
        )?;
        self.summary
            .forget((PAST_WINDOWS / self.summary.windows()).at_most(1.0));
        self.enter(Phase::Learning);
        Ok(())
    }

    /// Says that the rows from now on are healthy, until [`end_calibration`](Self::end_calibration).
    pub fn calibrate(&mut self) -> Result<(), Error> {
        self.require(Phase::Watching)?;
        self.enter(Phase::Calibrating);
        Ok(())
    }

    /// Sets the threshold a tenth above those rows' highest score, and watches again. It is an error
    /// until there are [enough](Status::enough) of them.
    pub fn end_calibration(&mut self) -> Result<(), Error> {
        self.require(Phase::Calibrating)?;
        let rows = u64::from(self.hops) * W::SHAPE.hop() as u64;
        let needed = FAMILIAR_WINDOWS as usize * W::SHAPE.window();
        Error::TooFewRows { rows, needed }.unless(self.has_enough())?;
        self.model
            .set_threshold((self.highest * T::of(HEADROOM)).at_least(T::ONE))?;
        self.enter(Phase::Watching);
        Ok(())
    }

    /// Forgets all that it learnt, and keeps the settings.
    pub fn clear(&mut self) {
        self.summary.clear();
        self.model.clear();
        self.enter(Phase::Learning);
    }

    fn require(&self, phase: Phase) -> Result<(), Error> {
        Error::OutOfOrder.unless(self.phase == phase)
    }

    fn enter(&mut self, phase: Phase) {
        self.phase = phase;
        self.follower = Follower::START;
        self.alarm.reset();
        self.highest = T::ZERO;
        self.hops = 0;
        self.summary.history.held = 0;
    }
}

impl<W: StaticWindows> Monitor<W> {
    /// Writes its summary's file and then, if it has a model, that file. A host opens the two as they are.
    pub fn save<E>(
        &mut self,
        page: &mut [u8],
        mut sink: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<usize, WireError<E>> {
        let mut len = self.summary.save(Labels::NONE, page, &mut sink)?;
        if self.model.states() > 0 {
            len += self.model.save(Labels::NONE, page, &mut sink)?;
        }
        Ok(len)
    }

    /// Restores what [`save`](Self::save) wrote, a byte at a time. It watches if there was a model, and
    /// otherwise learns. After an error it has forgotten all.
    pub fn load<E>(
        &mut self,
        mut source: impl FnMut(&mut [u8]) -> Result<usize, E>,
    ) -> Result<(), WireError<E>> {
        self.clear();
        let mut any_model = false;
        let loaded = self.summary.load(&mut [0], &mut source).and_then(|_| {
            let model = self.model.load(&mut [0], |page| {
                source(page).inspect(|&count| any_model |= count > 0)
            });
            match model {
                Err(WireError::Format(Fault::CutShort)) if !any_model => Ok(()),
                other => other.map(drop),
            }
        });
        self.interrupt();
        match loaded {
            Ok(()) if any_model => self.enter(Phase::Watching),
            Ok(()) => {}
            Err(_) => self.clear(),
        }
        loaded
    }

    /// Forgets all, and watches with a model from `momix fit --window ROWS --memory BYTES -o FILE.momix`.
    /// If the file is refused by its header, nothing changes.
    pub fn load_model<E>(
        &mut self,
        page: &mut [u8],
        source: impl FnMut(&mut [u8]) -> Result<usize, E>,
    ) -> Result<(), WireError<E>> {
        let loaded = self.model.load(page, source).map(drop);
        if loaded.is_ok() {
            self.summary.clear();
            self.enter(Phase::Watching);
        } else if self.model.states() == 0 {
            self.enter(Phase::Learning);
        }
        loaded
    }
}

#[cfg(feature = "embedded-storage")]
impl<W: StaticWindows> crate::wire::Files for Monitor<W> {
    fn write<E>(
        &mut self,
        page: &mut [u8],
        sink: crate::wire::Sink<'_, E>,
    ) -> Result<usize, WireError<E>> {
        self.save(page, sink)
    }

    fn read<E>(&mut self, source: crate::wire::Source<'_, E>) -> Result<(), WireError<E>> {
        self.load(source)
    }
}
