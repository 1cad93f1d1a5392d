//! Following a stream with a model: one label filter, one reading and one alarm.

mod belief;
mod event;
mod evidence;
mod reading;
mod smoother;
mod stretch;
mod tracker;
mod visits;
mod watch;
mod watcher;

pub use event::{Alarm, AlarmKind, Event};
pub use evidence::{CLIP, DEADBAND, MOST_EVIDENCE, MOST_LASTING, NORMAL_SPREADS, RAISING_EVIDENCE};
pub use reading::Reading;
pub use smoother::{Smoother, weigh_row};
pub use stretch::Stretch;
pub use tracker::{LIVE_ODDS, Tracker};
pub use visits::{LEAST_VISITS, VISIT_MARGIN};
pub(crate) use watch::{AlarmSettings, Watch};
pub use watch::{BLIND_WINDOWS, SETTLING_HOPS};
pub use watcher::{Watcher, WatcherInternals};
