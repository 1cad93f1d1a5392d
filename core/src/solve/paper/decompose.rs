//! Step 3.

use rand_core::Rng;

use super::{Gap, Step, count_of};
use crate::linalg::dense::{add_scaled, dot, normalise};
use crate::linalg::svd::singular_vectors;
use crate::solve::Scratch;
use crate::solve::pace::finish;
use crate::solve::problem::Worker;
use crate::{Error, Real, random};

const STARTS: usize = 16;
const POWER_STEPS: usize = 30;

pub(super) const fn scratch_len(k: usize) -> usize {
    2 * k * k * k + k * k + 4 * k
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
    finish(decompose(
        &mut Worker::unpaced(rng),
        (y4, y6),
        span,
        (weights, covariances),
        Scratch::new(scratch),
    ))
}

pub(super) async fn decompose<T: Real>(
    worker: &mut Worker,
    (y4, y6): (&[T], &[T]),
    span: &[T],
    (weights, covariances): (&mut [T], &mut [T]),
    mut scratch: Scratch<'_, T>,
) -> Result<Gap, Error> {
    let (k, size) = (weights.len(), count_of(span, weights.len())?);
    let sizes_agree = y4.len() == k * k && y6.len() == k * k * k && covariances.len() == span.len();
    Error::require(
        sizes_agree,
        "Y4, Y6, the span and the outputs must be for the same k",
    )?;
    worker.pace.spend(30 * k * k * k).await;
    let (directions, values) = (scratch.copy_of(y4)?, scratch.take(k)?);
    singular_vectors(directions, k, values);
    let gap = Gap::after(Step::TensorDecomp, values, k)?;
    let tensor = scratch.copy_of(y6)?;
    whiten(tensor, directions, values, scratch.take(k * k * k)?);
    let (vector, trial, spare) = (scratch.take(k)?, scratch.take(k)?, scratch.take(k)?);
    for (weight, covariance) in weights.iter_mut().zip(covariances.chunks_exact_mut(size)) {
        let mut eigenvalue = -T::INFINITY;
        for _ in 0..STARTS {
            worker.pace.spend(POWER_STEPS * (2 * k * k * k + 20)).await;
            trial.fill_with(|| random::normal(&mut worker.rng));
            let value = power_iterate(tensor, trial, spare);
            if value > eigenvalue {
                eigenvalue = value;
                vector.copy_from_slice(trial);
            }
        }
        for (index, entry) in tensor.iter_mut().enumerate() {
            *entry -=
                eigenvalue * vector[index % k] * vector[index / k % k] * vector[index / k / k];
        }
        *weight = T::ONE / eigenvalue.squared().at_least(T::EPSILON);
        covariance.fill(T::ZERO);
        for (a, member) in span.chunks_exact(size).enumerate() {
            let coordinate: T = (0..k)
                .map(|i| directions[i * k + a] * values[i].sqrt() * vector[i])
                .sum();
            add_scaled(covariance, eigenvalue * coordinate, member);
        }
    }
    Ok(gap)
}

/// Applies the inverse root of Y4 to each of the tensor's modes in turn.
fn whiten<T: Real>(tensor: &mut [T], directions: &[T], values: &[T], spare: &mut [T]) {
    let k = values.len();
    for _ in 0..3 {
        for (index, entry) in spare.iter_mut().enumerate() {
            let (mode, fibre) = (index / (k * k), index % (k * k));
            *entry = dot(&tensor[fibre * k..][..k], &directions[mode * k..]) / values[mode].sqrt();
        }
        tensor.copy_from_slice(spare);
    }
}

/// Moves `vector` to an eigenvector of the tensor, and returns its eigenvalue.
fn power_iterate<T: Real>(tensor: &[T], vector: &mut [T], image: &mut [T]) -> T {
    let (k, mut value) = (vector.len(), T::ZERO);
    image.copy_from_slice(vector);
    for _ in 0..POWER_STEPS {
        vector.copy_from_slice(image);
        normalise(vector);
        for (slot, slice) in image.iter_mut().zip(tensor.chunks_exact(k * k)) {
            *slot = slice
                .chunks_exact(k)
                .zip(&*vector)
                .map(|(row, &entry)| entry * dot(row, vector))
                .sum();
        }
        value = dot(image, vector);
    }
    value
}
