//! Lines joined where a quoted field runs over several, with a way to look ahead and to go back.

use std::collections::VecDeque;

use memchr::memchr_iter;

use super::lines::{Line, Lines};
use crate::input::{MAX_LINE_BYTES, Problem};

/// A quote that is still open after this many more lines is taken as debris.
const MOST_JOINED_LINES: usize = 16;
const DELIMITERS: &[u8] = b",;\t| ";

/// A record that owns its bytes.
pub type Held = Line<Vec<u8>>;

pub struct Records {
    lines: Lines,
    ahead: VecDeque<Held>,
    current: Held,
}

impl Records {
    pub fn new(lines: Lines) -> Self {
        Self {
            lines,
            ahead: VecDeque::new(),
            current: Held::default(),
        }
    }

    /// Whether a line has come that [`Self::next`] has not yet given.
    pub fn is_ready(&self) -> bool {
        !self.ahead.is_empty() || self.lines.is_ready()
    }

    /// The lines, if none is held that comes before them.
    pub fn lines(&mut self) -> Option<&mut Lines> {
        self.ahead.is_empty().then_some(&mut self.lines)
    }

    /// Makes these the next records.
    pub fn put_back(&mut self, records: impl DoubleEndedIterator<Item = Held>) {
        records
            .rev()
            .for_each(|record| self.ahead.push_front(record));
    }

    /// The line that has `distance` others before it.
    pub fn peek(&mut self, distance: usize) -> Result<Option<&Held>, Problem> {
        while self.ahead.len() <= distance {
            let Some(line) = self.lines.next()? else {
                break;
            };
            self.ahead
                .push_back(line.with(self.lines.bytes(&line).to_vec()));
        }
        Ok(self.ahead.get(distance))
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<Line<&[u8]>>, Problem> {
        if let Some(held) = self.ahead.pop_front() {
            self.current = held;
        } else {
            let Some(line) = self.lines.next()? else {
                return Ok(None);
            };
            if !line.quoted || !opens_quote(self.lines.bytes(&line)) {
                return Ok(Some(line.with(self.lines.bytes(&line))));
            }
            self.current = line.with(self.lines.bytes(&line).to_vec());
        }
        if self.current.quoted && opens_quote(&self.current.bytes) {
            for line in { 0..self.continuation()? }.filter_map(|_| self.ahead.pop_front()) {
                self.current.bytes.push(b' ');
                self.current.bytes.extend(line.bytes);
                self.current.ended = line.ended;
            }
        }
        Ok(Some(self.current.with(&self.current.bytes[..])))
    }

    /// How many more lines the current record has: none if its quote is never closed, as in a torn line.
    fn continuation(&mut self) -> Result<usize, Problem> {
        let mut length = self.current.bytes.len();
        for distance in 0..MOST_JOINED_LINES {
            let Some(Line { bytes, .. }) = self.peek(distance)? else {
                break;
            };
            length += bytes.len();
            match lone_quote(bytes) {
                _ if length > MAX_LINE_BYTES => break,
                None => {}
                Some(at)
                    if bytes
                        .get(at + 1)
                        .is_some_and(|next| !DELIMITERS.contains(next)) =>
                {
                    break;
                }
                Some(_) if !has_odd_quotes(bytes) => {}
                Some(_) => return Ok(distance + 1),
            }
        }
        Ok(0)
    }
}

fn has_odd_quotes(line: &[u8]) -> bool {
    memchr_iter(b'"', line).count() % 2 == 1
}

/// The first quotation mark that is not one of a doubled pair.
fn lone_quote(line: &[u8]) -> Option<usize> {
    let mut quotes = memchr_iter(b'"', line);
    loop {
        let at = quotes.next()?;
        if line.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        quotes.next();
    }
}

/// Whether the line ends inside a field that starts with a quotation mark.
pub fn opens_quote(line: &[u8]) -> bool {
    let starts_field = |at: usize| at == 0 || DELIMITERS.contains(&line[at - 1]);
    has_odd_quotes(line) && memchr_iter(b'"', line).step_by(2).any(starts_field)
}
