//! The steps as functions of slices. Each checks the sizes, and calls the step itself.

use core::ops::Range;

use rand_core::Rng;

use super::fourth::Fourth;
use super::zero_mean::{find_span, unmix};
use super::{column_span, decompose, general, merge, projected_span, unfold};
use crate::error::Error;
use crate::learn::rows::RawMoments;
use crate::linalg::{Matrix, Portable, Scratch, Worker};
use crate::num::pace::finish;
use crate::num::{MAX_COMPONENTS, Real};
use crate::solve::draft::Draft;
use crate::solve::gap::{Gap, Gaps};

type Slices<T, S> = Matrix<Portable<T>, S>;

/// One or more vectors of n values.
fn vectors<T, S: AsRef<[T]>>(values: S, n: usize) -> Result<Slices<T, S>, Error> {
    let len = values.as_ref().len();
    let whole = len > 0 && len.checked_rem(n) == Some(0);
    Error::require(whole, "a span must hold whole vectors or matrices")?;
    Ok(Matrix::new(values, n))
}

/// Exactly `count` items of `each` values.
fn exactly<T, S: AsRef<[T]>>(values: S, count: usize, each: usize) -> Result<Slices<T, S>, Error> {
    let agree = values.as_ref().len() == count * each;
    Error::require(agree, "the sizes must be those of one number of components")?;
    Ok(Matrix::new(values, each))
}

/// The number of n by n matrices, and their list.
fn squares<T, S: AsRef<[T]>>(values: S, n: usize) -> Result<(usize, Slices<T, S>), Error> {
    let k =
        vectors(values.as_ref(), n * n).map(|_: Slices<T, _>| values.as_ref().len() / (n * n))?;
    Error::check_range("the number of components", k, 1, MAX_COMPONENTS)?;
    Ok((k, Matrix::list(values, n)))
}

/// Outputs for as many components as there are weights. `means` may be empty.
fn outputs<'a, T: Real>(
    n: usize,
    weights: &'a mut [T],
    means: &'a mut [T],
    covariances: &'a mut [T],
) -> Result<Draft<'a, Portable<T>>, Error> {
    let (k, covariances) = squares(covariances, n)?;
    exactly(&*weights, k, 1)?;
    let count = if means.is_empty() { 0 } else { k };
    let means = exactly(means, count, n)?;
    Ok(Draft {
        weights,
        means,
        covariances,
    })
}

fn fourth<'a, T: Real>(
    moments: RawMoments<'a, T>,
    set: &Range<usize>,
) -> Result<Fourth<'a, Portable<T>>, Error> {
    Error::check_order(moments.order, 4)?;
    let inside = !set.is_empty() && set.end <= moments.channels;
    Error::require(inside, "the index set must be some of the channels")?;
    Ok(Fourth::new(moments))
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
    Error::check_order(moments.order, 6)?;
    let zero_mean = means.is_empty();
    let mut gaps = Gaps::default();
    let mut worker = Worker::unpaced(rng.next_u64());
    let out = &mut outputs(moments.channels, weights, means, covariances)?;
    super::sizes::check(moments.channels, out.k(), zero_mean)?;
    let work = worker.with(scratch);
    let solving = general::solve(moments, &[], zero_mean, out, &mut gaps, work);
    finish(solving).map(|()| gaps)
}

/// FindColumnSpan: an orthonormal basis S of the covariances' columns in the index set H.
///
/// `span` takes its vectors: k |H| of them, or k (|H| + 1) with means, which it then spans too.
pub fn find_column_span<T: Real>(
    moments: RawMoments<'_, T>,
    set: Range<usize>,
    span: &mut [T],
    scratch: &mut [T],
) -> Result<Gap, Error> {
    let m4 = fourth(moments, &set)?;
    let s = vectors(span, moments.channels)?;
    column_span::column_span(m4, set, s, Scratch(scratch))
}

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
    let m4 = fourth(moments, &set)?;
    let n = moments.channels;
    let s = vectors(column_span, n)?;
    let (_, u_s) = squares(projected_span, n)?;
    projected_span::projected_span(m4, set, s, u_s, Scratch(scratch))
}

/// MergeProjections: the covariances' span U, from its projections off two column spans.
///
/// The two bases are aligned on S3, the complement of S1 + S2, where both see the same thing. Then
/// the pseudo-inverse of the stacked projections undoes them.
///
/// With means, `mean_span` takes Z, the k vectors in which S1 and S2 intersect, and `span` has its
/// columns projected off Z. Otherwise leave `mean_span` empty. `span` is not orthonormal.
pub fn merge_projections<T: Real>(
    channels: usize,
    [first, second]: [&[T]; 2],
    projected_spans: [&[T]; 2],
    mean_span: &mut [T],
    span: &mut [T],
    scratch: &mut [T],
) -> Result<Gap, Error> {
    let s1 = vectors(first, channels)?;
    let s2 = vectors(second, channels)?;
    let (k, u) = squares(span, channels)?;
    let shared = mean_span.len() / channels;
    let most = (s1.count() + s2.count()) / 2;
    Error::check_range("the number of means", shared, 0, most)?;
    let [u1, u2] = projected_spans.map(|span| exactly(span, k, u.columns()).map(|_| u.over(span)));
    let z = exactly(mean_span, shared, channels)?;
    merge::merge([s1, s2], [u1?, u2?], z, u, Scratch(scratch))
}

