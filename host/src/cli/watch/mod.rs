//! `momix watch`.

mod device;
mod fleet;
mod output;
mod stop;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use momix::input::{Batch, ReadOptions, Reader};
use momix::internal::Place;
use momix::states::{WatchOptions, WindowOptions};
use momix::{Channels, parse_bytes};

use crate::failure::{Failure, check_output, notice, require};
use crate::flags::{Layout, Window, parse_window};
use crate::source::moved_in;
use device::{Lesson, Settings};
use fleet::{Fleet, Models};
use output::Output;

/// With `--by`, each device learns in this much, so that a thousand take a quarter of a GiB.
const DEVICE_MEMORY: usize = 256 << 10;
/// A constant column has moved once it is this many of `--noise` from its value.
const NOISE_REACH: f64 = 3.0;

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
    /// If MODEL does not exist, learn it from this many rows, save it, and go on to watch
    #[arg(long, value_name = "ROWS", value_parser = clap::value_parser!(u64).range(1..))]
    learn: Option<u64>,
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
    /// The input mixes many devices, which this column names: keep a monitor for each
    #[arg(long, value_name = "COLUMN")]
    by: Option<String>,
    /// With --by, the most devices; the rows of any more are passed over
    #[arg(long, value_name = "N", default_value_t = 2000, requires = "by", value_parser = clap::value_parser!(u32).range(1..))]
    max_devices: u32,
    /// With --learn, the rows in a window; a longer one sees smaller faults [default: auto]
    #[arg(long, value_name = "ROWS|auto", value_parser = parse_window, requires = "learn")]
    window: Option<Window>,
    /// With --learn, the most bytes for a summary [default: what the windows need; with --by, 256K]
    #[arg(long, value_name = "BYTES", value_parser = parse_bytes, requires = "learn")]
    memory: Option<usize>,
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
        self.input == Path::new("-") || !self.input.is_file()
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
            is_live: self.is_live(),
        })
    }

    fn window_options(&self) -> WindowOptions {
        let mut options = WindowOptions::default();
        if let Some(Window::Rows(rows)) = self.window {
            options.windows = vec![rows];
        }
        options.memory = self.memory.or(self.by.as_ref().map(|_| DEVICE_MEMORY));
        options
    }

    /// `known` is what earlier runs, or a fit, chose.
    fn read_options(&self, known: Option<&(Channels, WatchOptions)>) -> ReadOptions {
        let mut options = match known {
            Some((channels, _)) => self.layout.options_for(channels),
            None => self.layout.options(),
        };
        if known.is_none() {
            options.ignore.clone_from(&self.ignore);
            options.keep_still = true;
            options.deciding_rows = self
                .learn
                .filter(|_| self.is_live())
                .map(|rows| rows as usize);
        }
        let noise = self
            .noise
            .as_ref()
            .or(known.map(|(_, stored)| &stored.noise));
        if let Some(&[noise]) = noise.map(Vec::as_slice) {
            options.constant_tolerance = NOISE_REACH * noise;
        }
        options.ignore.extend(self.by.clone());
        options.copy.extend(self.by.clone());
        options.copy_clock = true;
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
    let mut reader = Reader::open(&args.input, &options).map_err(|error| match &args.by {
        Some(column) if error.to_string().contains(&format!("no column {column:?}")) => {
            momix::Error::Invalid(error.to_string().replace("--ignore", "--by"))
        }
        _ => error.into(),
    })?;
    if let Some(rows) = args.learn {
        let lesson = Lesson {
            rows,
            columns: reader.columns().to_vec(),
            options: args.window_options(),
        };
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

    let followed = follow(&mut reader, &options, &fleet);
    let finished = fleet
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
        .finish();
    if !options.live || followed.is_ok() {
        notice(reader.report());
    }
    Ok(followed.and(finished)?)
}

fn follow(
    reader: &mut Reader,
    options: &ReadOptions,
    fleet: &Mutex<Fleet>,
) -> Result<(), momix::Error> {
    if options.live {
        notice(format_args!("channels: {}", reader.columns().join(", ")));
    }
    let width = reader.columns().len();
    let copied = reader.copied_columns().len();
    let mut batch = Batch::default();
    let mut row = 0;
    while reader.read(&mut batch)? {
        let mut fleet = fleet.lock().unwrap_or_else(PoisonError::into_inner);
        for (index, values) in batch.values.chunks_exact(width).enumerate() {
            let (name, clock) =
                reader.copied()[index * copied..][..copied].split_at(options.copy.len());
            let place = Place {
                row,
                time: clock
                    .first()
                    .map(String::as_str)
                    .filter(|time| !time.is_empty()),
                moved: moved_in(reader, &options.constants, index),
            };
            fleet.push(name.first().map(String::as_str), values, place)?;
            row += 1;
        }
    }
    Ok(())
}
