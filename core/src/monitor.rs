//! The whole life of a device: learn, solve, watch.

use crate::error::Error;
use crate::features::{Cause, HOPS};
use crate::learn::windows::StateSummary;
use crate::model::{Limits, StateModel, Tabulated};
use crate::num::{Access, Deal, Real, Scalar};
use crate::solve::windows::{Progress, StateOptions};
use crate::storage::{StaticWindows, Working};
use crate::track::{Alarm, AlarmSettings, Event, Watch};
use crate::wire::{Labels, Reader, Transport, WireError, Writer};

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

/// A Cortex-M4F filters a block in fewer instructions with its FPU than with its integer multiply-adds.
const HAS_FPU: bool = cfg!(all(target_arch = "arm", target_abi = "eabihf"));

#[inline(always)]
fn as_values<T: Real>(counts: &[i16]) -> impl Iterator<Item = T> {
    counts.iter().map(|&count| T::of_f32(count.into()))
}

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
    /// It labels and scores the rows, and raises alarms.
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
    /// From 0, for an ordinary window, to 100. Above 50 counts towards an alarm.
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
pub struct Monitor<W: Working> {
    summary: StateSummary<W>,
    model: StateModel<W>,
    work: Work<W>,
    settings: AlarmSettings<W::Real>,
    /// Adds to a model from a host. As a pointer, that code takes no flash in firmware that never accepts.
    teach: Option<Teach<W>>,
    phase: Phase,
    /// The hops since the last new window, or since calibrating began.
    hops: u32,
    /// Whether a save in slices is under way, and how many have begun.
    is_saving: bool,
    #[cfg_attr(not(feature = "embedded-storage"), allow(dead_code))]
    saves: u16,
}

type Teach<W> = fn(&mut Watch<W>, &mut StateModel<W>) -> Result<(), Error>;

/// It never solves and watches at once, so the two share their memory.
#[derive(Clone, Debug)]
#[repr(u8)]
#[allow(clippy::large_enum_variant)]
enum Work<W: Working> {
    Solve {
        progress: Progress,
        scratch: W::Spare,
    },
    Watch(Watch<W>),
}

impl<W: StaticWindows> Monitor<W> {
    /// A monitor that is learning. It is all zero bytes, so as a `static` it takes no flash.
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self::of_parts(StateSummary::new(), StateModel::new(), W::SCRATCH)
    }
}

/// A monitor that is learning, from an empty summary and an empty model of the same windows.
pub fn monitor_of<W: Working>(summary: StateSummary<W>, model: StateModel<W>) -> Monitor<W> {
    let scratch = model.plan.spare();
    Monitor::of_parts(summary, model, scratch)
}

