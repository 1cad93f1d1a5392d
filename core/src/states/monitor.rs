//! The whole life of a device: learn, solve, watch.

use super::model::StateModel;
use super::plan::StaticWindows;
use super::search::{Search, StateOptions};
use super::shape::{Cause, HOPS};
use super::summary::StateSummary;
use super::tracker::Filter;
use crate::error::Error;
use crate::linalg::Backend;
use crate::num::{Access, Real, usable_values};

/// It has learnt enough after this many windows in a row that bring nothing new.
const FAMILIAR_WINDOWS: u32 = 64;
/// A window is new if a level or an energy is this many standard deviations from its mean.
const NEW: f32 = 6.0;
/// On accepting a stretch, all earlier ones together count as at most this many windows. Otherwise a
/// long past would leave it no room in the sample.
const PAST_WINDOWS: f32 = 4.0 * FAMILIAR_WINDOWS as f32;
/// The threshold, over the highest score of the healthy rows that set it.
const HEADROOM: f64 = 1.1;
/// An alarm lasts until the score is under this share of the threshold, so that a faint fault does not flicker.
const RELEASE: f64 = 0.6;
/// After this many windows with no reading, that itself is an alarm. One bad row spoils under two.
const BLIND_WINDOWS: usize = 2;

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
    pub(crate) summary: StateSummary<W>,
    pub(crate) model: StateModel<W>,
    scratch: W::Scratch,
    search: Search,
    filter: Filter<W::Real>,
    phase: Phase,
    /// The hops since the last new window, or since calibrating began.
    hops: u32,
    /// The highest score while calibrating.
    highest: W::Real,
    /// The sensitivity less one, so that it starts as zero.
    boost: W::Real,
    hold_off: u32,
    /// The rows for which the score has been past the threshold.
    raised: u32,
    /// The rows since the last reading, and the last channel that had an unusable value.
    blind: u16,
    broken: u8,
}

impl<W: StaticWindows<Real = T>, T: Real> Monitor<W> {
    /// A monitor that is learning. It is all zero bytes, so as a `static` it takes no flash.
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self {
            summary: StateSummary::new(),
            model: StateModel::new(),
            scratch: W::SCRATCH,
            search: Search::IDLE,
            filter: Filter::START,
            phase: Phase::Learning,
            hops: 0,
            highest: T::ZERO,
            boost: T::ZERO,
            hold_off: 0,
            raised: 0,
            blind: 0,
            broken: 0,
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
        Error::require(
            sensitivity >= T::of(0.01) && sensitivity <= T::of(100.0),
            "the sensitivity must be from 0.01 to 100",
        )?;
        self.boost = sensitivity - T::ONE;
        Ok(())
    }

    /// Raises an alarm only once the score has been past the threshold for more than this many rows.
    /// It then lasts until the score is well under the threshold.
    pub fn set_hold_off(&mut self, rows: u32) {
        self.hold_off = rows;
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
        if self.phase == Phase::Learning {
            if let Some(novelty) = self.summary.take(row) {
                self.hops = if novelty > NEW * NEW {
                    0
                } else {
                    self.hops.saturating_add(1)
                };
            }
        } else {
            self.summary.bank.push(row);
            if self.phase != Phase::Solving
                && let Some(reading) = self.filter.follow(&self.model, &self.summary.bank)
            {
                self.blind = 0;
                let ratio = reading.score * (T::ONE + self.boost) / self.model.threshold();
                (status.state, status.score) = (
                    Some(reading.state),
                    (100.5 - 100.0 / (1.0 + ratio.to_f32())) as u8,
                );
                if self.phase == Phase::Calibrating {
                    self.highest = self.highest.at_least(reading.score);
                    self.hops = self
                        .hops
                        .saturating_add(u32::from(self.summary.bank.filled == 0));
                } else {
                    let bar = if self.raised > self.hold_off {
                        T::of(RELEASE)
                    } else {
                        T::ONE
                    };
                    self.raised = if ratio > bar {
                        self.raised.saturating_add(1)
                    } else {
                        0
                    };
                    status.alarm = (self.raised > self.hold_off).then_some(reading.cause);
                }
            } else if self.phase == Phase::Watching {
                self.go_blind(row, &mut status);
            }
        }
        status.enough = self.has_enough();
        status
    }

    /// A dead sensor must not pass for a healthy machine.
    #[cold]
    fn go_blind(&mut self, row: &[T], status: &mut Status) {
        if let Some(channel) = row.iter().position(|&x| !usable_values(&[x])) {
            self.broken = channel as u8;
        }
        self.blind = self.blind.saturating_add(1);
        if usize::from(self.blind) > BLIND_WINDOWS * W::SHAPE.window() {
            (status.score, status.alarm) = (
                100,
                Some(Cause {
                    channel: self.broken.into(),
                    band: 0,
                }),
            );
        }
    }

    /// As [`push`](Self::push), for a sensor's raw counts.
    pub fn push_counts(&mut self, counts: &[i16]) -> Status {
        let mut row = W::PLAN.backend().each(T::ZERO);
        row.as_mut()
            .assign(counts.iter().map(|&count| T::of_f32(count.into())));
        self.push(if counts.len() == W::SHAPE.channels() {
            row.as_ref()
        } else {
            &[]
        })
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
        self.search = Search::new(
            &self.summary,
            &options.keep_numbers(true),
            &self.model,
            self.scratch.as_ref(),
        )?;
        self.enter(Phase::Solving);
        Ok(())
    }

    /// Does a bounded slice of the solve, if there is one. True while more is left. After an error it is learning again.
    pub fn work(&mut self) -> Result<bool, Error> {
        if self.phase == Phase::Solving {
            match self
                .search
                .step(&self.summary, &mut self.model, self.scratch.as_mut())
            {
                Ok(None) => return Ok(true),
                Ok(Some(_)) => self.enter(Phase::Watching),
                Err(error) => {
                    self.enter(Phase::Learning);
                    return Err(error);
                }
            }
        }
        Ok(false)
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
        let (rows, needed) = (
            u64::from(self.hops) * W::SHAPE.hop() as u64,
            FAMILIAR_WINDOWS as usize * W::SHAPE.window(),
        );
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

    pub(crate) fn enter(&mut self, phase: Phase) {
        (self.phase, self.filter, self.highest) = (phase, Filter::START, T::ZERO);
        (self.hops, self.raised, self.blind, self.summary.sound) = (0, 0, 0, 0);
    }
}
