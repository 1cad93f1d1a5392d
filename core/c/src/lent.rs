//! Windows whose sizes are chosen at run time, and whose buffers are in the caller's memory.

use core::ffi::c_void;
use core::ptr::NonNull;

use momix_core::Fixed;
use momix_core::internal::{Axis, FeatureLayout, Lent, WindowBuffers, Working};
use momix_core::states::{WindowShape, Windows};

use crate::call::{Failure, Outcome, checked, require};

/// Part of the caller's memory. The core asks that buffers can be cloned, but never clones them itself,
/// and nor does this crate: so only one of these is in use for each part at a time.
#[derive(Clone, Debug)]
pub struct Span<X>(NonNull<[X]>);

// SAFETY: it stands for a borrowed slice, and the header allows an object one thread at a time.
unsafe impl<X: Send> Send for Span<X> {}
// SAFETY: likewise.
unsafe impl<X: Sync> Sync for Span<X> {}

impl<X> Span<X> {
    /// Safety: the values must outlast it, and it must never be written through.
    pub unsafe fn read_only(values: &[X]) -> Self {
        Self(values.into())
    }
}

impl<X> AsRef<[X]> for Span<X> {
    #[inline(always)]
    fn as_ref(&self) -> &[X] {
        // SAFETY: the memory is the object's for as long as it is used.
        unsafe { self.0.as_ref() }
    }
}

impl<X> AsMut<[X]> for Span<X> {
    #[inline(always)]
    fn as_mut(&mut self) -> &mut [X] {
        // SAFETY: as in `as_ref`, and no other span of it is in use.
        unsafe { self.0.as_mut() }
    }
}

/// Deals out a buffer, from the end of the object's fields.
pub struct Arena(NonNull<f32>);

impl Arena {
    /// Zeroes the bytes that are needed, of which the first are the object's `fields`. Safety: `memory` must be
    /// null or valid for `bytes`, and no more than `needed` may be taken.
    pub unsafe fn new(
        memory: *mut c_void,
        bytes: usize,
        fields: usize,
        needed: usize,
    ) -> Outcome<Self> {
        let start = checked(memory.cast::<u64>())?.cast::<u8>();
        require(bytes >= needed, Failure::Size)?;
        // SAFETY: as the caller says.
        unsafe {
            start.write_bytes(0, needed);
            Ok(Self(NonNull::new_unchecked(start.add(fields)).cast()))
        }
    }

    /// `X` must be made of `f32`.
    pub fn take<X>(&mut self, len: usize) -> Span<X> {
        let start = self.0.cast::<X>();
        // SAFETY: as the caller of `new` said.
        self.0 = unsafe { start.add(len) }.cast();
        Span(NonNull::slice_from_raw_parts(start, len))
    }

    /// Takes room for a row, and then `work_len` numbers, which must be enough to watch with.
    pub fn plan(&mut self, shape: WindowShape, states: usize, work_len: usize) -> Plan {
        Plan {
            shape,
            states: states as u8,
            write_bytes: 0,
            row: self.take::<f32>(shape.channels() + work_len).0.cast(),
            work_len,
        }
    }
}

/// The sizes, and the working memory.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    shape: WindowShape,
    states: u8,
    /// The length of a monitor's writes to flash.
    #[cfg_attr(not(feature = "any-size"), allow(dead_code))]
    pub write_bytes: u16,
    /// Room for a row, which the work follows.
    row: NonNull<f32>,
    work_len: usize,
}

// SAFETY: as for `Span`.
unsafe impl Send for Plan {}
// SAFETY: likewise.
unsafe impl Sync for Plan {}

impl Plan {
    fn span(&self, start: usize, len: usize) -> Span<f32> {
        // SAFETY: the callers stay within what `Arena::plan` took.
        Span(NonNull::slice_from_raw_parts(
            unsafe { self.row.add(start) },
            len,
        ))
    }
}

impl WindowBuffers for Plan {
    type Number = f32;
    type Frame = Span<Axis<f32>>;
    type Bank = Span<f32>;
    type Model = Span<f32>;
    type Plain = Span<f32>;
    type Sums = Span<f32>;
    type History = Span<f32>;
    type Runs = Span<f32>;

    const LOOPS: bool = true;

    fn most_groups(&self) -> usize {
        self.most_states()
    }

    fn backend(&self) -> <Self as Windows>::Backend {
        Fixed::new()
    }
}

impl Windows for Plan {
    type Real = f32;
    /// Windows use only a backend's routines for matrices of any size, and never its channels.
    type Backend = Fixed<f32, 1>;

    #[inline(always)]
    fn shape(&self) -> WindowShape {
        self.shape
    }

    #[inline(always)]
    fn most_states(&self) -> usize {
        self.states.into()
    }
}

impl Working for Plan {
    type Spare = Span<f32>;
    type Row = Span<f32>;

    fn spare(&self) -> Span<f32> {
        self.span(self.shape.channels(), self.work_len)
    }

    fn plain(&self, which: usize) -> Span<f32> {
        let len = FeatureLayout::of(self.shape).plain;
        let mut span = self.span(self.shape.channels() + which % 3 * len, len);
        span.as_mut().fill(0.0);
        span
    }

    fn row(&self) -> Span<f32> {
        self.span(0, self.shape.channels())
    }
}

impl Lent for Plan {}
