//! momix on a host.

pub mod input;
pub mod kernel;
