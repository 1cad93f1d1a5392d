//! Summaries and models as files.

mod atomic;
mod binary;
mod json;
mod stored;

pub use atomic::write_atomically;
pub use stored::Stored;
