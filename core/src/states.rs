//! States and faults, from windows of rows.
//!
//! A walk or a vibration is a cycle, and a mixture over single rows cuts it into phases. So this
//! describes each short window, and clusters the descriptions.
//!
//! ```
//! use momix_core::states::{StateModel, StateOptions, StateSummary, StaticWindows, Tracker};
//!
//! type Fan = momix_core::windows!(f32, channels = 1, window = 32, states = 2, memory = 8 * 1024);
//! # let hum = |t: u32| [(t as f32 * if t / 3000 % 2 == 0 { 0.4 } else { 1.3 }).sin()];
//!
//! let mut summary = StateSummary::<Fan>::new();
//! (0..12_000).for_each(|t| summary.update(&hum(t)));
//!
//! let (mut model, mut scratch) = (StateModel::new(), Fan::SCRATCH);
//! summary.solve(&StateOptions::up_to(2), &mut model, &mut scratch)?;
//!
//! let mut tracker = Tracker::new();
//! let mut state_after = |rows: core::ops::Range<u32>| rows.map(|t| tracker.push(&model, &hum(t))).last()?;
//! assert_ne!(state_after(0..500).unwrap().state, state_after(3000..3500).unwrap().state);
//! # Ok::<(), momix_core::Error>(())
//! ```
//!
//! A [`Watcher`] raises alarms, and [`Monitor`] joins these parts for the whole life of a device.

pub use crate::features::{Cause, WindowShape, Windows};
pub use crate::learn::windows::StateSummary;
pub use crate::model::StateModel;
pub use crate::monitor::{Monitor, Phase, Status};
pub use crate::solve::windows::{StateOptions, StateReport, StateSolve};
pub use crate::storage::StaticWindows;
pub use crate::track::{Alarm, AlarmKind, Event, Reading, Tracker, Watcher};
