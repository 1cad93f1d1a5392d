//! Mixtures whose truth is known, rows drawn from them, and how far an estimate is from that truth.
//!
//! ```
//! use momix::momix_core::SplitMix64;
//! use momix::simulate::{Simulator, parameter_error, random_mixture};
//! use momix::{FitOptions, LearnOptions, Learner};
//!
//! let truth = random_mixture(2, 2, 8.0, &mut SplitMix64::new(1))?;
//! let (rows, _labels) = Simulator::new(&truth, 2).rows(20_000);
//! let mut learner = Learner::new(&["x", "y"], &LearnOptions::default())?;
//! learner.update_rows(&rows, None)?;
//! let model = learner.fit(&FitOptions::new(2))?.model;
//! assert!(parameter_error(&truth, model.mixture())? < 0.2);
//! # Ok::<(), momix::Error>(())
//! ```

mod accuracy;
mod instances;
mod simulator;
#[cfg(test)]
mod tests;

pub use accuracy::parameter_error;
pub use instances::{random_mixture, smoothed_instance};
pub use simulator::Simulator;
