//! Three C callbacks, as NOR flash.

use core::ffi::{c_int, c_void};

use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use momix_core::wire::{Durable, Slots};

use crate::call::{Failure, Outcome, checked, require};

/// The least that the header allows. [`slots`] is given the true ones.
const LEAST_UNIT: usize = 64;

/// `momix_flash`
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Flash {
    read: Option<unsafe extern "C" fn(*mut c_void, u32, *mut u8, usize) -> c_int>,
    write: Option<unsafe extern "C" fn(*mut c_void, u32, *const u8, usize) -> c_int>,
    erase: Option<unsafe extern "C" fn(*mut c_void, u32, usize) -> c_int>,
    context: *mut c_void,
    start: u32,
    slot_bytes: u32,
}

fn done(status: Option<c_int>) -> Result<(), NorFlashErrorKind> {
    if status == Some(0) {
        Ok(())
    } else {
        Err(NorFlashErrorKind::Other)
    }
}

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        // SAFETY: the header's contract for the callback.
        done(
            self.read
                .map(|read| unsafe { read(self.context, offset, bytes.as_mut_ptr(), bytes.len()) }),
        )
    }

    fn capacity(&self) -> usize {
        u32::MAX as usize
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = LEAST_UNIT;
    const ERASE_SIZE: usize = LEAST_UNIT;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        // SAFETY: as in `read`.
        done(
            self.erase
                .map(|erase| unsafe { erase(self.context, from, (to - from) as usize) }),
        )
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        // SAFETY: as in `read`.
        done(
            self.write
                .map(|write| unsafe { write(self.context, offset, bytes.as_ptr(), bytes.len()) }),
        )
    }
}

/// `write` and `erase` are the flash's units, in bytes. Safety: `flash` must be null or valid.
#[inline]
pub unsafe fn slots(flash: *const Flash, write: usize, erase: usize) -> Outcome<Slots<Flash>> {
    // SAFETY: as the caller says.
    let flash = unsafe { *checked(flash)? };
    require(
        flash.read.is_some() && flash.write.is_some() && flash.erase.is_some(),
        Failure::Null,
    )?;
    Slots::with_units(flash, flash.start, flash.slot_bytes, write, erase).ok_or(Failure::Size)
}

/// Safety: as for `slots`.
pub unsafe fn save(flash: *const Flash, write: usize, state: &mut impl Durable) -> Outcome {
    // SAFETY: as the caller says.
    Ok(unsafe { slots(flash, write, write) }?
        .save(state)
        .map(drop)?)
}

/// Safety: as for `slots`.
pub unsafe fn load(flash: *const Flash, write: usize, state: &mut impl Durable) -> Outcome {
    // SAFETY: as the caller says.
    unsafe { slots(flash, write, write) }?
        .load(state)?
        .map(drop)
        .ok_or(Failure::Empty)
}
