//! Step 1b, FindProjectedSigmaSpan.

use core::ops::Range;

use super::fourth::Fourth;
use super::subspace::leading;
use crate::error::Error;
use crate::linalg::{Algebra, Scratch, View, ViewMut};
use crate::method::Step;
use crate::num::index::{lower_pairs, triangle};
use crate::solve::gap::Gap;

/// Writes U_S, which spans the covariances with their columns projected off S.
pub(super) fn projected_span<A: Algebra>(
    m4: Fourth<'_, A>,
    h: Range<usize>,
    s: View<'_, A>,
    u_s: ViewMut<'_, A>,
    mut scratch: Scratch<'_, A>,
) -> Result<Gap, Error> {
    // Q holds M4(e_i, e_j, I, I), projected off S, for all i and j in H.
    let mut q = scratch.list(triangle(h.len()), m4.channels())?;
    for ((i, j), mut slice) in lower_pairs(h.len()).zip(q.squares_mut()) {
        for (k, column) in slice.rows_mut().enumerate() {
            m4.fibre([h.start + i, h.start + j, k], column);
            s.project_out(column);
        }
        slice.transpose();
    }
    leading(Step::FindProjectedSigmaSpan, q, u_s, scratch)
}
