//! Ge, Huang and Kakade, "Learning Mixtures of Gaussians in High Dimensions" (2015), step by step.
//!
//! [`Method::Paper`] runs all of it on a summary, and [`solve`] on any [`RawMoments`].
//!
//! | Zero mean | General case |
//! | --- | --- |
//! | 1a [`find_column_span`] | 1 [`find_mean_span`] |
//! | 1b [`find_projected_sigma_span`] | 2 [`solve_projected`] |
//! | 1c [`merge_projections`] | 3 [`find_means`] |
//! | 2 [`estimate_y4_y6`] | 4 [`find_covariances`] |
//! | 3 [`tensor_decomp`] | |
//!
//! Vectors and row-major matrices lie end to end in slices, whose lengths give the sizes. Each step
//! reports its singular-value [`Gap`], and [`scratch_len`] is enough scratch for any of them.

mod column_span;
mod decompose;
mod fourth;
mod gap;
mod general;
mod merge;
mod projected_span;
mod unfold;

use rand_core::Rng;

pub use column_span::find_column_span;
pub use decompose::tensor_decomp;
pub use gap::{Gap, Gaps, Step};
pub use general::{find_covariances, find_mean_span, find_means, solve_projected};
pub use merge::merge_projections;
pub use projected_span::find_projected_sigma_span;
pub use unfold::estimate_y4_y6;

use super::pace::{Pace, finish};
use super::problem::Worker;
use super::scratch::{Scratch, most};
use crate::index::{choose_with_repeats, triangle};
use crate::linalg::dense::{add_scaled, dot, symmetrise};
use crate::linalg::svd::singular_vectors;
use crate::{Error, Method, RawMoments, Real};
use fourth::Fourth;

/// The size h of each index set: the least whose slices of M4 outnumber the columns sought.
///
/// The paper's 9 sqrt(n) and 12 sqrt(n) serve its proof, and fit in no practical n.
pub const fn index_set_len(components: usize, zero_mean: bool) -> usize {
    let mut h = 1;
    while choose_with_repeats(h, 3) < components * (h + !zero_mean as usize)
        || triangle(h) < components
    {
        h += 1;
    }
    h
}

/// The fewest channels in which the algorithm can find this many components.
pub const fn least_channels(components: usize, zero_mean: bool) -> usize {
    2 * components * index_set_len(components, zero_mean)
        + 1
        + if zero_mean { 0 } else { components }
}

/// Scalars of scratch that are enough for any step, or for all of them.
pub const fn scratch_len(channels: usize, components: usize) -> usize {
    let (n, k) = (channels, components);
    if n < least_channels(k, true) {
        return 0;
    }
    let h = index_set_len(k, false);
    let (columns, matrices) = (k * (h + 1) * n, k * n * n);
    let merging = 2 * k * (h + 1) * (n + 1) + 3 * matrices + 2 * n * n + k * k;
    let one_step = most([
        choose_with_repeats(h, 3) * (n + 1),
        triangle(h) * (n * n + 1),
        merging,
    ]);
    k * n
        + 2 * matrices
        + most([
            2 * (columns + matrices) + one_step,
            unmixing_scratch_len(n, k),
        ])
}

pub(crate) const fn unmixing_scratch_len(n: usize, k: usize) -> usize {
    k * k * (k + 1) + most([unfold::scratch_len(n, k), decompose::scratch_len(k)])
}

pub(crate) fn check(channels: usize, components: usize, zero_mean: bool) -> Result<(), Error> {
    let needed = least_channels(components, zero_mean);
    if channels < needed {
        Err(Error::TooFewChannels {
            method: Method::Paper,
            channels,
            needed,
        })
    } else {
        Ok(())
    }
}

/// Where step 2 gets E[q_a q_b q_c] if the moments stop at order 4.
pub(crate) trait Products<T> {
    fn write(
        &mut self,
        quadrics: &[T],
        means: &mut [T],
        scratch: Scratch<'_, T>,
    ) -> Result<(), Error>;
}

pub(crate) type Source<'m, 'p, T> = (RawMoments<'m, T>, Option<&'p mut dyn Products<T>>);

pub(crate) struct Parameters<'a, T> {
    pub weights: &'a mut [T],
    pub means: &'a mut [T],
    pub covariances: &'a mut [T],
}

/// The whole algorithm, with no repairs: from samples, the weights need not sum to one, nor the
/// covariances be positive definite. Leave `means` empty for the zero-mean case.
pub fn solve<T: Real>(
    moments: RawMoments<'_, T>,
    rng: &mut (impl Rng + ?Sized),
    weights: &mut [T],
    means: &mut [T],
    covariances: &mut [T],
    scratch: &mut [T],
) -> Result<Gaps, Error> {
    let (zero_mean, out) = (
        means.is_empty(),
        Parameters {
            weights,
            means,
            covariances,
        },
    );
    finish(solve_paced(
        &mut Worker::unpaced(rng),
        (moments, None),
        zero_mean,
        out,
        Scratch::new(scratch),
    ))
}

