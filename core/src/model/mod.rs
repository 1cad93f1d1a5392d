//! The models: a mixture over single rows, and the states of a stream with what is normal in them.

mod batch;
mod density;
mod fault;
mod mixture;
mod normal;
mod states;
mod tables;

pub(crate) use density::{Gaussian, capped, log_peak, normalise_lanes};
pub use fault::{FADE, LASTING_WINDOWS};
pub(crate) use fault::{Fault, LeftOut};
pub use mixture::{Component, FixedMixture, Mixture, Prediction};
pub use normal::{MOVED, Normal, ROUNDING};
pub use states::{StateModel, Tabulated};
pub(crate) use tables::MOST_DIRECTIONS;
pub use tables::{Limits, Sizes, TAIL, Tables};
