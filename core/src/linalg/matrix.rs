//! The view of a matrix, or of a list of them. All indexing lives here.

use core::marker::PhantomData;
use core::ops::{Deref, DerefMut, Index, IndexMut};

use super::vector::Vector;
use crate::num::Real;
use crate::num::index::lower_pairs;

/// A row-major matrix in the memory `S`, whose products and factors are those of the algebra `A`.
///
/// A list of vectors is a matrix with one in each row. So is a list of square matrices, which can
/// then be taken as [`squares`](Self::squares) or as the long vectors that span a space.
#[derive(Clone, Copy, Debug)]
pub struct Matrix<A, S> {
    values: S,
    columns: usize,
    /// The side of the square matrix in each row, if there is one.
    side: usize,
    algebra: PhantomData<A>,
}

impl<A, S> Matrix<A, S> {
    #[inline(always)]
    pub(crate) const fn new(values: S, columns: usize) -> Self {
        Self {
            values,
            columns,
            side: 0,
            algebra: PhantomData,
        }
    }

    /// A list of square matrices.
    #[inline(always)]
    pub(crate) fn list(values: S, side: usize) -> Self {
        let flat = Self::new(values, side * side);
        Self { side, ..flat }
    }

    /// Other values, in rows of the same kind.
    #[inline(always)]
    pub(crate) fn over<S2>(&self, values: S2) -> Matrix<A, S2> {
        let mut matrix = Matrix::new(values, self.columns);
        matrix.side = self.side;
        matrix
    }

    #[inline(always)]
    pub fn columns(&self) -> usize {
        self.columns
    }

    pub(crate) fn side(&self) -> usize {
        self.side
    }
}

impl<A, T: Real, S: Deref<Target = [T]>> Matrix<A, S> {
    /// The number of rows.
    pub fn count(&self) -> usize {
        self.values.len() / self.columns
    }

    #[inline(always)]
    pub fn values(&self) -> &[T] {
        &self.values
    }

    #[inline(always)]
    pub(crate) fn view(&self) -> Matrix<A, &[T]> {
        self.over(&*self.values)
    }

    #[inline(always)]
    pub(crate) fn row(&self, row: usize) -> &[T] {
        &self.values[row * self.columns..][..self.columns]
    }

    #[inline(always)]
    pub(crate) fn rows(&self) -> core::slice::ChunksExact<'_, T> {
        self.values.chunks_exact(self.columns)
    }

    /// The first rows.
    pub(crate) fn top(&self, count: usize) -> Matrix<A, &[T]> {
        self.over(&self.values[..count * self.columns])
    }

    pub(crate) fn square(&self, row: usize) -> Matrix<A, &[T]> {
        Matrix::new(self.row(row), self.side)
    }

    pub(crate) fn squares(&self) -> impl Iterator<Item = Matrix<A, &[T]>> {
        let side = self.side;
        self.rows().map(move |row| Matrix::new(row, side))
    }

    pub(crate) fn diagonal(&self) -> impl Iterator<Item = T> {
        (0..self.columns).map(|i| self[(i, i)])
    }

    /// The logarithm of a triangular matrix's determinant.
    pub(crate) fn log_determinant(&self) -> T {
        self.diagonal().map(T::ln).sum()
    }

    /// Removes from a vector its part in the span of these orthonormal rows.
    pub(crate) fn project_out(&self, vector: &mut [T]) {
        for direction in self.rows() {
            vector.add_scaled(-vector.dot(direction), direction);
        }
    }
}

impl<A, T: Real, S: DerefMut<Target = [T]>> Matrix<A, S> {
    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [T] {
        &mut self.values
    }

    #[inline(always)]
    pub(crate) fn view_mut(&mut self) -> Matrix<A, &mut [T]> {
        self.over(()).over(&mut *self.values)
    }

