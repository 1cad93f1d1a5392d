//! Learns a full-covariance Gaussian mixture from a stream, in one pass and fixed memory, with no
//! allocator.
//!
//! ```
//! use momix_core::{FixedMixture, Method, Options, SplitMix64, scratch_len};
//! use std::sync::Mutex; // on a device, a `StaticCell` or a critical section
//!
//! type Learner = momix_core::summary!(f32, channels = 2, memory = 8 * 1024);
//! static SUMMARY: Mutex<Learner> = Mutex::new(Learner::new());
//!
//! let mut summary = SUMMARY.lock().unwrap();
//! # let sensor = (0..2000).map(|t| { let t = t as f32; [(t * 1.3).sin() + 9.0 * (t / 1000.0).floor(), (t * 2.1).cos()] });
//! for row in sensor {
//!     summary.update(&row);
//! }
//! let mut scratch = [0.0; scratch_len(Learner::SHAPE, 2, Method::Auto)];
//! let fit = summary.solve(&Options::new(2), &mut scratch, &mut SplitMix64::new(1))?;
//! let model: FixedMixture<f32, 2, 2> = fit.model;
//! assert_ne!(model.predict(&[0.0, 0.0]).unwrap().cluster, model.predict(&[9.0, 0.0]).unwrap().cluster);
//! assert!(model.predict(&[40.0, 0.0]).unwrap().anomaly);
//! # Ok::<(), momix_core::Error>(())
//! ```
//!
//! # Layers
//!
//! Each is usable alone.
//!
//! - [`states`] finds what a machine or a wearer is doing, and its faults, from windows of rows. The
//!   rest clusters single rows.
//! - [`Summary`] keeps a stream: [`Moments`], [`Cells`] and a [`Sample`], with glitches set aside.
//!   Summaries [merge](Summary::merge), and [`wire`] saves and loads them.
//! - [`Summary::solve`] finds a model, at once or [in steps](Summary::solve_in_steps). [`paper`] has
//!   each step of Ge, Huang and Kakade's algorithm.
//! - [`Mixture`] is the model: it predicts and samples. [`Smoother`] makes its labels last, and
//!   [`Delay`] lets it see frequencies.
//! - [`Backend`] is the linear algebra under them all; [`Fixed`] is the statically sized one.
#![no_std]
#![deny(unsafe_code)]
#![warn(missing_docs)]

// The layers, from the top. Each imports only those after it; `.ci/layers.py` checks that.
#[doc(hidden)]
pub mod internal;

pub mod states;

mod monitor;

mod storage;

pub mod wire;

mod track;

mod solve;

mod model;

mod learn;

mod features;

mod linalg;

mod num;

mod error;

mod method;

pub use error::Error;
pub use features::Delay;
pub use learn::RowCounts;
pub use learn::rows::{
    Cells, Glitches, Moments, RawMoments, RowOrder, Sample, Shape, Storage, Summary, cells_len,
    moment_len, sample_len,
};
pub use linalg::{Backend, Fixed};
pub use method::Method;
pub use model::{Component, FixedMixture, Mixture, Prediction};
pub use num::pace::Steps;
pub use num::random::SplitMix64;
pub use num::{Buffer, MAX_CHANNELS, MAX_COMPONENTS, Real};
pub use solve::rows::{Candidate, Fit, Options, Report, Solver, scratch_len, solver};
pub use solve::{Covariance, paper};
pub use track::Smoother;
