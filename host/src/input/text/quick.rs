//! The hot path: an ordinary line's numbers in one sweep. Any other line is left to the careful parser.

use std::ops::Range;

use wide::u8x16;

use super::digits::{self, SLACK};
use super::fields::{comment, tidy};
use super::lines::Line;
use crate::input::Delimiter;

/// Bytes whose delimiters are found at once, one for each bit of a mask.
const BLOCK: usize = 64;

/// What the sweep does with a field.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Step {
    /// Parse a number with this decimal mark.
    Number(u8),
    /// Check that it starts as a number or a time does.
    Figure,
    Skip,
}

#[derive(Clone)]
pub struct Sweep {
    delimiter: Delimiter,
    steps: Vec<Step>,
    /// The header's line, to know it again.
    header: Option<Vec<u8>>,
    /// A last field with fewer decimals may have been cut.
    last_decimals: usize,
    /// The line, followed by enough bytes for several to be loaded at once anywhere in it.
    padded: Vec<u8>,
}

impl Sweep {
    pub fn new(
        delimiter: Delimiter,
        steps: Vec<Step>,
        header: Option<Vec<u8>>,
        last_decimals: u8,
    ) -> Self {
        Self {
            delimiter,
            steps,
            header,
            last_decimals: last_decimals.into(),
            padded: Vec::new(),
        }
    }

    pub fn width(&self) -> usize {
        self.steps.len()
    }

    /// Fills `row`, if the line is a row that is ordinary in every way.
    #[inline]
    pub fn run(&mut self, line: Line<&[u8]>, row: &mut [f64]) -> bool {
        let may_be_text = self.steps[0] == Step::Skip && comment(&tidy(line.bytes)).is_some();
        if line.number == 1 || may_be_text || self.header.as_deref() == Some(line.bytes) {
            return false;
        }
        let least = self.last_decimals;
        self.take_fields(line.bytes, row).is_some_and(|last| {
            let mut before_decimals = last.trim_ascii_end().iter().rev().skip(least);
            least == 0 || before_decimals.any(|&byte| byte == b'.' || byte == b',')
        })
    }

    /// Fills `row` and returns the last field, if the line has exactly the expected fields.
    ///
    /// The fields' bounds come from masks rather than from the numbers' ends, so that the processor
    /// can work on several numbers at a time.
    #[inline]
    fn take_fields(&mut self, line: &[u8], row: &mut [f64]) -> Option<&[u8]> {
        let (delimiter, other, runs) = match self.delimiter {
            Delimiter::Char(byte) => (byte, byte, false),
            Delimiter::Spaces => (b' ', b'\t', true),
        };
        self.padded.clear();
        self.padded.extend_from_slice(line);
        self.padded.extend_from_slice(&[delimiter; BLOCK]);
        let text = &self.padded[..];
        let mut steps = self.steps.iter().zip(row);
        let (mut start, mut last) = (0, 0..0);
        for (index, block) in text.as_chunks().0.iter().enumerate() {
            let mut ends = positions(block, delimiter, other);
            ends &= u64::MAX >> (BLOCK - 1).saturating_sub(line.len() - index * BLOCK);
            while ends != 0 {
                let end = index * BLOCK + ends.trailing_zeros() as usize;
                ends &= ends - 1;
                if !runs || start < end {
                    let (&step, value) = steps.next()?;
                    (*value, last) = take(text, start..end, step)?;
                }
                start = end + 1;
            }
        }
        steps.next().is_none().then(|| &text[last])
    }
}

/// A bit for each byte of the block that is one of these two.
#[inline(always)]
fn positions(block: &[u8; BLOCK], one: u8, other: u8) -> u64 {
    block.as_chunks().0.iter().rev().fold(0, |mask, &bytes| {
        let bytes = u8x16::from(bytes);
        mask << 16
            | u64::from(
                (bytes.simd_eq(u8x16::splat(one)) | bytes.simd_eq(u8x16::splat(other)))
                    .to_bitmask(),
            )
    })
}

/// A field's value, and its bounds without spaces and quotes.
#[inline(always)]
fn take(text: &[u8], mut field: Range<usize>, step: Step) -> Option<(f64, Range<usize>)> {
    if matches!(text[field.start], b' ' | b'"') {
        field = unwrapped(text, field)?;
    }
    let value = match step {
        Step::Number(mark) => {
            match digits::parse(text[field.start..].first_chunk()?, field.len(), mark) {
                Some(value) => value,
                None => parse_any(text[field.clone()].trim_ascii(), mark)?,
            }
        }
        Step::Figure if !matches!(text[field.start], b'0'..=b'9' | b'-') => return None,
        Step::Figure | Step::Skip => f64::NAN,
    };
    Some((value, field))
}

/// The field without leading spaces and quotes, unless a quote may hide a delimiter.
#[inline(always)]
fn unwrapped(text: &[u8], field: Range<usize>) -> Option<Range<usize>> {
    let start = field.start
        + text[field.clone()]
            .iter()
            .take_while(|&&byte| byte == b' ')
            .count();
    match &text[start..field.end] {
        [b'"', .., inner, b'"'] if *inner != b'"' => Some(start + 1..field.end - 1),
        [b'"', b'"'] => Some(start..start),
        [b'"', ..] => None,
        _ => Some(start..field.end),
    }
}

#[inline(never)]
fn parse_any(field: &[u8], mark: u8) -> Option<f64> {
    if mark == b'.' {
        return fast_float2::parse(field).ok();
    }
    // Commas and points change places, so that a point fails.
    let mut copy = [0; SLACK];
    let copy = copy.get_mut(..field.len())?;
    for (to, &from) in copy.iter_mut().zip(field) {
        *to = if from == b',' || from == b'.' {
            b',' + b'.' - from
        } else {
            from
        };
    }
    fast_float2::parse(copy).ok()
}
