//! The linear-algebra trait that every algorithm is written against.

pub(crate) mod dense;
mod fixed;
mod lanes;
pub(crate) mod svd;

use core::fmt::Debug;

pub use fixed::Fixed;
pub use lanes::{LaneJob, Lanes};

use crate::summary::{Axis, Rows};
use crate::{Buffer, Real};

/// Storage and matrix routines for a number of channels.
///
/// [`Fixed`] knows the number at compile time; the `momix` crate's `Dynamic` learns it at run time.
/// Those two are the supported implementations, and the hidden items are internal to them.
/// Matrices are n by n and row-major.
pub trait Backend: Copy + Debug {
    /// The scalar of rows, moments and models.
    type Real: Real;
    /// One `X` for each channel.
    #[doc(hidden)]
    type Each<X: Copy + Debug + Send + Sync>: Buffer<X> + Clone + Debug + Send + Sync;
    /// An n by n matrix.
    #[doc(hidden)]
    type Square: Buffer<Self::Real> + Clone + Debug + Send + Sync;

    /// The multiply-adds that a solve does before it pauses.
    #[doc(hidden)]
    const STEP_WORK: usize;
    /// Whether memory and time are plentiful, so that solvers can search more widely.
    #[doc(hidden)]
    const ROOMY: bool;

    /// The number of channels, n.
    fn channels(&self) -> usize;

    /// Replaces a symmetric matrix by its lower Cholesky factor. False if it has none.
    fn cholesky(&self, matrix: &mut [Self::Real]) -> bool;

    /// Replaces a symmetric matrix by its eigenvectors, one a row, in no particular order, and
    /// writes the eigenvalues. False if the iteration did not converge.
    fn symmetric_eigen(&self, matrix: &mut [Self::Real], values: &mut [Self::Real]) -> bool;

    #[doc(hidden)]
    fn each<X: Copy + Debug + Send + Sync>(&self, value: X) -> Self::Each<X>;

    #[doc(hidden)]
    fn square(&self) -> Self::Square;

    /// Calls `body` on each index below `count`, which is at most the number of channels.
    #[doc(hidden)]
    #[inline(always)]
    fn repeat(&self, count: usize, mut body: impl FnMut(usize)) {
        for index in 0..count {
            body(index);
        }
    }

    /// Runs a job on the widest vectors there are. A job that needs more than n (n + 4) lanes of
    /// scratch must bring `spare`, for the backend that cannot allocate.
    #[doc(hidden)]
    fn vectorise<X: Real, J: LaneJob<X>>(&self, job: J, spare: &mut [X]) -> J::Output;

    /// Adds the rows' monomials, taken in `frame`, to `totals`.
    #[doc(hidden)]
    fn accumulate(
        &self,
        order: usize,
        frame: &[Axis<Self::Real>],
        rows: Rows<'_, Self::Real>,
        totals: &mut [<Self::Real as Real>::Total],
    ) {
        crate::summary::accumulate(self, order, frame, rows, totals);
    }
}
