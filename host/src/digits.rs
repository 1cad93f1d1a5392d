//! Numbers for people to read.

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
