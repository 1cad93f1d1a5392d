//! From a summary to a model.
//!
//! There are two solvers, [`rows`] and [`windows`], and the paper's algorithm serves the first.
//! What they share is here: seeding, the EM step, numbering and the threshold. Both are `async`, and
//! pause by [`Pace`](crate::num::pace::Pace).

mod covariance;
mod draft;
mod gap;
mod numbering;
pub mod paper;
pub(crate) mod rows;
mod seeding;
mod step;
mod threshold;
pub(crate) mod windows;

pub use covariance::Covariance;
