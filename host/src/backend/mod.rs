//! The backend whose sizes are chosen at run time, and its vector kernel.

mod dynamic;
pub mod kernel;
mod machine;
mod windows;

pub use dynamic::{Dynamic, Heap, Mixture, Summary, new_summary};
pub use windows::DynamicWindows;
