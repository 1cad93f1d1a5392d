//! Singular vectors of a few long vectors, by one-sided Jacobi rotations.
//!
//! It works in place and never forms a Gram matrix, so small singular values keep their digits.

use super::dense::{add_scaled, dot, least, normalise};
use crate::solve::Scratch;
use crate::{Error, Real};

const MOST_SWEEPS: usize = 40;

/// Replaces vectors of length `len` by their left singular vectors, largest first, and writes the
/// singular values.
pub(crate) fn singular_vectors<T: Real>(vectors: &mut [T], len: usize, values: &mut [T]) {
    orthogonalise(vectors, len, len);
    for (vector, value) in vectors.chunks_exact_mut(len).zip(values.iter_mut()) {
        *value = normalise(vector);
    }
    for first in 0..values.len() {
        if let Some((offset @ 1.., _)) = least(values[first..].iter().map(|&value| -value)) {
            values.swap(first, first + offset);
            let (a, b) = pair(vectors, len, first, first + offset);
            a.swap_with_slice(b);
        }
    }
}

/// Replaces independent vectors by their duals: the rows of the pseudo-inverse. Returns the least
/// and the largest singular value.
pub(crate) fn dual_basis<T: Real>(
    vectors: &mut [T],
    len: usize,
    mut scratch: Scratch<'_, T>,
) -> Result<(T, T), Error> {
    let count = vectors.len() / len;
    // Each vector carries a row of the identity, which records the rotations.
    let stride = len + count;
    let tracked = scratch.take(count * stride)?;
    for (index, (row, vector)) in tracked
        .chunks_exact_mut(stride)
        .zip(vectors.chunks_exact(len))
        .enumerate()
    {
        row[..len].copy_from_slice(vector);
        row[len + index] = T::ONE;
    }
    orthogonalise(tracked, stride, len);
    vectors.fill(T::ZERO);
    let (mut smallest, mut largest) = (T::INFINITY, T::ZERO);
    for row in tracked.chunks_exact(stride) {
        let (direction, rotation) = row.split_at(len);
        let square = dot(direction, direction);
        (smallest, largest) = (smallest.at_most(square), largest.at_least(square));
        for (dual, &share) in vectors.chunks_exact_mut(len).zip(rotation) {
            add_scaled(dual, share / square.at_least(T::TINY), direction);
        }
    }
    Ok((smallest.sqrt(), largest.sqrt()))
}

/// Rotates pairs of vectors, `stride` long, until their first `len` entries are orthogonal.
fn orthogonalise<T: Real>(vectors: &mut [T], stride: usize, len: usize) {
    let count = vectors.len() / stride;
    let energy: T = vectors
        .chunks_exact(stride)
        .map(|v| dot(&v[..len], &v[..len]))
        .sum();
    // With more vectors than dimensions the spare ones shrink for ever without turning orthogonal.
    let negligible = energy * T::EPSILON.squared();
    for _ in 0..MOST_SWEEPS {
        let mut rotated = false;
        for (first, second) in (1..count).flat_map(|j| (0..j).map(move |i| (i, j))) {
            let (a, b) = pair(vectors, stride, first, second);
            rotated |= rotate(a, b, len, negligible);
        }
        if !rotated {
            break;
        }
    }
}

fn rotate<T: Real>(a: &mut [T], b: &mut [T], len: usize, negligible: T) -> bool {
    let (aa, bb, ab) = (dot(&a[..len], a), dot(&b[..len], b), dot(&a[..len], b));
    let skewed = ab.abs() > T::of(4.0) * T::EPSILON * (aa * bb).sqrt();
    if !skewed || aa.at_most(bb) <= negligible {
        return false;
    }
    let cotangent = (bb - aa) / (ab + ab);
    let magnitude = T::ONE / (cotangent.abs() + (T::ONE + cotangent.squared()).sqrt());
    let tangent = if cotangent < T::ZERO {
        -magnitude
    } else {
        magnitude
    };
    let cosine = T::ONE / (T::ONE + tangent.squared()).sqrt();
    for (x, y) in a.iter_mut().zip(b) {
        (*x, *y) = (cosine * (*x - tangent * *y), cosine * (*y + tangent * *x));
    }
    true
}

fn pair<T>(vectors: &mut [T], stride: usize, first: usize, second: usize) -> (&mut [T], &mut [T]) {
    let (before, after) = vectors.split_at_mut(second * stride);
    (
        &mut before[first * stride..][..stride],
        &mut after[..stride],
    )
}
