//! How a model was found.

use std::io::{self, Write};

use momix::input::ReadReport;
use momix::internal::{AnyLearner, AnyModel, Trust, duration_words};
use momix::momix_core::internal::WindowLengths;
use momix::momix_core::{RowCounts, scratch_len};
use momix::states::WindowTrial;
use momix::{Error, Fit, Method, Report, Trial};
use serde_json::{Value, json};

use super::text::{count, glitches, glitches_json, heading, remark, rows_line, table};

/// A device's RAM is given for a summary of at most this size.
const DEVICE_BYTES: usize = 256 * 1024;
/// A step's answer means little if what it dropped is more than this share of what it kept.
const WEAK_GAP: f32 = 0.5;
/// With more misfit than this, the paper's method has not found the mixture.
const PAPER_MISFIT: f32 = 30.0;

pub const TOO_SHORT: &str =
    "the recording is too short to tell how often the model will raise a false alarm";

/// A fit of either kind.
pub struct Outcome {
    pub learner: AnyLearner,
    pub model: AnyModel,
    pub rows: RowCounts,
    pub warnings: Vec<String>,
    pub details: Details,
}

/// What only one of the solvers reports.
pub enum Details {
    Rows {
        fit: Box<Fit>,
        /// The table behind `-k auto`.
        trials: Option<Vec<Trial>>,
        /// Whether its scores levelled off.
        settled: bool,
    },
    Windows {
        trials: Vec<WindowTrial>,
        /// `None` for a fit of summaries alone.
        trust: Option<Trust>,
    },
}

impl Outcome {
    pub fn to_json(&self, inputs: &[ReadReport]) -> Result<Value, Error> {
        let (mut report, trials) = match &self.details {
            Details::Rows { fit, trials, .. } => {
                let mut report = json!(fit.report);
                report["floored"] = fit.report.floored().collect();
                report["regimes_are_alike"] = fit.regimes_are_alike.into();
                report["glitches"] = glitches_json(&fit.glitches);
                (report, json!(trials))
            }
            Details::Windows { trials, trust } => {
                (json!({"rows": self.rows, "trust": trust}), json!(trials))
            }
        };
        report["warnings"] = json!(self.warnings);
        let model: Value = serde_json::from_str(&self.model.to_json()?).map_err(io::Error::from)?;
        Ok(json!({"model": model, "report": report, "trials": trials, "inputs": inputs}))
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        super::model(out, &self.model)?;
        if let Some(memory) = self.device_memory() {
            writeln!(out, "device:      about {memory}")?;
        }
        writeln!(out, "rows:        {}", rows_line(&self.rows))?;
        match &self.details {
            Details::Rows {
                fit,
                trials,
                settled,
            } => {
                diagnostics(out, fit)?;
                gaps(out, &fit.report)?;
                let chosen = fit.model.mixture().components().len();
                trials
                    .iter()
                    .try_for_each(|trials| counts_tried(out, trials, chosen, *settled))
            }
            Details::Windows { trials, trust } => {
                trust
                    .iter()
                    .try_for_each(|trust| trust_line(out, trust, self.model.channels().rate()))?;
                windows_tried(out, trials, self.model.rows_in_view())
            }
        }
    }

    /// All the RAM that firmware needs to learn this model in `f32`, if firmware could. The stacks are
    /// a little above those of the programs in docs/device.md.
    fn device_memory(&self) -> Option<String> {
        let kib = |bytes: usize| bytes.div_ceil(1024);
        match (&self.learner, &self.model) {
            (AnyLearner::Rows(learner), AnyModel::Rows(model)) => {
                let shape = learner.summary().shape();
                let n = shape.channels();
                let k = model.mixture().components().len();
                let scratch = 4 * scratch_len(shape, k, Method::Auto);
                let stack = 5 * 1024 + 8 * 4 * k * (2 + 2 * n + 2 * n * n);
                let whole = kib(shape.bytes() + scratch + stack);
                let [summary, scratch, stack] = [shape.bytes(), scratch, stack].map(kib);
                (shape.bytes() <= DEVICE_BYTES).then(|| format!(
                    "{whole} KiB of RAM: {summary} for the summary, {scratch} for the solve and {stack} of stack"
                ))
            }
            (AnyLearner::Windows(learner), AnyModel::States(model)) => {
                let [summary] = learner.summaries() else {
                    return None;
                };
                let lengths = WindowLengths::of(summary.shape(), model.states().states());
                let stack = 2 * 1024;
                let whole = kib(learner.bytes() + 4 * (lengths.model + lengths.scratch) + stack);
                let memory = format!("{whole} KiB of RAM for a monitor, its solve and its stack");
                (learner.bytes() <= DEVICE_BYTES).then_some(memory)
            }
            _ => None,
        }
    }
}

