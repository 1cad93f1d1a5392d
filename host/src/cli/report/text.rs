//! Numbers, tables and lines that several reports have.

use std::borrow::Cow;
use std::io::{self, Write};

use momix::input::printable;
use momix::internal::rounded;
use momix::momix_core::RowCounts;
use momix::{Error, Glitches};
use serde_json::{Value, json};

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

/// With an apostrophe before what a spreadsheet would take for a formula.
pub fn as_text(text: &str) -> Cow<'_, str> {
    if text.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{text}").into()
    } else {
        text.into()
    }
}

/// A field that stays text in a spreadsheet.
pub fn csv_text(text: &str) -> Cow<'_, str> {
    match as_text(text) {
        Cow::Borrowed(text) => csv_field(text),
        Cow::Owned(text) => csv_field(&text).into_owned().into(),
    }
}

/// A clock's text, which may be a negative number.
pub fn csv_time(text: &str) -> Cow<'_, str> {
    match text.replace(',', ".").parse::<f64>() {
        Ok(_) => csv_field(text),
        Err(_) => csv_text(text),
    }
}

/// To the microsecond, past which a time since 1970 has only rounding errors.
pub fn tidy_seconds(seconds: f64) -> f64 {
    (seconds * 1e6).round() / 1e6
}

/// Prints rows in aligned columns: the first to the left, the others to the right.
pub fn table(out: &mut dyn Write, rows: &[Vec<String>]) -> io::Result<()> {
    let width = |column: usize| {
        let cells = rows.iter().filter_map(|row| row.get(column));
        cells
            .map(|cell| printable(cell).chars().count())
            .max()
            .unwrap_or(0)
    };
    for row in rows {
        let mut line = String::new();
        for (column, cell) in row.iter().map(|cell| printable(cell)).enumerate() {
            line += &match width(column) {
                width if column == 0 => format!("  {cell:<width$}"),
                width => format!("   {cell:>width$}"),
            };
        }
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}

/// A table's first row.
pub fn heading(names: &[&str]) -> Vec<Vec<String>> {
    vec![names.iter().map(|&name| name.into()).collect()]
}

/// A word for a table's last column, where it applies.
pub fn remark(applies: bool, word: &str) -> String {
    if applies { word } else { "" }.into()
}

/// A mean and a standard deviation, both to three digits of the deviation.
pub fn spread(mean: f64, deviation: f64) -> String {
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

pub fn count(number: impl TryInto<u64>, thing: &str) -> String {
    let number = number.try_into().unwrap_or(u64::MAX);
    format!("{number} {thing}{}", if number == 1 { "" } else { "s" })
}

pub fn rows_line(rows: &RowCounts) -> String {
    let mut line = format!("{} used", rows.used());
    for (rows, why) in [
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
    ] {
        if rows > 0 {
            line += &format!("; {rows} {why}");
        }
    }
    line
}

pub fn glitches(out: &mut dyn Write, channels: &[(String, Glitches<f64>)]) -> io::Result<()> {
    for (name, found) in channels {
        let rows = count(found.rows, "row");
        let name = printable(name);
        let shown = |value| rounded(value, found.high - found.low);
        let [farthest, low, high] = [found.farthest, found.low, found.high].map(shown);
        let text = format!("{rows} with {name} outside {low} to {high}, as far as {farthest}");
        writeln!(out, "             {text}")?;
    }
    Ok(())
}

pub fn glitches_json(channels: &[(String, Glitches<f64>)]) -> Value {
    let each = channels.iter();
    each.map(|(name, found)| (name, json!(found))).collect()
}
