//! The hot path: an ordinary line's numbers in one sweep. Any other line is left to the careful parser.

use memchr::memchr;

use crate::input::Delimiter;

/// What the sweep does with a field.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Step {
    /// Parse a number with a decimal point.
    Point,
    /// Parse a number with a decimal comma.
    Comma,
    /// Check that it starts with a digit, as a time does.
    Time,
    Skip,
}

/// Fills `row` from an unquoted line and returns true, if the line has exactly the fields that `steps` expects.
#[inline]
pub fn sweep(mut rest: &[u8], delimiter: Delimiter, steps: &[Step], row: &mut [f64]) -> bool {
    let blanks = |text: &[u8]| {
        text.iter().take_while(|&&byte| byte == b' ' || byte == b'\t' && delimiter != Delimiter::Char(b'\t')).count()
    };
    for (index, (step, value)) in steps.iter().zip(row).enumerate() {
        match (delimiter, rest) {
            _ if index == 0 => {}
            (Delimiter::Char(delimiter), [first, after @ ..]) if *first == delimiter => rest = after,
            (Delimiter::Spaces, [b' ' | b'\t', ..]) => {}
            _ => return false,
        }
        rest = &rest[blanks(rest)..];
        let parsed = match step {
            Step::Point => fast_float2::parse_partial(rest).ok(),
            Step::Comma => with_comma(rest),
            Step::Time if !rest.first().is_some_and(u8::is_ascii_digit) => None,
            Step::Time | Step::Skip => field_length(rest, delimiter).map(|length| (f64::NAN, length)),
        };
        let Some((number, length)) = parsed else { return false };
        *value = number;
        rest = &rest[length..];
    }
    rest.iter().all(|&byte| byte == b' ' || byte == b'\t' || Delimiter::Char(byte) == delimiter)
}

fn field_length(text: &[u8], delimiter: Delimiter) -> Option<usize> {
    match delimiter {
        Delimiter::Char(delimiter) => Some(memchr(delimiter, text).unwrap_or(text.len())),
        Delimiter::Spaces => {
            Some(text.iter().take_while(|byte| !b" \t".contains(byte)).count()).filter(|&length| length > 0)
        }
    }
}

/// Parses a copy in which the comma is a point. It stops at a point, whose meaning takes more care.
fn with_comma(text: &[u8]) -> Option<(f64, usize)> {
    let (mut copy, mut length) = ([0; 32], 0);
    for (to, &from) in copy.iter_mut().zip(text) {
        *to = match from {
            b',' => b'.',
            b'0'..=b'9' | b'-' | b'+' | b'e' | b'E' => from,
            _ => break,
        };
        length += 1;
    }
    fast_float2::parse_partial(&copy[..length]).ok()
}
