//! How hard a solve searches.

use crate::learn::rows::Storage;
use crate::num::Real;

/// When an iteration stops.
#[derive(Clone, Copy)]
pub(crate) struct Stopping {
    pub rounds: u16,
    /// The least gain worth another round: nats a row for EM, and a share of the loss for L-BFGS.
    pub gain: f32,
}

const fn stop(rounds: u16, gain: f32) -> Stopping {
    Stopping { rounds, gain }
}

/// Enough EM to rank a start.
pub(crate) const EM_TRIAL: Stopping = stop(12, 2e-3);
/// EM on a sample that may not win.
pub(crate) const EM_ON_SAMPLE: Stopping = stop(30, 5e-4);
/// EM on a sample whose answer is final.
pub(crate) const EM_TO_THE_END: Stopping = stop(200, 1e-4);
/// Matching at order 4, which is cheap, to bring a start near.
pub(crate) const MATCH_ROUGHLY: Stopping = stop(60, 2e-3);
/// Enough matching at the full order to rank a start.
pub(crate) const MATCH_TRIAL: Stopping = stop(40, 2e-3);
/// Matching to well within sampling noise.
pub(crate) const MATCH_CLOSELY: Stopping = stop(400, 1e-7);

/// The budgets that differ between a device and a host.
pub(crate) struct Effort {
    /// The multiply-adds that a solve does before it pauses.
    pub slice_work: usize,
    /// The earlier rounds that L-BFGS remembers, each two vectors of scratch.
    pub history: usize,
    /// The most starts for EM on the cells.
    pub starts: usize,
    /// EM on the cells, whose redrawn points hide any smaller gain.
    pub on_cells: Stopping,
    /// The starts along the directions that are least Gaussian.
    pub direction_starts: usize,
    /// The starts for regimes.
    pub groupings: usize,
    /// For the `cumulant` method's span.
    pub span_rounds: u16,
    /// For `matching` when it is asked for by name.
    pub exact_match: Stopping,
}

impl Effort {
    pub(crate) const DEVICE: Self = Self {
        slice_work: 40_000,
        history: 4,
        starts: 4,
        on_cells: stop(20, 1e-4),
        direction_starts: 2,
        groupings: 16,
        span_rounds: 100,
        exact_match: MATCH_CLOSELY,
    };

    const HOST: Self = Self {
        slice_work: 20_000_000,
        history: 16,
        starts: 16,
        on_cells: stop(40, 1e-4),
        direction_starts: 8,
        groupings: 60,
        span_rounds: 500,
        // Then merged summaries give one stream's answer, whatever the order of merging.
        exact_match: stop(4000, 1e-10),
    };

    /// A summary on the heap has time and scratch to spare.
    pub(crate) const fn of<T: Real, S: Storage<T>>() -> &'static Self {
        if S::ON_HEAP {
            &Self::HOST
        } else {
            &Self::DEVICE
        }
    }
}
