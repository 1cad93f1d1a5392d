//! All that the `momix` crate, the C library and the macros need beyond the public interface.
//! It may change in any release.

// To be a backend.
pub use crate::linalg::cholesky::Repeat;
pub use crate::linalg::{Algebra, Dense, Machine, PerChannel, ViewMut, rotate_further};
pub use crate::num::{Axis, LaneJob, Lanes, Rows, Scalar, Total};

// To size buffers, and to keep the parts in them.
pub use crate::error::checked;
pub use crate::features::WindowBuffers;
pub use crate::learn::rows::{Arrays, Buffers, Lengths, summary_on_heap};
pub use crate::monitor::monitor_of;
pub use crate::storage::{Lent, ModelHead, OnHeap, WindowArrays, WindowLengths, Working};

// To feed a summary on several threads, and to read it.
pub use crate::learn::rows::{Internals, MomentSink};
pub use crate::learn::windows::WindowInternals;

// To merge summaries of which one lacks a constant column.
pub use crate::learn::widen::{Source, widen_rows, widen_windows};

// To say which channels a solve took for drifts.
pub use crate::solve::windows::only_drifts;

// To solve with rows that can be read again, and to choose k.
pub use crate::solve::rows::{Refinement, Scout, find_quadrics, renumber, solve_with_triples};

// To store, export and apply a model.
pub use crate::features::{Bank, FeatureLayout, HOPS, SILENT};
pub use crate::model::{
    FADE, LASTING_WINDOWS, Limits, MOVED, Normal, ROUNDING, Sizes, TAIL, Tables, Tabulated,
};
pub use crate::track::{
    BLIND_WINDOWS, CLIP, DEADBAND, LEAST_VISITS, LIVE_ODDS, MOST_EVIDENCE, MOST_LASTING,
    NORMAL_SPREADS, RAISING_EVIDENCE, SETTLING_HOPS, Stretch, VISIT_MARGIN, WatcherInternals,
    weigh_row,
};
pub use crate::wire::codec::checksum;

/// The windows that a model was made for.
pub fn plan_of<W: crate::features::Windows>(model: &crate::model::StateModel<W>) -> W {
    model.plan
}

/// A standard normal draw.
pub fn normal(rng: &mut (impl rand_core::Rng + ?Sized)) -> f64 {
    crate::num::random::normal(rng)
}

/// A uniform draw in (0, 1].
pub fn uniform(rng: &mut (impl rand_core::Rng + ?Sized)) -> f64 {
    crate::num::random::uniform(rng)
}
