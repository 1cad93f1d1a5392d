//! What JSON and CBOR both are: a stream of values, lists and maps.

use crate::input::records::row::Value;
use crate::input::source::Bytes;
use crate::input::{Fault, MAX_LINE_BYTES, Problem};

pub enum Event {
    /// A value, or in a map every other time a key.
    Value(Value),
    List,
    Map,
    End,
    /// The rest of a line was passed over, and what was open in it is lost.
    Lost(Fault),
    /// The input ends inside a value.
    Cut,
}

pub trait Events: Send {
    const FORMAT: &'static str;

    fn next(&mut self) -> Result<Option<Event>, Problem>;

    /// The line of the last event, if the format has lines.
    fn line(&self) -> Option<u64>;

    fn damaged(cause: String) -> Problem {
        Problem::Damaged {
            format: Self::FORMAT,
            cause,
        }
    }
}

const CHUNK_BYTES: usize = 1 << 16;

/// Bytes that are read and not yet parsed.
pub struct Buffer {
    bytes: Bytes,
    data: Vec<u8>,
    unread: std::ops::Range<usize>,
    pub ended: bool,
}

impl Buffer {
    pub fn new(bytes: Bytes) -> Self {
        Self {
            bytes,
            data: vec![0; CHUNK_BYTES],
            unread: 0..0,
            ended: false,
        }
    }

    pub fn unread(&self) -> &[u8] {
        &self.data[self.unread.clone()]
    }

    pub fn consume(&mut self, count: usize) {
        self.unread.start += count;
    }

    /// Whether as much is unread as may be held.
    pub fn is_full(&self) -> bool {
        self.unread.len() > MAX_LINE_BYTES
    }

    /// Reads more, unless it is full.
    pub fn refill(&mut self) -> Result<(), Problem> {
        self.data.copy_within(self.unread.clone(), 0);
        self.unread = 0..self.unread.len();
        if self.unread.end == self.data.len() {
            self.data
                .resize((2 * self.data.len()).min(MAX_LINE_BYTES + 1), 0);
        }
        let count = self.bytes.read(&mut self.data[self.unread.end..])?;
        self.unread.end += count;
        self.ended = count == 0;
        Ok(())
    }
}
