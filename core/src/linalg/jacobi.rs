//! Eigenvectors and singular vectors by Jacobi's rotations, in place.

use super::matrix::Matrix;
use super::vector::Vector;
use crate::num::Real;

/// Convergence is quadratic, and takes under ten sweeps. This bounds the work on NaN.
pub(crate) const MOST_SWEEPS: usize = 40;

/// The rotation that makes the symmetric matrix [aa, ab; ab, bb] diagonal.
struct Rotation<T> {
    cosine: T,
    tangent: T,
}

impl<T: Real> Rotation<T> {
    /// `None` if it is diagonal to within rounding.
    fn new(aa: T, bb: T, ab: T) -> Option<Self> {
        let skewed = ab.abs() > T::of(4.0) * T::EPSILON * aa.abs().sqrt() * bb.abs().sqrt();
        let cotangent = (bb - aa) / (ab + ab);
        let size = T::ONE / (cotangent.abs() + (T::ONE + cotangent.squared()).sqrt());
        let tangent = if cotangent < T::ZERO { -size } else { size };
        let cosine = T::ONE / (T::ONE + tangent.squared()).sqrt();
        (skewed && size > T::ZERO).then_some(Self { cosine, tangent })
    }

    fn turn(&self, x: T, y: T) -> (T, T) {
        let Self { cosine, tangent } = *self;
        (cosine * (x - tangent * y), cosine * (y + tangent * x))
    }

    fn turn_rows(&self, [a, b]: [&mut [T]; 2]) {
        for (x, y) in a.iter_mut().zip(b) {
            (*x, *y) = self.turn(*x, *y);
        }
    }
}

/// Offers each pair of indices to `rotate`. True if it declines them all.
fn sweep(count: usize, mut rotate: impl FnMut(usize, usize) -> bool) -> bool {
    let pairs = (1..count).flat_map(|j| (0..j).map(move |i| (i, j)));
    !pairs.fold(false, |rotated, (i, j)| rotate(i, j) | rotated)
}

/// One sweep towards a diagonal matrix, which turns the rows of `carried` too. True if it was there.
pub fn rotate_further<A, T: Real>(
    mut matrix: Matrix<A, &mut [T]>,
    mut carried: Matrix<A, &mut [T]>,
) -> bool {
    sweep(matrix.columns(), |i, j| {
        let Some(rotation) = Rotation::new(matrix[(i, i)], matrix[(j, j)], matrix[(i, j)]) else {
            return false;
        };
        rotation.turn_rows(carried.pair(i, j));
        rotation.turn_rows(matrix.pair(i, j));
        for row in matrix.rows_mut() {
            (row[i], row[j]) = rotation.turn(row[i], row[j]);
        }
        matrix[(i, j)] = T::ZERO;
        matrix[(j, i)] = T::ZERO;
        true
    })
}

/// Rotates pairs of rows until their first `len` entries are orthogonal. It never forms a Gram
/// matrix, so small singular values keep their digits.
pub(super) fn orthogonalise<A, T: Real>(mut vectors: Matrix<A, &mut [T]>, len: usize) {
    let energy: T = vectors.rows().map(|row| row[..len].dot(row)).sum();
    // With more vectors than dimensions the spare ones shrink for ever without turning orthogonal.
    let negligible = energy * T::EPSILON.squared();
    let count = vectors.count();
    let mut rotate = |i, j| {
        let [a, b] = vectors.pair(i, j);
        let aa = a[..len].dot(a);
        let bb = b[..len].dot(b);
        let ab = a[..len].dot(b);
        let rotation = Rotation::new(aa, bb, ab).filter(|_| aa.at_most(bb) > negligible);
        rotation.map(|turn| turn.turn_rows([a, b])).is_some()
    };
    (0..MOST_SWEEPS).any(|_| sweep(count, &mut rotate));
}
