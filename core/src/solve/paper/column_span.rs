//! Step 1a, FindColumnSpan.

use core::ops::Range;

use super::fourth::Fourth;
use super::subspace::leading;
use crate::error::Error;
use crate::linalg::{Algebra, Scratch, ViewMut};
use crate::method::Step;
use crate::num::index::{multisets, of_degree};
use crate::solve::gap::Gap;

/// Writes S, which spans the covariances' columns in the index set H.
pub(super) fn column_span<A: Algebra>(
    m4: Fourth<'_, A>,
    h: Range<usize>,
    s: ViewMut<'_, A>,
    mut scratch: Scratch<'_, A>,
) -> Result<Gap, Error> {
    // Q holds M4(e_i, e_j, e_k, I) for all i, j and k in H.
    let mut q = scratch.matrix(multisets(h.len(), 3), m4.channels())?;
    for (triple, column) in of_degree(h.len(), 3).zip(q.rows_mut()) {
        m4.fibre(triple.indices().map(|index| h.start + index), column);
    }
    leading(Step::FindColumnSpan, q, s, scratch)
}
