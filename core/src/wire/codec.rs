//! Moving numbers to and from bytes, a page at a time, under a running checksum.
//!
//! Each type has one `transfer` function that serves both directions, so that its reader and its
//! writer cannot disagree. After a fault nothing more moves, and the first fault is kept.

use super::contents::{Fault, WireError};
use crate::num::{Access, Real, Total};

/// CRC-32 as in zlib, four bits at a time: a 64-byte table.
#[derive(Clone, Copy, Debug)]
struct Checksum(u32);

impl Checksum {
    const START: Self = Self(!0);
    const TABLE: [u32; 16] = {
        let mut table = [0; 16];
        let mut nibble = 0;
        while nibble < 16 {
            let mut value = nibble as u32;
            let mut bit = 0;
            while bit < 4 {
                value = (value >> 1) ^ (0xedb8_8320 * (value & 1));
                bit += 1;
            }
            table[nibble] = value;
            nibble += 1;
        }
        table
    };

    fn include(&mut self, byte: u8) {
        self.0 ^= u32::from(byte);
        for _ in 0..2 {
            self.0 = (self.0 >> 4) ^ Self::TABLE[self.0 as usize & 15];
        }
    }
}

/// The checksum that files have, of some bytes.
pub fn checksum(bytes: &[u8]) -> u32 {
    let mut sum = Checksum::START;
    bytes.iter().for_each(|&byte| sum.include(byte));
    !sum.0
}

/// A reader, a writer or a measure. One compiled `transfer` serves them all, which saves flash.
pub trait Transport {
    fn reads(&self) -> bool {
        false
    }

    fn bytes(&mut self, bytes: &mut [u8]);
    /// Starts a file, and so its checksum.
    fn begin(&mut self);
    /// Moves the checksum of all the file's bytes so far.
    fn checksum(&mut self);
    /// Notes a fault, unless there has been one.
    fn fail(&mut self, fault: Fault);
    /// Whether there has been no fault.
    fn is_sound(&self) -> bool;
}

impl Codec for dyn Transport + '_ {}

/// The values that a transport can move.
pub(crate) trait Codec: Transport {
    /// Notes that the contents are not valid unless `holds`.
    #[inline(never)]
    fn require(&mut self, holds: bool) {
        if !holds {
            self.fail(Fault::Invalid);
        }
    }

    fn array<const N: usize>(&mut self, mut bytes: [u8; N]) -> [u8; N] {
        self.bytes(&mut bytes);
        bytes
    }

    fn u8(&mut self, value: &mut u8) {
        self.bytes(core::slice::from_mut(value));
    }

    fn u16(&mut self, value: &mut u16) {
        *value = u16::from_le_bytes(self.array(value.to_le_bytes()));
    }

    fn u32(&mut self, value: &mut u32) {
        *value = u32::from_le_bytes(self.array(value.to_le_bytes()));
    }

    fn u64(&mut self, value: &mut u64) {
        *value = u64::from_le_bytes(self.array(value.to_le_bytes()));
    }

    /// A count of at most `most`, in four bytes.
    fn len(&mut self, value: &mut usize, most: usize) {
        let mut count = *value as u32;
        self.u32(&mut count);
        let fits = count as usize <= most;
        self.require(fits);
        *value = if fits { count as usize } else { 0 };
    }

    /// One of a few values, as its place among them, in one byte.
    fn choice<X: Copy + PartialEq>(&mut self, value: &mut X, choices: &[X]) {
        let place = choices.iter().position(|choice| choice == value);
        let [place] = self.array([place.unwrap_or(0) as u8]);
        self.require(usize::from(place) < choices.len());
        *value = choices.get(usize::from(place)).copied().unwrap_or(*value);
    }

    /// A finite `f32`.
    fn single(&mut self, value: &mut f32) {
        *value = f32::from_le_bytes(self.array(value.to_le_bytes()));
        self.require(value.is_finite());
    }

    /// A finite scalar, as an `f64`.
    fn real<T: Real>(&mut self, value: &mut T) {
        *value = T::of(f64::from_le_bytes(self.array(value.to_f64().to_le_bytes())));
        self.require(value.is_finite());
    }

    /// As [`real`](Self::real), but held within [`Real::LIMIT`], which is less for `f32`.
    fn limited<T: Real>(&mut self, value: &mut T) {
        let read = T::of(f64::from_le_bytes(self.array(value.to_f64().to_le_bytes())));
        *value = read.at_least(-T::LIMIT).at_most(T::LIMIT);
    }

    fn reals<T: Real>(&mut self, values: &mut [T]) {
        values.iter_mut().for_each(|value| self.real(value));
    }

    fn singles(&mut self, values: &mut [f32]) {
        values.iter_mut().for_each(|value| self.single(value));
    }

    fn flag(&mut self, value: &mut bool) {
        let mut byte = u8::from(*value);
        self.u8(&mut byte);
        self.require(byte <= 1);
        *value = byte == 1;
    }

    /// A finite total, as an `f64`.
    fn total<T: Real>(&mut self, total: &mut T::Total) {
        let wide = f64::from_le_bytes(self.array(total.wide().to_le_bytes()));
        if self.reads() {
            *total = Total::from_wide(wide);
        }
        self.require(total.rounded().is_finite());
    }
}

