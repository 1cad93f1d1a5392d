//! States and faults, from windows of rows: [`momix_core::states`] with names, threads and a choice of window.
//!
//! ```
//! use momix::states::{Segmenter, StateFitOptions, StateLearner, WindowOptions};
//!
//! let hum = |t: u32| (f64::from(t) * if t < 4000 { 0.4 } else { 1.3 }).sin();
//! let rows: Vec<f64> = (0..8000).map(hum).collect();
//! let mut learner = StateLearner::new(&["microphone"], &WindowOptions::default())?;
//! learner.update_rows(&rows)?;
//! let model = learner.fit(&StateFitOptions::new(Some(2)))?.model;
//!
//! let mut segmenter = Segmenter::of_states(&model)?;
//! let mut segments = segmenter.push(&rows)?;
//! segments.extend(segmenter.finish()?);
//! assert!(segments.len() == 2 && segments[0].end.abs_diff(4000) < 100);
//! # Ok::<(), momix::Error>(())
//! ```

pub use momix_core::states::{AlarmKind, Cause, Reading, WindowShape};

pub use crate::backend::DynamicWindows;
pub use crate::learner::windows::{
    StateFit, StateFitOptions, StateLearner, WindowOptions, WindowTrial,
};
pub use crate::model::{Mark, StateModel, StateOrigin, WatchOptions};
pub use crate::predictor::{Segment, Segmenter, StatePredictor};
pub use crate::watch::{Event, EventKind, Monitor, Pause, Reason};
