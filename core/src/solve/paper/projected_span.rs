//! Step 1b.

use core::ops::Range;

use super::fourth::Fourth;
use super::{Gap, Step, count_of, project_out};
use crate::index::{lower_pairs, triangle};
use crate::linalg::dense::transpose;
use crate::linalg::svd::singular_vectors;
use crate::solve::Scratch;
use crate::{Error, RawMoments, Real};

/// FindProjectedSigmaSpan: an orthonormal basis U_S of the covariances, their columns projected
/// off `column_span`. `projected_span` takes k matrices.
///
/// It uses every pair of the index set. The paper leaves out equal pairs, which small sets need.
pub fn find_projected_sigma_span<T: Real>(
    moments: RawMoments<'_, T>,
    set: Range<usize>,
    column_span: &[T],
    projected_span: &mut [T],
    scratch: &mut [T],
) -> Result<Gap, Error> {
    projected_sigma_span(
        Fourth::new(moments)?,
        set,
        column_span,
        projected_span,
        Scratch::new(scratch),
    )
}

pub(super) fn projected_sigma_span<T: Real>(
    fourth: Fourth<'_, T>,
    set: Range<usize>,
    column_span: &[T],
    projected_span: &mut [T],
    mut scratch: Scratch<'_, T>,
) -> Result<Gap, Error> {
    fourth.check_set(&set)?;
    let (n, count) = (fourth.channels(), triangle(set.len()));
    count_of(column_span, n)?;
    let (slices, values) = (scratch.take(count * n * n)?, scratch.take(count)?);
    for ((i, j), slice) in lower_pairs(set.len()).zip(slices.chunks_exact_mut(n * n)) {
        for (k, row) in slice.chunks_exact_mut(n).enumerate() {
            fourth.fibre([set.start + i, set.start + j, k], row);
            project_out(row, column_span);
        }
        transpose(slice, n);
    }
    singular_vectors(slices, n * n, values);
    let gap = Gap::after(
        Step::FindProjectedSigmaSpan,
        values,
        count_of(projected_span, n * n)?,
    )?;
    projected_span.copy_from_slice(&slices[..projected_span.len()]);
    Ok(gap)
}
