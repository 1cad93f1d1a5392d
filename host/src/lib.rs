//! Learns a full-covariance Gaussian mixture from a stream, in one pass and fixed memory.
//!
//! This crate is [`momix_core`] on a host: sizes chosen at run time, vector instructions and
//! threads, file formats, and the `momix` command.
//!
//! ```
//! use momix::{FitOptions, LearnOptions, Learner};
//!
//! let rows: Vec<f64> = (0..4000).map(|t| f64::from(t).sin() + if t < 2000 { 0.0 } else { 9.0 }).collect();
//! let mut learner = Learner::new(&["level"], &LearnOptions::default())?;
//! learner.update_rows(&rows, None)?;
//! let model = learner.fit(&FitOptions::new(2))?.model;
//! let cluster = |level: f64| model.mixture().predict(&[level]).map(|prediction| prediction.cluster);
//! assert_ne!(cluster(0.0), cluster(9.0));
//! # Ok::<(), momix::Error>(())
//! ```
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod backend;
mod channels;
mod digits;
mod error;
pub mod export;
pub mod input;
mod learner;
mod model;
mod names;
mod predictor;
pub mod simulate;
mod size;
mod sorter;
pub mod states;
mod store;
mod time;
mod watch;

pub use backend::{Dynamic, Heap, Mixture, Summary, new_summary};
pub use channels::Channels;
pub use error::Error;
pub use learner::rows::{
    Choice, Fit, FitOptions, LearnOptions, Learner, Refinement, SecondPass, Trial,
};
pub use model::{Criteria, Model, Origin};
pub use momix_core::{
    self, Covariance, Glitches, MAX_CHANNELS, MAX_COMPONENTS, Method, Prediction, Report, RowOrder,
    Shape,
};
pub use names::Names;
pub use predictor::Predictor;
pub use size::parse_bytes;
pub use store::{Stored, write_atomically, write_in_place};
pub use time::Timing;

/// What the command, the Python package and the benchmarks need beyond the public interface. It may
/// change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::backend::kernel;
    pub use crate::digits::rounded;
    pub use crate::learner::AnyLearner;
    pub use crate::model::AnyModel;
    pub use crate::predictor::{HINDSIGHT_SWITCH, Labeller, Visits};
    pub use crate::sorter::Sorter;
    pub use crate::time::{
        Break, DAY, HOUR, Length, Pacer, Piece, Regrid, duration_words, parse_seconds, parse_unit,
        rate_words, unit_of,
    };
    pub use crate::watch::{
        Acceptance, HoldBack, Place, Recount, Trust, Watched, When, break_event, silence_event,
    };
}
