//! All that is kept of a stream: moments, cells and a sample, behind a fence.

pub(crate) mod block;
pub(crate) mod cells;
pub(crate) mod fence;
mod frame;
pub(crate) mod intake;
pub(crate) mod moments;
mod sample;
mod shape;
mod storage;
mod whole;

pub use cells::{Cells, RowOrder, cells_len};
pub use fence::Glitches;
pub use intake::{Intake, RowCounts};
pub use moments::{MomentSink, Moments, RawMoments, moment_len};
pub use sample::{Sample, sample_len};
pub use shape::Shape;
pub use storage::{Arrays, Storage};
pub use whole::Summary;
