//! What a learner sees of a stream, where that is not each row as it is: delayed rows, or windows.

mod bank;
mod counts;
mod delay;
mod form;
mod plan;
mod shape;

pub use bank::{Bank, SILENT};
pub use delay::Delay;
pub use plan::{WindowBuffers, Windows};
pub use shape::{Cause, FeatureLayout, HOPS, WindowShape};
