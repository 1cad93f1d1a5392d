//! Following a stream with a model: one label filter, one reading and one alarm.

mod alarm;
mod belief;
mod reading;
mod smoother;
mod tracker;

pub(crate) use alarm::Alarm;
pub use reading::Reading;
pub use smoother::{Smoother, weigh_row};
pub(crate) use tracker::Follower;
pub use tracker::{LIVE_ODDS, Tracker};
