//! One monitor, and the file that it is kept in.

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use momix::input::{Batch, Reader};
use momix::internal::{Break, Piece, Place, Regrid, Watched, When, break_event, silence_event};
use momix::states::{Event, EventKind, Monitor, StateLearner, StateModel, WindowOptions};
use momix::{Error, Timing};

use super::output::Output;
use super::silence::Silence;
use crate::failure::notice;
use crate::tracked::moved_in;

/// How often a live monitor looks whether its file has been replaced, as by `momix accept`.
const LOOKING: Duration = Duration::from_secs(1);
/// How often it saves when nothing has happened. A kill loses this much of learning, and a memory card lasts.
const SAVING: Duration = Duration::from_secs(600);

/// What the flags say. Where they are silent, a stored setting holds.
pub struct Settings {
    pub sensitivity: Option<f64>,
    pub noise: Option<Vec<f64>>,
    pub resting: Option<Vec<usize>>,
    pub adapt: Option<bool>,
    pub lesson: Option<Lesson>,
    pub is_live: bool,
    /// How each device's rows are made even, if they are.
    pub pacing: Option<Timing>,
    /// The seconds after which a silence is reported.
    pub silence: Option<f64>,
}

/// A batch, with what is known of its rows.
pub struct Rows<'a> {
    pub reader: &'a Reader,
    pub batch: &'a Batch,
    pub constants: &'a [(String, f64)],
}

impl Rows<'_> {
    /// A row's number in the input.
    pub fn number(&self, index: usize) -> u64 {
        self.reader.earlier_rows() + index as u64
    }

    /// That of a row, or of a time that is some seconds later.
    #[inline]
    fn place(&self, index: usize, later: f64) -> Place<'_> {
        Place {
            row: self.number(index),
            time: Some(When {
                stamps: self.reader.stamps(),
                row: index,
                later,
            }),
            moved: moved_in(self.reader.moved(), self.constants, index).filter(|_| later == 0.0),
        }
    }
}

/// How a device with no model learns one.
pub struct Lesson {
    pub rows: u64,
    pub columns: Vec<String>,
    pub timing: Option<Timing>,
    pub no_level: bool,
    pub options: WindowOptions,
}

impl Lesson {
    pub fn start(&self) -> Result<Monitor, Error> {
        let mut learner = StateLearner::new(&self.columns, &self.options)?;
        learner.set_timing(self.timing.clone())?;
        if self.no_level {
            learner.ignore_levels();
        }
        let needed = learner.summaries()[0].shape().least_rows();
        if self.rows < needed as u64 {
            return Err(Error::Invalid(format!(
                "--learn needs at least {needed} rows, which is 8 windows"
            )));
        }
        Ok(Monitor::learning(learner, self.rows))
    }
}

impl Settings {
    pub fn apply(&self, monitor: &mut Monitor) -> Result<(), Error> {
        let mut options = monitor.options().clone();
        options.sensitivity = self.sensitivity.unwrap_or(options.sensitivity);
        options.noise = self.noise.clone().unwrap_or(options.noise);
        options.resting = self.resting.clone().unwrap_or(options.resting);
        options.adapt = self.adapt.unwrap_or(options.adapt);
        monitor.configure(&options)
    }
}

/// Where a live stream's summary waits until there is a model.
pub fn unfinished(model: &Path) -> PathBuf {
    with_suffix(model, ".learning")
}

pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

