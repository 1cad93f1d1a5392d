//! Summaries and models as files.

mod atomic;
mod binary;
mod files;
mod json;
mod stored;

pub use atomic::{write_atomically, write_in_place};
pub use stored::Stored;