/// EstimateY4Y6: the unfolded moments sum w c c and sum w c c c, where c holds a covariance's
/// coordinates in `span`, k orthonormal symmetric matrices. `y4` takes k^2 values and `y6` k^3.
pub fn estimate_y4_y6<T: Real>(
    moments: RawMoments<'_, T>,
    span: &[T],
    y4: &mut [T],
    y6: &mut [T],
    scratch: &mut [T],
) -> Result<Gap, Error> {
    Error::check_order(moments.order, 6)?;
    let (k, u) = squares(span, moments.channels)?;
    let y4 = exactly(y4, k, k)?;
    let y6 = exactly(y6, k, k * k)?;
    let worker = &mut Worker::unpaced(0);
    let work = worker.with(scratch);
    finish(unfold::unfold(moments, &[], u, y4, y6, work))
}

/// TensorDecomp: the weights and covariances, by whitening Y6 with Y4 and the tensor power method.
///
/// From samples the weights need not sum to one, nor the covariances be positive definite.
pub fn tensor_decomp<T: Real>(
    y4: &[T],
    y6: &[T],
    span: &[T],
    rng: &mut (impl Rng + ?Sized),
    weights: &mut [T],
    covariances: &mut [T],
    scratch: &mut [T],
) -> Result<Gap, Error> {
    let k = weights.len();
    let mut worker = Worker::unpaced(rng.next_u64());
    let size = vectors(span, k)?.count();
    let u = exactly(span, k, size)?;
    let y4 = exactly(y4, k, k)?;
    let y6 = exactly(y6, k, k * k).map(|_| Matrix::list(y6, k))?;
    let means = Matrix::new(&mut [][..], 1);
    let covariances = exactly(covariances, k, size)?;
    let out = &mut Draft {
        weights,
        means,
        covariances,
    };
    finish(decompose::decompose(y4, y6, u, out, worker.with(scratch)))
}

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
    let m4 = fourth(moments, &(0..1))?;
    let mut gaps = Gaps::default();
    let (k, u) = squares(projected_span, moments.channels)?;
    let z = exactly(mean_span, k, moments.channels)?;
    let worker = &mut Worker::unpaced(0);
    finish(find_span(m4, z, u, &mut gaps, worker.with(scratch))).map(|()| gaps)
}

/// Step 2: the weights and the projected covariances.
///
/// Off Z the rows are a zero-mean mixture, so this is the zero-mean algorithm's steps 2 and 3.
pub fn solve_projected<T: Real>(
    moments: RawMoments<'_, T>,
    projected_span: &[T],
    rng: &mut (impl Rng + ?Sized),
    weights: &mut [T],
    projected_covariances: &mut [T],
    scratch: &mut [T],
) -> Result<Gaps, Error> {
    Error::check_order(moments.order, 6)?;
    let n = moments.channels;
    let mut gaps = Gaps::default();
    let mut worker = Worker::unpaced(rng.next_u64());
    let out = &mut outputs(n, weights, &mut [], projected_covariances)?;
    let u = exactly(projected_span, out.k(), n * n).map(|_| Matrix::list(projected_span, n))?;
    finish(unmix(moments, &[], u, out, &mut gaps, worker.with(scratch))).map(|()| gaps)
}

/// Step 3: the means, from M3 and the duals T of the projected covariances.
pub fn find_means<T: Real>(
    moments: RawMoments<'_, T>,
    weights: &[T],
    projected_covariances: &[T],
    means: &mut [T],
    scratch: &mut [T],
) -> Result<Gap, Error> {
    Error::check_order(moments.order, 4)?;
    let (k, projected) = squares(projected_covariances, moments.channels)?;
    let means = exactly(weights, k, 1).and(exactly(means, k, moments.channels))?;
    general::means(moments, weights, projected, means, Scratch(scratch))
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
    Error::check_order(moments.order, 4)?;
    let n = moments.channels;
    let mut gaps = Gaps::default();
    let mut worker = Worker::unpaced(0);
    let (k, covariances) = squares(covariances, n)?;
    let z = vectors(mean_span, n)?;
    let means = exactly(weights, k, 1).and(exactly(means, k, n))?;
    let m4 = Fourth {
        moments,
        weights,
        means,
    };
    let work = worker.with(scratch);
    finish(general::covariances(m4, z, covariances, &mut gaps, work)).map(|()| gaps)
}
