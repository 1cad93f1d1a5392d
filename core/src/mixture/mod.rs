//! The model: density, prediction, smoothing and sampling.

mod batch;
mod delay;
mod density;
mod model;
mod path;
mod smooth;

pub use delay::Delay;
pub(crate) use density::{Gaussian, log_peak, normalise_lanes};
pub use model::{Component, FixedMixture, Mixture, Prediction};
pub use path::{Link, Path};
pub use smooth::Smoother;
