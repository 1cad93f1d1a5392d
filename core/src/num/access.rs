//! Slice access with no panic path, for the code that runs on every row.
//!
//! An index out of range is a bug: debug builds assert, and release builds do nothing.

use super::real::Real;

/// Storage for a summary's numbers: an array on a device, a `Vec` on a host.
pub trait Buffer<X>: AsRef<[X]> + AsMut<[X]> {}

impl<X, S: AsRef<[X]> + AsMut<[X]>> Buffer<X> for S {}

/// A buffer of any length, from a crate that can allocate one.
pub(crate) fn repeated<X: Clone, S: FromIterator<X>>(value: X, len: usize) -> S {
    core::iter::repeat_n(value, len).collect()
}

/// A buffer or a field that has a constant of all zero bytes.
pub trait Zeroed {
    /// That constant.
    const ZEROS: Self;
}

impl<T: Real, const N: usize> Zeroed for [T; N] {
    const ZEROS: Self = [T::ZERO; N];
}

/// A slice, shared or not, that is dealt out to the fields of a record.
pub(crate) trait Deal {
    /// Takes the first `len` items off it.
    fn deal(&mut self, len: usize) -> Self;
}

impl<X> Deal for &[X] {
    #[inline(always)]
    fn deal(&mut self, len: usize) -> Self {
        debug_assert!(len <= self.len());
        self.split_off(..len).unwrap_or_default()
    }
}

impl<X> Deal for &mut [X] {
    #[inline(always)]
    fn deal(&mut self, len: usize) -> Self {
        debug_assert!(len <= self.len());
        self.split_off_mut(..len).unwrap_or_default()
    }
}

pub(crate) trait Access<X> {
    fn at(&self, index: usize) -> X
    where
        X: Copy + Default;
    fn put(&mut self, index: usize, value: X);
    fn span(&self, start: usize, len: usize) -> &[X];
    fn span_mut(&mut self, start: usize, len: usize) -> &mut [X];
    /// The first `len` items, and the rest.
    fn cut(&mut self, len: usize) -> (&mut [X], &mut [X]);
    fn assign(&mut self, values: impl IntoIterator<Item = X>);
}

impl<X> Access<X> for [X] {
    #[inline(always)]
    fn at(&self, index: usize) -> X
    where
        X: Copy + Default,
    {
        debug_assert!(index < self.len());
        self.get(index).copied().unwrap_or_default()
    }

    #[inline(always)]
    fn put(&mut self, index: usize, value: X) {
        debug_assert!(index < self.len());
        if let Some(slot) = self.get_mut(index) {
            *slot = value;
        }
    }

    #[inline(always)]
    fn span(&self, start: usize, len: usize) -> &[X] {
        debug_assert!(start + len <= self.len());
        self.get(start..start + len).unwrap_or_default()
    }

    #[inline(always)]
    fn span_mut(&mut self, start: usize, len: usize) -> &mut [X] {
        debug_assert!(start + len <= self.len());
        self.get_mut(start..start + len).unwrap_or_default()
    }

    #[inline(always)]
    fn cut(&mut self, len: usize) -> (&mut [X], &mut [X]) {
        debug_assert!(len <= self.len());
        self.split_at_mut_checked(len).unwrap_or_default()
    }

    #[inline(always)]
    fn assign(&mut self, values: impl IntoIterator<Item = X>) {
        for (slot, value) in self.iter_mut().zip(values) {
            *slot = value;
        }
    }
}
