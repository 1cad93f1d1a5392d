//! The solvers that run expectation-maximisation (EM): on the cells, and on the sample.

mod cells;
mod directions;
mod grouping;
mod points;
mod regimes;
mod sample;
mod scout;
mod starts;
pub(crate) mod step;

pub use cells::Cells;
pub(crate) use cells::scratch_len;
pub(crate) use points::Points;
pub use sample::Sample;
pub(crate) use sample::{STARTS, improve, search};
pub use scout::Scout;
pub(crate) use step::Em;
