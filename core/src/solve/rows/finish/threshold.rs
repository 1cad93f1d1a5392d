//! Where anomalies begin.

use crate::linalg::Vector;
use crate::num::Real;
use crate::num::pace::Pace;

/// A quantile needs this many rows beyond it. Past that, the tail is taken to fall exponentially.
const TAIL_ROWS: usize = 16;

/// The log density that `rate` of the weight falls below.
pub(crate) async fn find<T: Real>(scores: &[T], weights: &[T], rate: T, pace: &mut Pace) -> T {
    let anchor_rate =
        rate.at_least((T::count(TAIL_ROWS) / T::count(scores.len())).at_most(T::of(0.5)));
    let anchor = quantile(scores, weights, anchor_rate, pace).await;
    let (weight, depth) = below(scores, weights, anchor);
    // A Gaussian's tail falls no faster than one. The estimate is raised by its standard error.
    let decay = (T::of(1.25) * depth / weight.at_least(T::TINY)).at_least(T::ONE);
    anchor - decay * (anchor_rate / rate).ln()
}

/// The weight of the scores below a bar, and their weighted depth below it.
fn below<T: Real>(scores: &[T], weights: &[T], bar: T) -> (T, T) {
    let tail = scores.iter().zip(weights).filter(|row| *row.0 < bar);
    tail.fold((T::ZERO, T::ZERO), |(sum, depth), (&score, &weight)| {
        (sum + weight, depth + weight * (bar - score))
    })
}

/// It bisects on the logarithm of the depth below the best score, which needs no sorted copy.
async fn quantile<T: Real>(scores: &[T], weights: &[T], rate: T, pace: &mut Pace) -> T {
    let top = scores.iter().copied().fold(-T::INFINITY, T::at_least);
    let (mut shallow, mut deep, wanted) = (T::of(-8.0), T::of(24.0), rate * weights.total());
    for _ in 0..16 {
        pace.spend(2 * scores.len()).await;
        let middle = (shallow + deep) * T::of(0.5);
        if below(scores, weights, top - middle.exp()).0 > wanted {
            shallow = middle;
        } else {
            deep = middle;
        }
    }
    top - deep.exp()
}
