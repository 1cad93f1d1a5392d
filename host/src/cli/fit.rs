//! `momix fit`.

use std::path::{Path, PathBuf};

use momix::momix_core::RowCounts;
use momix::states::{StateFitOptions, StateModel};
use momix::{Covariance, Error, Fit, FitOptions, MAX_COMPONENTS, Method, Model, SecondPass, Shape};
use serde_json::json;

use crate::failure::{Failure, check_output, notice, require, write_output};
use crate::flags::{Learning, covariance_parser, first_given, method_parser};
use crate::passes::{self, LaterRows};
use crate::progress::Progress;
use crate::render::{self, Table};
use crate::render_states;
use crate::source::{Source, feed_all, refuse_for_windows};

/// The report gives a device's RAM for a summary of at most this size.
const DEVICE_BYTES: usize = 256 * 1024;

const EXAMPLES: &str = "\
Examples:
  momix fit log.csv -k auto --window auto -o model.json    states that last, and faults
  momix fit log.csv -k 3 -o model.json               clusters of single rows
  momix fit log.csv.gz -k auto --regimes             clusters that last, and how many
  momix fit log.csv -k 3 --memory 32K                what a device with a 32 KiB summary finds
  momix fit shaft.csv -k 2 --columns az --delay 8    regimes that differ in frequency
  cat /dev/ttyACM0 | head -n 20000 | momix fit - -k 2
  momix fit fleet/*.momix -k 4 -o model.json";

/// Learn a model from rows or summaries, and print a report
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Delimited text, JSON, CBOR, xlsx, WAV or .npy, gzipped or not; a .momix summary; or - for standard input
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// The number of components, 1 to 32, or auto
    #[arg(short = 'k', long = "components", value_name = "K|auto", value_parser = parse_components)]
    components: Components,
    /// Write the model here: JSON, or binary for a device if the name ends in .momix
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// A named method returns its own answer, with no fallback
    #[arg(long, default_value = "auto", value_parser = method_parser())]
    method: Method,
    /// The form of the covariances
    #[arg(long, value_name = "FORM", default_value = "full", value_parser = covariance_parser())]
    covariance: Covariance,
    /// Every component's mean is the origin
    #[arg(long)]
    zero_mean: bool,
    /// Go on to the batch answer, by at most this many passes of EM over the files
    #[arg(long, value_name = "PASSES", num_args = 0..=1, require_equals = true, default_missing_value = "500",
          value_parser = clap::value_parser!(u32).range(1..), conflicts_with_all = ["regimes", "half_life"])]
    refine: Option<u32>,
    /// The share of ordinary rows that the model will call anomalies
    #[arg(long, value_name = "RATE", default_value_t = 0.01)]
    false_alarm_rate: f32,
    /// The sensor's noise, as a standard deviation for all columns or for each: no component will be
    /// narrower [default: from each column's resolution]
    #[arg(long, value_name = "SD,...", value_delimiter = ',')]
    noise: Vec<f64>,
    /// Start from this model, and keep its cluster numbers
    #[arg(long, value_name = "MODEL")]
    start: Option<PathBuf>,
    /// The most components that -k auto tries
    #[arg(long, value_name = "K", default_value_t = 10, value_parser = clap::value_parser!(u8).range(1..=MAX_COMPONENTS as i64))]
    max_k: u8,
    /// Print the model and the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    learning: Learning,
}

#[derive(Clone, Copy, PartialEq)]
enum Components {
    Auto,
    Exactly(usize),
}

fn parse_components(text: &str) -> Result<Components, String> {
    match text.parse() {
        Ok(count @ 1..=MAX_COMPONENTS) => Ok(Components::Exactly(count)),
        _ if text == "auto" => Ok(Components::Auto),
        _ => Err(format!("give a number from 1 to {MAX_COMPONENTS}, or auto")),
    }
}

impl Args {
    fn fit_options(&self) -> Result<FitOptions, Failure> {
        require(
            self.noise
                .iter()
                .all(|noise| noise.is_finite() && *noise >= 0.0),
            "--noise must be finite and not negative",
        )?;
        require(
            !self.learning.regimes || matches!(self.method, Method::Auto | Method::Cells),
            "--regimes works with --method auto or cells",
        )?;
        require(
            self.start.is_none() || self.components != Components::Auto,
            "--start needs a number for -k",
        )?;
        let mut options = FitOptions::new(match self.components {
            Components::Auto => self.max_k.into(),
            Components::Exactly(count) => count,
        });
        options.method = self.method;
        options.covariance = self.covariance;
        options.zero_mean = self.zero_mean;
        options.regimes = self.learning.regimes;
        options.false_alarm_rate = self.false_alarm_rate;
        options.noise.clone_from(&self.noise);
        options.start = self.start.as_deref().map(Model::open).transpose()?;
        options.seed = self.learning.seed;
        Ok(options)
    }
}

pub fn run(args: &Args) -> Result<(), Failure> {
    check_output(args.output.as_deref(), &args.inputs)?;
    let rate = args.false_alarm_rate;
    require(
        rate > 0.0 && rate < 1.0,
        "--false-alarm-rate must be between 0 and 1",
    )?;
    let mut source = Source::new(&args.inputs, &args.learning)?;
    if source.has_windows() {
        return fit_states(args, &mut source);
    }
    let options = args.fit_options()?;
    if args.refine.is_some()
        && args
            .inputs
            .iter()
            .all(|input| input.exists() || input == Path::new("-"))
    {
        require(
            source.can_reread(),
            "--refine reads the rows again, so it needs files of rows, not a pipe or a summary",
        )?;
    }
    let (fit, table, shape) = learn_and_fit(args, &options, &mut source)?;
    if fit.regimes_are_alike {
        notice(
            "warning: the regimes are no better than one Gaussian; --regimes needs rows in time order, with states that last",
        );
    }
    for warning in &fit.warnings {
        notice(format_args!("warning: {warning}"));
    }
    if args.output.as_deref() == Some(Path::new("-")) {
        return write_output(None, |out| {
            Ok(out.write_all(fit.model.to_json()?.as_bytes())?)
        });
    }
    if let Some(path) = &args.output {
        fit.model.save(path)?;
    }
    let device = Some(shape).filter(|shape| shape.bytes() <= DEVICE_BYTES);
    write_output(None, |out| {
        if !args.json {
            return Ok(render::fit(out, &fit, table.as_ref(), device)?);
        }
        let mut report = json!(fit.report);
        report["floored"] = json!(fit.report.floored().collect::<Vec<_>>());
        report["regimes_are_alike"] = fit.regimes_are_alike.into();
        report["glitches"] = render::glitches_json(&fit.glitches);
        report["warnings"] = json!(fit.warnings);
        let trials = table.as_ref().map(|(trials, _)| trials);
        render::json(
            out,
            &json!({"model": render::parsed(&fit.model.to_json()?)?, "report": report, "trials": trials, "inputs": source.reports}),
        )
    })
}

fn fit_states(args: &Args, source: &mut Source<'_>) -> Result<(), Failure> {
    refuse_for_windows(first_given([
        (args.method != Method::Auto, "--method"),
        (args.covariance != Covariance::Full, "--covariance"),
        (args.zero_mean, "--zero-mean"),
        (args.refine.is_some(), "--refine"),
        (!args.noise.is_empty(), "--noise"),
    ]))?;
    let mut options = StateFitOptions::new(match args.components {
        Components::Auto => None,
        Components::Exactly(count) => Some(count),
    });
    (options.most_states, options.false_alarm_rate, options.seed) =
        (args.max_k.into(), args.false_alarm_rate, args.learning.seed);
    options.start = args.start.as_deref().map(StateModel::open).transpose()?;
    let learner = source.learn_states(
        options
            .start
            .as_ref()
            .map(|start| start.states().shape().window()),
    )?;
    explain_no_rows(learner.counts());
    let fit = learner.fit(&options)?;
    fit.warnings
        .iter()
        .for_each(|warning| notice(format_args!("warning: {warning}")));
    if args.output.as_deref() == Some(Path::new("-")) {
        return write_output(None, |out| {
            Ok(out.write_all(fit.model.to_json()?.as_bytes())?)
        });
    }
    if let Some(path) = &args.output {
        fit.model.save(path)?;
    }
    let device = match learner.summaries() {
        [only] if only.shape().bytes() <= DEVICE_BYTES => Some(only.shape()),
        _ => None,
    };
    write_output(None, |out| {
        if !args.json {
            return Ok(render_states::fit(out, &fit, device)?);
        }
        let report = json!({"rows": fit.rows, "warnings": fit.warnings});
        render::json(
            out,
            &json!({"model": render::parsed(&fit.model.to_json()?)?, "report": report, "trials": fit.trials, "inputs": source.reports}),
        )
    })
}

/// The error that follows cannot say why the rows were skipped.
fn explain_no_rows(rows: RowCounts) {
    if rows.offered > 0 && rows.offered == rows.not_finite.saturating_add(rows.bad_weight) {
        notice(format_args!("rows: {}", render::rows_line(&rows)));
    }
}

fn learn_and_fit(
    args: &Args,
    options: &FitOptions,
    source: &mut Source<'_>,
) -> Result<(Fit, Option<Table>, Shape), Error> {
    let (mut later, choosing) = (LaterRows::default(), args.components == Components::Auto);
    let mut learner = if source.can_reread() || source.has_summaries() || choosing {
        source.learn(Some(options), &mut feed_all)?
    } else {
        source.learn(Some(options), &mut |learner, input| {
            later.feed(learner, input, options)
        })?
    };
    explain_no_rows(learner.summary().counts());
    let mut progress = Progress::of_steps("solving", None);
    let mut keep_going = || {
        progress.advance();
        true
    };
    let (mut fit, table) = if choosing {
        let choice = learner.choose(options, &mut keep_going)?;
        (choice.fit, Some((choice.trials, choice.settled)))
    } else if SecondPass::is_needed(&learner, options) {
        (
            passes::fit_in_two_passes(&learner, options, source, later)?,
            None,
        )
    } else {
        (learner.fit_while(options, &mut keep_going)?, None)
    };
    drop(progress);
    if let Some(most_passes) = args.refine {
        learner.flush();
        passes::refine(&learner, &mut fit, options, source, most_passes as usize)?;
    }
    Ok((fit, table, learner.summary().shape()))
}
