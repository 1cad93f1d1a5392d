//! The four steps of the general case, where the components have means.

use rand_core::Rng;

use super::fourth::Fourth;
use super::{Gap, Gaps, Step, count_of, find_span, orthonormalise, project_out, unmix};
use crate::linalg::dense::{add_outer, add_scaled, dot, transpose};
use crate::linalg::svd::dual_basis;
use crate::solve::Scratch;
use crate::solve::pace::{Pace, finish};
use crate::solve::problem::Worker;
use crate::{Error, RawMoments, Real};

/// Step 1: Z, an orthonormal basis of the k means, and U_o, one of the k covariances projected off
/// Z on both sides.
///
/// The means must be independent, so the moments must not be centred.
pub fn find_mean_span<T: Real>(
    moments: RawMoments<'_, T>,
    mean_span: &mut [T],
    projected_span: &mut [T],
    scratch: &mut [T],
) -> Result<Gaps, Error> {
    let mut gaps = Gaps::default();
    finish(mean_span_paced(
        &mut Pace::unlimited(),
        moments,
        (mean_span, projected_span),
        &mut gaps,
        Scratch::new(scratch),
    ))?;
    Ok(gaps)
}

pub(super) async fn mean_span_paced<T: Real>(
    pace: &mut Pace,
    moments: RawMoments<'_, T>,
    (mean_span, projected_span): (&mut [T], &mut [T]),
    gaps: &mut Gaps,
    mut scratch: Scratch<'_, T>,
) -> Result<(), Error> {
    let n = moments.channels;
    Error::require(
        projected_span.len() == mean_span.len() * n,
        "the two spans must be for the same k",
    )?;
    find_span(
        pace,
        Fourth::new(moments)?,
        (mean_span, projected_span),
        gaps,
        scratch.nested(),
    )
    .await?;
    projected_span
        .chunks_exact_mut(n)
        .for_each(|row| project_out(row, mean_span));
    gaps.push(orthonormalise(
        Step::FindMeanSpan,
        projected_span,
        n,
        scratch,
    )?);
    Ok(())
}

/// Step 2: the weights and the projected covariances.
///
/// Off Z the rows are a zero-mean mixture, so this is the zero-mean algorithm's steps 2 and 3. The
/// quadrics of U_o vanish on the means, which spares projecting the moments.
pub fn solve_projected<T: Real>(
    moments: RawMoments<'_, T>,
    projected_span: &[T],
    rng: &mut (impl Rng + ?Sized),
    weights: &mut [T],
    projected_covariances: &mut [T],
    scratch: &mut [T],
) -> Result<Gaps, Error> {
    let (mut gaps, outputs) = (Gaps::default(), (weights, projected_covariances));
    finish(unmix(
        &mut Worker::unpaced(rng),
        (moments, None),
        projected_span,
        outputs,
        &mut gaps,
        Scratch::new(scratch),
    ))?;
    Ok(gaps)
}

/// Step 3: the means, from M3 and the duals T of the projected covariances.
pub fn find_means<T: Real>(
    moments: RawMoments<'_, T>,
    weights: &[T],
    projected_covariances: &[T],
    means: &mut [T],
    scratch: &mut [T],
) -> Result<Gap, Error> {
    let (n, mut scratch) = (moments.channels, Scratch::new(scratch));
    moments.require_order(4)?;
    check_sizes(n, weights, means, projected_covariances)?;
    let duals = scratch.copy_of(projected_covariances)?;
    let gap = Gap::new(Step::FindMeans, dual_basis(duals, n * n, scratch)?, T::ZERO)?;
    for ((mean, dual), &weight) in means
        .chunks_exact_mut(n)
        .zip(duals.chunks_exact(n * n))
        .zip(weights)
    {
        for (i, slot) in mean.iter_mut().enumerate() {
            *slot = dual
                .iter()
                .enumerate()
                .map(|(at, &entry)| entry * moments.of(&[i, at / n, at % n]))
                .sum::<T>()
                / weight;
        }
    }
    Ok(gap)
}

/// Step 4: replaces the projected covariances by the whole ones.
///
/// M4' has the form of a zero-mean mixture's M4, and its span holds each covariance plus its mean's
/// square. The member whose projection is the known projected covariance is the one wanted. This
/// follows the paper's lemma; the last line of its algorithm does not.
pub fn find_covariances<T: Real>(
    moments: RawMoments<'_, T>,
    weights: &[T],
    means: &[T],
    mean_span: &[T],
    covariances: &mut [T],
    scratch: &mut [T],
) -> Result<Gaps, Error> {
    let (mut gaps, known) = (Gaps::default(), (weights, means, mean_span));
    finish(covariances_paced(
        &mut Pace::unlimited(),
        moments,
        known,
        covariances,
        &mut gaps,
        Scratch::new(scratch),
    ))?;
    Ok(gaps)
}

pub(super) async fn covariances_paced<T: Real>(
    pace: &mut Pace,
    moments: RawMoments<'_, T>,
    (weights, means, mean_span): (&[T], &[T], &[T]),
    covariances: &mut [T],
    gaps: &mut Gaps,
    mut scratch: Scratch<'_, T>,
) -> Result<(), Error> {
    let n = moments.channels;
    check_sizes(n, weights, means, covariances)?;
    count_of(mean_span, n)?;
    let span = scratch.take(covariances.len())?;
    find_span(
        pace,
        Fourth::new(moments)?.with_means(weights, means),
        (&mut [], span),
        gaps,
        scratch.nested(),
    )
    .await?;
    gaps.push(orthonormalise(
        Step::MergeProjections,
        span,
        n,
        scratch.nested(),
    )?);
    pace.spend(8 * span.len() * weights.len()).await;
    let duals = scratch.copy_of(span)?;
    for member in duals.chunks_exact_mut(n * n) {
        for _ in 0..2 {
            member
                .chunks_exact_mut(n)
                .for_each(|row| project_out(row, mean_span));
            transpose(member, n);
        }
    }
    gaps.push(Gap::new(
        Step::FindCovariances,
        dual_basis(duals, n * n, scratch.nested())?,
        T::ZERO,
    )?);
    for (covariance, mean) in covariances
        .chunks_exact_mut(n * n)
        .zip(means.chunks_exact(n))
    {
        let projected = scratch.nested().copy_of(covariance)?;
        covariance.fill(T::ZERO);
        for (dual, member) in duals.chunks_exact(n * n).zip(span.chunks_exact(n * n)) {
            add_scaled(covariance, dot(dual, projected), member);
        }
        add_outer(covariance, -T::ONE, mean);
    }
    Ok(())
}

pub(super) fn check_sizes<T>(
    n: usize,
    weights: &[T],
    means: &[T],
    covariances: &[T],
) -> Result<(), Error> {
    let agree = !weights.is_empty()
        && means.len() == weights.len() * n
        && covariances.len() == means.len() * n;
    Error::require(
        agree,
        "there must be a mean and a covariance of the right size for each weight",
    )
}
