//! `momix simulate`.

mod formats;
pub mod truth;

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;
use momix::{Error, MAX_CHANNELS, MAX_COMPONENTS, Model};

use crate::failure::{Failure, check_output, require, write_output};
use crate::progress::Progress;
use formats::{Csv, Format};
use truth::{Truth, batches, count_parser, parse_rows};

const EXAMPLES: &str = "\
The label column names each row's component: c0, c1 and so on. `momix fit` leaves it out.

Examples:
  momix simulate -n 6 -k 3 --rows 1e5 --truth truth.json -o rows.csv
  momix simulate --model model.json --dwell 500 --rate 100 -o regimes.csv
  momix simulate -n 9 -k 2 --smoothed --zero-mean --rows 1e8 --npy |
      momix fit - -k 2 --zero-mean --method paper";

/// Draw labelled rows from a model, a random mixture or the paper's smoothed instances
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The channels of a generated mixture
    #[arg(short = 'n', long, value_name = "N", default_value_t = 3, value_parser = count_parser(MAX_CHANNELS))]
    channels: usize,
    /// The components of a generated mixture
    #[arg(short = 'k', long, value_name = "K", default_value_t = 3, value_parser = count_parser(MAX_COMPONENTS))]
    components: usize,
    /// How many rows, such as 5000 or 1e8
    #[arg(long, default_value_t = 10_000, value_parser = parse_rows)]
    rows: u64,
    /// Seeds the mixture and the rows
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Write the rows here: CSV, or .npy by its name; gzipped if it ends in .gz
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Save the true model here
    #[arg(long = "truth", value_name = "FILE")]
    truth_output: Option<PathBuf>,
    /// Write .npy, which holds the channels alone, whatever the output's name
    #[arg(long)]
    npy: bool,
    /// Leave out the label column
    #[arg(long)]
    no_label: bool,
    /// Add a column time_s, for this many rows a second
    #[arg(long, value_name = "HZ")]
    rate: Option<f64>,
    /// Round values to this many decimals [default: five digits finer than any component]
    #[arg(long, value_name = "D", value_parser = clap::value_parser!(u8).range(0..=22))]
    decimals: Option<u8>,
    #[command(flatten)]
    truth: Truth,
}

impl Args {
    fn file(&self) -> Option<&Path> {
        self.output
            .as_deref()
            .filter(|path| *path != Path::new("-"))
    }

    fn name_ends_with(&self, ending: &str) -> bool {
        self.file()
            .is_some_and(|path| path.to_string_lossy().to_lowercase().ends_with(ending))
    }

    fn is_npy(&self) -> bool {
        self.npy || self.name_ends_with(".npy") || self.name_ends_with(".npy.gz")
    }

    fn check(&self) -> Result<(), Failure> {
        check_output(self.file(), self.truth.model.as_slice())?;
        check_output(self.truth_output.as_deref(), self.truth.model.as_slice())?;
        let place = |path: &Path| {
            let resolved = path.canonicalize().or_else(|_| std::path::absolute(path));
            resolved.ok()
        };
        let apart =
            |truth: &Path| truth != Path::new("-") && place(truth) != self.file().and_then(place);
        let apart = self.truth_output.as_deref().is_none_or(apart);
        require(apart, "--truth needs a file of its own")?;
        let clash = self.truth.zero_mean && self.truth.model.is_some();
        require(
            !clash,
            "--zero-mean is for a generated mixture, not --model",
        )?;
        let usable = self.rate.is_none_or(|rate| (1e-9..=1e12).contains(&rate));
        require(usable, "--rate must be from 1e-9 to 1e12")?;
        let clash = self.is_npy() && (self.rate.is_some() || self.decimals.is_some());
        require(!clash, "--rate and --decimals are for CSV, not .npy")?;
        let clash = self.npy && self.file().is_none() && io::stdout().is_terminal();
        require(!clash, "--npy is binary: give -o FILE or a pipe")
    }
}

pub fn run(args: &Args) -> Result<(), Failure> {
    args.check()?;
    let truth = &args.truth;
    let model = match truth.open()? {
        Some(model) => model,
        None => truth.generate(args.channels, args.components, args.seed)?,
    };
    // First, since a reader that leaves early ends the command.
    if let Some(path) = &args.truth_output {
        model.save(path)?;
    }
    write_output(args.file(), |out| {
        if !args.name_ends_with(".gz") {
            return write_rows(args, &model, out);
        }
        let mut zipped = GzEncoder::new(out, Compression::fast());
        write_rows(args, &model, &mut zipped)?;
        Ok(zipped.try_finish()?)
    })
}

fn write_rows(args: &Args, model: &Model, out: &mut dyn Write) -> Result<(), Error> {
    let format = if args.is_npy() {
        Format::Npy
    } else {
        let csv = Csv::new(model, args.decimals, !args.no_label, args.rate);
        Format::Csv(csv)
    };
    let mut progress = Progress::of_steps("simulating", Some(args.rows));
    if args.file().is_none() {
        // The rows, or the progress of whatever reads them, may be on the same terminal.
        progress.hide();
    }
    let mut simulator = args.truth.simulator(model, args.seed)?;
    let mut sizes = batches(args.rows, model.mixture().channels());
    let mut draw = || sizes.next().map(|rows| simulator.rows(rows));
    let mut bytes = format.header(model, args.rows);
    let mut next = draw();
    let mut done = 0;
    while let Some((values, labels)) = next {
        // Printing a batch takes about as long as drawing the next.
        (next, ()) = rayon::join(&mut draw, || {
            format.append(&mut bytes, done, &values, &labels)
        });
        out.write_all(&bytes)?;
        bytes.clear();
        done += labels.len() as u64;
        progress.set(done);
    }
    Ok(())
}
