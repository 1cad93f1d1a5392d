//! Reports for people to read.

use std::borrow::Cow;
use std::io::{self, Write};

use momix::input::printable;
use momix::momix_core::{RowCounts, moment_len, scratch_len};
use momix::{Channels, Error, Fit, Glitches, Learner, Method, Model, Report, Shape, Trial};
use serde_json::{Value, json};

/// The table behind `-k auto`, and whether its scores levelled off.
pub type Table = (Vec<Trial>, bool);

/// A step's answer means little if what it dropped is more than this share of what it kept.
const WEAK_GAP: f32 = 0.5;

pub fn json(out: &mut dyn Write, value: &Value) -> Result<(), Error> {
    Ok(writeln!(out, "{value:#}")?)
}

/// Quoted if it has to be.
pub fn csv_field(text: &str) -> Cow<'_, str> {
    if text.contains([',', '"', '\n', '\r']) {
        format!("\"{}\"", text.replace('"', "\"\"")).into()
    } else {
        text.into()
    }
}

pub fn parsed(json: &str) -> Result<Value, Error> {
    Ok(serde_json::from_str(json).map_err(io::Error::from)?)
}

/// Prints rows in aligned columns: the first to the left, the others to the right.
pub fn table(out: &mut dyn Write, rows: &[Vec<String>]) -> io::Result<()> {
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| printable(cell).chars().count())
            .max()
            .unwrap_or(0)
    };
    for row in rows {
        let pad = |(column, cell): (usize, &String)| {
            let (cell, width) = (printable(cell), width(column));
            if column == 0 {
                format!("{cell:<width$}")
            } else {
                format!("{cell:>width$}")
            }
        };
        writeln!(
            out,
            "  {}",
            row.iter()
                .enumerate()
                .map(pad)
                .collect::<Vec<_>>()
                .join("   ")
                .trim_end()
        )?;
    }
    Ok(())
}

/// A mean and a standard deviation, both to three digits of the deviation.
fn spread(mean: f64, deviation: f64) -> String {
    let digits = if deviation > 0.0 {
        2 - deviation.log10().floor() as i32
    } else {
        3
    };
    match usize::try_from(digits.max(0)) {
        Ok(decimals @ ..=6) if digits > -7 => format!("{mean:.decimals$} ± {deviation:.decimals$}"),
        _ => {
            let decimals = ((mean.abs() / deviation).log10().clamp(0.0, 12.0) as usize) + 2;
            format!("{mean:.decimals$e} ± {deviation:.2e}")
        }
    }
}

pub fn count(number: impl Into<u64>, thing: &str) -> String {
    let number = number.into();
    format!("{number} {thing}{}", if number == 1 { "" } else { "s" })
}

pub fn rows_line(rows: &RowCounts) -> String {
    let skipped = [
        (rows.not_finite, "skipped for a missing or infinite value"),
        (
            rows.bad_weight,
            "skipped for a weight that is not from 1e-30 to 1e15",
        ),
        (rows.wrong_length, "skipped for the wrong number of values"),
        (
            rows.glitches,
            "set aside as glitches, too far out and too few for a cluster (--no-gate keeps them)",
        ),
    ];
    let skipped = skipped
        .iter()
        .filter(|(rows, _)| *rows > 0)
        .map(|(rows, why)| format!("; {rows} {why}"));
    format!("{} used{}", rows.used(), skipped.collect::<String>())
}

fn glitches(out: &mut dyn Write, channels: &[(String, Glitches<f64>)]) -> io::Result<()> {
    for (
        name,
        Glitches {
            rows,
            farthest,
            low,
            high,
            ..
        },
    ) in channels
    {
        let (rows, name) = (count(*rows, "row"), printable(name));
        let [farthest, low, high] = [farthest, low, high].map(|value| rounded(*value, high - low));
        writeln!(
            out,
            "             {rows} with {name} outside {low} to {high}, as far as {farthest}"
        )?;
    }
    Ok(())
}

/// A value to three digits of a width, or to seven of its own.
pub fn rounded(value: f64, width: f64) -> String {
    let digits = ((value.abs() / width).log10() + 3.0).clamp(2.0, 6.0) as usize;
    let value: f64 = format!("{value:.digits$e}").parse().unwrap_or(value);
    if (1e-4..1e9).contains(&value.abs()) {
        value.to_string()
    } else if value.abs() < 1e-200 {
        "0".into()
    } else {
        format!("{value:e}")
    }
}

pub fn glitches_json(channels: &[(String, Glitches<f64>)]) -> Value {
    Value::Object(
        channels
            .iter()
            .map(|(name, found)| (name.clone(), json!(found)))
            .collect(),
    )
}

