//! The trait that gives a number of channels its types and routines.

use core::fmt::Debug;
use core::ops::{Deref, DerefMut};

use nalgebra::{Dim, IsContiguous, RawStorageMut};

use super::algebra::Algebra;
use super::jacobi::MOST_SWEEPS;
use super::machine::Machine;
use super::matrix::Matrix;
use crate::num::{Access, Buffer, Real};

/// An n by n matrix of a backend's own type.
pub(crate) type Square<B> = Matrix<B, <B as Backend>::Matrix>;

/// The linear algebra for a number of channels, n. Matrices are n by n and row-major.
///
/// [`Fixed`](crate::Fixed) knows n at compile time, and the `momix` crate's `Dynamic` learns it at
/// run time. Those two are the supported implementations.
pub trait Backend: Algebra<Scalar = <Self as Backend>::Real> + PerChannel + Machine {
    /// The scalar of rows, moments and models.
    type Real: Real;
    /// An n-vector.
    type Vector: DerefMut<Target = [Self::Real]> + Clone + Debug + Send + Sync;
    /// An n by n matrix.
    type Matrix: DerefMut<Target = [Self::Real]> + Clone + Debug + Send + Sync;

    /// The number of channels, n.
    fn channels(&self) -> usize;

    /// The zero vector.
    fn vector(&self) -> Self::Vector;

    /// The zero matrix.
    fn matrix(&self) -> Self::Matrix;

    /// Replaces a symmetric matrix by its lower Cholesky factor. False if it has none.
    fn cholesky(&self, matrix: &mut [Self::Real]) -> bool {
        let mut factor = self.square();
        factor.values_mut().copy_from_slice(matrix);
        let mut definite = true;
        Self::factor(factor.view_mut(), &mut |_, _, left| {
            definite &= left > Real::ZERO;
            left
        });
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
        let mut vectors = Matrix::new(matrix, self.channels());
        vectors.set_scalar(Real::ONE);
        let found = (0..MOST_SWEEPS)
            .any(|_| Self::diagonalise_further(diagonal.view_mut(), vectors.view_mut()));
        values.assign(diagonal.diagonal());
        found
    }
}

/// What else follows from a [`Backend`]'s number of channels.
pub trait PerChannel {
    /// One `X` for each channel.
    type Each<X: Copy + Debug + Send + Sync>: Buffer<X> + Clone + Debug + Send + Sync;

    /// The same value for each channel.
    fn each<X: Copy + Debug + Send + Sync>(&self, value: X) -> Self::Each<X>;

    /// The zero matrix, with its rows and columns.
    fn square(&self) -> Square<Self>
    where
        Self: Backend,
    {
        Matrix::new(self.matrix(), self.channels())
    }

    /// Whether covariances have so many entries that rows are scarce and work is dear. A device
    /// with few channels links none of the code that allows for it.
    #[inline(always)]
    fn is_wide(&self) -> bool
    where
        Self: Backend,
    {
        self.channels() > 8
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
