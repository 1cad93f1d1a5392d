//! `momix fit`.

use std::path::{Path, PathBuf};

use momix::internal::{AnyLearner, HoldBack};
use momix::states::{StateFitOptions, StateModel};
use momix::{Covariance, FitOptions, MAX_COMPONENTS, Method, Model, SecondPass};

use crate::failure::{Failure, check_output, notice, require, write_output};
use crate::flags::{Learning, covariance_parser, first_given, method_parser};
use crate::name::Votes;
use crate::passes::{self, LaterRows};
use crate::progress::Progress;
use crate::report::{self, Details, Outcome};
use crate::source::{Source, feed_all, refuse_for_windows};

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
    /// Delimited text, JSON, CBOR, xlsx, Parquet, line protocol, WAV or .npy, gzipped or not; a .momix summary; or - for standard input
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
    /// Start from this model, and keep its cluster numbers and names
    #[arg(long, value_name = "MODEL")]
    start: Option<PathBuf>,
    /// Name each state from the cells of this column that are filled
    #[arg(long, value_name = "COLUMN")]
    labels: Option<String>,
    /// The most components that -k auto tries
    #[arg(long, value_name = "K", default_value_t = 10, value_parser = clap::value_parser!(u8).range(1..=MAX_COMPONENTS as i64))]
    max_k: u8,
    /// Print the model and the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    learning: Learning,
}

/// A number, or `None` to choose it.
type Components = Option<usize>;

fn parse_components(text: &str) -> Result<Components, String> {
    match text.parse() {
        Ok(count @ 1..=MAX_COMPONENTS) => Ok(Some(count)),
        _ if text == "auto" => Ok(None),
        _ => Err(format!("give a number from 1 to {MAX_COMPONENTS}, or auto")),
    }
}

