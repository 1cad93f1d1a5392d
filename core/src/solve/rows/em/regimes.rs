//! Clusters that last in time: the best grouping of whole cells.

use super::grouping::Grouping;
use crate::learn::rows::cells::Table;
use crate::linalg::{Backend, Short, Workspace};
use crate::num::Real;
use crate::solve::draft::Draft;
use crate::solve::rows::problem::Problem;

pub(crate) const BUILT: bool = cfg!(feature = "regimes");

/// k-means settles in a few rounds; this bounds a cycle.
const MOST_ROUNDS: usize = 25;

/// `trial` holds the first start, and `best` another if `started`.
pub(super) async fn solve<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    table: &Table<'_, B, T>,
    trial: &mut Draft<'_, B>,
    best: &mut Draft<'_, B>,
    started: bool,
    mut work: Workspace<'_, B>,
) -> Result<(), Short> {
    let mut grouping = Grouping::new(problem, table, &mut work.scratch)?;
    let mut least = T::INFINITY;
    for attempt in 0..problem.effort.groupings {
        if attempt <= usize::from(started) {
            grouping.claim_all(trial, work.pace()).await;
        } else {
            grouping.seed(trial, work.nested()).await;
        }
        let cost = grouping.settle(trial, MOST_ROUNDS, work.pace()).await;
        if cost < least {
            least = cost;
            best.copy_from(trial);
        }
    }
    Ok(())
}
