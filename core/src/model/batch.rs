//! Densities of several rows at once.

use super::density::normalise_lanes;
use super::mixture::{Mixture, Prediction};
use crate::error::Error;
use crate::linalg::Backend;
use crate::num::{Access, LaneJob, Lanes, Real};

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
        let count = predictions.len();
        let k = self.components().len();
        let whole = rows.len() == count * self.channels();
        Error::require(whole, "there must be one prediction for each row")?;
        let cause = "there must be one probability for each row and component";
        Error::require([0, count * k].contains(&probabilities.len()), cause)?;
        let job = Predict {
            mixture: self,
            rows,
            predictions,
            probabilities,
        };
        self.backend().vectorise(job, &mut []);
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
        let n = self.mixture.channels();
        let components = self.mixture.components();
        let (point, offset) = scratch.cut(n);
        let mut joint = [V::splat(T::ZERO); K];
        let joint = joint.span_mut(0, components.len());
        let mut probabilities = self.probabilities.chunks_mut(components.len().max(1));
        let tiles = self.predictions.chunks_mut(V::WIDTH);
        for (rows, predictions) in self.rows.chunks(n * V::WIDTH).zip(tiles) {
            // Zero where every value is finite, NaN elsewhere.
            let mut poison = V::splat(T::ZERO);
            for (channel, slot) in point.iter_mut().enumerate() {
                *slot = V::gather(|lane| rows.get(lane * n + channel).copied().unwrap_or(T::ZERO));
                poison = poison + *slot * V::splat(T::ZERO);
            }
            for (slot, c) in joint.iter_mut().zip(components) {
                *slot = c.gaussian().log_joint(point, offset);
            }
            let log_density = normalise_lanes(joint);
            for (lane, prediction) in predictions.iter_mut().enumerate() {
                let poison = poison.lane(lane);
                let log_density = log_density.lane(lane);
                let shares = joint.iter().map(|share| share.lane(lane) + poison);
                let found = self.mixture.prediction(shares.clone(), log_density);
                *prediction = (poison == T::ZERO).then_some(found);
                if let Some(row) = probabilities.next() {
                    row.assign(shares);
                }
            }
        }
    }
}
