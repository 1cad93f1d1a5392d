//! The backend whose sizes are chosen at run time, and its vector kernel.

mod dynamic;
pub mod kernel;

pub use dynamic::{Dynamic, Heap, Mixture, Summary, new_summary};