pub(crate) async fn solve_paced<T: Real>(
    worker: &mut Worker,
    source: Source<'_, '_, T>,
    zero_mean: bool,
    Parameters {
        weights,
        means,
        covariances,
    }: Parameters<'_, T>,
    mut scratch: Scratch<'_, T>,
) -> Result<Gaps, Error> {
    let (moments, n, mut gaps) = (source.0, source.0.channels, Gaps::default());
    check(n, weights.len(), zero_mean)?;
    let span = scratch.take(covariances.len())?;
    if zero_mean {
        find_span(
            &mut worker.pace,
            Fourth::new(moments)?,
            (&mut [], span),
            &mut gaps,
            scratch.nested(),
        )
        .await?;
        gaps.push(orthonormalise(
            Step::MergeProjections,
            span,
            n,
            scratch.nested(),
        )?);
        unmix(
            worker,
            source,
            span,
            (weights, covariances),
            &mut gaps,
            scratch,
        )
        .await?;
        means.fill(T::ZERO);
        return Ok(gaps);
    }
    let mean_span = scratch.take(means.len())?;
    general::mean_span_paced(
        &mut worker.pace,
        moments,
        (mean_span, span),
        &mut gaps,
        scratch.nested(),
    )
    .await?;
    unmix(
        worker,
        source,
        span,
        (weights, covariances),
        &mut gaps,
        scratch.nested(),
    )
    .await?;
    worker.pace.spend(12 * covariances.len() * n).await;
    gaps.push(find_means(
        moments,
        weights,
        covariances,
        means,
        scratch.rest(),
    )?);
    general::covariances_paced(
        &mut worker.pace,
        moments,
        (weights, means, mean_span),
        covariances,
        &mut gaps,
        scratch,
    )
    .await?;
    Ok(gaps)
}

/// Step 1. `mean_span` is empty if the components have no means.
async fn find_span<T: Real>(
    pace: &mut Pace,
    fourth: Fourth<'_, T>,
    (mean_span, span): (&mut [T], &mut [T]),
    gaps: &mut Gaps,
    mut scratch: Scratch<'_, T>,
) -> Result<(), Error> {
    let (n, zero_mean) = (fourth.channels(), mean_span.is_empty());
    let k = count_of(span, n * n)?;
    check(n, k, zero_mean)?;
    // Step 4 of the general case has the channels for the larger sets, which are less noisy.
    let h = index_set_len(k, zero_mean && !fourth.has_means());
    let rank = k * (h + usize::from(!zero_mean));
    let (columns, projected) = (scratch.take(2 * rank * n)?, scratch.take(2 * span.len())?);
    for (half, (columns, projected)) in columns
        .chunks_exact_mut(rank * n)
        .zip(projected.chunks_exact_mut(span.len()))
        .enumerate()
    {
        let set = half * h..(half + 1) * h;
        pace.spend(30 * n * rank * rank).await;
        gaps.push(column_span::column_span(
            fourth,
            set.clone(),
            columns,
            scratch.nested(),
        )?);
        pace.spend(30 * n * n * h * h).await;
        gaps.push(projected_span::projected_sigma_span(
            fourth,
            set,
            columns,
            projected,
            scratch.nested(),
        )?);
    }
    pace.spend(120 * n * rank * rank + 4 * span.len() * n).await;
    let (columns, projected) = (columns.split_at(rank * n), projected.split_at(span.len()));
    gaps.push(merge_projections(
        n,
        columns.into(),
        projected.into(),
        mean_span,
        span,
        scratch.rest(),
    )?);
    Ok(())
}

/// Steps 2 and 3.
pub(crate) async fn unmix<T: Real>(
    worker: &mut Worker,
    source: Source<'_, '_, T>,
    span: &[T],
    (weights, covariances): (&mut [T], &mut [T]),
    gaps: &mut Gaps,
    mut scratch: Scratch<'_, T>,
) -> Result<(), Error> {
    let k = weights.len();
    let (y4, y6) = (scratch.take(k * k)?, scratch.take(k * k * k)?);
    gaps.push(unfold::unfold(&mut worker.pace, source, span, (y4, y6), scratch.nested()).await?);
    gaps.push(decompose::decompose(worker, (y4, y6), span, (weights, covariances), scratch).await?);
    Ok(())
}

/// Makes a span's members symmetric and orthonormal.
fn orthonormalise<T: Real>(
    step: Step,
    span: &mut [T],
    n: usize,
    mut scratch: Scratch<'_, T>,
) -> Result<Gap, Error> {
    span.chunks_exact_mut(n * n)
        .for_each(|member| symmetrise(member, n));
    let values = scratch.take(span.len() / (n * n))?;
    singular_vectors(span, n * n, values);
    Gap::after(step, values, values.len())
}

/// Removes from a vector its part in the span of orthonormal ones.
fn project_out<T: Real>(vector: &mut [T], basis: &[T]) {
    for direction in basis.chunks_exact(vector.len()) {
        let along = dot(vector, direction);
        add_scaled(vector, -along, direction);
    }
}

/// How many items of `each` values a slice holds.
fn count_of<T>(values: &[T], each: usize) -> Result<usize, Error> {
    let whole = !values.is_empty() && values.len().checked_rem(each) == Some(0);
    Error::require(
        whole,
        "a span must hold one or more whole vectors or matrices",
    )
    .map(|()| values.len() / each)
}
