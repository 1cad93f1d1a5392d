//! The trait that gives a number of channels its types and routines.

use core::fmt::Debug;
use core::ops::{Deref, DerefMut, Range};

use nalgebra::{Dim, IsContiguous, RawStorageMut};

use super::algebra::Algebra;
use super::cholesky::Repeat;
use super::matrix::Matrix;
use crate::num::{Access, Axis, Buffer, LaneJob, Real, Rows};

/// An n by n matrix of a backend's own type.
pub(crate) type Square<B> = Matrix<B, <B as Backend>::Matrix>;

/// Vectors, matrices and their routines for a number of channels.
///
/// [`Fixed`](crate::Fixed) knows the number at compile time; the `momix` crate's `Dynamic` learns it
/// at run time. Those two are the supported implementations, and the hidden items are internal to
/// them. Matrices are n by n and row-major.
pub trait Backend: Algebra<Scalar = <Self as Backend>::Real> + Repeat {
    /// The scalar of rows, moments and models.
    type Real: Real;
    /// An n-vector.
    type Vector: DerefMut<Target = [Self::Real]> + Clone + Debug + Send + Sync;
    /// An n by n matrix.
    type Matrix: DerefMut<Target = [Self::Real]> + Clone + Debug + Send + Sync;
    /// One `X` for each channel.
    #[doc(hidden)]
    type Each<X: Copy + Debug + Send + Sync>: Buffer<X> + Clone + Debug + Send + Sync;

    /// The items that fill its vectors on every core. Work is best cut at multiples of it.
    #[doc(hidden)]
    const BATCH: usize = 1;

    /// The number of channels, n.
    fn channels(&self) -> usize;

    /// Whether covariances have so many entries that rows are scarce and work is dear. A device
    /// with few channels links none of the code that allows for it.
    #[doc(hidden)]
    #[inline(always)]
    fn is_wide(&self) -> bool {
        self.channels() > 8
    }

    /// The zero vector.
    fn vector(&self) -> Self::Vector;

    /// The zero matrix.
    fn matrix(&self) -> Self::Matrix;

    /// Replaces a symmetric matrix by its lower Cholesky factor. False if it has none.
    fn cholesky(&self, matrix: &mut [Self::Real]) -> bool {
        let mut factor = self.square();
        factor.values_mut().copy_from_slice(matrix);
        let definite = factor.factor();
        if definite {
            matrix.copy_from_slice(factor.values());
        }
        definite
    }

    /// Replaces a symmetric matrix by its eigenvectors, one a row, in no particular order, and
    /// writes the eigenvalues. False if the iteration did not converge.
    fn symmetric_eigen(&self, matrix: &mut [Self::Real], values: &mut [Self::Real]) -> bool {
        let mut diagonal = self.square();
        diagonal.values_mut().copy_from_slice(matrix);
        diagonal.set_symmetric(|_, _, lower| lower);
        let found = Self::diagonalise(diagonal.view_mut(), Matrix::new(matrix, self.channels()));
        values.assign(diagonal.diagonal());
        found
    }

    #[doc(hidden)]
    fn square(&self) -> Square<Self> {
        Matrix::new(self.matrix(), self.channels())
    }

    #[doc(hidden)]
    fn each<X: Copy + Debug + Send + Sync>(&self, value: X) -> Self::Each<X>;

    /// Runs a job on the widest vectors there are. A job that needs more than n (n + 4) lanes of
    /// scratch must bring `spare`, for the backend that cannot allocate.
    #[doc(hidden)]
    fn vectorise<X: Real, J: LaneJob<X>>(&self, job: J, spare: &mut [X]) -> J::Output;

    /// Does `work` on items of about `cost` multiply-adds each. A backend with threads cuts them into
    /// parts, whatever the number of threads, gives each its own sums, and joins them in order.
    #[doc(hidden)]
    #[inline(always)]
    fn share_out<X: Real, R: Send>(
        &self,
        items: Range<usize>,
        _cost: usize,
        [sums, spare]: [&mut [X]; 2],
        work: &(impl Fn(Range<usize>, [&mut [X]; 2]) -> R + Sync),
        _join: fn(R, R) -> R,
    ) -> R {
        work(items, [sums, spare])
    }

    /// Adds the rows' monomials, taken in `frame`, to `totals`. False if it has no tuned way to.
    #[doc(hidden)]
    #[inline(always)]
    fn accumulate(
        &self,
        _order: usize,
        _frame: &[Axis<Self::Real>],
        _rows: Rows<'_, Self::Real>,
        _totals: &mut [<Self::Real as Real>::Total],
    ) -> bool {
        false
    }
}

/// One of nalgebra's matrices, lending its entries.
#[derive(Clone, Debug)]
pub struct Dense<M>(pub M);

impl<T, R: Dim, C: Dim, S: RawStorageMut<T, R, C> + IsContiguous> Deref
    for Dense<nalgebra::Matrix<T, R, C, S>>
{
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        self.0.as_slice()
    }
}

impl<T, R: Dim, C: Dim, S: RawStorageMut<T, R, C> + IsContiguous> DerefMut
    for Dense<nalgebra::Matrix<T, R, C, S>>
{
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        self.0.as_mut_slice()
    }
}
