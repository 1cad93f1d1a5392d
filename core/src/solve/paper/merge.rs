//! Step 1c.

use super::{Gap, Step, count_of};
use crate::linalg::dense::{add_outer, add_scaled, dot, multiply, set_identity};
use crate::linalg::svd::{dual_basis, singular_vectors};
use crate::solve::Scratch;
use crate::{Error, Real};

/// MergeProjections: the covariances' span U, from its projections off two column spans.
///
/// The two bases are aligned on S3, the complement of S1 + S2, where both see the same thing. Then
/// the pseudo-inverse of the stacked projections undoes them.
///
/// With means, `mean_span` takes Z, the k vectors in which S1 and S2 intersect, and `span` has its
/// columns projected off Z. Otherwise leave `mean_span` empty. `span` is not orthonormal.
pub fn merge_projections<T: Real>(
    channels: usize,
    [first, second]: [&[T]; 2],
    projected_spans: [&[T]; 2],
    mean_span: &mut [T],
    span: &mut [T],
    scratch: &mut [T],
) -> Result<Gap, Error> {
    let (n, mut scratch) = (channels, Scratch::new(scratch));
    let (count, shared) = (
        count_of(first, n)? + count_of(second, n)?,
        mean_span.len() / n,
    );
    count_of(span, n * n)?;
    let sizes_agree = projected_spans
        .iter()
        .all(|projected| projected.len() == span.len())
        && shared * n == mean_span.len();
    Error::require(
        sizes_agree && 2 * shared <= count,
        "the spans' sizes do not agree",
    )?;

    let (directions, values) = (scratch.take(count * n)?, scratch.take(count)?);
    directions[..first.len()].copy_from_slice(first);
    directions[first.len()..].copy_from_slice(second);
    singular_vectors(directions, n, values);
    let separation = Gap::after(Step::MergeProjections, values, count - shared)?;
    mean_span.copy_from_slice(&directions[..shared * n]);
    let directions = &directions[..(count - shared) * n];

    let operator = scratch.take(n * n)?;
    set_identity(operator, n);
    directions
        .chunks_exact(n)
        .for_each(|direction| add_outer(operator, -T::ONE, direction));
    let aligned = scratch.take(span.len())?;
    let alignment = align(n, operator, projected_spans, aligned, scratch.nested())?;

    // The two projections sum to 2 - s^2 along a direction with singular value s, and to 2 elsewhere.
    crate::linalg::dense::scale(operator, T::of(0.5));
    for (direction, &value) in directions.chunks_exact(n).zip(&*values).skip(shared) {
        add_outer(
            operator,
            T::ONE / (T::of(2.0) - value.squared()).at_least(T::EPSILON),
            direction,
        );
    }
    add_scaled(aligned, T::ONE, projected_spans[0]);
    for (out, sum) in span
        .chunks_exact_mut(n * n)
        .zip(aligned.chunks_exact(n * n))
    {
        multiply(out, operator, sum, n);
    }
    Ok(if alignment.kept < separation.kept {
        alignment
    } else {
        separation
    })
}

/// Writes the combinations of the second basis that equal the first's members after `projection`.
fn align<T: Real>(
    n: usize,
    projection: &[T],
    [first, second]: [&[T]; 2],
    aligned: &mut [T],
    mut scratch: Scratch<'_, T>,
) -> Result<Gap, Error> {
    let duals = scratch.take(second.len())?;
    for (dual, member) in duals
        .chunks_exact_mut(n * n)
        .zip(second.chunks_exact(n * n))
    {
        multiply(dual, projection, member, n);
    }
    let gap = Gap::new(
        Step::MergeProjections,
        dual_basis(duals, n * n, scratch.nested())?,
        T::ZERO,
    )?;
    let seen = scratch.take(n * n)?;
    for (out, target) in aligned
        .chunks_exact_mut(n * n)
        .zip(first.chunks_exact(n * n))
    {
        multiply(seen, projection, target, n);
        for (dual, member) in duals.chunks_exact(n * n).zip(second.chunks_exact(n * n)) {
            add_scaled(out, dot(dual, seen), member);
        }
    }
    Ok(gap)
}
