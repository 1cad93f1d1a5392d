//! Labels that last: a sticky forward filter over a mixture's components.

use super::belief::Belief;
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
    /// The chance of a jump at each row.
    jump: B::Real,
    belief: Belief<B::Real, K>,
    last: Option<B::Vector>,
}

impl<B: Backend<Real = T>, T: Real, const K: usize> Default for Smoother<B, K> {
    fn default() -> Self {
        Self {
            jump: T::of(1.0 / Self::DEFAULT_DWELL),
            belief: Belief::START,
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
            jump: T::ONE / dwell,
            ..Self::default()
        })
    }

    /// As [`Mixture::predict`], with the cluster and its probability filtered. A row with no
    /// prediction leaves the filter as it was.
    pub fn predict(&mut self, model: &Mixture<B, K>, row: &[T]) -> Option<Prediction<T>> {
        let mut evidence = [T::ZERO; K];
        let log_density = weigh_row(self, model, row, &mut evidence)?;
        let likelihoods = evidence.span(0, model.components().len());
        let belief = self.belief.observe(likelihoods, self.jump);
        Some(model.prediction(belief.iter().copied(), log_density))
    }
}

/// Writes each component's share of the evidence of a smoother's next row, and returns its log density.
#[inline(always)]
pub fn weigh_row<B: Backend<Real = T>, T: Real, const K: usize>(
    smoother: &mut Smoother<B, K>,
    model: &Mixture<B, K>,
    row: &[T],
    evidence: &mut [T; K],
) -> Option<T> {
    let mut joints = [T::ZERO; K];
    let joints = model.log_joints(row, &mut joints)?;
    let last = smoother.last.as_deref().unwrap_or_default();
    let tempered = |(&joint, component)| T::of(TEMPER) * (joint - step_cost(component, last, row));
    let evidence = evidence.span_mut(0, joints.len());
    evidence.assign(joints.iter().zip(model.components()).map(tempered));
    normalise_lanes(evidence);
    evidence
        .iter_mut()
        .for_each(|share| *share += T::of(LEAST_EVIDENCE));
    let last = smoother
        .last
        .get_or_insert_with(|| model.backend().vector());
    last.assign(row.iter().copied());
    Some(normalise_lanes(joints))
}

/// Minus the log likelihood of the step between two rows, with each channel Laplacian.
fn step_cost<B: Backend<Real = T>, T: Real>(component: &Component<B>, last: &[T], row: &[T]) -> T {
    let channels = component.steps().iter().zip(last).zip(row);
    channels
        .filter(|((mean, _), _)| **mean > T::ZERO)
        .map(|((&mean, &before), &now)| capped((now - before).abs() / mean) + mean.ln())
        .sum()
}