fn check_page<E>(page: &[u8]) -> Option<WireError<E>> {
    (page.is_empty()).then_some(WireError::Format(Fault::EmptyPage))
}

/// How far a writer has got. With its page, it is all that another needs to go on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    /// The bytes that the sink has had, and those in the page.
    pub sent: usize,
    filled: usize,
    sum: Checksum,
}

impl Place {
    pub(crate) const START: Self = Self {
        sent: 0,
        filled: 0,
        sum: Checksum::START,
    };
}

pub(crate) struct Writer<'a, E> {
    page: &'a mut [u8],
    sink: Sink<'a, E>,
    pub(super) place: Place,
    error: Option<WireError<E>>,
}

impl<'a, E> Writer<'a, E> {
    pub(crate) fn new(page: &'a mut [u8], sink: Sink<'a, E>) -> Self {
        let error = check_page(page);
        Self {
            page,
            sink,
            place: Place::START,
            error,
        }
    }

    fn send(&mut self) {
        if self.error.is_none() && self.place.filled > 0 {
            let sent = (self.sink)(&self.page[..self.place.filled]);
            self.error = sent.err().map(WireError::Io);
        }
        self.place.sent += core::mem::take(&mut self.place.filled);
    }

    /// Sends the last page, and returns the length of all that was written.
    pub(crate) fn finish(mut self) -> Result<usize, WireError<E>> {
        self.send();
        self.error.map_or(Ok(self.place.sent), Err)
    }
}

impl<E> Transport for Writer<'_, E> {
    fn bytes(&mut self, bytes: &mut [u8]) {
        for &mut byte in bytes {
            self.place.sum.include(byte);
            if let Some(place) = self.page.get_mut(self.place.filled) {
                *place = byte;
                self.place.filled += 1;
            }
            if self.place.filled == self.page.len() {
                self.send();
            }
        }
    }

    fn begin(&mut self) {
        self.place.sum = Checksum::START;
    }

    fn checksum(&mut self) {
        self.bytes(&mut (!self.place.sum.0).to_le_bytes());
    }

    fn fail(&mut self, fault: Fault) {
        self.error.get_or_insert(WireError::Format(fault));
    }

    fn is_sound(&self) -> bool {
        self.error.is_none()
    }
}

/// Takes a page.
pub type Sink<'a, E> = &'a mut dyn FnMut(&[u8]) -> Result<(), E>;
/// Fills a page and returns how many bytes it gave; none at the end.
pub type Source<'a, E> = &'a mut dyn FnMut(&mut [u8]) -> Result<usize, E>;

pub struct Reader<'a, E> {
    page: &'a mut [u8],
    unread: core::ops::Range<usize>,
    source: Source<'a, E>,
    sum: Checksum,
    error: Option<WireError<E>>,
}

impl<'a, E> Reader<'a, E> {
    pub(crate) fn new(page: &'a mut [u8], source: Source<'a, E>) -> Self {
        let error = check_page(page);
        Self {
            page,
            unread: 0..0,
            source,
            sum: Checksum::START,
            error,
        }
    }

    /// Whether the source has another byte, and there has been no fault.
    pub(crate) fn has_more(&mut self) -> bool {
        if self.error.is_none() && self.unread.is_empty() {
            match (self.source)(self.page) {
                Ok(count) => self.unread = 0..count.min(self.page.len()),
                Err(error) => self.error = Some(WireError::Io(error)),
            }
        }
        self.error.is_none() && !self.unread.is_empty()
    }

    /// The first fault, or else what was read. With neither, the contents were not valid.
    pub(crate) fn finish<X>(self, read: Option<X>) -> Result<X, WireError<E>> {
        match self.error {
            Some(error) => Err(error),
            None => read.ok_or(WireError::Format(Fault::Invalid)),
        }
    }
}

impl<E> Transport for Reader<'_, E> {
    fn reads(&self) -> bool {
        true
    }

    fn bytes(&mut self, bytes: &mut [u8]) {
        for byte in bytes {
            *byte = 0;
            if self.has_more() {
                *byte = self.page.at(self.unread.start);
                self.unread.start += 1;
            } else {
                self.fail(Fault::CutShort);
            }
            self.sum.include(*byte);
        }
    }

    fn begin(&mut self) {
        self.sum = Checksum::START;
    }

    fn checksum(&mut self) {
        let expected = !self.sum.0;
        let mut found = [0; 4];
        self.bytes(&mut found);
        if u32::from_le_bytes(found) != expected {
            self.fail(Fault::Checksum);
        }
    }

    fn fail(&mut self, fault: Fault) {
        self.error.get_or_insert(WireError::Format(fault));
    }

    fn is_sound(&self) -> bool {
        self.error.is_none()
    }
}

/// Counts the bytes that a writer would write.
pub(crate) struct Measure(pub usize);

impl Transport for Measure {
    fn bytes(&mut self, bytes: &mut [u8]) {
        self.0 += bytes.len();
    }

    fn begin(&mut self) {}

    fn checksum(&mut self) {
        self.0 += 4;
    }

    fn fail(&mut self, _: Fault) {}

    fn is_sound(&self) -> bool {
        true
    }
}
