//! Time: reading a clock's text, finding how rows are spaced, and putting uneven ones on a grid.

mod length;
mod pacer;
mod regrid;
mod spelling;
mod text_clock;
mod timing;

pub use length::{
    Length, band_words, duration_words, parse_seconds, parse_unit, rate_words, unit_of,
};
pub use pacer::{Break, Pacer};
pub use regrid::{Piece, Regrid};
pub use spelling::{DateOrder, is_compact, local_seconds, shifted};
pub use text_clock::TextClock;
pub use timing::{Direction, Timing, Wishes, median, quantile};

pub const MINUTE: f64 = 60.0;
/// In seconds.
pub const HOUR: f64 = 60.0 * MINUTE;
/// In seconds.
pub const DAY: f64 = 24.0 * HOUR;
const YEAR: f64 = 365.25 * DAY;
