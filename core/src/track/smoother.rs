//! Labels that last: a sticky forward filter over a mixture's components.

use crate::error::Error;
use crate::linalg::Backend;
use crate::model::{Component, Mixture, Prediction, capped, normalise_lanes};
use crate::num::{Access, Real};

/// A sensor's consecutive rows are far from independent, so each counts for less than a row.
const TEMPER: f64 = 0.3;
/// The least share of a row's evidence that a component gets. It stops one stray row from
/// overturning the label.
const LEAST_EVIDENCE: f64 = 1e-3;

/// Labels each row from the rows up to it, assuming that a stream stays in a cluster for a while.
///
/// If the model has [`steps`](Component::steps), the distance from the last row is evidence too.
#[derive(Clone, Debug)]
pub struct Smoother<B: Backend, const K: usize> {
    switch: B::Real,
    belief: [B::Real; K],
    last: Option<B::Vector>,
}

impl<B: Backend<Real = T>, T: Real, const K: usize> Default for Smoother<B, K> {
    fn default() -> Self {
        Self {
            switch: T::of(1.0 / Self::DEFAULT_DWELL),
            belief: [T::ZERO; K],
            last: None,
        }
    }
}

impl<B: Backend<Real = T>, T: Real, const K: usize> Smoother<B, K> {
    /// The rows that [`default`](Self::default) expects a cluster to last.
    pub const DEFAULT_DWELL: f64 = 1000.0;

    /// A filter that expects a cluster to last about `dwell` rows.
    pub fn new(dwell: T) -> Result<Self, Error> {
        let lasts = dwell >= T::ONE && dwell <= T::LIMIT;
        Error::require(lasts, "the dwell must be at least one row")?;
        Ok(Self {
            switch: T::ONE / dwell,
            ..Self::default()
        })
    }

    /// As [`Mixture::predict`], with the cluster and its probability filtered. A row with no
    /// prediction leaves the filter as it was.
    pub fn predict(&mut self, model: &Mixture<B, K>, row: &[T]) -> Option<Prediction<T>> {
        let mut evidence = [T::ZERO; K];
        let log_density = self.weigh(model, row, &mut evidence)?;
        let belief = self.belief.span_mut(0, model.components().len());
        let (arriving, mut sum) = (self.switch / T::count(belief.len()), T::ZERO);
        for (belief, &share) in belief.iter_mut().zip(&evidence) {
            let prior = (T::ONE - self.switch) * *belief + arriving;
            *belief = prior * share;
            sum += *belief;
        }
        belief.iter_mut().for_each(|belief| *belief /= sum);
        Some(model.prediction(belief.iter().copied(), log_density))
    }

    /// Writes each component's share of a row's evidence, and returns the row's log density.
    #[doc(hidden)]
    #[inline(always)]
    pub fn weigh(&mut self, model: &Mixture<B, K>, row: &[T], evidence: &mut [T; K]) -> Option<T> {
        let mut joints = [T::ZERO; K];
        let joints = model.log_joints(row, &mut joints)?;
        let evidence = evidence.span_mut(0, joints.len());
        for ((slot, &joint), component) in evidence.iter_mut().zip(&*joints).zip(model.components())
        {
            let last = self.last.as_deref().unwrap_or_default();
            *slot = T::of(TEMPER) * (joint - step_cost(component, last, row));
        }
        normalise_lanes(evidence);
        evidence
            .iter_mut()
            .for_each(|share| *share += T::of(LEAST_EVIDENCE));
        let last = self.last.get_or_insert_with(|| model.backend().vector());
        last.assign(row.iter().copied());
        Some(normalise_lanes(joints))
    }
}

/// Minus the log likelihood of the step between two rows, with each channel Laplacian.
fn step_cost<B: Backend<Real = T>, T: Real>(component: &Component<B>, last: &[T], row: &[T]) -> T {
    let channels = component.steps().iter().zip(last).zip(row);
    channels
        .filter(|((mean, _), _)| **mean > T::ZERO)
        .map(|((&mean, &before), &now)| capped((now - before).abs() / mean) + mean.ln())
        .sum()
}
