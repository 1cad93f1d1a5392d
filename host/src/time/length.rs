//! Lengths of time, as people write and read them.

use std::str::FromStr;

use jiff::{Span, SpanRelativeTo};

use super::{DAY, HOUR, MINUTE, YEAR};

/// A number of rows, or a duration that a rate turns into one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Length {
    /// A bare number.
    Rows(u64),
    /// A number with a unit, such as `160ms`.
    Seconds(f64),
}

impl FromStr for Length {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.parse() {
            Ok(rows) => Ok(Self::Rows(rows)),
            Err(_) => parse_seconds(text).map(Self::Seconds).map_err(|_| {
                "give a whole number of rows, or a duration such as 160ms, 2s, 10min, 1h or 7d"
                    .into()
            }),
        }
    }
}

impl Length {
    /// The nearest number of rows, at a rate in Hz. A duration is at least one.
    pub fn rows(self, rate: Option<f64>) -> Result<u64, String> {
        match (self, rate) {
            (Self::Rows(rows), _) => Ok(rows),
            (Self::Seconds(seconds), Some(rate)) => Ok(((seconds * rate).round() as u64).max(1)),
            (Self::Seconds(seconds), None) => Err(format!(
                "{} is a duration, and the input has no clock of a known unit; give --rate HZ, or a number of rows",
                duration_words(seconds)
            )),
        }
    }
}

/// The seconds in a duration such as `160ms`, `1.5h` or `1h 30min`.
pub fn parse_seconds(text: &str) -> Result<f64, String> {
    let whole = |text: &str| {
        let span: Span = text.parse().ok()?;
        let duration = span.to_duration(SpanRelativeTo::days_are_24_hours());
        Some(duration.ok()?.as_secs_f64())
    };
    // The library takes a fraction of hours or less, but not of days.
    let fractional = || {
        let (number, unit) = text.split_at(text.find(char::is_alphabetic)?);
        Some(number.trim().parse::<f64>().ok()? * whole(&format!("1{unit}"))?)
    };
    whole(text)
        .or_else(fractional)
        .filter(|&seconds| seconds > 0.0 && seconds.is_finite())
        .ok_or_else(|| "give a duration such as 160ms, 2s, 10min, 1h or 7d".into())
}

/// The seconds in a unit such as `ms`, or in a duration such as `250us`.
pub fn parse_unit(text: &str) -> Result<f64, String> {
    let seconds = parse_seconds(text).or_else(|_| parse_seconds(&format!("1{text}")));
    seconds.map_err(|_| {
        "give ns, us, ms, s, min, h or d, or the length of one count, such as 250us".into()
    })
}

/// Three significant digits, or all those before the point.
fn figure(value: f64) -> String {
    let short = format!("{value:.2e}").parse().unwrap_or(value);
    match value {
        ..1000.0 => short.to_string(),
        ..1e9 => format!("{value:.0}"),
        _ => format!("{short:e}"),
    }
}

/// The largest unit of which a duration has at least two; or one, from a second down.
pub fn unit_of(seconds: f64) -> (f64, &'static str) {
    let units = [
        (YEAR, "years"),
        (DAY, "d"),
        (HOUR, "h"),
        (MINUTE, "min"),
        (1.0, "s"),
        (1e-3, "ms"),
    ];
    let fits = |&(unit, _): &(f64, _)| seconds >= if unit > 1.0 { 2.0 * unit } else { unit };
    units.into_iter().find(fits).unwrap_or((1e-6, "us"))
}

/// Such as `160 ms` or `4 d`.
pub fn duration_words(seconds: f64) -> String {
    let (unit, name) = unit_of(seconds);
    format!("{} {name}", figure(seconds / unit))
}

/// Such as `400 Hz`, or `a row every 10 s`.
pub fn rate_words(rate: f64) -> String {
    if rate >= 1.0 {
        format!("{} Hz", figure(rate))
    } else {
        format!("a row every {}", duration_words(1.0 / rate))
    }
}

/// A band of the filter bank: in Hz, or by its periods where those are over a second or the rate is not known.
pub fn band_words(band: usize, rate: Option<f64>) -> String {
    let rows = 2f64.powi(band.min(30) as i32);
    match rate.map(|rate| rows / rate) {
        None => format!("period {rows}-{} rows", 2.0 * rows),
        Some(period) if period <= 1.0 => {
            format!("{}-{} Hz", figure(0.5 / period), figure(1.0 / period))
        }
        Some(period) => {
            let (unit, name) = unit_of(period);
            let short = period / unit;
            format!("period {}-{} {name}", figure(short), figure(2.0 * short))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_become_rows() {
        let rows = |text: &str| text.parse::<Length>()?.rows(Some(400.0));
        for (text, wanted) in [
            ("64", 64),
            ("160ms", 64),
            ("2s", 800),
            ("10min", 240_000),
            ("1h 30min", 2_160_000),
            ("0.5d", 17_280_000),
            ("7d", 241_920_000),
        ] {
            assert_eq!(rows(text), Ok(wanted), "{text}");
        }
        for text in ["", "-2s", "0s", "1.5", "2 parsecs", "1e999s"] {
            assert!(rows(text).is_err(), "{text}");
        }
        let refusal = Length::Seconds(2.0).rows(None).unwrap_err();
        assert!(refusal.contains("--rate"));
    }

    #[test]
    fn bands_are_in_hertz_or_periods() {
        assert_eq!(band_words(3, None), "period 8-16 rows");
        assert_eq!(band_words(3, Some(400.0)), "25-50 Hz");
        assert_eq!(band_words(3, Some(0.1)), "period 80-160 s");
        assert_eq!(band_words(1, Some(1.0 / 3600.0)), "period 2-4 h");
    }
}