pub fn model(out: &mut dyn Write, model: &Model) -> io::Result<()> {
    let (mixture, origin, inputs) = (model.mixture(), &model.origin, model.channels().inputs());
    let (n, components) = (mixture.channels(), mixture.components());
    write!(
        out,
        "{} over {}",
        count(components.len() as u64, "component"),
        count(n as u64, "channel")
    )?;
    if model.channels().delay() > 1 {
        write!(
            out,
            " (stacks of {} rows; the newest is shown)",
            model.channels().delay()
        )?;
    }
    if let Some(method) = origin.method {
        write!(
            out,
            ", from {} by the {method} method",
            count(origin.rows, "row")
        )?;
    }
    match origin.refine_passes {
        0 => writeln!(out, "\n")?,
        passes => writeln!(
            out,
            ", refined by EM in {passes} pass{}\n",
            if passes == 1 { "" } else { "es" }
        )?,
    }
    // Four clusters fit the width of a terminal.
    for (group, components) in components.chunks(4).enumerate() {
        let line = |name: &str, cell: &dyn Fn(usize) -> String| {
            [name.to_owned()]
                .into_iter()
                .chain((0..components.len()).map(cell))
                .collect()
        };
        let mut rows = vec![
            line("", &|c| format!("cluster {}", 4 * group + c)),
            line("weight", &|c| format!("{:.4}", components[c].weight())),
        ];
        for (name, i) in inputs.iter().zip(n - inputs.len()..) {
            rows.push(line(name, &|c| {
                spread(
                    components[c].mean()[i],
                    components[c].covariance()[i * n + i].sqrt(),
                )
            }));
        }
        table(out, &rows)?;
        writeln!(out)?;
    }
    if let Some(threshold) = mixture.threshold() {
        let rate = origin
            .false_alarm_rate
            .map(|rate| format!(" (one ordinary row in {:.0})", 1.0 / rate));
        writeln!(
            out,
            "anomaly:     log density below {threshold:.3}{}",
            rate.unwrap_or_default()
        )?;
    }
    constants(out, model.channels())?;
    if origin.summary_bytes > 0 {
        writeln!(out, "summary:     {} bytes", origin.summary_bytes)?;
    }
    Ok(())
}

pub fn fit(
    out: &mut dyn Write,
    fit: &Fit,
    choice: Option<&Table>,
    device: Option<Shape>,
) -> io::Result<()> {
    model(out, &fit.model)?;
    let report = &fit.report;
    if let Some(shape) = device {
        device_line(out, shape, &fit.model)?;
    }
    writeln!(out, "rows:        {}", rows_line(&report.rows))?;
    glitches(out, &fit.glitches)?;
    let scores = report
        .candidates()
        .iter()
        .map(|candidate| format!("{} {:.4}", candidate.method, candidate.score));
    writeln!(
        out,
        "candidates:  {} (mean log density on the sample)",
        scores.collect::<Vec<_>>().join(", ")
    )?;
    if let Some(misfit) = report.misfit {
        let meaning = match misfit {
            ..Report::GAUSSIAN_MISFIT => "they match, as a Gaussian mixture's would",

            _ => {
                "they do not match: either the fit is poor, or the data is not Gaussian, like most real signals"
            }
        };
        writeln!(
            out,
            "moments:     {} times sampling noise{}: {meaning}",
            ratio(misfit),
            if fit.model.origin.refine_passes > 0 {
                " before refining"
            } else {
                ""
            }
        )?;
    }
    let floored: Vec<String> = report
        .floored()
        .map(|cluster| cluster.to_string())
        .collect();
    if !floored.is_empty() {
        writeln!(
            out,
            "floored:     cluster {} raised to the noise floor in some direction (see --noise)",
            floored.join(", ")
        )?;
    }
    gaps(out, report)?;
    choice.map_or(Ok(()), |choice| {
        trials(out, choice, fit.model.mixture().components().len())
    })
}

