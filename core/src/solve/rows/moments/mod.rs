//! The solvers that fit the whitened moments by least squares: `matching` and `cumulant`.

pub(crate) mod cumulant;
mod hermite;
mod lbfgs;
pub(crate) mod matching;
pub(crate) mod misfit;
mod series;

pub use cumulant::Cumulant;
pub use matching::Matching;
