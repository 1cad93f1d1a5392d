//! Watching a stream with the core's alarm: events with names and words, learning first, and adapting.

mod acceptance;
mod event;
mod monitor;
mod ranges;
mod review;
mod watching;

pub use acceptance::Acceptance;
pub use event::{Event, EventKind, Pause, Place, Reason, When, break_event, silence_event};
pub use monitor::{Monitor, Watched};
pub use review::{HoldBack, Recount, Trust};
