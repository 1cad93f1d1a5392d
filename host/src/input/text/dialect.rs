//! Finds the delimiter and the number of fields: those under which most digits lie in numbers and times.

use std::collections::BTreeMap;

use super::cell::Cell;
use super::fields::Fields;
use crate::input::Delimiter::{self, Char, Spaces};

/// In order of preference where they read the lines equally well.
pub const DELIMITERS: [Delimiter; 5] = [Char(b'\t'), Char(b';'), Char(b'|'), Char(b','), Spaces];
const SAMPLE_LINES: usize = 128;

/// The delimiter and the width of the table in these lines, if any has a number.
pub fn detect(lines: &[&[u8]], given: Option<Delimiter>) -> Option<(Delimiter, usize)> {
    let lines: Vec<&[u8]> = lines
        .iter()
        .copied()
        .filter(|line| has_digit(line))
        .collect();
    // An odd stride does not keep to one of two kinds of line that alternate.
    let sample: Vec<&[u8]> = lines
        .iter()
        .copied()
        .step_by((lines.len() / SAMPLE_LINES) | 1)
        .collect();
    let candidates = if given.is_some() {
        given.as_slice()
    } else {
        &DELIMITERS
    };
    let scored = candidates
        .iter()
        .rev()
        .filter_map(|&delimiter| Some((best_width(&sample, delimiter)?, delimiter)));
    scored
        .max_by_key(|((score, _), _)| *score)
        .map(|((_, width), delimiter)| (delimiter, width))
}

fn has_digit(line: &[u8]) -> bool {
    line.iter().any(u8::is_ascii_digit) || !line.is_ascii()
}

/// The best score of any width under this delimiter, and that width.
fn best_width(lines: &[&[u8]], delimiter: Delimiter) -> Option<(usize, usize)> {
    let mut fields = Fields::new(delimiter);
    let mut digits_by_width = BTreeMap::new();
    for line in lines {
        fields.split(line);
        let digits = digits_read(&fields);
        if digits > 0 {
            digits_by_width
                .entry(fields.len())
                .or_insert_with(Vec::new)
                .push(digits);
        }
    }
    let score = |(width, mut digits): (usize, Vec<usize>)| {
        // Spaces also stand inside text, and `100 200` is also one number.
        let trust = match (width, delimiter) {
            (1, _) => 5,
            (_, Spaces) => 8,
            _ => 10,
        };
        digits.sort_unstable();
        // A line alone in its width may be several glued together.
        let support = if digits.len() == 1 {
            1
        } else {
            2 * digits.len()
        };
        (trust * support * digits[digits.len() / 2], width)
    };
    digits_by_width.into_iter().map(score).max()
}

/// The digits in a line's numbers and times, or 0 if it has no number.
fn digits_read(fields: &Fields) -> usize {
    let (mut digits, mut has_number) = (0, false);
    for field in fields.iter() {
        let cell = Cell::of(field);
        has_number |= cell.number().is_some();
        if matches!(cell, Cell::Number(_) | Cell::Time) {
            digits += field
                .iter()
                .filter(|byte| byte.is_ascii_digit())
                .count()
                .max(1);
        }
    }
    if has_number { digits } else { 0 }
}
