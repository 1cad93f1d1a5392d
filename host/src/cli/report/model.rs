//! What a model holds.

use std::io::{self, Write};

use momix::input::printable;
use momix::internal::{AnyModel, duration_words, rate_words, rounded};
use momix::states::{Mark, StateModel};
use momix::{Model, Names};

use super::text::{count, spread, table};

/// This many fit the width of a terminal.
const CLUSTERS_ACROSS: usize = 4;

pub fn model(out: &mut dyn Write, model: &AnyModel) -> io::Result<()> {
    let (rate, summary_bytes) = match model {
        AnyModel::Rows(model) => {
            clusters(out, model)?;
            (model.origin.false_alarm_rate, model.origin.summary_bytes)
        }
        AnyModel::States(model) => {
            states(out, model)?;
            (model.origin.false_alarm_rate, model.origin.summary_bytes)
        }
    };
    if let Some(threshold) = model.threshold() {
        let (name, healthy) = match model {
            AnyModel::Rows(_) => ("log density", "ordinary row"),
            AnyModel::States(_) => ("log_density", "healthy window"),
        };
        let rate = rate.map(|rate| format!(" (one {healthy} in {:.0})", 1.0 / rate));
        let rate = rate.unwrap_or_default();
        writeln!(out, "anomaly:     {name} below {:.3}{rate}", -threshold)?;
    }
    if let Some(rate) = model.channels().rate() {
        writeln!(out, "rate:        {}", rate_words(rate))?;
    }
    let constant = |(name, value): &(String, f64)| format!("{} = {value}", printable(name));
    let constants = Vec::from_iter(model.channels().constants().iter().map(constant)).join(", ");
    if !constants.is_empty() {
        writeln!(
            out,
            "constant:    {constants}; any other value is an anomaly"
        )?;
    }
    if summary_bytes > 0 {
        writeln!(out, "summary:     {summary_bytes} bytes")?;
    }
    Ok(())
}

/// Such as `2`, or `2 off`.
fn numbered(state: usize, names: &Names) -> String {
    let name = names.get(state).map(|name| format!(" {}", printable(name)));
    format!("{state}{}", name.unwrap_or_default())
}

fn clusters(out: &mut dyn Write, model: &Model) -> io::Result<()> {
    let n = model.mixture().channels();
    let components = model.mixture().components();
    let mut title = count(components.len(), "component") + " over " + &count(n, "channel");
    if let delay @ 2.. = model.channels().delay() {
        title += &format!(" (stacks of {delay} rows; the newest is shown)");
    }
    if let Some(method) = model.origin.method {
        let rows = count(model.origin.rows, "row");
        title += &format!(", from {rows} by the {method} method");
    }
    match model.origin.refine_passes {
        0 => {}
        1 => title += ", refined by EM in 1 pass",
        passes => title += &format!(", refined by EM in {passes} passes"),
    }
    writeln!(out, "{title}\n")?;
    let inputs = model.channels().inputs();
    for first in (0..components.len()).step_by(CLUSTERS_ACROSS) {
        let mut rows = vec![vec![String::new()], vec!["weight".to_owned()]];
        rows.extend(inputs.iter().map(|name| vec![name.clone()]));
        for (number, component) in components
            .iter()
            .enumerate()
            .skip(first)
            .take(CLUSTERS_ACROSS)
        {
            rows[0].push(format!("cluster {}", numbered(number, model.names())));
            rows[1].push(format!("{:.4}", component.weight()));
            for (row, i) in rows[2..].iter_mut().zip(n - inputs.len()..) {
                let deviation = component.covariance()[i * n + i].sqrt();
                row.push(spread(component.mean()[i], deviation));
            }
        }
        table(out, &rows)?;
        writeln!(out)?;
    }
    Ok(())
}

fn states(out: &mut dyn Write, model: &StateModel) -> io::Result<()> {
    let states = model.states();
    let window = states.shape().window();
    let channels = count(states.shape().channels(), "channel");
    let mut title = count(states.states(), "state");
    let rate = model.channels().rate();
    let duration = rate.map(|rate| format!(" ({})", duration_words(window as f64 / rate)));
    title += &format!(
        " in windows of {window} rows{} of {channels}",
        duration.unwrap_or_default()
    );
    if model.origin.rows > 0 {
        title += &format!(", from {}", count(model.origin.rows, "row"));
    }
    writeln!(out, "{title}\n")?;
    let inputs = model.channels().inputs();
    let drifting = model
        .origin
        .drifting
        .iter()
        .filter_map(|&channel| inputs.get(channel));
    let drifting = Vec::from_iter(drifting.map(|name| printable(name)));
    if model.channels().no_level() {
        writeln!(out, "  no channel's level makes a state (--no-level)\n")?;
    } else if !drifting.is_empty() {
        let names = drifting.join(", ");
        writeln!(
            out,
            "  only drifting, so that a slope can make a state but a level cannot: {names}\n"
        )?;
    }
    if states.states() == 1 && model.names().is_empty() {
        return Ok(());
    }
    let titles = Vec::from_iter((0..states.states()).map(|state| numbered(state, model.names())));
    let width = titles
        .iter()
        .map(|title| title.chars().count())
        .fold(5, usize::max);
    let lasts = if rate.is_some() {
        "lasts"
    } else {
        "lasts, in rows"
    };
    writeln!(
        out,
        "  {:<width$}   share   {lasts:>14}   set apart from the others by",
        "state"
    )?;
    for (state, (weight, &dwell)) in states.weights().iter().zip(states.dwells()).enumerate() {
        let found = model.origin.marks.get(state).into_iter().flatten();
        let marks = Vec::from_iter(found.map(|found| mark(model, found)));
        let marks = if marks.is_empty() {
            "-".into()
        } else {
            marks.join(&format!("\n{:1$}", "", width + 30))
        };
        let dwell = match rate {
            Some(rate) => format!("about {}", duration_words(dwell / rate)),
            None => format!("about {}", format!("{dwell:.1e}").parse().unwrap_or(dwell)),
        };
        let share = 100.0 * weight;
        writeln!(
            out,
            "  {:<width$}  {share:5.1}%   {dwell:>14}   {marks}",
            titles[state]
        )?;
    }
    writeln!(out)
}

fn mark(model: &StateModel, mark: &Mark) -> String {
    let is_level = mark.feature.band == 0;
    let gap = (mark.value - mark.elsewhere).abs();
    let shown = |value: f64| rounded(value, if is_level { gap } else { value });
    let [value, elsewhere] = [mark.value, mark.elsewhere].map(shown);
    let feature = printable(&model.explain(mark.feature));
    let unit = if is_level { "" } else { " rms" };
    format!("{feature}: {value}{unit}, against {elsewhere}")
}
