//! Watching a stream with the core's alarm: events with names and words, learning first, and adapting.

mod acceptance;
mod event;
mod monitor;
mod ranges;
mod review;
mod watching;

pub use acceptance::Acceptance;
pub use event::{Event, EventKind, Place, Reason};
pub use monitor::{Monitor, Watched};
pub use review::{HoldBack, Review, Trust};
