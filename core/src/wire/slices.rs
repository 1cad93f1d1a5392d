//! Saving a monitor in bounded slices, between which it goes on taking rows.
//!
//! Each slice goes over the monitor's fields from the first, and writes only those that are next. So a
//! save needs no copy of the monitor, which for its part keeps what it has learnt still.

use embedded_storage::nor_flash::NorFlash;

use super::codec::{Place, Transport, Writer};
use super::contents::{Fault, WireError};
use super::flash::{MOST_PAGE, Slots, Target};

/// What can be saved in slices, which is a monitor.
pub trait Sliced {
    /// Keeps still from now on, and returns a number for this save.
    fn hold(&mut self) -> u16;
    /// Whether it has kept still since that save began.
    fn is_held(&self, save: u16) -> bool;
    fn release(&mut self);
    fn write_held(&mut self, codec: &mut dyn Transport);
}

/// A save that is under way. [`Slots::start_save`] makes it.
#[derive(Clone, Debug)]
#[must_use]
pub struct Saving {
    number: u16,
    target: Target,
    /// The bytes of the slot that are erased.
    erased: u32,
    /// The fields that are written, and what the writer then held.
    fields: usize,
    place: Place,
    page: [u8; MOST_PAGE],
}

/// Passes on the fields after those that are `done`, until the writer has sent `until` bytes.
struct Slice<'a, E> {
    writer: Writer<'a, E>,
    met: usize,
    done: usize,
    until: usize,
}

impl<E> Slice<'_, E> {
    /// Counts a field. True if it is to be written.
    fn takes(&mut self) -> bool {
        let takes = self.met == self.done && self.writer.place.sent < self.until;
        self.met += 1;
        self.done += usize::from(takes);
        takes
    }
}

impl<E> Transport for Slice<'_, E> {
    fn bytes(&mut self, bytes: &mut [u8]) {
        if self.takes() {
            self.writer.bytes(bytes);
        }
    }

    fn begin(&mut self) {
        if self.takes() {
            self.writer.begin();
        }
    }

    fn checksum(&mut self) {
        if self.takes() {
            self.writer.checksum();
        }
    }

    fn fail(&mut self, fault: Fault) {
        self.writer.fail(fault);
    }

    fn is_sound(&self) -> bool {
        self.writer.is_sound()
    }
}

impl<F: NorFlash> Slots<F> {
    /// Starts to save a [`Monitor`](crate::states::Monitor) through calls of [`save_slice`](Self::save_slice).
    ///
    /// Until that ends, a monitor that watches goes on watching, and one that learns passes over its rows.
    /// It is an error while the monitor solves.
    pub fn start_save(&mut self, monitor: &mut impl Sliced) -> Result<Saving, WireError<F::Error>> {
        let target = self.target().map_err(WireError::Io)?;
        let number = monitor.hold();
        if !monitor.is_held(number) {
            return Err(WireError::Format(Fault::Changed));
        }
        Ok(Saving {
            number,
            target,
            erased: 0,
            fields: 0,
            place: Place::START,
            page: [0; MOST_PAGE],
        })
    }

    /// Erases one sector, or writes `bytes` rounded up to whole pages. The last slice may write two
    /// more pages, and returns the new sequence number.
    ///
    /// An error ends the save, and the last one stands. [`Fault::Changed`] says that the monitor has
    /// since changed its phase, accepted an alarm, or been saved or loaded in another way.
    pub fn save_slice(
        &mut self,
        saving: &mut Saving,
        monitor: &mut impl Sliced,
        bytes: usize,
    ) -> Result<Option<u32>, WireError<F::Error>> {
        if !monitor.is_held(saving.number) {
            return Err(WireError::Format(Fault::Changed));
        }
        let outcome = if saving.erased < self.len {
            let from = saving.target.start + saving.erased;
            saving.erased += self.sector;
            let erased = self.flash.erase(from, from + self.sector);
            erased.map(|()| None).map_err(WireError::Io)
        } else {
            self.write_slice(saving, monitor, bytes)
        };
        if !matches!(outcome, Ok(None)) {
            monitor.release();
        }
        outcome
    }

    fn write_slice(
        &mut self,
        saving: &mut Saving,
        monitor: &mut impl Sliced,
        bytes: usize,
    ) -> Result<Option<u32>, WireError<F::Error>> {
        let page = &mut saving.page[..self.page()];
        let sink = &mut |bytes: &[u8]| self.append(&mut saving.target, bytes);
        let mut slice = Slice {
            writer: Writer::new(page, sink),
            met: 0,
            done: saving.fields,
            until: saving.place.sent.saturating_add(bytes.max(1)),
        };
        slice.writer.place = saving.place;
        monitor.write_held(&mut slice);
        if slice.done < slice.met && slice.is_sound() {
            saving.fields = slice.done;
            saving.place = slice.writer.place;
            return Ok(None);
        }
        let written = slice.writer.finish()?;
        self.seal(saving.target, written).map(Some)
    }
}
