//! Giving covariances their form, and keeping them above the noise.

use crate::error::Error;
use crate::linalg::cholesky::CONDITIONING;
use crate::linalg::{Backend, Scratch, ViewMut};
use crate::num::Real;
use crate::solve::Covariance;
use crate::solve::draft::Draft;
use crate::solve::rows::problem::Problem;

/// Returns a bit for each component that was floored. It takes 2 n^2 of scratch.
pub(crate) fn repair<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    draft: &mut Draft<'_, B>,
    mut scratch: Scratch<'_, B>,
) -> Result<u32, Error> {
    let form = problem.settings.covariance;
    let frame = problem.frame();
    let mut floor = problem.floor.clone();
    draft.constrain(form, frame);
    if form == Covariance::Spherical {
        // A sphere must clear every channel's floor.
        let unit = |i: usize| frame[i].inverse_scale.squared();
        let widest =
            (0..frame.len()).fold(T::ZERO, |widest, i| widest.at_least(floor[i] / unit(i)));
        (0..frame.len()).for_each(|i| floor[i] = widest * unit(i));
    }
    let mut floored = 0;
    for (component, covariance) in draft.covariances.squares_mut().enumerate() {
        let raised = raise(problem.backend, covariance, floor.clone(), scratch.nested())?;
        floored |= u32::from(raised) << component;
    }
    if form != Covariance::Tied {
        draft.constrain(form, frame);
    }
    Ok(floored)
}

/// Raises a symmetric matrix to at least `diag(floor)` in every direction, and returns whether it
/// is at that floor.
fn raise<B: Backend<Real = T>, T: Real>(
    backend: B,
    mut covariance: ViewMut<'_, B>,
    mut floor: B::Vector,
    mut scratch: Scratch<'_, B>,
) -> Result<bool, Error> {
    for (floor, variance) in floor.iter_mut().zip(covariance.diagonal()) {
        *floor = floor.at_least(T::of(CONDITIONING) * variance.abs()).sqrt();
    }
    let mut scaled = scratch.copy_of(covariance.view())?;
    scaled.rescale(|i| T::ONE / floor[i]);
    let mut spare = scratch.copy_of(scaled.view())?;
    // A solver that kept to the floor leaves a matrix just above it.
    spare.add_diagonal(|_| T::of(-1.01));
    if backend.cholesky(spare.values_mut()) {
        return Ok(false);
    }
    let mut values = backend.vector();
    let found = backend.symmetric_eigen(scaled.values_mut(), &mut values);
    Error::require(found, "a covariance has no eigendecomposition")?;
    for (direction, &value) in scaled.rows_mut().zip(values.iter()) {
        for (entry, &root) in direction.iter_mut().zip(&*floor) {
            *entry *= root;
        }
        covariance.add_outer((T::ONE - value).at_least(T::ZERO), direction);
    }
    Ok(true)
}
