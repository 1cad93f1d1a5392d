//! Saving to NOR flash, so that a cut in the power leaves the old state or the new one, whole.
//!
//! There are two slots. A save erases the one that is not in use, writes the files, and only then
//! writes the slot's seal: its sequence number and length, each beside its complement.

use embedded_storage::nor_flash::NorFlash;

use super::codec::{Sink, Source};
use super::contents::{Fault, WireError};
use super::header::Labels;
use crate::features::Windows;
use crate::learn::rows::{Storage, Summary};
use crate::learn::windows::StateSummary;
use crate::linalg::Backend;
use crate::num::index::greater;

/// The bytes that move at once. A page is on the stack, which is what limits it.
const LEAST_PAGE: usize = 64;
const MOST_PAGE: usize = 256;

/// What [`Slots`] can keep: a [`Monitor`](crate::states::Monitor), a [`StateSummary`] or a [`Summary`].
pub trait Durable: Files {}

impl<X: Files> Durable for X {}

/// How each of those is saved and loaded.
pub trait Files {
    fn write<E>(&mut self, page: &mut [u8], sink: Sink<'_, E>) -> Result<usize, WireError<E>>;
    fn read<E>(&mut self, source: Source<'_, E>) -> Result<(), WireError<E>>;
}

impl<W: Windows> Files for StateSummary<W> {
    fn write<E>(&mut self, page: &mut [u8], sink: Sink<'_, E>) -> Result<usize, WireError<E>> {
        self.save(Labels::NONE, page, sink)
    }

    fn read<E>(&mut self, source: Source<'_, E>) -> Result<(), WireError<E>> {
        self.load(&mut [0], source).map(|_| self.interrupt())
    }
}

impl<B: Backend, S: Storage<B::Real>> Files for Summary<B, S> {
    fn write<E>(&mut self, page: &mut [u8], sink: Sink<'_, E>) -> Result<usize, WireError<E>> {
        self.save(Labels::NONE, page, sink)
    }

    fn read<E>(&mut self, source: Source<'_, E>) -> Result<(), WireError<E>> {
        self.load(&mut [0], source).map(drop)
    }
}

/// A slot's sequence number, and the length of its files.
#[derive(Clone, Copy)]
struct Seal {
    sequence: u32,
    len: u32,
}

impl Seal {
    /// Its words, in a page that is otherwise erased.
    fn write(self, page: &mut [u8; MOST_PAGE]) {
        page.fill(0xff);
        let words = [self.sequence, self.len, !self.sequence, !self.len];
        for (bytes, word) in page.as_chunks_mut().0.iter_mut().zip(words) {
            *bytes = word.to_le_bytes();
        }
    }

    /// `None` unless it is whole.
    fn read(page: &[u8; MOST_PAGE]) -> Option<Self> {
        let [sequence, len, not_sequence, not_len] =
            core::array::from_fn(|word| u32::from_le_bytes(page.as_chunks().0[word]));
        (sequence == !not_sequence && len == !not_len).then_some(Self { sequence, len })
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
    flash: F,
    start: u32,
    len: u32,
}

impl<F: NorFlash> Slots<F> {
    /// The bytes that move at once, and the room for the seal.
    const PAGE: usize = greater(LEAST_PAGE, greater(F::READ_SIZE, F::WRITE_SIZE));

    /// Two slots of `len` bytes each, from `start`. Both must be multiples of the erase size and of 64,
    /// and the read and write sizes must be powers of two up to 256. `None` if not, or if they pass the flash's end.
    pub fn new(flash: F, start: u32, len: u32) -> Option<Self> {
        let aligned = [F::ERASE_SIZE, Self::PAGE].iter().all(|&unit| {
            (start as usize).is_multiple_of(unit) && (len as usize).is_multiple_of(unit)
        });
        let end = len.checked_mul(2)?.checked_add(start)?;
        let suits = aligned
            && Self::PAGE <= MOST_PAGE
            && len as usize > Self::PAGE
            && end as usize <= flash.capacity()
            && Self::PAGE.is_multiple_of(F::READ_SIZE)
            && Self::PAGE.is_multiple_of(F::WRITE_SIZE);
        suits.then_some(Self { flash, start, len })
    }

    /// Gives the flash back.
    pub fn into_flash(self) -> F {
        self.flash
    }

    /// The two slots, the newest first.
    fn survey(&mut self) -> Result<[Slot; 2], WireError<F::Error>> {
        let mut slots = [self.start, self.start + self.len].map(|start| Slot { start, seal: None });
        for slot in &mut slots {
            let mut page = [0; MOST_PAGE];
            let read = self.flash.read(slot.start, &mut page[..Self::PAGE]);
            read.map_err(WireError::Io)?;
            slot.seal = Seal::read(&page).filter(|seal| seal.len <= self.len - Self::PAGE as u32);
        }
        let [first, second] = slots.map(|slot| slot.seal.map(|seal| seal.sequence));
        if second > first {
            slots.reverse();
        }
        Ok(slots)
    }

    /// Saves in place of the older slot, and returns the new sequence number.
    pub fn save(&mut self, state: &mut impl Durable) -> Result<u32, WireError<F::Error>> {
        let [newest, Slot { start, .. }] = self.survey()?;
        let end = start + self.len;
        let flash = &mut self.flash;
        flash.erase(start, end).map_err(WireError::Io)?;
        let mut page = [0xff; MOST_PAGE];
        let mut written = 0;
        let mut send = |page: &[u8; MOST_PAGE], written: usize| {
            let place = start + written.next_multiple_of(Self::PAGE) as u32;
            if place < end {
                flash.write(place, &page[..Self::PAGE])
            } else {
                Ok(())
            }
        };
        state.write(&mut [0; LEAST_PAGE], &mut |bytes| {
            for &byte in bytes {
                page[written % Self::PAGE] = byte;
                written += 1;
                if written % Self::PAGE == 0 {
                    send(&page, written)?;
                    page.fill(0xff);
                }
            }
            Ok(())
        })?;
        if written % Self::PAGE > 0 {
            send(&page, written).map_err(WireError::Io)?;
        }
        let needed = written + Self::PAGE;
        if needed > self.len as usize {
            return Err(WireError::Format(Fault::NoRoom { needed }));
        }
        let sequence = newest.seal.map_or(1, |seal| seal.sequence.wrapping_add(1));
        let len = written as u32;
        Seal { sequence, len }.write(&mut page);
        let sealed = self.flash.write(start, &page[..Self::PAGE]);
        sealed.map(|()| sequence).map_err(WireError::Io)
    }

    /// Loads the last good slot, and returns its sequence number; or `None` if no slot has a whole seal.
    ///
    /// If the newest is damaged and the other is good, the damaged one is erased, so that the next save
    /// spares the good one. If neither loads, the error is the newest's.
    pub fn load(&mut self, state: &mut impl Durable) -> Result<Option<u32>, WireError<F::Error>> {
        let slots = self.survey()?;
        let mut outcome = Ok(None);
        for Slot { start, seal } in slots {
            let Some(Seal { sequence, len }) = seal else {
                break;
            };
            let mut page = [0; MOST_PAGE];
            let mut place = 0;
            let loaded = state.read(&mut |out| {
                let Some(byte) = out.first_mut().filter(|_| place < len as usize) else {
                    return Ok(0);
                };
                if place % Self::PAGE == 0 {
                    self.flash
                        .read(start + (Self::PAGE + place) as u32, &mut page[..Self::PAGE])?;
                }
                *byte = page[place % Self::PAGE];
                place += 1;
                Ok(1)
            });
            match (loaded, &outcome) {
                (Ok(()), Err(WireError::Format(_))) => {
                    let erased = self.flash.erase(slots[0].start, slots[0].start + self.len);
                    return erased.map(|()| Some(sequence)).map_err(WireError::Io);
                }
                (Ok(()), _) => return Ok(Some(sequence)),
                // The slot may be good, so the older one must not stand in for it.
                (Err(error @ WireError::Io(_)), _) => return Err(error),
                (Err(error), Ok(_)) => outcome = Err(error),
                (Err(_), Err(_)) => {}
            }
        }
        outcome
    }
}
