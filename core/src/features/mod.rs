//! What the learners see of a stream, where that is not each row as it is.

mod delay;

pub use delay::Delay;
