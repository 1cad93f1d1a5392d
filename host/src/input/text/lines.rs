//! Splits bytes into lines that end in LF, CRLF or CR.

use std::collections::VecDeque;
use std::ops::Range;

use memchr::{memchr, memchr2, memchr3};

use crate::input::source::Bytes;
use crate::input::{MAX_LINE_BYTES, Problem};

const FIRST_BUFFER_BYTES: usize = 1 << 18;

/// A line without its end.
#[derive(Clone, Copy, Default)]
pub struct Line<B> {
    pub bytes: B,
    /// Counted from 1.
    pub number: u64,
    /// Whether it has a line end, which only the last line can lack.
    pub ended: bool,
    /// Whether it holds a quotation mark.
    pub quoted: bool,
}

impl<B> Line<B> {
    /// The same line, with its bytes held in another way.
    pub fn with<C>(&self, bytes: C) -> Line<C> {
        Line {
            bytes,
            number: self.number,
            ended: self.ended,
            quoted: self.quoted,
        }
    }
}

pub struct Lines {
    bytes: Bytes,
    buffer: Vec<u8>,
    /// Lines that are split off and not yet handed out.
    split: VecDeque<Line<Range<usize>>>,
    /// The part of the buffer that is read and not yet split.
    unread: Range<usize>,
    count: u64,
    after_cr: bool,
    finished: bool,
}

/// What unwritten parts of a memory card or a flash chip read as.
pub fn is_padding(byte: u8) -> bool {
    byte == 0 || byte == 0xff
}

impl Lines {
    pub fn new(bytes: Bytes) -> Self {
        Self {
            bytes,
            buffer: vec![0; FIRST_BUFFER_BYTES],
            split: VecDeque::new(),
            unread: 0..0,
            count: 0,
            after_cr: false,
            finished: false,
        }
    }

    /// The bytes of the line that [`Self::next`] gave last.
    pub fn bytes(&self, line: &Line<Range<usize>>) -> &[u8] {
        &self.buffer[line.bytes.clone()]
    }

    /// Whether [`Self::next`] can answer without waiting for input.
    pub fn is_ready(&self) -> bool {
        let unread = &self.buffer[self.unread.clone()];
        let unread = unread
            .strip_prefix(b"\n")
            .filter(|_| self.after_cr)
            .unwrap_or(unread);
        self.finished || !self.split.is_empty() || memchr2(b'\n', b'\r', unread).is_some()
    }

    /// Whether [`Self::next`] has given every line that [`Self::split_ahead`] did.
    #[inline]
    pub fn has_caught_up(&self) -> bool {
        self.split.is_empty()
    }

    /// Up to `most` of the next lines, as far as they have come. [`Self::next`] still gives them.
    pub fn split_ahead(&mut self, most: usize) -> Vec<Line<&[u8]>> {
        while self.split.len() < most
            && let Some(line) = self.split_one()
        {
            self.split.push_back(line);
        }
        let lines = self.split.iter();
        lines.map(|line| line.with(self.bytes(line))).collect()
    }

    /// The next of the lines that [`Self::split_ahead`] gave, if it passes a test.
    #[inline]
    pub fn next_if(&mut self, test: impl Fn(Line<&[u8]>) -> bool) -> Option<Line<&[u8]>> {
        let line = self.split.front()?;
        let line = line.with(&self.buffer[line.bytes.clone()]);
        test(line).then(|| self.split.pop_front().and(Some(line)))?
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<Line<Range<usize>>>, Problem> {
        loop {
            let line = self.split.pop_front().or_else(|| self.split_one());
            if line.is_some() || self.finished {
                return Ok(line);
            }
            self.fill_line()?;
        }
    }

    /// The first unread line, if all of it has come.
    #[inline]
    fn split_one(&mut self) -> Option<Line<Range<usize>>> {
        if !self.unread.is_empty()
            && std::mem::take(&mut self.after_cr)
            && self.buffer[self.unread.start] == b'\n'
        {
            self.unread.start += 1;
        }
        let unread = &self.buffer[self.unread.clone()];
        let stop = memchr3(b'\n', b'\r', b'"', unread);
        let quoted = stop.is_some_and(|at| unread[at] == b'"');
        let end = if quoted {
            memchr2(b'\n', b'\r', unread)
        } else {
            stop
        };
        if let Some(length) = end {
            self.after_cr = unread[length] == b'\r';
            return Some(self.take(length, true, quoted));
        }
        let length = unread.len();
        (self.finished && length > 0).then(|| self.take(length, false, quoted))
    }

    fn take(&mut self, length: usize, ended: bool, quoted: bool) -> Line<Range<usize>> {
        let bytes = self.unread.start..self.unread.start + length;
        self.unread.start = bytes.end + usize::from(ended);
        self.count += 1;
        Line {
            bytes,
            number: self.count,
            ended,
            quoted,
        }
    }

    /// Reads until a line's end or the input's has come.
    fn fill_line(&mut self) -> Result<(), Problem> {
        self.buffer.copy_within(self.unread.clone(), 0);
        self.unread = 0..self.unread.len();
        loop {
            if self.unread.end == self.buffer.len() {
                self.make_room()?;
            }
            let free = &mut self.buffer[self.unread.end..];
            let count = self.bytes.read(free)?;
            self.unread.end += count;
            self.finished = count == 0;
            if self.finished || memchr2(b'\n', b'\r', &free[..count]).is_some() {
                return Ok(());
            }
        }
    }

    /// Grows the buffer up to the limit. Past that, only a run of padding after the first line can give way.
    fn make_room(&mut self) -> Result<(), Problem> {
        if self.buffer.len() <= MAX_LINE_BYTES {
            self.buffer
                .resize((2 * self.buffer.len()).min(MAX_LINE_BYTES + 1), 0);
            return Ok(());
        }
        if self.count == 0 && memchr(0, &self.buffer).is_some() {
            return Err(Problem::Unsupported("binary data"));
        }
        self.buffer
            .dedup_by(|a, b| is_padding(*a) && is_padding(*b));
        self.unread.end = self.buffer.len();
        self.buffer.resize(MAX_LINE_BYTES + 1, 0);
        if self.unread.end > MAX_LINE_BYTES / 2 {
            Err(Problem::LineTooLong(self.count + 1))
        } else {
            Ok(())
        }
    }
}
