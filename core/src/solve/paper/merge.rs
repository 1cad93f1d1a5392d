//! Step 1c, MergeProjections.

use super::subspace::dualise;
use crate::error::Error;
use crate::linalg::{Algebra, Scratch, Vector, View, ViewMut};
use crate::method::Step;
use crate::num::Real;
use crate::solve::gap::Gap;

/// Writes U, which spans the covariances, and Z, in which S1 and S2 intersect. Z may have no rows.
pub(super) fn merge<A: Algebra<Scalar = T>, T: Real>(
    [s1, s2]: [View<'_, A>; 2],
    [u1, u2]: [View<'_, A>; 2],
    mut z: ViewMut<'_, A>,
    mut u: ViewMut<'_, A>,
    mut scratch: Scratch<'_, A>,
) -> Result<Gap, Error> {
    // A holds the left singular vectors of [S1, S2]. Those that both have come first.
    let n = s1.columns();
    let count = s1.count() + s2.count();
    let mut a = scratch.matrix(count, n)?;
    let values = scratch.take(count)?;
    let [mut first, mut second] = a.split(s1.count());
    first.copy_from(s1);
    second.copy_from(s2);
    a.singular_vectors(values);
    let separation = Gap::after(Step::MergeProjections, values, count - z.count())?;
    z.copy_from(a.top(z.count()));
    let a = a.top(count - z.count());

    // On S3, which I - A A' projects on, U1 and U2 see the same thing.
    let mut projection = scratch.matrix(n, n)?;
    projection.set_scalar(T::ONE);
    for direction in a.rows() {
        projection.add_outer(-T::ONE, direction);
    }
    let mut sums = scratch.copy_of(u1)?;
    let alignment = add_aligned(projection.view(), u2, sums.view_mut(), scratch)?;

    // The two projections sum to 2 - s^2 along a direction with singular value s, and to 2 elsewhere.
    let mut inverse = projection;
    inverse.values_mut().scale(T::of(0.5));
    for (direction, &value) in a.rows().zip(&*values).skip(z.count()) {
        let sum = (T::of(2.0) - value.squared()).at_least(T::EPSILON);
        inverse.add_outer(T::ONE / sum, direction);
    }
    for (sum, member) in sums.squares().zip(u.squares_mut()) {
        inverse.mul_to(sum, member);
    }
    Ok(separation.narrower(alignment))
}

/// Adds to each of `members` the combination of `basis` that equals it after `projection`.
fn add_aligned<A: Algebra>(
    projection: View<'_, A>,
    basis: View<'_, A>,
    mut members: ViewMut<'_, A>,
    mut scratch: Scratch<'_, A>,
) -> Result<Gap, Error> {
    let n = projection.columns();
    let mut duals = scratch.list(basis.count(), n)?;
    for (dual, member) in duals.squares_mut().zip(basis.squares()) {
        projection.mul_to(member, dual);
    }
    let gap = dualise(Step::MergeProjections, duals.view_mut(), scratch.nested())?;
    let mut seen = scratch.matrix(n, n)?;
    let coordinates = scratch.take(basis.count())?;
    for mut member in members.squares_mut() {
        projection.mul_to(member.view(), seen.view_mut());
        duals.apply(seen.values(), coordinates);
        basis.combine(coordinates, seen.values_mut());
        let entries = member.values_mut();
        entries.add_scaled(A::Scalar::ONE, seen.values());
    }
    Ok(gap)
}
