//! Rows from a comma-separated file on the host.

use semihosting::fs::File;
use semihosting::io::Read;

use crate::{fail, storage};

/// Each line's first `CHANNELS` fields. A field that is missing or is no number reads as NaN, so
/// the summary counts a header among the rows that it skipped.
pub struct Recording<const CHANNELS: usize> {
    file: File,
    buffer: [u8; 64],
    unread: core::ops::Range<usize>,
}

impl<const CHANNELS: usize> Recording<CHANNELS> {
    /// Opens the file, or stops the program.
    pub fn open(path: &str) -> Self {
        let Some(file) = storage::open(path) else {
            fail!("error: {=str}: there is no such file", path)
        };
        Self {
            file,
            buffer: [0; 64],
            unread: 0..0,
        }
    }

    fn byte(&mut self) -> Option<u8> {
        if self.unread.is_empty() {
            let Ok(len) = self.file.read(&mut self.buffer) else {
                fail!("error: cannot read the recording")
            };
            self.unread = 0..len;
        }
        self.unread.next().map(|index| self.buffer[index])
    }
}

impl<const CHANNELS: usize> Iterator for Recording<CHANNELS> {
    type Item = [f32; CHANNELS];

    fn next(&mut self) -> Option<Self::Item> {
        let (mut row, mut channel) = ([f32::NAN; CHANNELS], 0);
        let mut field = heapless::Vec::<u8, 32>::new();
        let mut byte = self.byte()?;
        loop {
            if matches!(byte, b',' | b'\n') {
                if let Some(value) = row.get_mut(channel).filter(|_| !field.is_full()) {
                    *value = number(field.trim_ascii()).unwrap_or(f32::NAN);
                }
                field.clear();
                channel += 1;
            } else {
                // A full field is refused above.
                let _ = field.push(byte);
            }
            if byte == b'\n' {
                return Some(row);
            }
            byte = self.byte().unwrap_or(b'\n');
        }
    }
}

/// A decimal number. `str::parse` would take more flash than all the rest of the board support.
fn number(text: &[u8]) -> Option<f32> {
    let mut parts = text.splitn(2, |byte| matches!(byte, b'e' | b'E'));
    let (digits, decimals) = decimal(parts.next()?)?;
    let (exponent, 0) = parts.next().map_or(Some((0.0, 0)), decimal)? else {
        return None;
    };
    let power = exponent.clamp(-99.0, 99.0) as i32 - decimals;
    let scale = (0..power.abs()).fold(1.0, |scale, _| scale * 10.0);
    Some(if power < 0 {
        digits / scale
    } else {
        digits * scale
    })
}

/// The signed digits as a whole number, and how many of them follow the point.
fn decimal(text: &[u8]) -> Option<(f32, i32)> {
    let (sign, text) = match text {
        [b'-', rest @ ..] => (-1.0, rest),
        [b'+', rest @ ..] | rest => (1.0, rest),
    };
    let mut parts = text.splitn(2, |&byte| byte == b'.');
    let (whole, fraction) = (parts.next()?, parts.next().unwrap_or_default());
    let mut value = None;
    for &byte in whole.iter().chain(fraction) {
        value = Some(value.unwrap_or(0.0) * 10.0 + char::from(byte).to_digit(10)? as f32);
    }
    Some((sign * value?, fraction.len() as i32))
}
