//! All that is kept of a stream's windows: two matrices, and a sample of runs.

mod gate;
mod history;
mod sizes;
mod summary;
mod sums;

pub(crate) use history::{AGES, HISTORY, RUN};
pub(crate) use history::{pack, unpack};
pub use summary::{StateSummary, WindowInternals};
