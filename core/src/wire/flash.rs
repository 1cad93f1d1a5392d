//! Saving to NOR flash, so that a cut in the power leaves the old state or the new one, whole.
//!
//! There are two slots. A save erases the one that is not in use, writes the files, and only then
//! writes the slot's seal: its sequence number and length, each beside its complement.

use embedded_storage::nor_flash::NorFlash;

use super::codec::{Reader, Transport, Writer};
use super::contents::{Fault, WireError};
use crate::features::Windows;
use crate::learn::rows::{Storage, Summary};
use crate::learn::windows::StateSummary;
use crate::linalg::Backend;
use crate::num::Access;
use crate::num::index::greater;

/// The bytes that move at once. A page is on the stack, which is what limits it.
const LEAST_PAGE: usize = 64;
pub(super) const MOST_PAGE: usize = 256;

/// What [`Slots`] can keep: a [`Monitor`](crate::states::Monitor), a [`StateSummary`] or a [`Summary`].
pub trait Durable: Files {}

impl<X: Files> Durable for X {}

/// How each of those is saved and loaded.
pub trait Files {
    fn write_files(&mut self, codec: &mut dyn Transport);
    /// `None` if they are refused.
    fn read_files<E>(&mut self, reader: &mut Reader<'_, E>) -> Option<()>;
}

impl<W: Windows> Files for StateSummary<W> {
    fn write_files(&mut self, codec: &mut dyn Transport) {
        self.write(codec);
    }

    fn read_files<E>(&mut self, reader: &mut Reader<'_, E>) -> Option<()> {
        self.read(reader).map(|_| self.interrupt())
    }
}

impl<B: Backend, S: Storage<B::Real>> Files for Summary<B, S> {
    fn write_files(&mut self, codec: &mut dyn Transport) {
        self.write(codec);
    }

    fn read_files<E>(&mut self, reader: &mut Reader<'_, E>) -> Option<()> {
        self.read(reader).map(drop)
    }
}

/// A slot's sequence number, and the length of its files.
#[derive(Clone, Copy)]
struct Seal {
    sequence: u32,
    len: u32,
}

impl Seal {
    fn to_bytes(self) -> [[u8; 4]; 4] {
        [
            self.sequence.to_le_bytes(),
            self.len.to_le_bytes(),
            (!self.sequence).to_le_bytes(),
            (!self.len).to_le_bytes(),
        ]
    }

    /// `None` unless it is whole.
    fn read(page: &[u8; MOST_PAGE]) -> Option<Self> {
        let word = |place: usize| u32::from_le_bytes(page.as_chunks().0[place]);
        let seal = Self {
            sequence: word(0),
            len: word(1),
        };
        (seal.sequence == !word(2) && seal.len == !word(3)).then_some(seal)
    }
}

#[derive(Clone, Copy)]
struct Slot {
    start: u32,
    seal: Option<Seal>,
}

/// Two slots of flash, side by side.
///
/// A read that fails ends a save or a load with that error. On flash with error correction, a cut can
/// leave a word that never reads cleanly: deliver any bytes for it, which the checks will refuse.
#[derive(Debug)]
pub struct Slots<F> {
    pub(super) flash: F,
    start: u32,
    pub(super) len: u32,
    /// The bytes that move at once, and the room for the seal.
    page: u32,
    /// The bytes that a slice erases.
    pub(super) sector: u32,
}

/// Where a save goes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Target {
    pub start: u32,
    sequence: u32,
    /// The place of the next page.
    next: u32,
}

impl<F: NorFlash> Slots<F> {
    /// Two slots of `len` bytes each, from `start`. Both must be multiples of the erase size and of 64,
    /// and the read and write sizes must be powers of two up to 256. `None` if not, or if they pass the flash's end.
    pub fn new(flash: F, start: u32, len: u32) -> Option<Self> {
        Self::with_units(flash, start, len, F::WRITE_SIZE, F::ERASE_SIZE)
    }

    /// For the C library, which learns the write and erase sizes at run time.
    #[doc(hidden)]
    #[inline]
    pub fn with_units(flash: F, start: u32, len: u32, write: usize, erase: usize) -> Option<Self> {
        let page = greater(LEAST_PAGE, greater(F::READ_SIZE, write));
        let is_aligned =
            |unit| (start as usize).is_multiple_of(unit) && (len as usize).is_multiple_of(unit);
        let end = len.checked_mul(2)?.checked_add(start)?;
        let suits = is_aligned(erase)
            && is_aligned(page)
            && page <= MOST_PAGE
            && len as usize > page
            && end as usize <= flash.capacity()
            && page.is_multiple_of(F::READ_SIZE)
            && page.is_multiple_of(write);
        suits.then_some(Self {
            flash,
            start,
            len,
            page: page as u32,
            sector: erase as u32,
        })
    }

    #[inline(always)]
    pub(super) fn page(&self) -> usize {
        MOST_PAGE.min(self.page as usize)
    }