pub fn exists(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

/// What tells one version of a file from the next.
#[derive(PartialEq)]
struct Stamp(Option<(SystemTime, u64)>);

impl Stamp {
    fn of(path: &Path) -> Self {
        Self(
            fs::metadata(path)
                .and_then(|found| Ok((found.modified()?, found.len())))
                .ok(),
        )
    }
}

pub struct Device {
    name: Option<String>,
    monitor: Monitor,
    regrid: Regrid,
    silence: Silence,
    path: PathBuf,
    /// Whether the file is its own to write. A model from `fit` is not, unless it adapts.
    is_kept: bool,
    is_live: bool,
    /// The file as it was last read or written, and the monitor's revision then.
    stamp: Stamp,
    revision: u64,
    saved: Instant,
    looked: Instant,
    /// Set while the file holds something that someone else wrote and that it cannot use.
    is_frozen: bool,
}

impl Device {
    /// `shared` is the model to start from if the file does not exist.
    pub fn open(
        name: Option<&str>,
        path: PathBuf,
        shared: Option<&StateModel>,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let stamp = Stamp::of(&path);
        let mut is_kept = settings.adapt == Some(true);
        let mut monitor = match (shared, &settings.lesson) {
            (Some(model), _) if !exists(&path) => Monitor::new(model)?,
            (None, Some(lesson)) if !exists(&path) => {
                is_kept = true;
                match unfinished(&path) {
                    summary if settings.is_live && exists(&summary) => {
                        Monitor::learning(StateLearner::open(&summary)?, lesson.rows)
                    }
                    _ => lesson.start()?,
                }
            }
            _ => {
                let model = StateModel::open(&path)?;
                is_kept |= model.is_from_a_monitor();
                Monitor::new(&model).map_err(|error| error.in_file(&path))?
            }
        };
        settings.apply(&mut monitor)?;
        let device = Self {
            name: name.map(String::from),
            is_kept: is_kept || monitor.options().adapt,
            is_live: settings.is_live,
            revision: 0,
            saved: Instant::now(),
            looked: Instant::now(),
            is_frozen: false,
            regrid: Regrid::new(settings.pacing.as_ref(), monitor.channels().inputs().len()),
            silence: Silence::new(
                settings.silence,
                settings.pacing.as_ref().or(monitor.channels().timing()),
            ),
            monitor,
            path,
            stamp,
        };
        if let Some(why) = device.monitor.open_alarm() {
            device.say("warning", &format!("an alarm is still open: {why}"));
        } else if let Some(rows) = device.rows_learnt().filter(|&rows| rows > 0) {
            device.say("note", &format!("it goes on learning after {rows} rows"));
        }
        Ok(device)
    }

    fn say(&self, kind: &str, text: &str) {
        match &self.name {
            Some(name) => notice(format_args!("{kind}: {name}: {text}")),
            None => notice(format_args!("{kind}: {text}")),
        }
    }

    pub fn columns(&self) -> &[String] {
        self.monitor.channels().inputs()
    }

    /// `None` once it watches.
    pub fn rows_learnt(&self) -> Option<u64> {
        self.monitor
            .learner()
            .map(|learner| learner.counts().offered)
    }

    /// Takes some consecutive rows of a batch, which came at `now`.
    pub fn push(
        &mut self,
        rows: &Rows<'_>,
        range: Range<usize>,
        now: Duration,
        output: &Output,
    ) -> Result<(), Error> {
        if self.is_live && self.looked.elapsed() >= LOOKING {
            self.take_up_changes();
        }
        let was_silent = self
            .silence
            .hear(now, rows.number(range.end - 1), range.len());
        let width = rows.reader.columns().len();
        let values = &rows.batch.values[range.start * width..range.end * width];
        let times = rows
            .reader
            .stamps()
            .seconds()
            .get(range.clone())
            .unwrap_or_default();
        self.regrid.load(range.len(), times, |row| {
            rows.reader.place(rows.batch, range.start + row)
        });
        while let Some(piece) = self.regrid.next_piece(values, times) {
            match piece {
                Piece::Rows(own) => {
                    for row in own {
                        self.push_row(
                            &values[row * width..][..width],
                            rows.place(range.start + row, 0.0),
                            output,
                        )?;
                    }
                }
                Piece::Held {
                    before,
                    count,
                    from,
                } => {
                    let held = self.regrid.held()[..width].to_vec();
                    for steps in 0..count {
                        let later = from + steps as f64 * self.regrid.step() - times[before];
                        self.push_row(&held, rows.place(range.start + before, later), output)?;
                    }
                }
                Piece::Break(row, cause) => {
                    self.monitor.interrupt();
                    let is_news = !(was_silent && row == 0 && matches!(cause, Break::Outage(_)));
                    if let Some(pacer) = self
                        .regrid
                        .pacer
                        .as_ref()
                        .filter(|_| is_news && !self.monitor.is_learning())
                    {
                        output.write(
                            &break_event(cause, pacer, rows.place(range.start + row, 0.0)),
                            self.name.as_deref(),
                        )?;
                    }
                }
                Piece::Spare(_) => {}
            }
        }
        self.regrid
            .take_warnings()
            .iter()
            .for_each(|warning| self.say("warning", warning));
        if self.is_live && self.is_kept && self.saved.elapsed() >= SAVING {
            self.save_or_warn();
        }
        Ok(())
    }

    pub fn report_silence(&mut self, now: Duration, output: &Output) -> Result<(), Error> {
        let event = self
            .silence
            .due(now)
            .map(|(seconds, row)| silence_event(seconds, row));
        event
            .iter()
            .try_for_each(|event| output.write(event, self.name.as_deref()))
    }

    pub fn account(&self) -> Vec<String> {
        self.regrid.account()
    }

    #[inline]
    fn push_row(&mut self, values: &[f64], place: Place<'_>, output: &Output) -> Result<(), Error> {
        let was_learning = self.monitor.is_learning();
        let mut events = Vec::new();
        if let Err(error) = self.monitor.push_at(values, place, &mut events) {
            if !was_learning {
                return Err(error);
            }
            self.say(
                "warning",
                &format!("there is no model yet, so it learns from as many rows again: {error}"),
            );
        }
        if was_learning && !self.monitor.is_learning() {
            return self.finish_learning(place.row);
        }
        // A file's rows can be read again, so it is saved only at the end.
        if self.is_live && self.is_kept && self.monitor.revision() != self.revision {
            self.save_or_warn();
        }
        events
            .iter()
            .try_for_each(|event| self.write(event, output))
    }

    fn write(&mut self, event: &Event, output: &Output) -> Result<(), Error> {
        output.write(event, self.name.as_deref()).inspect_err(|_| {
            // Nobody heard of this alarm, so the next start must raise it again.
            if event.event == EventKind::Alarm {
                self.monitor.forget_alarm();
            }
        })
    }

    fn finish_learning(&mut self, row: u64) -> Result<(), Error> {
        for warning in self.monitor.take_warnings() {
            self.say("warning", &warning);
        }
        self.save()?;
        let _ = fs::remove_file(unfinished(&self.path));
        if let Some(model) = self.monitor.model() {
            let states = crate::report::count(model.states().states(), "state");
            let window = model.states().shape().window();
            let path = self.path.display();
            self.say("note", &format!("learnt {states} in windows of {window} rows, saved {path}, and watches from row {}", row + 1));
        }
        Ok(())
    }

    /// Reads the file again if something else has written it.
    fn take_up_changes(&mut self) {
        self.looked = Instant::now();
        let stamp = Stamp::of(&self.path);
        if stamp == self.stamp || stamp.0.is_none() {
            return;
        }
        self.stamp = stamp;
        match StateModel::open(&self.path).and_then(|model| self.monitor.replace_model(&model)) {
            Ok(()) => {
                self.is_frozen = false;
                self.say(
                    "note",
                    &format!("{} has changed, and is now in use", self.path.display()),
                );
            }
            Err(error) => {
                self.is_frozen = true;
                self.say(
                    "warning",
                    &format!(
                        "it goes on with the model that it had, and leaves the file alone: {error}"
                    ),
                );
            }
        }
    }

    /// A full disk must not stop the alarms.
    fn save_or_warn(&mut self) {
        if let Err(error) = self.save() {
            self.say(
                "warning",
                &format!("it goes on watching, but could not save: {error}"),
            );
        }
    }

    pub fn save(&mut self) -> Result<(), Error> {
        if !self.is_kept {
            return Ok(());
        }
        self.take_up_changes();
        self.saved = Instant::now();
        self.revision = self.monitor.revision();
        if self.is_frozen {
            return Ok(());
        }
        if let Some(folder) = self.path.parent().filter(|_| self.name.is_some()) {
            fs::create_dir_all(folder).map_err(|error| Error::from(error).in_file(folder))?;
        }
        if let Some(model) = self.monitor.model() {
            model.save(&self.path)?;
            self.stamp = Stamp::of(&self.path);
        } else if let Some(learner) = self.monitor.learner().filter(|_| self.is_live) {
            learner.clone().save(&unfinished(&self.path))?;
        }
        Ok(())
    }
}
