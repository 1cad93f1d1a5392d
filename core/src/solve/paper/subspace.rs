//! Bases of subspaces, each with the singular-value gap that it rests on. A basis has a vector in
//! each row.

use crate::error::Error;
use crate::linalg::{Algebra, Scratch, ViewMut};
use crate::method::Step;
use crate::num::Real;
use crate::solve::gap::Gap;

/// Fills `basis` with the first left singular vectors of `q`, whose rows are the paper's columns.
pub(super) fn leading<A: Algebra>(
    step: Step,
    mut q: ViewMut<'_, A>,
    mut basis: ViewMut<'_, A>,
    mut scratch: Scratch<'_, A>,
) -> Result<Gap, Error> {
    let values = scratch.take(q.count())?;
    q.singular_vectors(values);
    let gap = Gap::after(step, values, basis.count())?;
    basis.copy_from(q.top(basis.count()));
    Ok(gap)
}

/// Makes a span's matrices symmetric and orthonormal.
pub(crate) fn orthonormalise<A: Algebra>(
    step: Step,
    mut span: ViewMut<'_, A>,
    mut scratch: Scratch<'_, A>,
) -> Result<Gap, Error> {
    span.squares_mut()
        .for_each(|mut member| member.symmetrise());
    let values = scratch.take(span.count())?;
    span.singular_vectors(values);
    Gap::after(step, values, values.len())
}

/// Replaces a basis by its dual: the pseudo-inverse.
pub(super) fn dualise<A: Algebra>(
    step: Step,
    mut basis: ViewMut<'_, A>,
    mut scratch: Scratch<'_, A>,
) -> Result<Gap, Error> {
    let tracked = scratch.matrix(basis.count(), basis.columns() + basis.count())?;
    Gap::new(step, basis.dualise(tracked), A::Scalar::ZERO)
}
