//! The matrix routines that a backend supplies, and the operations that go through them.

use core::fmt::Debug;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};

use nalgebra::{DMatrixView, DMatrixViewMut, DVectorViewMut};

use super::cholesky::{self, CONDITIONING};
use super::jacobi;
use super::matrix::Matrix;
use super::vector::{Vector, least};
use crate::num::{Real, Scalar};

/// A borrowed matrix.
pub type View<'a, A> = Matrix<A, &'a [<A as Algebra>::Scalar]>;
/// A borrowed matrix that can be changed.
pub type ViewMut<'a, A> = Matrix<A, &'a mut [<A as Algebra>::Scalar]>;

type Pivot<'a, T> = dyn FnMut(usize, T, T) -> T + 'a;

/// A backend's matrix routines for any size. The provided ones work in place, with no allocator.
///
/// nalgebra is column-major, so it sees each matrix transposed.
pub trait Algebra: Copy + Debug + Send + Sync {
    /// The type of the entries.
    type Scalar: Real;

    /// `out = a b`
    #[inline(never)]
    fn multiply(a: View<'_, Self>, b: View<'_, Self>, mut out: ViewMut<'_, Self>) {
        b.transposed()
            .mul_to(&a.transposed(), &mut out.transposed_mut());
    }

    /// `out = a b'`
    #[inline(never)]
    fn multiply_transposed(a: View<'_, Self>, b: View<'_, Self>, mut out: ViewMut<'_, Self>) {
        b.transposed()
            .tr_mul_to(&a.transposed(), &mut out.transposed_mut());
    }

    /// Replaces a symmetric matrix by a lower Cholesky factor. `pivot(i, its variance, the variance
    /// left given the earlier rows)` returns the variance to use.
    #[inline(never)] // One copy then serves every pivot rule, which saves flash.
    fn factor(mut matrix: ViewMut<'_, Self>, pivot: &mut Pivot<'_, Self::Scalar>) {
        let n = matrix.columns();
        cholesky::factor::<Self::Scalar, _>(&(), matrix.values_mut(), n, |i| i * n, pivot);
        for j in 0..n {
            let root = (Self::Scalar::ONE / matrix[(j, j)]).sqrt();
            matrix.row_mut(j)[j..].fill(Real::ZERO);
            matrix[(j, j)] = Real::ONE;
            (j..n).for_each(|i| matrix[(i, j)] *= root);
        }
    }

    /// A bounded part of making a symmetric matrix diagonal, which turns the rows of `carried` as it
    /// does the matrix's. True once the matrix is diagonal.
    ///
    /// nalgebra's needs a size at compile time or an allocator, and a span has neither. It also
    /// takes 12 KB of a Cortex-M4F's flash at n = 8.
    fn diagonalise_further(matrix: ViewMut<'_, Self>, carried: ViewMut<'_, Self>) -> bool {
        jacobi::rotate_further(matrix, carried)
    }
}

/// The provided routines, for callers that have slices and no backend.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Portable<T>(PhantomData<T>);

impl<T: Real> Algebra for Portable<T> {
    type Scalar = T;
}

fn column<T: Real>(vector: &mut [T]) -> DVectorViewMut<'_, T::Field> {
    let len = vector.len();
    DVectorViewMut::from_slice(T::as_field_mut(vector), len)
}

impl<A: Algebra<Scalar = T>, T: Real, S: Deref<Target = [T]>> Matrix<A, S> {
    /// Its transpose, as nalgebra's type.
    pub fn transposed(&self) -> DMatrixView<'_, T::Field> {
        DMatrixView::from_slice(T::as_field(self.values()), self.columns(), self.count())
    }

    /// `out = self other`
    pub(crate) fn mul_to(&self, other: View<'_, A>, out: ViewMut<'_, A>) {
        A::multiply(self.view(), other, out);
    }

    /// `out = self other'`: the dot product of each row with each of `other`'s.
    pub(crate) fn dots_to(&self, other: View<'_, A>, out: ViewMut<'_, A>) {
        A::multiply_transposed(self.view(), other, out);
    }

    /// `out = self v`
    pub(crate) fn apply(&self, v: &[T], out: &mut [T]) {
        self.dots_to(Matrix::new(v, v.len()), Matrix::new(out, 1));
    }

    /// Writes the sum of the rows, each times its coefficient.
    pub(crate) fn combine(&self, coefficients: &[T], out: &mut [T]) {
        let coefficients = Matrix::new(coefficients, coefficients.len());
        A::multiply(coefficients, self.view(), Matrix::new(out, self.columns()));
    }

    /// Solves `self x = b` in place, for a lower triangular matrix. nalgebra's takes 432 bytes of
    /// flash, which the least firmware cannot spare.
    pub(crate) fn solve_lower(&self, b: &mut [T]) {
        for (i, row) in self.rows().enumerate() {
            b[i] = (b[i] - row.dot(&b[..i])) / row[i];
        }
    }

    /// Solves `self' x = b` in place, for a lower triangular matrix.
    pub(crate) fn solve_transposed(&self, b: &mut [T]) {
        let upper = self.transposed();
        upper.solve_upper_triangular_unchecked_mut(&mut column(b));
    }
}

