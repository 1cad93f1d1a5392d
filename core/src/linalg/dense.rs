//! Small routines on row-major slices, for shapes that depend on k and so cannot be types.

use crate::Real;
use crate::index::lower_pairs;

#[inline]
pub(crate) fn dot<T: Real>(a: &[T], b: &[T]) -> T {
    a.iter().zip(b).fold(T::ZERO, |sum, (&x, &y)| sum + x * y)
}

/// `target += factor * source`
#[inline]
pub(crate) fn add_scaled<T: Real>(target: &mut [T], factor: T, source: &[T]) {
    for (slot, &value) in target.iter_mut().zip(source) {
        *slot += factor * value;
    }
}

#[inline]
pub(crate) fn scale<T: Real>(values: &mut [T], factor: T) {
    for value in values {
        *value *= factor;
    }
}

/// Scales to unit length, and returns the length that it had.
pub(crate) fn normalise<T: Real>(vector: &mut [T]) -> T {
    let length = dot(vector, vector).sqrt();
    scale(vector, T::ONE / length.at_least(T::TINY));
    length
}

/// `out = a b`, where `b` and `out` have `columns` columns.
pub(crate) fn multiply<T: Real>(out: &mut [T], a: &[T], b: &[T], columns: usize) {
    let inner = b.len() / columns;
    for (out_row, a_row) in out.chunks_exact_mut(columns).zip(a.chunks_exact(inner)) {
        out_row.fill(T::ZERO);
        for (&factor, b_row) in a_row.iter().zip(b.chunks_exact(columns)) {
            add_scaled(out_row, factor, b_row);
        }
    }
}

/// `matrix += factor * v v'`
pub(crate) fn add_outer<T: Real>(matrix: &mut [T], factor: T, v: &[T]) {
    for (row, &value) in matrix.chunks_exact_mut(v.len()).zip(v) {
        add_scaled(row, factor * value, v);
    }
}

pub(crate) fn set_identity<T: Real>(matrix: &mut [T], n: usize) {
    matrix.fill(T::ZERO);
    matrix
        .iter_mut()
        .step_by(n + 1)
        .for_each(|entry| *entry = T::ONE);
}

pub(crate) fn transpose<T: Real>(matrix: &mut [T], n: usize) {
    lower_pairs(n).for_each(|(i, j)| matrix.swap(i * n + j, j * n + i));
}

pub(crate) fn set_symmetric<T: Real>(
    matrix: &mut [T],
    n: usize,
    mut entry: impl FnMut(usize, usize) -> T,
) {
    for i in 0..n {
        for j in 0..i + 1 {
            let value = entry(i, j);
            (matrix[i * n + j], matrix[j * n + i]) = (value, value);
        }
    }
}

pub(crate) fn symmetrise<T: Real>(matrix: &mut [T], n: usize) {
    for (i, j) in lower_pairs(n) {
        let mean = (matrix[i * n + j] + matrix[j * n + i]) * T::of(0.5);
        (matrix[i * n + j], matrix[j * n + i]) = (mean, mean);
    }
}

/// `matrix = a matrix a'` for a symmetric matrix.
pub(crate) fn sandwich<T: Real>(matrix: &mut [T], a: &[T], n: usize, spare: &mut [T]) {
    multiply(spare, a, matrix, n);
    set_symmetric(matrix, n, |i, j| {
        dot(&spare[i * n..][..n], &a[j * n..][..n])
    });
}

/// Replaces a symmetric matrix by a lower Cholesky factor. `pivot(i, variance left in channel i)`
/// returns the variance to use, so that a singular matrix can be floored on the way.
pub(crate) fn factor<T: Real>(matrix: &mut [T], n: usize, mut pivot: impl FnMut(usize, T) -> T) {
    factor_shared(matrix, n, &mut pivot);
}

/// One copy serves every pivot rule, which saves flash.
#[inline(never)]
fn factor_shared<T: Real>(matrix: &mut [T], n: usize, pivot: &mut dyn FnMut(usize, T) -> T) {
    for i in 0..n {
        let (above, row) = matrix.split_at_mut(i * n);
        for (j, earlier) in above.chunks_exact(n).enumerate() {
            row[j] = (row[j] - dot(&row[..j], &earlier[..j])) / earlier[j];
        }
        row[i] = pivot(i, row[i] - dot(&row[..i], &row[..i])).sqrt();
        row[i + 1..n].fill(T::ZERO);
    }
}

/// Inverts a lower triangular matrix in place.
pub(crate) fn invert_lower<T: Real>(lower: &mut [T], n: usize) {
    for i in 0..n {
        let inverse = T::ONE / lower[i * n + i];
        for j in 0..i {
            let sum: T = (j..i).map(|p| lower[i * n + p] * lower[p * n + j]).sum();
            lower[i * n + j] = -sum * inverse;
        }
        lower[i * n + i] = inverse;
    }
}

/// Solves `lower x = b` in place.
pub(crate) fn solve_lower<T: Real>(lower: &[T], b: &mut [T]) {
    for (i, row) in lower.chunks_exact(b.len()).enumerate() {
        b[i] = (b[i] - dot(&row[..i], &b[..i])) / row[i];
    }
}

/// Solves `lower' x = b` in place.
pub(crate) fn solve_transposed<T: Real>(lower: &[T], b: &mut [T]) {
    for (i, row) in lower.chunks_exact(b.len()).enumerate().rev() {
        b[i] /= row[i];
        let solved = b[i];
        add_scaled(&mut b[..i], -solved, row);
    }
}

/// The logarithm of a triangular matrix's determinant.
pub(crate) fn log_diagonal<T: Real>(lower: &[T], n: usize) -> T {
    lower.iter().step_by(n + 1).map(|entry| entry.ln()).sum()
}

/// The index and value of the least item; `None` if none is below infinity.
#[inline(always)]
pub(crate) fn least<T: Real>(values: impl Iterator<Item = T>) -> Option<(usize, T)> {
    let mut best = (0, T::INFINITY);
    for (index, value) in values.enumerate() {
        if value < best.1 {
            best = (index, value);
        }
    }
    (best.1 < T::INFINITY).then_some(best)
}

/// The geometric mean of positive values.
pub(crate) fn geometric_mean<T: Real>(values: impl ExactSizeIterator<Item = T>) -> T {
    let count = T::count(values.len());
    (values.map(|value| value.at_least(T::TINY).ln()).sum::<T>() / count).exp()
}
