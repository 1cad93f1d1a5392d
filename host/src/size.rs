//! Sizes of memory, as people write them.

use crate::Error;

/// A size such as `32K`, `32KiB` or `1.5M`, where K is 1,024.
pub fn parse_bytes(text: &str) -> Result<usize, Error> {
    let lower = text.trim().to_ascii_lowercase();
    let number = lower.trim_end_matches(char::is_alphabetic);
    let unit = match lower[number.len()..]
        .trim_end_matches("ib")
        .trim_end_matches('b')
    {
        "" => Some(1u64),
        "k" => Some(1 << 10),
        "m" => Some(1 << 20),
        "g" => Some(1 << 30),
        _ => None,
    };
    let bytes = number
        .trim()
        .parse::<f64>()
        .ok()
        .zip(unit)
        .map(|(number, unit)| number * unit as f64);
    bytes
        .filter(|&bytes| bytes >= 1.0)
        .map(|bytes| bytes as usize)
        .ok_or_else(|| Error::Invalid("give a size such as 32K or 4M".into()))
}
