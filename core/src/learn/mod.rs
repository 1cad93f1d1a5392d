//! Keeping a stream in fixed memory: as single [`rows`], or as [`windows`] of them.
//!
//! The two share their settings, their counts and the reservoir that holds their sample.

mod counts;
pub(crate) mod reservoir;
pub(crate) mod rows;
mod settings;
pub(crate) mod widen;
pub(crate) mod windows;

pub use counts::RowCounts;
pub(crate) use settings::Settings;
