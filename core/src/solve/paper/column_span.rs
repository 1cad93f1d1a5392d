//! Step 1a.

use core::ops::Range;

use super::fourth::Fourth;
use super::{Gap, Step, count_of};
use crate::index::{multisets, of_degree};
use crate::linalg::svd::singular_vectors;
use crate::solve::Scratch;
use crate::{Error, RawMoments, Real};

/// FindColumnSpan: an orthonormal basis S of the covariances' columns in the index set H.
///
/// `span` takes its vectors: k |H| of them, or k (|H| + 1) with means, which it then spans too.
pub fn find_column_span<T: Real>(
    moments: RawMoments<'_, T>,
    set: Range<usize>,
    span: &mut [T],
    scratch: &mut [T],
) -> Result<Gap, Error> {
    column_span(Fourth::new(moments)?, set, span, Scratch::new(scratch))
}

pub(super) fn column_span<T: Real>(
    fourth: Fourth<'_, T>,
    set: Range<usize>,
    span: &mut [T],
    mut scratch: Scratch<'_, T>,
) -> Result<Gap, Error> {
    fourth.check_set(&set)?;
    let (n, count) = (fourth.channels(), multisets(set.len(), 3));
    let (fibres, values) = (scratch.take(count * n)?, scratch.take(count)?);
    for (triple, fibre) in of_degree(set.len(), 3).zip(fibres.chunks_exact_mut(n)) {
        fourth.fibre(triple.indices().map(|index| set.start + index), fibre);
    }
    singular_vectors(fibres, n, values);
    let gap = Gap::after(Step::FindColumnSpan, values, count_of(span, n)?)?;
    span.copy_from_slice(&fibres[..span.len()]);
    Ok(gap)
}
