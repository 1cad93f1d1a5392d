//! Keeping a stream in fixed memory: as single rows, or as windows of them.

pub(crate) mod reservoir;
pub(crate) mod rows;
