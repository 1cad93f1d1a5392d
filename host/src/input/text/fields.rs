//! Splits a line into fields, after removing what terminals and memory cards add to it.

use std::borrow::Cow;

use csv_core::{ReadFieldResult, ReaderBuilder};
use memchr::{memchr, memmem};

use super::cell::{is_missing, is_time};
use super::lines::is_padding;
use crate::input::{Delimiter, MAX_LINE_VALUES};

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
const ESCAPE: u8 = 0x1b;
const END_OF_FILE: u8 = 0x1a;

/// The line without leading padding, a byte-order mark, colour codes or a serial log's time stamp.
pub fn tidy(line: &[u8]) -> Cow<'_, [u8]> {
    let start = line
        .iter()
        .position(|&byte| !is_padding(byte) && byte != END_OF_FILE)
        .unwrap_or(line.len());
    let line = line[start..]
        .strip_prefix(BYTE_ORDER_MARK)
        .unwrap_or(&line[start..]);
    if memchr(ESCAPE, line).is_none() {
        return Cow::Borrowed(without_log_tag(without_stamp(line)));
    }
    let mut parts = line.split(|&byte| byte == ESCAPE);
    let mut plain = parts.next().unwrap_or_default().to_vec();
    for part in parts {
        let code = part
            .iter()
            .position(u8::is_ascii_alphabetic)
            .filter(|_| part.starts_with(b"["));
        plain.extend(&part[code.map_or(0, |last| last + 1)..]);
    }
    Cow::Owned(without_log_tag(without_stamp(&plain)).to_vec())
}

/// Removes `12:00:01.250 -> ` and `[12:00:01.250] `.
fn without_stamp(line: &[u8]) -> &[u8] {
    let end: &[u8] = if line.starts_with(b"[") {
        b"] "
    } else {
        b" -> "
    };
    let start = &line[..line.len().min(32)];
    match memchr(b':', start).and_then(|_| memmem::find(start, end)) {
        Some(at) if is_time(&line[..at]) && !line[..at].contains(&b',') => &line[at + end.len()..],
        _ => line,
    }
}

/// Removes the `I (1250) imu: ` of ESP-IDF's log.
fn without_log_tag(line: &[u8]) -> &[u8] {
    match line {
        [
            b'E' | b'W' | b'I' | b'D' | b'V',
            b' ',
            b'(',
            b'0'..=b'9',
            ..,
        ] => memmem::find(line, b": ").map_or(line, |at| &line[at + 2..]),
        _ => line,
    }
}

/// The text of a comment line. A spreadsheet error such as `#N/A` starts a row, not a comment.
pub fn comment(line: &[u8]) -> Option<&[u8]> {
    let line = line.trim_ascii_start();
    let marked = line.starts_with(b"#") || line.starts_with(b"%") || line.starts_with(b"//");
    if !marked
        || line
            .split(|byte| b",;\t| ".contains(byte))
            .next()
            .is_some_and(is_missing)
    {
        return None;
    }
    Some(&line[line.iter().take_while(|byte| b"#%/".contains(byte)).count()..])
}

/// The fields of one line. It stops at one more than the limit on values.
pub struct Fields {
    delimiter: Delimiter,
    unquoter: Option<csv_core::Reader>,
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Fields {
    pub fn new(delimiter: Delimiter) -> Self {
        Self {
            delimiter,
            unquoter: None,
            bytes: Vec::new(),
            ends: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// A field without its quotes and the spaces around it; empty past the last.
    pub fn get(&self, index: usize) -> &[u8] {
        let Some(&end) = self.ends.get(index) else {
            return &[];
        };
        self.bytes[index.checked_sub(1).map_or(0, |before| self.ends[before])..end].trim_ascii()
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub fn split(&mut self, line: &[u8]) {
        self.bytes.clear();
        self.ends.clear();
        let spaced: Vec<u8>;
        let (line, delimiter) = match self.delimiter {
            Delimiter::Char(delimiter) => (line, delimiter),
            Delimiter::Spaces => {
                spaced = line
                    .trim_ascii()
                    .iter()
                    .map(|&byte| if byte == b'\t' { b' ' } else { byte })
                    .collect();
                (&spaced[..], b' ')
            }
        };
        let mut rest = Some(line);
        while let Some(text) = rest.filter(|_| self.ends.len() <= MAX_LINE_VALUES) {
            let text = &text[text.iter().take_while(|&&byte| byte == b' ').count()..];
            rest = if text.starts_with(b"\"") {
                self.push_quoted(text, delimiter)
            } else {
                self.push_plain(text, delimiter)
            };
            self.ends.push(self.bytes.len());
        }
    }

    /// Takes one field, and returns what follows its delimiter if it has one.
    fn push_plain<'a>(&mut self, text: &'a [u8], delimiter: u8) -> Option<&'a [u8]> {
        let end = memchr(delimiter, text);
        self.bytes
            .extend_from_slice(&text[..end.unwrap_or(text.len())]);
        end.map(|end| &text[end + 1..])
    }

    fn push_quoted<'a>(&mut self, mut text: &'a [u8], delimiter: u8) -> Option<&'a [u8]> {
        let unquoter = self
            .unquoter
            .get_or_insert_with(|| ReaderBuilder::new().delimiter(delimiter).build());
        unquoter.reset();
        let mut piece = [0; 64];
        while !text.is_empty() {
            let (result, taken, written) = unquoter.read_field(text, &mut piece);
            self.bytes.extend_from_slice(&piece[..written]);
            text = &text[taken..];
            if let ReadFieldResult::Field { .. } = result {
                return Some(text);
            }
        }
        None
    }
}