/// All the RAM that firmware needs to learn this model in `f32`.
fn device_line(out: &mut dyn Write, shape: Shape, model: &Model) -> io::Result<()> {
    let (n, k) = (shape.channels(), model.mixture().components().len());
    let scratch = 4 * scratch_len(shape, k, Method::Auto);
    // A little above what the three programs in docs/device.md take.
    let stack = 5 * 1024 + 8 * 4 * k * (2 + 2 * n + 2 * n * n);
    let [whole, summary, scratch, stack] = [
        shape.bytes() + scratch + stack,
        shape.bytes(),
        scratch,
        stack,
    ]
    .map(|bytes| bytes.div_ceil(1024));
    writeln!(
        out,
        "device:      about {whole} KiB of RAM: {summary} for the summary, {scratch} for the solve and {stack} of stack"
    )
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
    writeln!(
        out,
        "weights:     summed to {:.4} before they were scaled to 1\n",
        report.weight_sum
    )?;
    let mut rows = vec![
        ["singular values", "least kept", "most dropped", ""]
            .map(String::from)
            .to_vec(),
    ];
    for gap in report.gaps() {
        let warning = if gap.dropped > WEAK_GAP * gap.kept {
            "no clear gap"
        } else {
            ""
        };
        rows.push(vec![
            gap.step.to_string(),
            format!("{:.1e}", gap.kept),
            format!("{:.1e}", gap.dropped),
            warning.into(),
        ]);
    }
    table(out, &rows)?;
    if report.method == Method::Paper && report.misfit.is_some_and(|misfit| misfit > 30.0) {
        writeln!(
            out,
            "\nThe paper's method needs very many rows of a true Gaussian mixture; --method auto needs fewer."
        )?;
    }
    Ok(())
}

fn trials(out: &mut dyn Write, (trials, settled): &Table, chosen: usize) -> io::Result<()> {
    let mut rows = vec![
        ["k", "score", "error", "misfit", "method", ""]
            .map(String::from)
            .to_vec(),
    ];
    rows.extend(trials.iter().map(|trial| {
        vec![
            trial.components.to_string(),
            format!("{:.4}", trial.score),
            format!("{:.4}", trial.error),
            trial.misfit.map_or("-".into(), ratio),
            trial.method.to_string(),
            if trial.components == chosen {
                "chosen"
            } else {
                ""
            }
            .into(),
        ]
    }));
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

/// Each channel's mean and standard deviation, if there are any rows.
fn spreads(learner: &Learner) -> Vec<(f64, f64)> {
    let (moments, n) = (learner.summary().moments(), learner.summary().channels());
    (0..n)
        .filter_map(|channel| moments.mean_and_variance(channel))
        .map(|(mean, variance)| (mean, variance.sqrt()))
        .collect()
}

pub fn summary(out: &mut dyn Write, learner: &Learner) -> Result<(), Error> {
    let (summary, shape) = (learner.summary(), learner.summary().shape());
    writeln!(
        out,
        "A summary of {}, in {} bytes of memory\n",
        count(shape.channels() as u64, "channel"),
        shape.bytes()
    )?;
    let spreads = spreads(learner);
    let cell = |channel: usize| {
        spreads
            .get(channel)
            .map_or("-".into(), |&(mean, deviation)| spread(mean, deviation))
    };
    let rows: Vec<_> = learner
        .channels()
        .stacked()
        .into_iter()
        .enumerate()
        .map(|(channel, name)| vec![name, cell(channel)])
        .collect();
    table(out, &rows)?;
    writeln!(out, "\nrows:      {}", rows_line(&summary.counts()))?;
    glitches(out, &learner.glitches())?;
    writeln!(
        out,
        "moments:   {} through order {}, of total weight {:.6e}",
        moment_len(shape.channels(), shape.order()),
        shape.order(),
        summary.moments().weight()
    )?;
    let dwelling = 100.0 * summary.cells().dwelling_share();
    writeln!(
        out,
        "cells:     {} of {}; {dwelling:.0}% of the rows came in blocks",
        summary.cells().len(),
        shape.cells()
    )?;
    writeln!(
        out,
        "sample:    {} of {} rows",
        summary.sample().len(),
        shape.sample()
    )?;
    Ok(summary
        .half_life()
        .map_or(Ok(()), |rows| writeln!(out, "half-life: {rows} rows"))?)
}

pub fn summary_json(learner: &Learner) -> Value {
    let summary = learner.summary();
    let (means, deviations): (Vec<f64>, Vec<f64>) = spreads(learner).into_iter().unzip();
    json!({
        "format": "momix-summary",
        "columns": learner.channels().stacked(),
        "delay": learner.channels().delay(),
        "shape": summary.shape(),
        "summary_bytes": summary.shape().bytes(),
        "rows": summary.counts(),
    "glitches": glitches_json(&learner.glitches()),
        "weight": summary.moments().weight(),
        "half_life": summary.half_life(),
        "means": means,
        "deviations": deviations,
    })
}

pub fn constants(out: &mut dyn Write, channels: &Channels) -> io::Result<()> {
    let constants = channels.constants();
    if !constants.is_empty() {
        let each: Vec<_> = constants
            .iter()
            .map(|(name, value)| format!("{} = {value}", printable(name)))
            .collect();
        writeln!(
            out,
            "constant:    {}; any other value is an anomaly",
            each.join(", ")
        )?;
    }
    Ok(())
}