    /// Gives the flash back.
    pub fn into_flash(self) -> F {
        self.flash
    }

    #[inline(never)]
    fn slot(&mut self, start: u32) -> Result<Slot, F::Error> {
        let mut page = [0; MOST_PAGE];
        let len = self.page();
        self.flash.read(start, &mut page[..len])?;
        let seal = Seal::read(&page).filter(|seal| seal.len <= self.len - self.page);
        Ok(Slot { start, seal })
    }

    /// The two slots, the newest first.
    #[inline(never)]
    fn survey(&mut self) -> Result<[Slot; 2], F::Error> {
        let first = self.slot(self.start)?;
        let second = self.slot(self.start + self.len)?;
        let sequence = |slot: Slot| slot.seal.map(|seal| seal.sequence);
        Ok(if sequence(second) > sequence(first) {
            [second, first]
        } else {
            [first, second]
        })
    }

    /// The older slot.
    pub(super) fn target(&mut self) -> Result<Target, F::Error> {
        let [newest, Slot { start, .. }] = self.survey()?;
        Ok(Target {
            start,
            sequence: newest.seal.map_or(1, |seal| seal.sequence.wrapping_add(1)),
            next: start + self.page,
        })
    }

    /// Writes up to a page, and leaves the rest of it erased.
    #[inline(never)]
    fn write_page(&mut self, place: u32, bytes: &[u8]) -> Result<(), F::Error> {
        let mut page = [0xff; MOST_PAGE];
        page.assign(bytes.iter().copied());
        let page = &page[..self.page()];
        self.flash.write(place, page)
    }

    /// Writes the next page. One past the slot's end is dropped, and the seal then says what was needed.
    pub(super) fn append(&mut self, target: &mut Target, bytes: &[u8]) -> Result<(), F::Error> {
        let place = target.next;
        if place == target.start + self.len {
            return Ok(());
        }
        target.next += self.page;
        self.write_page(place, bytes)
    }

    /// Makes files of this length the newest, and returns their sequence number.
    pub(super) fn seal(
        &mut self,
        target: Target,
        written: usize,
    ) -> Result<u32, WireError<F::Error>> {
        let needed = written + self.page();
        if needed > self.len as usize {
            return Err(WireError::Format(Fault::NoRoom { needed }));
        }
        let seal = Seal {
            sequence: target.sequence,
            len: written as u32,
        };
        let sealed = self.write_page(target.start, seal.to_bytes().as_flattened());
        sealed.map(|()| seal.sequence).map_err(WireError::Io)
    }

    /// Saves in place of the older slot, and returns the new sequence number.
    pub fn save(&mut self, state: &mut impl Durable) -> Result<u32, WireError<F::Error>> {
        let mut target = self.target().map_err(WireError::Io)?;
        let erased = self.flash.erase(target.start, target.start + self.len);
        erased.map_err(WireError::Io)?;
        let page = &mut [0; MOST_PAGE][..self.page()];
        let sink = &mut |bytes: &[u8]| self.append(&mut target, bytes);
        let mut writer = Writer::new(page, sink);
        state.write_files(&mut writer);
        let written = writer.finish()?;
        self.seal(target, written)
    }

    #[inline(never)]
    fn read(
        &mut self,
        start: u32,
        seal: Seal,
        state: &mut impl Durable,
    ) -> Result<(), WireError<F::Error>> {
        let page = &mut [0; MOST_PAGE][..self.page()];
        let mut done = 0;
        let source = &mut |page: &mut [u8]| {
            let count = page.len().min(seal.len as usize - done);
            if count > 0 {
                self.flash.read(start + self.page + done as u32, page)?;
            }
            done += count;
            Ok(count)
        };
        let mut reader = Reader::new(page, source);
        let read = state.read_files(&mut reader);
        reader.finish(read)
    }

    /// Loads the last good slot, and returns its sequence number; or `None` if no slot has a whole seal.
    ///
    /// If the newest is damaged and the other is good, the damaged one is erased, so that the next save
    /// spares the good one. If neither loads, the error is the newest's.
    pub fn load(&mut self, state: &mut impl Durable) -> Result<Option<u32>, WireError<F::Error>> {
        let [newest, older] = self.survey().map_err(WireError::Io)?;
        let Some(seal) = newest.seal else {
            return Ok(None);
        };
        let loaded = self.read(newest.start, seal, state);
        // After a failed read the slot may be good, so the older one must not stand in for it.
        let (Err(WireError::Format(fault)), Some(older_seal)) = (&loaded, older.seal) else {
            return loaded.map(|()| Some(seal.sequence));
        };
        let erased = match self.read(older.start, older_seal, state) {
            Ok(()) => self.flash.erase(newest.start, newest.start + self.len),
            Err(WireError::Io(error)) => Err(error),
            Err(WireError::Format(_)) => return Err(WireError::Format(*fault)),
        };
        erased
            .map(|()| Some(older_seal.sequence))
            .map_err(WireError::Io)
    }
}
