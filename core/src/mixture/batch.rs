//! Densities of several rows at once.

use super::{Mixture, Prediction, capped};
use crate::access::Access;
use crate::linalg::{LaneJob, Lanes};
use crate::{Backend, Error, Real};

/// The logarithm of weight times density at each lane's point. Leaves point minus mean in `offset`.
#[inline(always)]
pub(crate) fn log_joint_lanes<T: Real, V: Lanes<T>>(
    point: &[V],
    (log_peak, mean, whitener): (T, &[T], &[T]),
    offset: &mut [V],
) -> V {
    let n = point.len();
    for ((slot, &x), &m) in offset.iter_mut().zip(point).zip(mean) {
        *slot = x - V::splat(m);
    }
    let mut distance = V::splat(T::ZERO);
    for i in 0..n {
        let mut whitened = V::splat(T::ZERO);
        for (&w, &d) in whitener.span(i * n, i + 1).iter().zip(&*offset) {
            whitened = whitened + V::splat(w) * d;
        }
        distance = distance + whitened * whitened;
    }
    V::splat(log_peak) - V::splat(T::of(0.5)) * distance.each(capped)
}

/// Turns log joint densities into responsibilities, and returns the log density.
#[inline(always)]
pub(crate) fn normalise_lanes<T: Real, V: Lanes<T>>(joint: &mut [V]) -> V {
    let mut largest = V::splat(-T::INFINITY);
    for &value in &*joint {
        largest = largest.pairwise(value, T::at_least);
    }
    let mut sum = V::splat(T::ZERO);
    for value in &mut *joint {
        *value = (*value - largest).each(T::exp);
        sum = sum + *value;
    }
    let inverse = V::splat(T::ONE) / sum;
    for value in joint {
        *value = *value * inverse;
    }
    largest + sum.each(T::ln)
}

impl<B: Backend<Real = T>, T: Real, const K: usize> Mixture<B, K> {
    /// [`responsibilities`](Self::responsibilities) for rows laid end to end, on vector
    /// instructions where the backend has them. `probabilities` takes k values a row, NaN for a row
    /// with no prediction, or is empty.
    pub fn predict_rows(
        &self,
        rows: &[T],
        predictions: &mut [Option<Prediction<T>>],
        probabilities: &mut [T],
    ) -> Result<(), Error> {
        Error::require(
            rows.len() == predictions.len() * self.channels(),
            "there must be one prediction for each row",
        )?;
        Error::require(
            probabilities.is_empty()
                || probabilities.len() == predictions.len() * self.components.len(),
            "there must be one probability for each row and component",
        )?;
        self.backend.vectorise(
            Predict {
                mixture: self,
                rows,
                predictions,
                probabilities,
            },
            &mut [],
        );
        Ok(())
    }
}

struct Predict<'a, B: Backend, const K: usize> {
    mixture: &'a Mixture<B, K>,
    rows: &'a [B::Real],
    predictions: &'a mut [Option<Prediction<B::Real>>],
    probabilities: &'a mut [B::Real],
}

impl<B: Backend<Real = T>, T: Real, const K: usize> LaneJob<T> for Predict<'_, B, K> {
    type Output = ();

    fn scratch_len(&self) -> usize {
        2 * self.mixture.channels()
    }

    #[inline(always)]
    fn run<V: Lanes<T>>(self, scratch: &mut [V]) {
        let (n, components) = (self.mixture.channels(), self.mixture.components());
        let (point, offset) = scratch.cut(n);
        let mut joint = [V::splat(T::ZERO); K];
        let joint = joint.span_mut(0, components.len());
        let mut probabilities = self.probabilities.chunks_mut(components.len().max(1));
        for (rows, predictions) in self
            .rows
            .chunks(n * V::WIDTH)
            .zip(self.predictions.chunks_mut(V::WIDTH))
        {
            // Zero where every value is finite, NaN elsewhere.
            let mut poison = V::splat(T::ZERO);
            for (channel, slot) in point.iter_mut().enumerate() {
                *slot = V::gather(|lane| rows.get(lane * n + channel).copied().unwrap_or(T::ZERO));
                poison = poison + *slot * V::splat(T::ZERO);
            }
            for (slot, c) in joint.iter_mut().zip(components) {
                *slot = log_joint_lanes(point, (c.log_peak, c.mean(), c.whitener()), offset);
            }
            let log_density = normalise_lanes(joint);
            for (lane, prediction) in predictions.iter_mut().enumerate() {
                let shares = joint
                    .iter()
                    .map(|share| share.lane(lane) + poison.lane(lane));
                *prediction = (poison.lane(lane) == T::ZERO).then(|| {
                    self.mixture
                        .prediction(shares.clone(), log_density.lane(lane))
                });
                if let Some(row) = probabilities.next() {
                    row.assign(shares);
                }
            }
        }
    }
}
