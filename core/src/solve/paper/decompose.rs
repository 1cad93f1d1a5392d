//! Step 3, TensorDecomp.

use crate::error::Error;
use crate::linalg::{Algebra, Vector, View, Workspace};
use crate::method::Step;
use crate::num::{Real, random};
use crate::solve::draft::Draft;
use crate::solve::gap::Gap;

/// Each start finds some eigenvector. Deflating the largest first keeps the errors smallest.
const STARTS: usize = 16;
/// The tensor power method converges quadratically once it is near.
const POWER_ROUNDS: usize = 30;

pub(super) const fn scratch_len(k: usize) -> usize {
    2 * k * k * k + k * k + 4 * k
}

/// Writes the weights and covariances, from the moments unfolded in their span U.
pub(super) async fn decompose<A: Algebra<Scalar = T>, T: Real>(
    y4: View<'_, A>,
    y6: View<'_, A>,
    u: View<'_, A>,
    out: &mut Draft<'_, A>,
    mut work: Workspace<'_, A>,
) -> Result<Gap, Error> {
    // Y4 = V Lambda V', and W = V Lambda^(-1/2).
    let k = u.count();
    work.spend(30 * k * k * k).await;
    let mut w = work.scratch.copy_of(y4)?;
    let values = work.scratch.take(k)?;
    w.singular_vectors(values);
    let gap = Gap::after(Step::TensorDecomp, values, k)?;
    for (v, value) in w.rows_mut().zip(&*values) {
        v.scale(T::ONE / value.sqrt());
    }

    // G = Y6(W, W, W). Each product takes the last mode, and puts it first.
    let mut g = work.scratch.copy_of(y6)?;
    let mut spare = work.scratch.list(k, k)?;
    for _mode in 0..3 {
        w.dots_to(View::new(g.values(), k), spare.view_mut());
        g.copy_from(spare.view());
    }

    let v = work.scratch.take(k)?;
    let trial = work.scratch.take(k)?;
    let image = work.scratch.take(k)?;
    for (weight, covariance) in out.weights.iter_mut().zip(out.covariances.rows_mut()) {
        // The largest eigenvalue of G that is left, and its eigenvector.
        let mut lambda = -T::INFINITY;
        for _ in 0..STARTS {
            work.spend(POWER_ROUNDS * (2 * k * k * k + 20)).await;
            image.fill_with(|| random::normal(work.rng()));
            let value = power_iterate(g.view(), trial, image);
            if value > lambda {
                lambda = value;
                v.copy_from_slice(trial);
            }
        }
        for (mut slice, &entry) in g.squares_mut().zip(&*v) {
            slice.add_outer(-lambda * entry, v);
        }

        // The weight is lambda^-2, and the covariance lambda U V Lambda^(1/2) v.
        *weight = T::ONE / lambda.squared().at_least(T::EPSILON);
        for (entry, &value) in v.iter_mut().zip(&*values) {
            *entry *= lambda * value;
        }
        w.combine(v, image);
        u.combine(image, covariance);
    }
    Ok(gap)
}

/// From a start in `image`, writes an eigenvector `v` of the tensor, and returns its eigenvalue.
fn power_iterate<A: Algebra<Scalar = T>, T: Real>(
    g: View<'_, A>,
    v: &mut [T],
    image: &mut [T],
) -> T {
    for _ in 0..POWER_ROUNDS {
        v.copy_from_slice(image);
        v.normalise();
        for (slot, slice) in image.iter_mut().zip(g.squares()) {
            let rows = slice.rows().zip(&*v);
            *slot = rows.map(|(row, &entry)| entry * row.dot(v)).sum();
        }
    }
    image.dot(v)
}
