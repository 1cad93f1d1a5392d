//! `momix watch`.

mod device;
mod fleet;
mod output;
mod silence;
mod stop;

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use momix::input::{Batch, ClockUse, ReadOptions, Reader};
use momix::internal::{Length, parse_seconds};
use momix::states::{WatchOptions, WindowOptions};
use momix::{Channels, Error, Timing, parse_bytes};

use crate::failure::{Failure, check_output, notice, notice_of_time, require};
use crate::layout::Layout;
use crate::length::{Window, parse_length, parse_window, rows_of, window_rows};
use crate::tracked::is_live;
use device::{Lesson, Rows, Settings};
use fleet::{Fleet, Models};
use output::Output;

/// With `--by`, each device learns in this much, so that a thousand take a quarter of a GiB.
const DEVICE_MEMORY: usize = 256 << 10;
/// A constant column has moved once it is this many of `--noise` from its value.
const NOISE_REACH: f64 = 3.0;

/// A live stream's layout is decided from this many rows, where `--learn` does not say how many there will be.
const DECIDING_ROWS: usize = 64;
/// How often it looks for devices that have gone silent.
const LISTENING: Duration = Duration::from_millis(200);

const EXAMPLES: &str = "\
Each event is written as soon as it happens: as a sentence on a terminal, and otherwise as a line of JSON.
With --learn or --adapt, MODEL also keeps the settings and any open alarm for the next start.

Examples:
  momix watch model.json log.csv
  cat /dev/ttyACM0 | momix watch pump.json - --learn 50000
  mosquitto_sub -t 'pumps/#' | momix watch pumps - --by id --learn 50000 | mosquitto_pub -t alarms -l";

/// Say when something goes wrong, and when it is over
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A model of states, in either format; with --by and --learn, a folder for each device's model
    model: PathBuf,
    /// Rows with the model's columns, matched by name; - for standard input
    input: PathBuf,
    /// If MODEL does not exist, learn it from this much of the input, save it, and go on to watch
    #[arg(long, value_name = "ROWS|DURATION", value_parser = parse_length)]
    learn: Option<Length>,
    /// Go on learning, and saving MODEL: a lasting change raises one alarm, and then becomes normal
    #[arg(long, overrides_with = "no_adapt")]
    adapt: bool,
    /// Stop adapting, where MODEL says to
    #[arg(long)]
    no_adapt: bool,
    /// Multiplies every score, by 0.01 to 100; more gives more alarms [default: 1]
    #[arg(long, value_name = "FACTOR")]
    sensitivity: Option<f64>,
    /// A change smaller than this raises no alarm: a standard deviation for all columns or for each
    #[arg(long, value_name = "SD,...", value_delimiter = ',')]
    noise: Option<Vec<f64>>,
    /// These states may last for any time, as being switched off may; give none to undo that
    #[arg(long, value_name = "STATE,...", value_delimiter = ',', num_args = 0..=1)]
    rest: Option<Vec<usize>>,
    /// On a pipe, say when no row has come for this long [default: ten rows' time, and at least 5s]
    #[arg(long, value_name = "DURATION", value_parser = parse_seconds)]
    silence: Option<f64>,
    /// The input mixes many devices, which this column names: keep a monitor for each
    #[arg(long, value_name = "COLUMN")]
    by: Option<String>,
    /// With --by, the most devices; the rows of any more are passed over
    #[arg(long, value_name = "N", default_value_t = 2000, requires = "by", value_parser = clap::value_parser!(u32).range(1..))]
    max_devices: u32,
    /// With --learn, the length of a window; a longer one sees smaller faults [default: auto]
    #[arg(long, value_name = "ROWS|DURATION|auto", value_parser = parse_window, requires = "learn")]
    window: Option<Window>,
    /// With --learn, the most bytes for a summary [default: what the windows need; with --by, 256K]
    #[arg(long, value_name = "BYTES", value_parser = parse_bytes, requires = "learn")]
    memory: Option<usize>,
    /// With --learn, tell states apart by their texture alone, and not by any level
    #[arg(long, requires = "learn")]
    no_level: bool,
    /// With --learn, leave these columns out, by name or by position from 1
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "learn")]
    ignore: Vec<String>,
    /// Write JSON on a terminal too
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    layout: Layout,
}

impl Args {
    fn is_live(&self) -> bool {
        is_live(&self.input)
    }

