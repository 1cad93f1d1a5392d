//! The general case, where the components have means.

use super::fourth::Fourth;
use super::subspace::dualise;
use super::zero_mean::{find_span, unmix};
use crate::error::Error;
use crate::learn::rows::RawMoments;
use crate::linalg::{Algebra, Scratch, Vector, View, ViewMut, Workspace};
use crate::method::Step;
use crate::num::Real;
use crate::solve::draft::Draft;
use crate::solve::gap::{Gap, Gaps};

/// The main algorithm. Without means, it ends after step 2.
pub(crate) async fn solve<A: Algebra>(
    moments: RawMoments<'_, A::Scalar>,
    triples: &[A::Scalar],
    zero_mean: bool,
    out: &mut Draft<'_, A>,
    gaps: &mut Gaps,
    mut work: Workspace<'_, A>,
) -> Result<(), Error> {
    let n = moments.channels;
    let k = out.k();
    let mut z = work.scratch.matrix(if zero_mean { 0 } else { k }, n)?;
    let mut u = work.scratch.list(k, n)?;
    let m4 = Fourth::new(moments);
    find_span(m4, z.view_mut(), u.view_mut(), gaps, work.nested()).await?;
    // Off Z the rows are a zero-mean mixture. The quadrics in U vanish on the means, which spares
    // projecting the moments.
    unmix(moments, triples, u.view(), out, gaps, work.nested()).await?;
    out.means.clear();
    if zero_mean {
        return Ok(());
    }
    work.spend(12 * k * n * n * n).await;
    let projected = out.covariances.view();
    let found = out.means.view_mut();
    let weights = &*out.weights;
    let scratch = work.scratch.nested();
    gaps.push(means(moments, weights, projected, found, scratch)?);
    let m4 = Fourth {
        moments,
        weights,
        means: out.means.view(),
    };
    covariances(m4, z.view(), out.covariances.view_mut(), gaps, work).await
}

/// Step 3: mean i is M3(I, T_i) / w_i, where T is the dual basis of the projected covariances.
pub(crate) fn means<A: Algebra<Scalar = T>, T: Real>(
    moments: RawMoments<'_, T>,
    weights: &[T],
    projected: View<'_, A>,
    mut means: ViewMut<'_, A>,
    mut scratch: Scratch<'_, A>,
) -> Result<Gap, Error> {
    let mut duals = scratch.copy_of(projected)?;
    let gap = dualise(Step::FindMeans, duals.view_mut(), scratch.nested())?;
    let mut slice = scratch.matrix(moments.channels, moments.channels)?;
    for a in 0..moments.channels {
        slice.set_symmetric(|b, c, _| moments.of(&[a, b, c]));
        for (i, dual) in duals.rows().enumerate() {
            means[(i, a)] = dual.dot(slice.values()) / weights[i];
        }
    }
    Ok(gap)
}

/// Step 4: replaces the covariances that are projected off Z by the whole ones.
pub(crate) async fn covariances<A: Algebra<Scalar = T>, T: Real>(
    m4: Fourth<'_, A>,
    z: View<'_, A>,
    mut covariances: ViewMut<'_, A>,
    gaps: &mut Gaps,
    mut work: Workspace<'_, A>,
) -> Result<(), Error> {
    // M4' has the form of a zero-mean M4, whose span U holds each covariance plus its mean's square.
    let n = m4.channels();
    let k = covariances.count();
    let no_means = work.scratch.matrix(0, n)?;
    let mut u = work.scratch.list(k, n)?;
    find_span(m4, no_means, u.view_mut(), gaps, work.nested()).await?;

    // The member that is wanted is the one whose projection off Z is the known one.
    work.spend(8 * k * k * n * n).await;
    let mut duals = work.scratch.copy_of(u.view())?;
    for mut member in duals.squares_mut() {
        for _side in 0..2 {
            member.rows_mut().for_each(|row| z.project_out(row));
            member.transpose();
        }
    }
    let scratch = work.scratch.nested();
    gaps.push(dualise(Step::FindCovariances, duals.view_mut(), scratch)?);
    let coordinates = work.scratch.take(k)?;
    for (mut covariance, mean) in covariances.squares_mut().zip(m4.means.rows()) {
        duals.apply(covariance.values(), coordinates);
        u.combine(coordinates, covariance.values_mut());
        covariance.add_outer(-T::ONE, mean);
    }
    Ok(())
}