impl<A: Algebra<Scalar = T>, T: Real, S: DerefMut<Target = [T]>> Matrix<A, S> {
    /// Its transpose, as nalgebra's type.
    pub fn transposed_mut(&mut self) -> DMatrixViewMut<'_, T::Field> {
        let (rows, columns) = (self.count(), self.columns());
        DMatrixViewMut::from_slice(T::as_field_mut(self.values_mut()), columns, rows)
    }

    /// `self = map self map'`, for a symmetric matrix.
    pub(crate) fn sandwich(&mut self, map: View<'_, A>, mut spare: ViewMut<'_, A>) {
        map.dots_to(self.view(), spare.view_mut());
        spare.dots_to(map, self.view_mut());
        self.symmetrise();
    }

    /// As [`Algebra::factor`].
    pub(crate) fn factor_by(&mut self, mut pivot: impl FnMut(usize, T, T) -> T) {
        A::factor(self.view_mut(), &mut pivot);
    }

    /// Replaces a covariance by its lower Cholesky factor. It may be singular: no channel has less
    /// variance left than its floor.
    pub(crate) fn factor_floored(&mut self, floor: impl Fn(usize) -> T) {
        self.factor_by(|i, variance, left| {
            let slack = T::of(CONDITIONING) * variance;
            (left + slack).at_least(floor(i)).at_least(slack)
        });
    }

    /// Replaces a covariance by its whitener, which is the inverse of that factor.
    pub(crate) fn whiten(&mut self, floor: impl Fn(usize) -> T) {
        self.factor_floored(floor);
        self.invert_lower();
    }

    /// Inverts a lower triangular matrix.
    pub(crate) fn invert_lower(&mut self) {
        invert_lower(self.view_mut());
    }

    /// Replaces the rows by their left singular vectors, largest first, and writes the values.
    pub(crate) fn singular_vectors(&mut self, values: &mut [T]) {
        let len = self.columns();
        jacobi::orthogonalise(self.view_mut(), len);
        for (vector, value) in self.rows_mut().zip(values.iter_mut()) {
            *value = vector.normalise();
        }
        for first in 0..values.len() {
            if let Some((offset @ 1.., _)) = least(values[first..].iter().map(|&value| -value)) {
                values.swap(first, first + offset);
                let [a, b] = self.pair(first, first + offset);
                a.swap_with_slice(b);
            }
        }
    }

    /// Replaces independent rows by their duals: the rows of the pseudo-inverse. `tracked` is zeros,
    /// with one more column for each row. Returns the least and the largest singular value.
    pub(crate) fn dualise(&mut self, mut tracked: ViewMut<'_, A>) -> [T; 2] {
        let len = self.columns();
        // Each vector carries a row of the identity, which records the rotations.
        for (index, (row, vector)) in tracked.rows_mut().zip(self.rows()).enumerate() {
            row[..len].copy_from_slice(vector);
            row[len + index] = T::ONE;
        }
        jacobi::orthogonalise(tracked.view_mut(), len);
        self.clear();
        let (mut smallest, mut largest) = (T::INFINITY, T::ZERO);
        for (direction, rotation) in tracked.rows().map(|row| row.split_at(len)) {
            let square = direction.dot(direction);
            (smallest, largest) = (smallest.at_most(square), largest.at_least(square));
            for (dual, &share) in self.rows_mut().zip(rotation) {
                dual.add_scaled(share / square.at_least(T::TINY), direction);
            }
        }
        [smallest.sqrt(), largest.sqrt()]
    }
}

/// nalgebra has no inverse that works in place.
#[inline(never)]
fn invert_lower<A, T: Real>(mut lower: Matrix<A, &mut [T]>) {
    for i in 0..lower.columns() {
        let [above, mut rest] = lower.split(i);
        let row = rest.row_mut(0);
        let inverse = T::ONE / row[i];
        for (j, earlier) in above.rows().enumerate() {
            let factor = -core::mem::take(&mut row[j]) * inverse;
            row[..=j].add_scaled(factor, earlier);
        }
        row[i] = inverse;
    }
}
