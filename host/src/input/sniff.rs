//! Tells the other formats from delimited text.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use super::source::Bytes;
use super::{MAX_CHANNELS, MAX_LINE_BYTES, ReadOptions};

/// The lines that are looked at, which is enough to see past a boot banner.
const LINES: usize = 64;

/// How JSON is laid over lines.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Framing {
    /// Each line stands alone, so that a damaged one spoils no other.
    Lines,
    Document,
}

/// What a text is written in.
pub enum Syntax {
    Table,
    Json(Framing),
    #[cfg(feature = "formats")]
    Influx {
        has_one_field: bool,
    },
}

pub fn is_parquet(head: &[u8]) -> bool {
    matches!(head, [b'P', b'A', b'R', b'1', next, ..] if next.is_ascii_control() && !next.is_ascii_whitespace())
}

pub fn is_zip(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04")
}

/// CBOR need have no mark, but starts as text does not: with a map, perhaps in an array, whose first key is a word.
pub fn is_cbor(head: &[u8]) -> bool {
    let in_array = match head {
        [0xd9, 0xd9, 0xf7, ..] => return true,
        [0x81..=0x97 | 0x9f, rest @ ..]
        | [0x98, _, rest @ ..]
        | [0x99, _, _, rest @ ..]
        | [0x9a, _, _, _, _, rest @ ..] => rest,
        _ => head,
    };
    let [0xa1..=0xaf | 0xbf, length @ 0x61..=0x6e, rest @ ..] = in_array else {
        return false;
    };
    rest.iter()
        .take(usize::from(length - 0x60))
        .all(|byte| byte.is_ascii_alphanumeric() || *byte == b'_')
}

/// Whether a line is a comment or a Markdown fence, which may stand around JSON.
pub fn is_remark(line: &[u8]) -> bool {
    line.starts_with(b"#") || line.starts_with(b"//") || line.starts_with(b"```")
}

/// The text's syntax, and the same text again.
pub fn syntax(bytes: Bytes, options: &ReadOptions) -> io::Result<(Syntax, Bytes)> {
    if options.delimiter.is_some() {
        return Ok((Syntax::Table, bytes));
    }
    let (mut bytes, mut seen, mut lines) = (BufReader::new(bytes), Vec::new(), Vec::new());
    let (mut skip, mut depth) = (options.skip, 0);
    while lines.len() < LINES && seen.len() < MAX_LINE_BYTES {
        let start = seen.len();
        if !append_line(&mut bytes, &mut seen)? {
            break;
        }
        let line = &seen[start..];
        let line = line
            .strip_prefix(b"\xef\xbb\xbf")
            .unwrap_or(line)
            .trim_ascii();
        if skip > 0 {
            skip -= u64::from(seen.ends_with(b"\n"));
        } else if !line.is_empty() && !is_remark(line) {
            #[cfg(feature = "formats")]
            if let Some(fields) = super::influx::count_fields(line).filter(|_| depth == 0) {
                let syntax = Syntax::Influx {
                    has_one_field: fields == 1,
                };
                return Ok((syntax, Box::new(Cursor::new(seen).chain(bytes))));
            }
            let kind = Kind::of(line);
            // A table may have an object for its preamble.
            if depth == 0 && kind == Kind::Other && lines.first() == Some(&Kind::Opening) {
                return Ok((Syntax::Table, Box::new(Cursor::new(seen).chain(bytes))));
            }
            depth += opened(line);
            lines.push(kind);
            // A live stream is not kept waiting once a line may be a row.
            if options.live
                && lines.last() != Some(&Kind::Tail)
                && (line.iter().any(u8::is_ascii_digit) || lines.last() == Some(&Kind::Record))
            {
                break;
            }
        }
    }
    Ok((
        framing(&lines, options.live).map_or(Syntax::Table, Syntax::Json),
        Box::new(Cursor::new(seen).chain(bytes)),
    ))
}

/// Appends up to the next line end, or to the limit. False at the end of the input.
fn append_line(bytes: &mut impl BufRead, seen: &mut Vec<u8>) -> io::Result<bool> {
    let start = seen.len();
    while seen.len() < MAX_LINE_BYTES {
        let ready = bytes.fill_buf()?;
        let end = memchr::memchr2(b'\n', b'\r', ready);
        let taken = end.map_or(ready.len(), |end| end + 1);
        seen.extend(&ready[..taken]);
        bytes.consume(taken);
        if end.is_some() || taken == 0 {
            break;
        }
    }
    Ok(seen.len() > start)
}

/// What a line looks like.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// A whole object or array.
    Record,
    /// The start of one.
    Opening,
    /// More numbers in brackets than a row has channels.
    Numbers,
    /// The end of an object.
    Tail,
    Other,
}

impl Kind {
    /// A line such as `[1.5, 2]` is left to the reader of text, and so is `[12:00:01] ready`.
    fn of(line: &[u8]) -> Self {
        let opens = match (line[0], line[1..].trim_ascii_start()) {
            (b'{', rest) => matches!(rest, [] | [b'"' | b'}', ..]),
            (b'[', rest) => matches!(rest, [] | [b'"' | b'{' | b'[', ..]),
            _ => false,
        };
        match opens {
            true if opened(line) <= 0 => Self::Record,
            true => Self::Opening,
            false if line[0] == b'[' && count(line, b",") >= MAX_CHANNELS => Self::Numbers,
            false if line.ends_with(b"}") => Self::Tail,
            false => Self::Other,
        }
    }
}

fn count(line: &[u8], marks: &[u8]) -> usize {
    line.iter().filter(|byte| marks.contains(byte)).count()
}

/// The brackets that a line opens, less those that it closes.
fn opened(line: &[u8]) -> isize {
    count(line, b"{[") as isize - count(line, b"}]") as isize
}

fn framing(lines: &[Kind], live: bool) -> Option<Framing> {
    let records = lines.iter().filter(|&&kind| kind == Kind::Record).count();
    match lines {
        [Kind::Opening, ..] => Some(Framing::Document),
        [Kind::Record | Kind::Numbers] if !live => Some(Framing::Document),
        [.., Kind::Record] if live => Some(Framing::Lines),
        _ => (2 * records > lines.len()).then_some(Framing::Lines),
    }
}
