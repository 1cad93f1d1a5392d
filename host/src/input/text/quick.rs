//! The hot path: an ordinary line's numbers in one sweep. Any other line is left to the careful parser.

use memchr::memchr;

use super::digits::{SLACK, parse_short};
use crate::input::Delimiter;

/// What the sweep does with a field.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Step {
    /// Parse a number with this decimal mark.
    Number(u8),
    /// Check that it starts as a number or a time does.
    Figure,
    Skip,
}

pub struct Sweep {
    delimiter: Delimiter,
    steps: Vec<Step>,
    /// The line, followed by line ends so that several bytes can be loaded at once anywhere in it.
    padded: Vec<u8>,
}

impl Sweep {
    pub fn new(delimiter: Delimiter, steps: Vec<Step>) -> Self {
        Self { delimiter, steps, padded: Vec::new() }
    }

    /// Whether a line can pass whatever it starts with.
    pub fn skips_first(&self) -> bool {
        self.steps[0] == Step::Skip
    }

    /// Fills `row` and returns the last field, if the line has exactly the expected fields.
    #[inline]
    pub fn run(&mut self, line: &[u8], row: &mut [f64]) -> Option<&[u8]> {
        self.padded.clear();
        self.padded.extend_from_slice(line);
        self.padded.extend_from_slice(&[b'\n'; SLACK]);
        let delimiter = if let Delimiter::Char(byte) = self.delimiter { byte } else { b' ' };
        let (mut rest, mut field) = (&self.padded[..], &[][..]);
        for (index, (&step, value)) in self.steps.iter().zip(row).enumerate() {
            if index > 0 {
                rest = if rest.first() == Some(&delimiter) { &rest[1..] } else { self.after_delimiter(rest)? };
            }
            if matches!(rest, [b' ' | b'\t', ..]) {
                rest = self.skip_blanks(rest);
            }
            // A number's own end marks the field's, which saves a search.
            (*value, field, rest) = match step {
                Step::Number(mark) if mark != delimiter && rest.first() != Some(&b'"') => {
                    let (number, length) = leading_number(rest, mark)?;
                    (number, &rest[..length], &rest[length..])
                }
                _ => self.delimited(rest, step)?,
            };
        }
        (rest.len() == SLACK || self.skip_blanks(rest).len() == SLACK).then_some(field)
    }

    fn skip_blanks<'a>(&self, text: &'a [u8]) -> &'a [u8] {
        let is_blank = |&&byte: &&u8| byte == b' ' || byte == b'\t' && self.delimiter != Delimiter::Char(b'\t');
        &text[text.iter().take_while(is_blank).count()..]
    }

    fn after_delimiter<'a>(&self, text: &'a [u8]) -> Option<&'a [u8]> {
        match self.delimiter {
            Delimiter::Char(delimiter) => self.skip_blanks(text).strip_prefix(&[delimiter]),
            Delimiter::Spaces => text.strip_prefix(b"\t"),
        }
    }

    /// Takes a field up to its closing quote or its delimiter: its value, its text and what follows it.
    #[inline]
    fn delimited<'a>(&self, text: &'a [u8], step: Step) -> Option<(f64, &'a [u8], &'a [u8])> {
        let quote = usize::from(text.first() == Some(&b'"'));
        let text = &text[quote..];
        let line = &text[..text.len().checked_sub(SLACK)?];
        let length = match self.delimiter {
            _ if quote == 1 => memchr(b'"', line)?,
            Delimiter::Char(delimiter) => memchr(delimiter, line).unwrap_or(line.len()),
            Delimiter::Spaces if line.is_empty() => return None,
            Delimiter::Spaces => line.iter().take_while(|&&byte| byte != b' ' && byte != b'\t').count(),
        };
        let value = match step {
            Step::Number(mark) => leading_number(text, mark).filter(|&(_, taken)| taken == length)?.0,
            Step::Figure if !matches!(text, [b'0'..=b'9' | b'-', ..]) => return None,
            Step::Figure | Step::Skip => f64::NAN,
        };
        Some((value, &text[..length], &text[length + quote..]))
    }
}

#[inline]
fn leading_number(text: &[u8], mark: u8) -> Option<(f64, usize)> {
    parse_short(text, mark)
        .or_else(|| if mark == b'.' { fast_float2::parse_partial(text).ok() } else { with_comma(text) })
}

/// Parses a copy in which commas and points have changed places, so that a point ends the number.
fn with_comma(text: &[u8]) -> Option<(f64, usize)> {
    let copy =
        text.first_chunk::<SLACK>()?.map(|byte| if byte == b',' || byte == b'.' { b',' + b'.' - byte } else { byte });
    fast_float2::parse_partial(copy).ok()
}
