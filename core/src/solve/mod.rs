//! From a summary to a model.

mod covariance;
mod draft;
mod gap;
pub mod paper;
pub(crate) mod rows;

pub use covariance::Covariance;
