//! What every function does with its arguments and its result.

use core::ffi::{c_int, c_void};

use momix_core::Error;
use momix_core::wire::{Fault, WireError};

/// `momix_status`, but for success.
#[derive(Clone, Copy)]
pub enum Failure {
    Null = 1,
    Size,
    Order,
    Argument,
    TooFewRows,
    Solve,
    Flash,
    Damaged,
    Mismatch,
    Empty,
    BadRow,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::OutOfOrder => Self::Order,
            Error::OutOfRange { .. } | Error::Invalid(_) => Self::Argument,
            Error::TooFewRows { .. } | Error::TooFewRuns | Error::TooFewDistinctRows { .. } => {
                Self::TooFewRows
            }
            _ => Self::Solve,
        }
    }
}

impl<E> From<WireError<E>> for Failure {
    fn from(error: WireError<E>) -> Self {
        match error {
            WireError::Io(_) => Self::Flash,
            WireError::Format(Fault::NoRoom { .. }) => Self::Size,
            WireError::Format(Fault::Mismatch(_) | Fault::Version(_)) => Self::Mismatch,
            WireError::Format(Fault::Changed) => Self::Order,
            WireError::Format(_) => Self::Damaged,
        }
    }
}

pub type Outcome<X = ()> = Result<X, Failure>;

#[inline(always)]
pub fn status(call: impl FnOnce() -> Outcome) -> c_int {
    call().map_or_else(|failure| failure as c_int, |()| 0)
}

pub fn require(holds: bool, otherwise: Failure) -> Outcome {
    if holds { Ok(()) } else { Err(otherwise) }
}

/// A pointer that is neither null nor out of line.
pub fn checked<X>(pointer: *const X) -> Outcome<*mut X> {
    require(!pointer.is_null(), Failure::Null)?;
    require(pointer.is_aligned(), Failure::Size).map(|()| pointer.cast_mut())
}

/// Safety: `values` must point to `len` of them.
pub unsafe fn row<'a, X>(values: *const X, len: usize, channels: usize) -> Outcome<&'a [X]> {
    require(len == channels, Failure::Size)?;
    // SAFETY: as the caller says.
    Ok(unsafe { core::slice::from_raw_parts(checked(values)?, len) })
}

/// Safety: `values` must point to `len` of them.
pub unsafe fn slice<'a, X>(values: *const X, len: usize) -> Outcome<&'a [X]> {
    require(len <= isize::MAX as usize / size_of::<X>(), Failure::Size)?;
    // SAFETY: as the caller says.
    unsafe { row(values, len, len) }
}

/// An object in the caller's memory. Its mark tells it from memory that was never set up, is of
/// another kind, or is in use by a call that has called back. One that points into that memory is
/// `PINNED`: its mark includes its address, so that a copy of it is refused too.
#[repr(C)]
pub struct Owned<X, const MARK: u32, const PINNED: bool = false> {
    pub mark: u32,
    pub inner: X,
}

impl<X, const MARK: u32, const PINNED: bool> Owned<X, MARK, PINNED> {
    /// That of one which is set up at this place. It is odd, and so never that of zeroed memory.
    #[inline(always)]
    pub fn mark_at(place: *const Self) -> u32 {
        const { assert!(MARK % 2 == 1) };
        if PINNED {
            MARK ^ place.addr() as u32
        } else {
            MARK
        }
    }

    /// Safety: `place` must be valid for one.
    pub unsafe fn set_up(place: *mut Self, inner: X) {
        let mark = Self::mark_at(place);
        // SAFETY: as the caller says.
        unsafe { place.write(Self { mark, inner }) };
    }

    /// The place for one, if the header's sizes are the library's.
    pub fn place(memory: *mut c_void, bytes: usize, expected: usize) -> Outcome<*mut Self> {
        let place = checked(memory.cast::<Self>())?;
        require(bytes == expected, Failure::Size).map(|()| place)
    }

    /// Safety: `memory` must be null or valid for one, and not otherwise borrowed.
    #[inline(always)]
    pub unsafe fn open<'a>(memory: *mut c_void) -> Outcome<&'a mut X> {
        let place = checked(memory.cast::<Self>())?;
        // SAFETY: as the caller says; and with its mark it has been set up.
        unsafe {
            require((*place).mark == Self::mark_at(place), Failure::Order)
                .map(|()| &mut (*place).inner)
        }
    }

    /// Runs work that calls back into C, which is refused the object meanwhile. Safety: as for `open`.
    #[inline(always)]
    pub unsafe fn lend<R>(
        memory: *mut c_void,
        work: impl FnOnce(&mut X) -> Outcome<R>,
    ) -> Outcome<R> {
        // SAFETY: as the caller says. The mark is no part of what is lent.
        unsafe {
            let (inner, mark) = (Self::open(memory)?, &raw mut (*memory.cast::<Self>()).mark);
            *mark = !*mark;
            let outcome = work(inner);
            *mark = !*mark;
            outcome
        }
    }
}
