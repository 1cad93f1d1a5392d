//! The `cumulant` solver's span: k - 1 quadrics fitted to the whole fourth cumulant.
//!
//! For whitened zero-mean rows, M4 less a Gaussian's is the symmetrised sum of squares of k - 1
//! matrices, and these with the identity span the covariances. The paper reads a few slices of M4;
//! reading all of it needs fewer channels and far fewer rows.

use super::lbfgs::{self, Objective};
use super::pace::Pace;
use super::paper::{self, Gap, Gaps, Step};
use super::problem::Worker;
use super::scratch::{Scratch, most};
use crate::index::{degree_range, of_degree, triangle};
use crate::linalg::dense::{add_scaled, scale, set_identity, symmetrise};
use crate::linalg::svd::singular_vectors;
use crate::{Error, Method, RawMoments, Real, random};

pub(crate) const BUILT: bool = cfg!(feature = "cumulant");
/// Step 2 solves for C(k + 2, 3) numbers at once, which sets this limit.
const MOST_COMPONENTS: usize = 8;
/// The most components for which it is worth running as a start for `matching`.
pub(crate) const MOST_AS_START: usize = 6;
const POWER_STEPS: usize = 25;

pub(crate) const fn scratch_len(n: usize, k: usize, roomy: bool) -> usize {
    let k = if k < MOST_COMPONENTS {
        k
    } else {
        MOST_COMPONENTS
    };
    let spanning = k * n * n + k + lbfgs::scratch_len(k * n * n, roomy);
    2 * k * n * n + most([spanning, paper::unmixing_scratch_len(n, k)])
}

pub(crate) fn check(channels: usize, components: usize) -> Result<(), Error> {
    Error::require(BUILT, "the cumulant method needs the `cumulant` feature")?;
    Error::check_range(
        "the cumulant method's number of components",
        components,
        1,
        MOST_COMPONENTS,
    )?;
    let needed = (1..)
        .find(|&n| triangle(n) >= components)
        .unwrap_or(components);
    if channels < needed {
        Err(Error::TooFewChannels {
            method: Method::Cumulant,
            channels,
            needed,
        })
    } else {
        Ok(())
    }
}

/// The squared distance between the cumulant and the quadrics' symmetrised squares.
struct Misfit<'a, T>(RawMoments<'a, T>);

impl<T: Real> Misfit<'_, T> {
    /// With `fitted` false the squares are left out, and the gradient is -12 times the flattened
    /// cumulant applied to each quadric.
    async fn sweep(&self, pace: &mut Pace, quadrics: &[T], fitted: bool, gradient: &mut [T]) -> T {
        let (n, mut loss) = (self.0.channels, T::ZERO);
        gradient.fill(T::ZERO);
        let mut entries = of_degree(n, 4)
            .zip(&self.0.values[degree_range(n, 4)])
            .peekable();
        while entries.peek().is_some() {
            pace.spend(64 * (16 + 24 * quadrics.len() / (n * n))).await;
            for (monomial, &moment) in entries.by_ref().take(64) {
                let [i, j, k, l] = monomial.indices();
                let splits = [
                    (i * n + j, k * n + l),
                    (i * n + k, j * n + l),
                    (i * n + l, j * n + k),
                ];
                let gaussian = [i == j && k == l, i == k && j == l, i == l && j == k]
                    .into_iter()
                    .filter(|&pairs| pairs)
                    .count();
                let square = |quadric: &[T]| {
                    splits
                        .iter()
                        .map(|&(a, b)| quadric[a] * quadric[b])
                        .sum::<T>()
                };
                let squares = if fitted {
                    quadrics.chunks_exact(n * n).map(square).sum()
                } else {
                    T::ZERO
                };
                let (error, copies) = (
                    squares + T::count(gaussian) - moment,
                    T::count(24 / monomial.factorial()),
                );
                loss += copies * error * error;
                for (quadric, slopes) in quadrics
                    .chunks_exact(n * n)
                    .zip(gradient.chunks_exact_mut(n * n))
                {
                    for (a, b) in splits {
                        slopes[a] += (copies + copies) * error * quadric[b];
                        slopes[b] += (copies + copies) * error * quadric[a];
                    }
                }
            }
        }
        gradient
            .chunks_exact_mut(n * n)
            .for_each(|slopes| symmetrise(slopes, n));
        loss
    }

    /// The flattened cumulant's top eigenvectors, times the roots of their eigenvalues.
    async fn start(
        &self,
        worker: &mut Worker,
        quadrics: &mut [T],
        mut scratch: Scratch<'_, T>,
    ) -> Result<(), Error> {
        let n = self.0.channels;
        let (applied, values) = (
            scratch.take(quadrics.len())?,
            scratch.take(quadrics.len() / (n * n))?,
        );
        quadrics.fill_with(|| random::normal::<T>(&mut worker.rng) / T::count(n));
        quadrics
            .chunks_exact_mut(n * n)
            .for_each(|quadric| symmetrise(quadric, n));
        // The shift keeps large negative eigenvalues from winning.
        let mut shift = T::ZERO;
        for step in 0..POWER_STEPS {
            shift = if step == 0 {
                T::ZERO
            } else {
                values[0] / T::of(4.0)
            };
            self.sweep(&mut worker.pace, quadrics, false, applied).await;
            scale(quadrics, shift);
            add_scaled(quadrics, T::of(-1.0 / 12.0), applied);
            worker.pace.spend(12 * quadrics.len() * values.len()).await;
            singular_vectors(quadrics, n * n, values);
        }
        for (quadric, &value) in quadrics.chunks_exact_mut(n * n).zip(&*values) {
            scale(quadric, (value - shift).abs().sqrt());
        }
        Ok(())
    }
}

impl<T: Real> Objective<T> for Misfit<'_, T> {
    async fn evaluate(&mut self, pace: &mut Pace, point: &[T], gradient: &mut [T]) -> T {
        self.sweep(pace, point, true, gradient).await
    }
}

/// Writes an orthonormal basis of the covariances' span, from whitened moments.
pub(crate) async fn find_span<T: Real>(
    worker: &mut Worker,
    moments: RawMoments<'_, T>,
    (span, gaps): (&mut [T], &mut Gaps),
    (mut scratch, roomy): (Scratch<'_, T>, bool),
) -> Result<(), Error> {
    let (n, mut misfit) = (moments.channels, Misfit(moments));
    let (identity, quadrics) = span.split_at_mut(n * n);
    set_identity(identity, n);
    if !quadrics.is_empty() {
        misfit.start(worker, quadrics, scratch.nested()).await?;
        let stopping = (if roomy { 500 } else { 100 }, T::EPSILON.sqrt());
        lbfgs::minimise(
            &mut misfit,
            &mut worker.pace,
            quadrics,
            stopping,
            (scratch.nested(), roomy),
        )
        .await?;
    }
    let values = scratch.take(span.len() / (n * n))?;
    singular_vectors(span, n * n, values);
    gaps.push(Gap::after(Step::CumulantSpan, values, values.len())?);
    Ok(())
}