impl Args {
    fn row_options(&self) -> Result<FitOptions, Failure> {
        let usable = |noise: &f64| noise.is_finite() && *noise >= 0.0;
        require(
            self.noise.iter().all(usable),
            "--noise must be finite and not negative",
        )?;
        require(
            !self.learning.regimes || matches!(self.method, Method::Auto | Method::Cells),
            "--regimes works with --method auto or cells",
        )?;
        require(
            self.start.is_none() || self.components.is_some(),
            "--start needs a number for -k",
        )?;
        let mut options = FitOptions::new(self.components.unwrap_or(self.max_k.into()));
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

    fn window_options(&self) -> Result<StateFitOptions, Failure> {
        refuse_for_windows(first_given([
            (self.method != Method::Auto, "--method"),
            (self.covariance != Covariance::Full, "--covariance"),
            (self.zero_mean, "--zero-mean"),
            (self.refine.is_some(), "--refine"),
            (!self.noise.is_empty(), "--noise"),
        ]))?;
        let mut options = StateFitOptions::new(self.components);
        options.most_states = self.max_k.into();
        options.false_alarm_rate = self.false_alarm_rate;
        options.start = self.start.as_deref().map(StateModel::open).transpose()?;
        options.seed = self.learning.seed;
        Ok(options)
    }
}

pub fn run(args: &Args) -> Result<(), Failure> {
    check_output(args.output.as_deref(), &args.inputs)?;
    let is_share = args.false_alarm_rate > 0.0 && args.false_alarm_rate < 1.0;
    require(is_share, "--false-alarm-rate must be between 0 and 1")?;
    let mut source = Source::new(&args.inputs, &args.learning)?;
    require(
        args.labels.is_none()
            || source.has_only_files()
            || !args.inputs.iter().all(|input| exists(input)),
        "--labels reads the rows again, so it needs files of rows; `momix name` names a model by hand",
    )?;
    source.labels.clone_from(&args.labels);
    let mut outcome = if source.has_windows() {
        fit_windows(args, &mut source)?
    } else {
        fit_rows(args, &mut source)?
    };
    if args.labels.is_some() {
        let mut votes = Votes::default();
        source.reopen("naming", |input| votes.count(&outcome.model, input))?;
        outcome.warnings.extend(votes.name(&mut outcome.model)?);
    }
    for warning in &outcome.warnings {
        notice(format_args!("warning: {warning}"));
    }
    match args.output.as_deref() {
        Some(path) if path == Path::new("-") => {
            let text = outcome.model.to_json()?;
            return write_output(None, |out| Ok(out.write_all(text.as_bytes())?));
        }
        Some(path) => outcome.model.save(path)?,
        None => {}
    }
    write_output(None, |out| {
        if args.json {
            report::json(out, &outcome.to_json(&source.reports)?)
        } else {
            Ok(outcome.write(out)?)
        }
    })
}

/// A missing file gets its own error.
fn exists(input: &Path) -> bool {
    input.exists() || input == Path::new("-")
}

/// The error that follows cannot say why the rows were skipped.
fn explain_no_rows(learner: &AnyLearner) {
    let rows = learner.counts();
    if rows.offered > 0 && rows.offered == rows.not_finite.saturating_add(rows.bad_weight) {
        notice(format_args!("rows: {}", report::rows_line(&rows)));
    }
}

fn fit_windows(args: &Args, source: &mut Source<'_>) -> Result<Outcome, Failure> {
    let options = args.window_options()?;
    let start = options.start.as_ref();
    source.hold_back = Some(HoldBack::default());
    let learner = source.learn_windows(start.map(|start| start.states().shape().window()))?;
    explain_no_rows(&learner);
    let learner = learner.into_windows()?;
    let mut fit = learner.fit(&options)?;
    let trust = source
        .hold_back
        .as_ref()
        .map_or(Ok(None), |held| held.judge(&fit.model, &options))?;
    let states = fit.model.states().states();
    if states > 1 && !source.has_summaries() {
        fit.model = passes::count_visits(fit.model, source, args.learning.half_life.is_some())?;
    }
    // Such a model is good for nothing but alarms.
    if states == 1 && trust.as_ref().is_some_and(|trust| !trust.is_enough) {
        fit.warnings.push(report::TOO_SHORT.into());
    }
    Ok(Outcome {
        learner: AnyLearner::Windows(learner.into()),
        model: fit.model.into(),
        rows: fit.rows,
        warnings: fit.warnings,
        details: Details::Windows {
            trials: fit.trials,
            trust,
        },
    })
}

fn fit_rows(args: &Args, source: &mut Source<'_>) -> Result<Outcome, Failure> {
    let options = &args.row_options()?;
    require(
        args.refine.is_none()
            || source.can_reread()
            || !args.inputs.iter().all(|input| exists(input)),
        "--refine reads the rows again, so it needs files of rows, not a pipe or a summary",
    )?;
    let choosing = args.components.is_none();
    let mut later = LaterRows::default();
    let learner = if source.can_reread() || source.has_summaries() || choosing {
        source.learn_rows(Some(options), &mut feed_all)?
    } else {
        source.learn_rows(Some(options), &mut |learner, input| {
            later.feed(learner, input, options)
        })?
    };
    explain_no_rows(&learner);
    let mut learner = learner.into_rows()?;
    let mut progress = Progress::of_steps("solving", None);
    let mut keep_going = || {
        progress.advance();
        true
    };
    let mut trials = None;
    let mut settled = true;
    let mut fit = if choosing {
        let choice = learner.choose(options, &mut keep_going)?;
        trials = Some(choice.trials);
        settled = choice.settled;
        choice.fit
    } else if SecondPass::is_needed(&learner, options) {
        passes::fit_in_two_passes(&learner, options, source, later)?
    } else {
        learner.fit_while(options, &mut keep_going)?
    };
    drop(progress);
    if let Some(most_passes) = args.refine {
        learner.flush();
        passes::refine(&learner, &mut fit, options, source, most_passes as usize)?;
    }
    if fit.regimes_are_alike {
        notice(
            "warning: the regimes are no better than one Gaussian; --regimes needs rows in time order, with states that last",
        );
    }
    Ok(Outcome {
        learner: AnyLearner::Rows(learner.into()),
        model: fit.model.clone().into(),
        rows: fit.report.rows,
        warnings: fit.warnings.clone(),
        details: Details::Rows {
            fit: fit.into(),
            trials,
            settled,
        },
    })
}
