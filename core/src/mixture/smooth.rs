//! Labels that last: a sticky forward filter over a mixture's components.

use super::{Mixture, Prediction};
use crate::access::Access;
use crate::{Backend, Error, Real};

/// The least likelihood of a row under a component, relative to the best. It stops one stray row
/// from overturning the label.
const LEAST_EVIDENCE: f64 = 1e-4;

/// Labels each row from the rows up to it, assuming that a stream stays in a cluster for a while.
#[derive(Clone, Debug)]
pub struct Smoother<T, const K: usize> {
    switch: T,
    belief: [T; K],
}

impl<T: Real, const K: usize> Default for Smoother<T, K> {
    fn default() -> Self {
        Self {
            switch: T::of(1.0 / Self::DEFAULT_DWELL),
            belief: [T::ZERO; K],
        }
    }
}

impl<T: Real, const K: usize> Smoother<T, K> {
    /// The rows that [`default`](Self::default) expects a cluster to last.
    pub const DEFAULT_DWELL: f64 = 1000.0;

    /// A filter that expects a cluster to last about `dwell` rows.
    pub fn new(dwell: T) -> Result<Self, Error> {
        Error::require(
            dwell >= T::ONE && dwell <= T::LIMIT,
            "the dwell must be at least one row",
        )?;
        Ok(Self {
            switch: T::ONE / dwell,
            belief: [T::ZERO; K],
        })
    }

    /// As [`Mixture::predict`], with the cluster and its probability filtered. A row with no
    /// prediction leaves the filter as it was.
    pub fn predict<B: Backend<Real = T>>(
        &mut self,
        model: &Mixture<B, K>,
        row: &[T],
    ) -> Option<Prediction<T>> {
        let mut evidence = [T::ZERO; K];
        let alone = model.responsibilities(row, &mut evidence)?;
        let belief = self.belief.span_mut(0, model.components().len());
        let arriving = self.switch / T::count(belief.len());
        let mut sum = T::ZERO;
        for (belief, &share) in belief.iter_mut().zip(&evidence) {
            let prior = (T::ONE - self.switch) * *belief + arriving;
            *belief = prior * (share / alone.probability + T::of(LEAST_EVIDENCE));
            sum += *belief;
        }
        belief.iter_mut().for_each(|belief| *belief /= sum);
        Some(model.prediction(belief.iter().copied(), alone.log_density))
    }
}
