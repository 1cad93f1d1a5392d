//! Text encodings.
//!
//! Numbers and delimiters are the same bytes in UTF-8 and in the legacy code pages, so such text is
//! parsed as it is and only its names are decoded. UTF-16 and a named encoding are transcoded.

use std::io::{self, Read};

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::input::Problem;
use crate::input::source::Bytes;

const CHUNK_BYTES: usize = 1 << 14;

/// Gives bytes in which ASCII stands for itself, and the encoding if it is marked or named.
pub fn decode(
    bytes: Bytes,
    head: &[u8],
    label: Option<&str>,
) -> Result<(Bytes, Option<&'static Encoding>), Problem> {
    let named = label.map(|label| {
        let cause =
            format!("{label:?} is not known; try utf-8, utf-16le, windows-1252, shift_jis or gbk");
        for_label(label).ok_or(Problem::Option {
            flag: "--encoding",
            cause,
        })
    });
    let marked = Encoding::for_bom(head).map(|(encoding, _)| encoding);
    let encoding = marked
        .or(named.transpose()?)
        .or_else(|| unmarked_utf16(head));
    Ok(match encoding.filter(|&encoding| encoding != UTF_8) {
        Some(other) => {
            let decoder = Some(other.new_decoder_with_bom_removal());
            (
                Box::new(Transcoder {
                    bytes,
                    decoder,
                    text: Vec::new(),
                    next: 0,
                }),
                encoding,
            )
        }
        None => (bytes, encoding),
    })
}

/// Takes the names that Windows and Python use as well as those of the Encoding Standard.
fn for_label(label: &str) -> Option<&'static Encoding> {
    let label = label.to_ascii_lowercase();
    let standard = match label.as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "latin-1" => "latin1",
        "utf16" => "utf-16",
        other => other,
    };
    Encoding::for_label_no_replacement(standard.as_bytes())
}

/// ASCII in UTF-16 has a zero in every other byte.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let units = head.as_chunks::<2>().0;
    let mostly_ascii = |low: usize| {
        2 * units
            .iter()
            .filter(|unit| unit[1 - low] == 0 && matches!(unit[low], 9..=126))
            .count()
            > units.len().max(2)
    };
    [(0, UTF_16LE), (1, UTF_16BE)]
        .into_iter()
        .find(|&(low, _)| mostly_ascii(low))
        .map(|(_, encoding)| encoding)
}

struct Transcoder {
    bytes: Bytes,
    /// None once the input has ended.
    decoder: Option<Decoder>,
    text: Vec<u8>,
    next: usize,
}

impl Read for Transcoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.next == self.text.len() {
            let Some(decoder) = &mut self.decoder else {
                return Ok(0);
            };
            let mut chunk = [0; CHUNK_BYTES];
            let count = self.bytes.read(&mut chunk)?;
            self.text.resize(
                decoder
                    .max_utf8_buffer_length(count)
                    .unwrap_or(4 * CHUNK_BYTES),
                0,
            );
            let (_, _, written, _) =
                decoder.decode_to_utf8(&chunk[..count], &mut self.text, count == 0);
            self.text.truncate(written);
            self.next = 0;
            if count == 0 {
                self.decoder = None;
            }
        }
        let count = (&self.text[self.next..]).read(buffer)?;
        self.next += count;
        Ok(count)
    }
}