    fn settings(&self) -> Result<Settings, Failure> {
        let in_range = |sensitivity| (0.01..=100.0).contains(&sensitivity);
        require(
            self.sensitivity.is_none_or(in_range),
            "--sensitivity must be from 0.01 to 100",
        )?;
        let is_usable = |noise: &f64| noise.is_finite() && *noise >= 0.0;
        require(
            self.noise.iter().flatten().all(is_usable),
            "--noise must be finite and not negative",
        )?;
        Ok(Settings {
            sensitivity: self.sensitivity,
            noise: self.noise.clone(),
            resting: self.rest.clone(),
            adapt: (self.adapt || self.no_adapt).then_some(self.adapt),
            lesson: None,
            pacing: None,
            silence: self.silence,
            is_live: self.is_live(),
        })
    }

    fn lesson(&self, length: Length, reader: &Reader) -> Result<Lesson, Error> {
        let rate = reader.timing().and_then(Timing::rate);
        let mut options = WindowOptions::default();
        if let Some(rows) = window_rows(self.window, rate)? {
            options.windows = vec![rows];
        }
        options.memory = self.memory.or(self.by.as_ref().map(|_| DEVICE_MEMORY));
        Ok(Lesson {
            rows: rows_of("--learn", length, rate)?,
            columns: reader.columns().to_vec(),
            timing: reader.timing().cloned(),
            no_level: self.no_level,
            options,
        })
    }

    /// `known` is what earlier runs, or a fit, chose.
    fn read_options(&self, known: Option<&(Channels, WatchOptions)>) -> ReadOptions {
        let mut options = match known {
            Some((channels, _)) if channels.timing().is_none() => {
                self.layout.options_for(channels, ClockUse::Ordered)
            }
            Some((channels, _)) => self.layout.options_for(channels, ClockUse::Even),
            None => self.layout.options(ClockUse::Even),
        };
        if known.is_none() {
            options.ignore.extend_from_slice(&self.ignore);
            options.keep_still = true;
            options.deciding_rows =
                self.learn
                    .filter(|_| self.is_live())
                    .map(|length| match length {
                        Length::Rows(rows) => rows as usize,
                        Length::Seconds(_) if self.by.is_some() => usize::MAX,
                        Length::Seconds(_) => DECIDING_ROWS,
                    });
        }
        let noise = self
            .noise
            .as_ref()
            .or(known.map(|(_, stored)| &stored.noise));
        if let Some(&[noise]) = noise.map(Vec::as_slice) {
            options.constant_tolerance = NOISE_REACH * noise;
        }
        options.time.by.clone_from(&self.by);
        options.time.keeps_text = true;
        options.live = self.is_live();
        options
    }
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let mut settings = args.settings()?;
    if args.learn.is_some() && args.by.is_none() {
        check_output(Some(&args.model), &[&args.input])?;
    }
    let models = Models::find(&args.model, args.by.is_some(), args.learn.is_some())?;
    let options = args.read_options(models.known(settings.is_live)?.as_ref());
    let mut reader = Reader::open(&args.input, &options)?;
    settings.pacing = reader.pacing().cloned();
    if let Some(length) = args
        .learn
        .filter(|_| args.by.is_some() || !device::exists(&args.model))
    {
        let lesson = args.lesson(length, &reader)?;
        // Whatever is wrong with it shows now, and not at some device's first row.
        settings.apply(&mut lesson.start()?)?;
        settings.lesson = Some(lesson);
    }
    let output = Output::new(args.json);
    let fleet = Arc::new(Mutex::new(Fleet::new(
        models,
        settings,
        args.max_devices as usize,
        output,
    )?));
    stop::save_on_signals(fleet.clone())?;
    if options.live {
        listen(fleet.clone());
    }

    let followed = follow(&mut reader, &options, &fleet);
    let mut fleet = fleet.lock().unwrap_or_else(PoisonError::into_inner);
    let finished = fleet.finish();
    if !options.live || followed.is_ok() {
        let mut report = reader.report();
        report.time.extend(fleet.account());
        notice(report);
    }
    Ok(followed.and(finished)?)
}

/// The main thread waits for rows, so another one tells when none comes.
fn listen(fleet: Arc<Mutex<Fleet>>) {
    std::thread::spawn(move || {
        loop {
            std::thread::sleep(LISTENING);
            fleet
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .report_silences();
        }
    });
}

fn follow(reader: &mut Reader, options: &ReadOptions, fleet: &Mutex<Fleet>) -> Result<(), Error> {
    if options.live {
        notice(format_args!("channels: {}", reader.columns().join(", ")));
        notice_of_time(&reader.report());
    }
    let mut batch = Batch::default();
    while reader.read(&mut batch)? {
        let rows = Rows {
            reader,
            batch: &batch,
            constants: &options.constants,
        };
        fleet
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push(&rows)?;
    }
    Ok(())
}
