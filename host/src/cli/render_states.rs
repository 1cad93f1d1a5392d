//! Reports on states and on summaries of windows, for people to read.

use std::io::{self, Write};

use momix::input::printable;
use momix::momix_core::RowCounts;
use momix::momix_core::states::internal::{model_len, scratch_len};
use momix::states::{Mark, StateFit, StateLearner, StateModel, WindowShape};
use serde_json::{Value, json};

use crate::render::{constants, count, rounded, table};

fn rows_line(rows: &RowCounts) -> String {
    let skipped = [
        (rows.not_finite + rows.wrong_length, "missing or unreadable"),
        (
            rows.glitches,
            "passed over around glitches (--no-gate keeps them)",
        ),
    ];
    let skipped = skipped
        .iter()
        .filter(|(rows, _)| *rows > 0)
        .map(|(rows, why)| format!("; {rows} {why}"));
    format!("{} used{}", rows.used(), skipped.collect::<String>())
}

fn mark(model: &StateModel, mark: &Mark) -> String {
    let [value, elsewhere] = [mark.value, mark.elsewhere].map(|value| {
        rounded(
            value,
            if mark.feature.band == 0 {
                (mark.value - mark.elsewhere).abs()
            } else {
                value
            },
        )
    });
    let unit = if mark.feature.band == 0 { "" } else { " rms" };
    format!(
        "{}: {value}{unit}, against {elsewhere}",
        printable(&model.explain(mark.feature))
    )
}

pub fn model(out: &mut dyn Write, model: &StateModel) -> io::Result<()> {
    let (states, origin, shape) = (model.states(), &model.origin, model.states().shape());
    write!(
        out,
        "{} in windows of {} rows of {}",
        count(states.states() as u64, "state"),
        shape.window(),
        count(shape.channels() as u64, "channel")
    )?;
    if origin.rows > 0 {
        write!(out, ", from {}", count(origin.rows, "row"))?;
    }
    writeln!(out, "\n")?;
    if states.states() > 1 {
        writeln!(
            out,
            "  state   share   lasts, in rows   set apart from the others by"
        )?;
        for (state, (weight, dwell)) in states.weights().iter().zip(states.dwells()).enumerate() {
            let marks: Vec<_> = origin
                .marks
                .get(state)
                .into_iter()
                .flatten()
                .map(|found| mark(model, found))
                .collect();
            let marks = if marks.is_empty() {
                "-".into()
            } else {
                marks.join(&format!("\n{:35}", ""))
            };
            let dwell = format!("about {}", format!("{dwell:.1e}").parse().unwrap_or(*dwell));
            writeln!(
                out,
                "  {state:<5}  {:5.1}%   {dwell:>14}   {marks}",
                100.0 * weight
            )?;
        }
        writeln!(out)?;
    }
    let rate = origin
        .false_alarm_rate
        .map(|rate| format!(" (one healthy window in {:.0})", 1.0 / rate));
    writeln!(
        out,
        "anomaly:     log_density below {:.3}{}",
        -states.threshold(),
        rate.unwrap_or_default()
    )?;
    constants(out, model.channels())?;
    if origin.summary_bytes > 0 {
        writeln!(out, "summary:     {} bytes", origin.summary_bytes)?;
    }
    Ok(())
}

/// `device` is the summary's shape, if firmware could have it.
pub fn fit(out: &mut dyn Write, fit: &StateFit, device: Option<WindowShape>) -> io::Result<()> {
    model(out, &fit.model)?;
    let states = fit.model.states();
    if let Some(shape) = device {
        let bytes = shape.bytes()
            + 4 * (model_len(shape, states.states()) + scratch_len(shape, states.states()))
            + 1536;
        writeln!(
            out,
            "device:      about {} KiB of RAM for a monitor, its solve and its stack",
            bytes.div_ceil(1024)
        )?;
    }
    writeln!(out, "rows:        {}\n", rows_line(&fit.rows))?;
    let mut rows = vec![
        ["window", "states", "persistence", ""]
            .map(String::from)
            .to_vec(),
    ];
    rows.extend(fit.trials.iter().map(|trial| {
        let chosen = if trial.window == states.shape().window() && fit.trials.len() > 1 {
            "chosen"
        } else {
            ""
        };
        vec![
            trial.window.to_string(),
            trial.states.to_string(),
            format!("{:.3}", trial.persistence),
            chosen.into(),
        ]
    }));
    table(out, &rows)
}

pub fn summary(out: &mut dyn Write, learner: &StateLearner) -> io::Result<()> {
    writeln!(
        out,
        "A summary of windows of {}, in {} bytes of memory\n",
        learner.channels(),
        learner.bytes()
    )?;
    let mut rows = vec![
        ["window", "features", "windows", "runs", "bytes"]
            .map(String::from)
            .to_vec(),
    ];
    rows.extend(learner.summaries().iter().map(|summary| {
        let shape = summary.shape();
        vec![
            shape.window().to_string(),
            shape.features().to_string(),
            format!("{:.0}", summary.windows()),
            format!("{} of {}", summary.runs(), shape.runs()),
            shape.bytes().to_string(),
        ]
    }));
    table(out, &rows)?;
    writeln!(out, "\nrows:      {}", rows_line(&learner.counts()))?;
    learner.summaries()[0]
        .half_life()
        .map_or(Ok(()), |rows| writeln!(out, "half-life: {rows} rows"))
}

pub fn summary_json(learner: &StateLearner) -> Value {
    let shapes: Vec<_> = learner
        .summaries()
        .iter()
        .map(|summary| summary.shape())
        .collect();
    json!({"format": "momix-summary", "columns": learner.channels().inputs(), "windows": shapes, "summary_bytes": learner.bytes(), "rows": learner.counts(), "half_life": learner.summaries()[0].half_life()})
}