impl<W: Working<Real = T>, T: Real> Monitor<W> {
    const fn of_parts(summary: StateSummary<W>, model: StateModel<W>, scratch: W::Spare) -> Self {
        Self {
            summary,
            model,
            work: Work::Solve {
                progress: Progress::IDLE,
                scratch,
            },
            settings: AlarmSettings::DEFAULT,
            teach: None,
            phase: Phase::Learning,
            hops: 0,
            is_saving: false,
            saves: 0,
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
        self.settings.set_sensitivity(sensitivity)
    }

    /// Says whether a state may last for any time, as being switched off may. At first none may.
    pub fn set_resting(&mut self, state: usize, rests: bool) -> Result<(), Error> {
        self.settings.set_resting(state, rests)
    }

    /// The alarm that is open, if there is one, with its reason.
    pub fn alarm(&self) -> Option<Alarm<T>> {
        self.watching()?.alarm(&self.model, &self.summary.bank)
    }

    /// The events that the last row decided, as a [`Watcher`](crate::states::Watcher) gives them.
    pub fn events(&self) -> impl Iterator<Item = Event<T>> + use<W, T> {
        let events = self.watching().map_or([None; 2], |watch| {
            watch.events(&self.model, &self.summary.bank)
        });
        events.into_iter().flatten()
    }

    fn watching(&self) -> Option<&Watch<W>> {
        match &self.work {
            Work::Watch(watch) if self.phase != Phase::Learning => Some(watch),
            _ => None,
        }
    }

    /// Delays each alarm by this many rows, and drops one that is over sooner.
    pub fn set_hold_off(&mut self, rows: u32) {
        self.settings.hold_off = rows;
    }

    /// Takes a row. It cannot panic. A row that is not usable spoils the windows that hold it.
    /// If that leaves it with no reading for two windows while it watches, it raises an alarm for that channel.
    pub fn push(&mut self, row: &[T]) -> Status {
        self.summary.bank.push(row);
        self.react(row)
    }

    fn blank_status(&self) -> Status {
        Status {
            phase: self.phase,
            enough: false,
            state: None,
            score: 0,
            alarm: None,
        }
    }

    /// Whether it passes over its rows, because what it has learnt must keep still.
    #[inline(always)]
    fn is_idle(&self) -> bool {
        self.phase == Phase::Solving || (self.phase == Phase::Learning && self.is_saving)
    }

    /// Follows a row that the bank has taken.
    #[inline(never)]
    fn react(&mut self, row: &[T]) -> Status {
        let mut status = self.blank_status();
        match &self.work {
            _ if self.is_idle() => {}
            Work::Solve { .. } => self.learn(row),
            Work::Watch(_) => self.follow(row, &mut status),
        }
        status.enough = self.has_enough();
        status
    }

    #[inline(always)]
    fn learn(&mut self, row: &[T]) {
        match self.summary.follow(row) {
            Some(novelty) if novelty > NEW * NEW => self.hops = 0,
            Some(_) => self.hops = self.hops.saturating_add(1),
            None => {}
        }
    }

    #[inline(always)]
    fn follow(&mut self, row: &[T], status: &mut Status) {
        let Work::Watch(watch) = &mut self.work else {
            return;
        };
        let bank = &self.summary.bank;
        let reading = watch.follow(&self.model, &self.settings, bank, row);
        if self.phase != Phase::Watching && reading.is_some() {
            self.hops = self.hops.saturating_add(bank.ended_hop().into());
        }
        if self.phase == Phase::Learning {
            if let Some(teach) = self
                .teach
                .filter(|_| watch.is_ripe(self.model.shape().window()))
            {
                _ = teach(watch, &mut self.model);
                self.hops = 0;
            }
            return;
        }
        if watch.is_alarmed {
            status.alarm = watch.cause(&self.model);
            status.score = 100;
        }
        if let Some(reading) = reading {
            status.state = Some(reading.state);
            status.score = (100.5 - 100.0 / (1.0 + watch.strain.to_f32())) as u8;
        }
    }

    /// As [`push`](Self::push), for a sensor's raw counts.
    pub fn push_counts(&mut self, counts: &[i16]) -> Status {
        let mut row = self.model.plan.row();
        row.as_mut().assign(as_values(counts));
        let whole = counts.len() == self.model.shape().channels();
        self.push(if whole { row.as_ref() } else { &[] })
    }

    /// Takes rows of counts off the front of a block, which has them end to end. It stops after a row that
    /// decides [events](Self::events), so call it until the block is empty. The status is its last row's.
    ///
    /// Without an FPU it filters plain windows in integers, and then agrees with [`push_counts`](Self::push_counts)
    /// to within the rounding of `f32`. Values left over from whole rows are a row that is not usable. It cannot panic.
    pub fn push_block(&mut self, block: &mut &[i16]) -> Status {
        let shape = self.model.shape();
        let channels = shape.channels().max(1);
        let mut status = self.blank_status();
        while block.len() >= channels {
            let rows = self.pass((block.len() / channels).min(self.summary.bank.room()));
            let bank = &mut self.summary.bank;
            if HAS_FPU || shape.is_rich() {
                let mut row = self.model.plan.row();
                for _ in 0..rows {
                    row.as_mut().assign(as_values(block.deal(channels)));
                    bank.push(row.as_ref());
                }
            } else {
                bank.push_counts(block.deal(rows * channels), rows);
            }
            status = self.react(&[]);
            if self.watching().is_some_and(Watch::has_news) {
                return status;
            }
        }
        match core::mem::take(block) {
            [] => status,
            _ => self.push(&[]),
        }
    }

    /// Returns how many of some rows within a hop can be taken together, and counts all but the last of those.
    #[inline(always)]
    fn pass(&mut self, rows: usize) -> usize {
        let passed = rows.saturating_sub(1) as u32;
        let is_idle = self.is_idle();
        let offered = &mut self.summary.counts.offered;
        match &mut self.work {
            _ if is_idle => {}
            Work::Solve { .. } => *offered = offered.wrapping_add(passed.into()),
            Work::Watch(watch)
                if self.phase != Phase::Learning && watch.is_steady(&self.settings) =>
            {
                watch.pass(passed)
            }
            Work::Watch(_) => return 1,
        }
        rows
    }

    fn has_enough(&self) -> bool {
        self.hops >= FAMILIAR_WINDOWS * HOPS as u32
    }

    /// Marks a break in the stream, such as lost rows or a sleep.
    pub fn interrupt(&mut self) {
        self.summary.interrupt();
        if let Work::Watch(watch) = &mut self.work {
            watch.interrupt();
        }
    }

    /// Ends learning. It solves through calls of [`work`](Self::work), and then watches. States that
    /// it had before keep their numbers. After an error it goes on learning.
    pub fn watch(&mut self, options: &StateOptions) -> Result<(), Error> {
        self.require(Phase::Learning)?;
        match &mut self.work {
            Work::Solve { progress, scratch } => {
                let options = options.keep_numbers(true);
                *progress = Progress::new(&self.summary, &options, &self.model, scratch.as_ref())?;
            }
            // It may have met nothing strange since it last took a stretch in.
            Work::Watch(watch) => _ = self.teach.map(|teach| teach(watch, &mut self.model)),
        }
        self.set_phase(Phase::Solving);
        Ok(())
    }

    /// Does a bounded slice of the solve, if there is one. True while more is left. After an error it is learning again.
    pub fn work(&mut self) -> Result<bool, Error> {
        if self.phase != Phase::Solving {
            return Ok(false);
        }
        if let Work::Solve { progress, scratch } = &mut self.work {
            let Some(outcome) = progress.step(&self.summary, &mut self.model, scratch.as_mut())
            else {
                return Ok(true);
            };
            outcome.inspect_err(|_| self.start_learning())?;
        }
        self.start_watching();
        Ok(false)
    }

    /// Says that what it sees now is healthy, flagged or not. It learns again, beside what it knew,
    /// until the next [`watch`](Self::watch). A model from a host keeps its states, and takes in each
    /// strange stretch as [`accept_alarm`](Self::accept_alarm) does.
    pub fn accept(&mut self) -> Result<(), Error> {
        self.require(Phase::Watching)?;
        if self.summary.runs() == 0 {
            self.teach = Some(Watch::accept);
            self.set_phase(Phase::Learning);
            return Ok(());
        }
        self.summary
            .forget((PAST_WINDOWS / self.summary.windows()).at_most(1.0));
        self.start_learning();
        Ok(())
    }

    /// Says that the open alarm, or else the last one, was healthy. The model takes its windows as normal
    /// at once, with no solve. It is an error if there has been no alarm since the last call, or if a sensor was dead.
    pub fn accept_alarm(&mut self) -> Result<(), Error> {
        match &mut self.work {
            Work::Watch(watch) if self.phase == Phase::Watching => watch
                .accept(&mut self.model)
                .inspect(|()| self.is_saving = false),
            _ => Err(Error::OutOfOrder),
        }
    }

    /// Says that the rows from now on are healthy, until [`end_calibration`](Self::end_calibration).
    pub fn calibrate(&mut self) -> Result<(), Error> {
        self.require(Phase::Watching)?;
        self.set_phase(Phase::Calibrating);
        Ok(())
    }

    /// Sets the threshold a tenth above those rows' highest score, and watches again. It is an error
    /// until there are [enough](Status::enough) of them.
    pub fn end_calibration(&mut self) -> Result<(), Error> {
        self.require(Phase::Calibrating)?;
        let rows = u64::from(self.hops) * self.model.shape().hop() as u64;
        let needed = FAMILIAR_WINDOWS as usize * self.model.shape().window();
        Error::TooFewRows { rows, needed }.unless(self.has_enough())?;
        let highest = self.watching().map_or(Limits::NONE, |watch| watch.highest);
        let window = (highest.window * T::of(HEADROOM)).at_least(T::ONE);
        // Running means change slowly, so these few windows can raise their limit, and not lower it.
        let lasting = (highest.lasting * T::of(HEADROOM))
            .at_least(self.model.tables().alarm_limits().lasting);
        self.model.set_threshold(window)?;
        self.model.limits = Limits { window, lasting };
        self.store_visits();
        self.start_watching();
        Ok(())
    }

    /// Forgets all that it learnt, and keeps the settings.
    pub fn clear(&mut self) {
        self.summary.clear();
        self.model.clear();
        self.start_learning();
    }

    fn require(&self, phase: Phase) -> Result<(), Error> {
        Error::OutOfOrder.unless(self.phase == phase)
    }

    #[inline(never)]
    fn start_learning(&mut self) {
        if let Work::Watch(_) = self.work {
            self.work = Work::Solve {
                progress: Progress::IDLE,
                scratch: self.model.plan.spare(),
            };
        }
        self.set_phase(Phase::Learning);
    }

    #[inline(never)]
    fn start_watching(&mut self) {
        let plan = self.model.plan;
        self.work = Work::Watch(Watch::new(plan.plain(0), plan.plain(1), plan.plain(2)));
        self.set_phase(Phase::Watching);
    }

    fn set_phase(&mut self, phase: Phase) {
        self.phase = phase;
        self.is_saving = false;
        self.settings.is_calibrating = phase == Phase::Calibrating;
        if let Work::Watch(watch) = &mut self.work {
            watch.highest = Limits::NONE;
        }
        self.hops = 0;
        self.summary.history.held = 0;
    }

    fn store_visits(&mut self) {
        if let Work::Watch(watch) = &self.work {
            watch.store_visits(&mut self.model);
        }
    }
}

impl<W: Working> Monitor<W> {
    /// Writes its summary's file and then, if it has a model, that file. A host opens the two as they are.
    pub fn save<E>(
        &mut self,
        page: &mut [u8],
        mut sink: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<usize, WireError<E>> {
        let mut writer = Writer::new(page, &mut sink);
        self.write(&mut writer);
        writer.finish()
    }

    /// Writes its summary's file alone, which `momix merge` and `momix fit` read.
    pub fn save_summary<E>(
        &mut self,
        page: &mut [u8],
        sink: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<usize, WireError<E>> {
        self.summary.save(Labels::NONE, page, sink)
    }

    /// Gives up a save in slices, if there is one. The last save stands.
    pub fn cancel_save(&mut self) {
        self.is_saving = false;
    }

    fn write(&mut self, codec: &mut dyn Transport) {
        self.cancel_save();
        self.store_visits();
        self.write_as_it_is(codec);
    }

    fn write_as_it_is(&mut self, codec: &mut dyn Transport) {
        self.summary.write(codec);
        if self.model.states() > 0 {
            self.model.write(codec);
        }
    }

    /// Restores what [`save`](Self::save) wrote, a byte at a time. It watches if there was a model, and
    /// otherwise learns. After an error it has forgotten all.
    pub fn load<E>(
        &mut self,
        mut source: impl FnMut(&mut [u8]) -> Result<usize, E>,
    ) -> Result<(), WireError<E>> {
        let page = &mut [0];
        let mut reader = Reader::new(page, &mut source);
        let read = self.read(&mut reader);
        reader.finish(read)
    }

    fn read<E>(&mut self, reader: &mut Reader<'_, E>) -> Option<()> {
        self.clear();
        self.summary.read(reader)?;
        self.interrupt();
        if reader.has_more() && self.model.read(reader).is_some() {
            self.start_watching();
        } else if !reader.is_sound() {
            self.clear();
            return None;
        }
        Some(())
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
            self.start_watching();
        } else if self.model.states() == 0 {
            self.start_learning();
        }
        loaded
    }
}

#[cfg(feature = "embedded-storage")]
impl<W: Working> crate::wire::Files for Monitor<W> {
    fn write_files(&mut self, codec: &mut dyn Transport) {
        self.write(codec);
    }

    fn read_files<E>(&mut self, reader: &mut Reader<'_, E>) -> Option<()> {
        self.read(reader)
    }
}

#[cfg(feature = "embedded-storage")]
impl<W: Working> crate::wire::Sliced for Monitor<W> {
    fn hold(&mut self) -> u16 {
        self.store_visits();
        // No run may span the rows that it passes over.
        self.summary.history.held = 0;
        self.is_saving = self.phase != Phase::Solving;
        self.saves = self.saves.wrapping_add(1);
        self.saves
    }

    fn is_held(&self, save: u16) -> bool {
        self.is_saving && self.saves == save
    }

    fn release(&mut self) {
        self.cancel_save();
    }

    fn write_held(&mut self, codec: &mut dyn Transport) {
        self.write_as_it_is(codec);
    }
}
