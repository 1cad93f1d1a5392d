//! The caller's scratch memory, and how much of it a solve takes.

use super::{Method, cells, cumulant, draft::Draft, em, matching, paper};
use crate::{Error, MAX_COMPONENTS, Real, Shape};

/// Hands out pieces of a slice. They come back when a nested borrow ends.
pub(crate) struct Scratch<'a, T>(&'a mut [T]);

impl<'a, T: Real> Scratch<'a, T> {
    pub(crate) fn new(memory: &'a mut [T]) -> Self {
        Self(memory)
    }

    /// `len` zeros.
    pub(crate) fn take(&mut self, len: usize) -> Result<&'a mut [T], Error> {
        self.zeros(len).ok_or(Error::ScratchTooSmall)
    }

    #[inline(never)]
    fn zeros(&mut self, len: usize) -> Option<&'a mut [T]> {
        let piece = self.0.split_off_mut(..len)?;
        piece.fill(T::ZERO);
        Some(piece)
    }

    /// `len` values, as their last user left them.
    pub(crate) fn take_as_left(&mut self, len: usize) -> Result<&'a mut [T], Error> {
        self.0.split_off_mut(..len).ok_or(Error::ScratchTooSmall)
    }

    pub(crate) fn copy_of(&mut self, values: &[T]) -> Result<&'a mut [T], Error> {
        let piece = self.take_as_left(values.len())?;
        piece.copy_from_slice(values);
        Ok(piece)
    }

    pub(crate) fn nested(&mut self) -> Scratch<'_, T> {
        Scratch(self.0)
    }

    pub(crate) fn rest(&mut self) -> &mut [T] {
        self.0
    }
}

pub(crate) const fn most<const N: usize>(sizes: [usize; N]) -> usize {
    let (mut largest, mut index) = (0, 0);
    while index < N {
        largest = if sizes[index] > largest {
            sizes[index]
        } else {
            largest
        };
        index += 1;
    }
    largest
}

/// The scalars of scratch that solving a [`summary!`](crate::summary!) of this shape takes, for up
/// to `components` components.
pub const fn scratch_len(shape: Shape, components: usize, method: Method) -> usize {
    scratch_len_on(shape, components, method, false)
}

pub(crate) const fn scratch_len_on(
    shape: Shape,
    components: usize,
    method: Method,
    roomy: bool,
) -> usize {
    let (n, order) = (shape.channels(), shape.order());
    let k = if components < MAX_COMPONENTS {
        components
    } else {
        MAX_COMPONENTS
    };
    let judging = 2 * shape.sample() + em::scratch_len(n, k);
    let searching = cells::scratch_len(n, k, shape.cells());
    let matching = matching::scratch_len(n, k, order, roomy);
    let stage = match method {
        Method::Paper => paper::scratch_len(n, k),
        Method::Cumulant => cumulant::scratch_len(n, k, roomy),
        Method::Matching => matching,
        Method::Cells | Method::Sample => searching,
        Method::Auto => most([searching, matching]),
    };
    let kept = shape.moment_len()
        + shape.sample() * (n + 1)
        + 2 * Draft::<f32>::len(n, k)
        + 2 * n * (n + 1)
        + k;
    let concluding = most([
        judging,
        matching::misfit_scratch_len(n, k, order),
        k * k + 4 * n * n + 4,
    ]);
    kept + most([stage, 2 * Draft::<f32>::len(n, k) + concluding])
}
