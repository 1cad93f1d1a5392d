//! What a summary holds.

use std::io::{self, Write};

use momix::internal::{AnyLearner, duration_words, rate_words};
use momix::momix_core::moment_len;
use momix::states::StateLearner;
use momix::{Error, Learner};
use serde_json::{Value, json};

use super::text::{self, count, glitches, glitches_json, heading, rows_line, spread, table};

/// A learner of rows is flushed first, which decides on its glitches.
pub fn summary(out: &mut dyn Write, learner: &mut AnyLearner, as_json: bool) -> Result<(), Error> {
    let half_life = match learner {
        AnyLearner::Rows(learner) => {
            learner.flush();
            learner.summary().half_life()
        }
        AnyLearner::Windows(learner) => learner.summaries()[0].half_life(),
    };
    if as_json {
        let mut object = match &learner {
            AnyLearner::Rows(learner) => rows_json(learner),
            AnyLearner::Windows(learner) => {
                let shapes = Vec::from_iter(learner.summaries().iter().map(|each| each.shape()));
                json!({"windows": shapes, "summary_bytes": learner.bytes()})
            }
        };
        object["format"] = json!("momix-summary");
        object["columns"] = json!(learner.channels().stacked());
        object["rows"] = json!(learner.counts());
        object["rate"] = json!(learner.channels().rate());
        object["half_life"] = json!(half_life);
        return text::json(out, &object);
    }
    match learner {
        AnyLearner::Rows(learner) => rows(out, learner)?,
        AnyLearner::Windows(learner) => windows(out, learner)?,
    }
    let rate = learner.channels().rate();
    if let Some(rate) = rate {
        writeln!(out, "rate:      {}", rate_words(rate))?;
    }
    if learner.channels().no_level() {
        writeln!(out, "levels:    make no states (--no-level)")?;
    }
    if let Some(rows) = half_life {
        let duration =
            rate.map(|rate| format!(" ({})", duration_words(f64::from(rows.get()) / rate)));
        writeln!(
            out,
            "half-life: {rows} rows{}",
            duration.unwrap_or_default()
        )?;
    }
    Ok(())
}

/// A channel's mean and standard deviation, if there are any rows.
fn mean_and_deviation(learner: &Learner, channel: usize) -> Option<(f64, f64)> {
    let (mean, variance) = learner.summary().moments().mean_and_variance(channel)?;
    Some((mean, variance.sqrt()))
}

fn rows(out: &mut dyn Write, learner: &Learner) -> io::Result<()> {
    let summary = learner.summary();
    let shape = summary.shape();
    let channels = count(shape.channels(), "channel");
    writeln!(
        out,
        "A summary of {channels}, in {} bytes of memory\n",
        shape.bytes()
    )?;
    let mut rows = Vec::new();
    for (channel, name) in learner.channels().stacked().into_iter().enumerate() {
        let found = mean_and_deviation(learner, channel);
        let cell = found.map_or("-".into(), |(mean, deviation)| spread(mean, deviation));
        rows.push(vec![name, cell]);
    }
    table(out, &rows)?;
    writeln!(out, "\nrows:      {}", rows_line(&summary.counts()))?;
    glitches(out, &learner.glitches())?;
    let order = shape.order();
    let moments = moment_len(shape.channels(), order);
    let weight = summary.moments().weight();
    writeln!(
        out,
        "moments:   {moments} through order {order}, of total weight {weight:.6e}"
    )?;
    let cells = format!("{} of {}", summary.cells().len(), shape.cells());
    let in_blocks = 100.0 * summary.cells().dwelling_share();
    writeln!(
        out,
        "cells:     {cells}; {in_blocks:.0}% of the rows came in blocks"
    )?;
    let sampled = summary.sample().len();
    writeln!(out, "sample:    {sampled} of {} rows", shape.sample())
}

fn rows_json(learner: &Learner) -> Value {
    let summary = learner.summary();
    let found = (0..summary.channels()).filter_map(|channel| mean_and_deviation(learner, channel));
    let (means, deviations): (Vec<f64>, Vec<f64>) = found.unzip();
    json!({
        "delay": learner.channels().delay(),
        "shape": summary.shape(),
        "summary_bytes": summary.shape().bytes(),
        "glitches": glitches_json(&learner.glitches()),
        "weight": summary.moments().weight(),
        "means": means,
        "deviations": deviations,
    })
}

fn windows(out: &mut dyn Write, learner: &StateLearner) -> io::Result<()> {
    let channels = learner.channels();
    let bytes = learner.bytes();
    writeln!(
        out,
        "A summary of windows of {channels}, in {bytes} bytes of memory\n"
    )?;
    let mut rows = heading(&["window", "features", "windows", "runs", "bytes"]);
    for summary in learner.summaries() {
        let shape = summary.shape();
        rows.push(vec![
            shape.window().to_string(),
            shape.features().to_string(),
            format!("{:.0}", summary.windows()),
            format!("{} of {}", summary.runs(), shape.runs()),
            shape.bytes().to_string(),
        ]);
    }
    table(out, &rows)?;
    writeln!(out, "\nrows:      {}", rows_line(&learner.counts()))
}
