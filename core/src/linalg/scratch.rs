//! The caller's scratch memory, and what else a solver works with.

use super::algebra::{Algebra, View, ViewMut};
use super::matrix::Matrix;
use crate::error::Error;
use crate::num::Real;
use crate::num::pace::Pace;
use crate::num::random::SplitMix64;

/// The scratch ran out. It is not an [`Error`] until it must be, since passing one up through each
/// paused function costs kilobytes of flash.
#[derive(Debug)]
pub struct Short;

impl From<Short> for Error {
    fn from(_: Short) -> Self {
        Self::ScratchTooSmall
    }
}

/// Hands out pieces of a slice. They come back when a nested borrow ends.
pub struct Scratch<'a, A: Algebra>(pub(crate) &'a mut [A::Scalar]);

impl<'a, A: Algebra<Scalar = T>, T: Real> Scratch<'a, A> {
    /// `len` zeros.
    #[inline(never)]
    pub(crate) fn take(&mut self, len: usize) -> Result<&'a mut [T], Short> {
        let piece = self.take_as_left(len)?;
        piece.fill(T::ZERO);
        Ok(piece)
    }

    /// `len` values, as their last user left them.
    #[inline(never)]
    pub(crate) fn take_as_left(&mut self, len: usize) -> Result<&'a mut [T], Short> {
        self.0.split_off_mut(..len).ok_or(Short)
    }

    pub(crate) fn matrix(&mut self, rows: usize, columns: usize) -> Result<ViewMut<'a, A>, Short> {
        Ok(Matrix::new(self.take(rows * columns)?, columns))
    }

    /// A list of square matrices.
    pub(crate) fn list(&mut self, count: usize, side: usize) -> Result<ViewMut<'a, A>, Short> {
        Ok(Matrix::list(self.take(count * side * side)?, side))
    }

    pub(crate) fn copy_of(&mut self, matrix: View<'_, A>) -> Result<ViewMut<'a, A>, Short> {
        let mut copy = matrix.over(self.take_as_left(matrix.values().len())?);
        copy.copy_from(matrix);
        Ok(copy)
    }

    pub(crate) fn nested(&mut self) -> Scratch<'_, A> {
        Scratch(self.0)
    }
}

/// What changes as a solver works.
pub struct Worker {
    pub(crate) pace: Pace,
    pub(crate) rng: SplitMix64,
}

impl Worker {
    /// One that pauses after each `slice_work` multiply-adds or so.
    pub(crate) fn new(slice_work: usize, seed: u64) -> Self {
        let pace = Pace::new(slice_work);
        let rng = SplitMix64::new(seed);
        Self { pace, rng }
    }

    /// One that never pauses.
    pub(crate) fn unpaced(seed: u64) -> Self {
        let pace = Pace::unlimited();
        let rng = SplitMix64::new(seed);
        Self { pace, rng }
    }

    pub(crate) fn with<'a, A: Algebra>(
        &'a mut self,
        memory: &'a mut [A::Scalar],
    ) -> Workspace<'a, A> {
        Workspace {
            worker: self,
            scratch: Scratch(memory),
        }
    }
}

/// A worker, and the scratch that is still free.
pub struct Workspace<'a, A: Algebra> {
    worker: &'a mut Worker,
    pub(crate) scratch: Scratch<'a, A>,
}

impl<'a, A: Algebra> Workspace<'a, A> {
    pub(crate) fn parts(self) -> (&'a mut Pace, Scratch<'a, A>) {
        (&mut self.worker.pace, self.scratch)
    }

    pub(crate) fn nested(&mut self) -> Workspace<'_, A> {
        self.worker.with(self.scratch.0)
    }

    pub(crate) fn pace(&mut self) -> &mut Pace {
        &mut self.worker.pace
    }

    /// As [`Pace::spend`].
    pub(crate) fn spend(&mut self, work: usize) -> impl Future<Output = ()> + use<'a, A> {
        self.worker.pace.spend(work)
    }

    pub(crate) fn rng(&mut self) -> &mut SplitMix64 {
        &mut self.worker.rng
    }
}
