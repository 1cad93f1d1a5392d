//! Applying a model of either kind to a stream: live, or with hindsight.

mod blanks;
mod census;
mod edges;
mod live;
mod path;
mod segments;

pub use census::{Census, Visits};
pub use live::{Labeller, Predictor, StatePredictor};
pub use path::Segment;
pub use segments::{HINDSIGHT_SWITCH, Segmenter};
