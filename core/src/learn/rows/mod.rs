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
pub use intake::Intake;
pub use moments::{MomentSink, Moments, RawMoments, moment_len};
pub use sample::{Sample, sample_len};
pub use shape::{Lengths, Shape};
pub use storage::{Arrays, Buffers, Storage};
pub use whole::{Internals, Summary, summary_on_heap};
