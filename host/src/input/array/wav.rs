//! The header of a WAV file.

use std::io::{self, ErrorKind, Read};

use super::header::{Decode, Header, element};
use crate::input::{Format, MAX_COLUMNS, Problem};

const INTEGERS: u64 = 1;
const FLOATS: u64 = 3;
/// With this code, the true one is further on in the chunk.
const EXTENSIBLE: u64 = 0xfffe;
/// The longest start of a chunk that matters: that of an extensible format.
const CHUNK_START_BYTES: usize = 26;
/// Writers that cannot go back to the header leave a length near 2^31 or 2^32 in it.
const PLACEHOLDERS: [u64; 5] = [
    0x7fff_f000,
    0x7fff_ffff,
    0x8000_0000,
    0xffff_fffe,
    0xffff_ffff,
];

pub fn is_wav(head: &[u8]) -> bool {
    (head.starts_with(b"RIFF") || head.starts_with(b"RF64")) && head.get(8..12) == Some(b"WAVE")
}

/// Whether these bytes after the samples are a chunk, such as a list of tags, and not more samples.
pub fn starts_chunk(bytes: &[u8]) -> bool {
    let bytes = bytes.strip_prefix(b"\0").unwrap_or(bytes);
    bytes.iter().take(3).all(u8::is_ascii_alphanumeric)
}

fn damaged(cause: impl Into<String>) -> Problem {
    Problem::Damaged {
        format: "WAV",
        cause: cause.into(),
    }
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .rev()
        .fold(0, |number, &byte| number << 8 | u64::from(byte))
}

fn fill(bytes: &mut dyn Read, buffer: &mut [u8]) -> Result<(), Problem> {
    bytes
        .read_exact(buffer)
        .map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => damaged("it ends before its samples start"),
            _ => error.into(),
        })
}

/// Reads the chunks up to the samples.
pub fn read_header(bytes: &mut dyn Read) -> Result<Header, Problem> {
    let mut riff = [0; 12];
    fill(bytes, &mut riff)?;
    let (mut offset, mut format, mut long_length) = (riff.len() as u64, None, None);
    let length = loop {
        let mut tag = [0; 8];
        fill(bytes, &mut tag)?;
        let (name, length) = (&tag[..4], little_endian(&tag[4..]));
        offset += tag.len() as u64;
        if name == b"data" {
            break long_length.unwrap_or(length);
        }
        let mut start = [0; CHUNK_START_BYTES];
        let (padded, taken) = (length.next_multiple_of(2), length.min(start.len() as u64));
        fill(bytes, &mut start[..taken as usize])?;
        io::copy(&mut bytes.take(padded - taken), &mut io::sink())?;
        offset += padded;
        match name {
            b"fmt " => format = Some(start),
            b"ds64" => long_length = Some(little_endian(&start[8..16])),
            _ => {}
        }
    };
    let format = format.ok_or_else(|| damaged("no format is given before its samples"))?;
    let has_more_chunks = (offset..PLACEHOLDERS[0]).contains(&little_endian(&riff[4..8]));
    let unknown = PLACEHOLDERS.contains(&length) || length == 0 && !has_more_chunks;
    describe(&format, (!unknown).then_some(length), offset)
}

fn describe(
    format: &[u8; CHUNK_START_BYTES],
    length: Option<u64>,
    offset: u64,
) -> Result<Header, Problem> {
    let field = |at: usize| little_endian(&format[at..at + 2]);
    let code = if field(0) == EXTENSIBLE {
        field(24)
    } else {
        field(0)
    };
    let (width, row_bytes, bits) = (field(2) as usize, field(12) as usize, field(14) as usize);
    if ![INTEGERS, FLOATS].contains(&code) {
        return Err(damaged(format!(
            "its samples are compressed (format {code:#x}); convert it to PCM"
        )));
    }
    if width > MAX_COLUMNS {
        return Err(Problem::TooManyColumns);
    }
    let fitting = row_bytes
        .checked_div(width)
        .filter(|&bytes| bytes * width == row_bytes && bits <= 8 * bytes);
    let (element_bytes, decode) =
        fitting
            .and_then(|bytes| sample(code, bytes))
            .ok_or_else(|| {
                damaged(format!(
                    "its header gives {row_bytes} bytes for {width} channels of {bits} bits"
                ))
            })?;
    let rows = length.unwrap_or(u64::MAX / 2) / row_bytes as u64;
    if rows == 0 {
        return Err(Problem::NoRows("the recording is empty".into()));
    }
    Ok(Header {
        format: Format::Wav {
            bits: 8 * element_bytes,
            float: code == FLOATS,
            rate: little_endian(&format[4..8]),
        },
        element_bytes,
        decode,
        fortran_order: false,
        rows,
        open_ended: length.is_none(),
        width,
        offset,
    })
}

fn sample(code: u64, bytes: usize) -> Option<(usize, Decode)> {
    match (code, bytes) {
        (FLOATS, _) => element(&format!("<f{bytes}")),
        (_, 1) => element("|u1"),
        (_, 3) => Some((3, |bytes, values| {
            let count = |&[low, middle, high]: &[u8; 3]| {
                f64::from(i32::from_le_bytes([0, low, middle, high]) >> 8)
            };
            values.extend(bytes.as_chunks().0.iter().map(count));
        })),
        _ => element(&format!("<i{bytes}")),
    }
}