fn trust_line(out: &mut dyn Write, trust: &Trust, rate: Option<f64>) -> io::Result<()> {
    let alarms = count(trust.false_alarms, "false alarm");
    let rows = trust.held_back_rows;
    let duration = rate
        .map(|rate| format!(" ({})", duration_words(rows as f64 / rate)))
        .unwrap_or_default();
    let tried = format!("{alarms} in the last {rows} rows{duration}, held back from a trial model");
    match (rows, trust.is_enough, trust.false_alarms) {
        (0, ..) => writeln!(out, "trust:       warning: {TOO_SHORT}"),
        (_, false, _) => writeln!(
            out,
            "trust:       {tried}\n             warning: {TOO_SHORT}"
        ),
        (_, true, 0) => writeln!(out, "trust:       {tried}"),
        _ => writeln!(
            out,
            "trust:       {tried}\n             The recording's end was unlike its start, so a longer one may show more that is new."
        ),
    }
}

fn diagnostics(out: &mut dyn Write, fit: &Fit) -> io::Result<()> {
    glitches(out, &fit.glitches)?;
    let candidates = fit.report.candidates().iter();
    let scores = candidates.map(|each| format!("{} {:.4}", each.method, each.score));
    let scores = Vec::from_iter(scores).join(", ");
    writeln!(
        out,
        "candidates:  {scores} (mean log density on the sample)"
    )?;
    if let Some(misfit) = fit.report.misfit.map(ratio) {
        let when = remark(fit.model.origin.refine_passes > 0, " before refining");
        let meaning = if fit.report.matches_moments() {
            "they match, as a Gaussian mixture's would"
        } else {
            "they do not match: either the fit is poor, or the data is not Gaussian, like most real signals"
        };
        writeln!(
            out,
            "moments:     {misfit} times sampling noise{when}: {meaning}"
        )?;
    }
    let floored =
        Vec::from_iter(fit.report.floored().map(|cluster| cluster.to_string())).join(", ");
    if !floored.is_empty() {
        let meaning = "raised to the noise floor in some direction (see --noise)";
        writeln!(out, "floored:     cluster {floored} {meaning}")?;
    }
    Ok(())
}

fn ratio(value: f32) -> String {
    if value < 1e4 {
        format!("{value:.1}")
    } else {
        format!("{value:.1e}")
    }
}

fn gaps(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    if report.gaps().is_empty() {
        return Ok(());
    }
    let sum = report.weight_sum;
    writeln!(
        out,
        "weights:     summed to {sum:.4} before they were scaled to 1\n"
    )?;
    let mut rows = heading(&["singular values", "least kept", "most dropped", ""]);
    for gap in report.gaps() {
        rows.push(vec![
            gap.step.to_string(),
            format!("{:.1e}", gap.kept),
            format!("{:.1e}", gap.dropped),
            remark(gap.dropped > WEAK_GAP * gap.kept, "no clear gap"),
        ]);
    }
    table(out, &rows)?;
    if report.method == Method::Paper && report.misfit > Some(PAPER_MISFIT) {
        let advice = "The paper's method needs very many rows of a true Gaussian mixture; --method auto needs fewer.";
        writeln!(out, "\n{advice}")?;
    }
    Ok(())
}

fn counts_tried(
    out: &mut dyn Write,
    trials: &[Trial],
    chosen: usize,
    settled: bool,
) -> io::Result<()> {
    let mut rows = heading(&["k", "score", "error", "misfit", "method", ""]);
    for trial in trials {
        rows.push(vec![
            trial.components.to_string(),
            format!("{:.4}", trial.score),
            format!("{:.4}", trial.error),
            trial.misfit.map_or("-".into(), ratio),
            trial.method.to_string(),
            remark(trial.components == chosen, "chosen"),
        ]);
    }
    writeln!(out)?;
    table(out, &rows)?;
    if !settled {
        writeln!(
            out,
            "\nThe score was still rising, and k={chosen} is the first with nine tenths of the gain. That is usual for\nreal signals. If there may be more clusters, raise --max-k."
        )?;
    }
    Ok(())
}

fn windows_tried(out: &mut dyn Write, trials: &[WindowTrial], chosen: usize) -> io::Result<()> {
    let mut rows = heading(&["window", "states", "persistence", ""]);
    for trial in trials {
        rows.push(vec![
            trial.window.to_string(),
            trial.states.to_string(),
            format!("{:.3}", trial.persistence),
            remark(trial.window == chosen && trials.len() > 1, "chosen"),
        ]);
    }
    writeln!(out)?;
    table(out, &rows)
}