    #[inline(always)]
    pub(crate) fn row_mut(&mut self, row: usize) -> &mut [T] {
        &mut self.values[row * self.columns..][..self.columns]
    }

    #[inline(always)]
    pub(crate) fn rows_mut(&mut self) -> core::slice::ChunksExactMut<'_, T> {
        self.values.chunks_exact_mut(self.columns)
    }

    /// The rows before `row`, and the others.
    pub(crate) fn split(&mut self, row: usize) -> [Matrix<A, &mut [T]>; 2] {
        let kind = self.over(());
        let (before, after) = self.values.split_at_mut(row * kind.columns);
        [kind.over(before), kind.over(after)]
    }

    /// Two rows, the earlier first.
    pub(crate) fn pair(&mut self, first: usize, second: usize) -> [&mut [T]; 2] {
        let columns = self.columns;
        let (before, after) = self.values.split_at_mut(second * columns);
        let first = &mut before[first * columns..];
        [&mut first[..columns], &mut after[..columns]]
    }

    pub(crate) fn square_mut(&mut self, row: usize) -> Matrix<A, &mut [T]> {
        let side = self.side;
        Matrix::new(self.row_mut(row), side)
    }

    pub(crate) fn squares_mut(&mut self) -> impl Iterator<Item = Matrix<A, &mut [T]>> {
        let side = self.side;
        self.rows_mut().map(move |row| Matrix::new(row, side))
    }

    pub(crate) fn copy_from(&mut self, other: Matrix<A, &[T]>) {
        self.values.copy_from_slice(other.values);
    }

    pub(crate) fn clear(&mut self) {
        self.values.fill(T::ZERO);
    }

    /// Makes it a multiple of the identity.
    pub(crate) fn set_scalar(&mut self, value: T) {
        self.clear();
        self.add_diagonal(|_| value);
    }

    pub(crate) fn add_diagonal(&mut self, term: impl Fn(usize) -> T) {
        (0..self.columns).for_each(|i| self[(i, i)] += term(i));
    }

    /// `self += factor * v v'`
    pub(crate) fn add_outer(&mut self, factor: T, v: &[T]) {
        for (row, &value) in self.rows_mut().zip(v) {
            row.add_scaled(factor * value, v);
        }
    }

    /// Multiplies each row and column by its own factor.
    pub(crate) fn rescale(&mut self, factor: impl Fn(usize) -> T) {
        self.set_symmetric(|i, j, entry| entry * (factor(i) * factor(j)));
    }

    /// Sets each entry with j <= i, and its mirror, to `entry(i, j, what it was)`.
    pub(crate) fn set_symmetric(&mut self, mut entry: impl FnMut(usize, usize, T) -> T) {
        for i in 0..self.columns {
            for j in 0..i + 1 {
                let value = entry(i, j, self[(i, j)]);
                self[(i, j)] = value;
                self[(j, i)] = value;
            }
        }
    }

    /// Replaces it by the mean of itself and its transpose.
    pub(crate) fn symmetrise(&mut self) {
        for (i, j) in lower_pairs(self.columns) {
            let mean = (self[(i, j)] + self[(j, i)]) * T::of(0.5);
            self[(i, j)] = mean;
            self[(j, i)] = mean;
        }
    }

    pub(crate) fn transpose(&mut self) {
        for (i, j) in lower_pairs(self.columns) {
            (self[(i, j)], self[(j, i)]) = (self[(j, i)], self[(i, j)]);
        }
    }
}

impl<A, T, S: Deref<Target = [T]>> Index<(usize, usize)> for Matrix<A, S> {
    type Output = T;

    #[inline(always)]
    fn index(&self, (row, column): (usize, usize)) -> &T {
        &self.values[row * self.columns + column]
    }
}

impl<A, T, S: DerefMut<Target = [T]>> IndexMut<(usize, usize)> for Matrix<A, S> {
    #[inline(always)]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut T {
        &mut self.values[row * self.columns + column]
    }
}
