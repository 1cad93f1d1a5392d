//! The likeliest sequence of clusters, when each change of cluster has a cost (Viterbi's recursion).

use crate::linalg::least;
use crate::num::{MAX_COMPONENTS, Real};

/// The score of the best path that ends in each cluster, less the best of all.
#[derive(Clone, Debug)]
pub struct Path<T>(pub(crate) [T; MAX_COMPONENTS]);

/// What one step leaves for tracing the best path back.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    /// Where the best path so far ends.
    pub best: usize,
    /// A bit for each cluster whose best path was already in it. The others come from the last `best`.
    pub stayed: u32,
}

impl<T: Real> Path<T> {
    /// Before any evidence.
    pub const START: Self = Self([T::ZERO; MAX_COMPONENTS]);

    /// Takes each cluster's log evidence. A change of cluster costs `switch` nats.
    pub fn advance(&mut self, evidence: &[T], switch: T) -> Link {
        let mut stayed = 0;
        for (cluster, (score, &evidence)) in self.0.iter_mut().zip(evidence).enumerate() {
            stayed |= u32::from(*score >= -switch) << cluster;
            *score = score.at_least(-switch) + evidence;
        }
        let costs = self.0.iter().take(evidence.len()).map(|&score| -score);
        let (best, cost) = least(costs).unwrap_or((0, T::ZERO));
        self.0
            .iter_mut()
            .take(evidence.len())
            .for_each(|score| *score += cost);
        Link { best, stayed }
    }
}
