//! The models: a mixture over single rows.

mod batch;
mod density;
mod mixture;

pub(crate) use density::{Gaussian, capped, log_peak, normalise_lanes};
pub use mixture::{Component, FixedMixture, Mixture, Prediction};
