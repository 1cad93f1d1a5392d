//! Telling when a live stream has stopped.

use std::time::{Duration, Instant};

use momix::Timing;

/// A gateway's own delays can be this long, whatever the rate.
const LEAST_LIMIT: Duration = Duration::from_secs(5);
/// The limit for a stream whose rate is not known.
const UNTIMED_LIMIT: Duration = Duration::from_secs(10);
/// Unless the limit was given, a stream must send this many rows within it before its silence means anything.
const STEADY_ROWS: u32 = 8;

/// A clock that stands still while rows are being worked on, since others may be waiting behind them.
pub struct Waiting {
    waited: Duration,
    since: Instant,
}

impl Waiting {
    pub fn new() -> Self {
        Self {
            waited: Duration::ZERO,
            since: Instant::now(),
        }
    }

    pub fn now(&self) -> Duration {
        self.waited + self.since.elapsed()
    }

    /// Returns the time, which stays so until `resume`.
    pub fn pause(&mut self) -> Duration {
        self.waited = self.now();
        self.waited
    }

    pub fn resume(&mut self) {
        self.since = Instant::now();
    }
}

/// One device's last row.
#[derive(Default)]
pub struct Silence {
    /// `None` if no silence is too long.
    limit: Option<Duration>,
    needed_rows: u32,
    heard: Duration,
    row: u64,
    /// The rows since the last silence.
    steady_rows: u32,
    is_reported: bool,
}

impl Silence {
    /// Where values hold, silence is ordinary.
    pub fn new(given: Option<f64>, timing: Option<&Timing>) -> Self {
        let seconds = |seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
        let usual = match timing {
            Some(timing) if timing.holds() => None,
            Some(timing) if timing.rate().is_some() => {
                Some(seconds(timing.longest_silence()).max(LEAST_LIMIT))
            }
            _ => Some(UNTIMED_LIMIT),
        };
        Self {
            limit: given.map(seconds).or(usual),
            needed_rows: if given.is_some() { 1 } else { STEADY_ROWS },
            ..Self::default()
        }
    }

    /// Notes some rows that end in this one, and returns whether they end a silence that was reported.
    #[inline]
    pub fn hear(&mut self, now: Duration, row: u64, count: usize) -> bool {
        self.heard = now;
        self.row = row;
        self.steady_rows = self.steady_rows.saturating_add(count as u32);
        std::mem::take(&mut self.is_reported)
    }

    /// The seconds since the last row, and that row, if it is now time to say so.
    pub fn due(&mut self, now: Duration) -> Option<(f64, u64)> {
        let waited = now.saturating_sub(self.heard);
        if waited < self.limit? || std::mem::take(&mut self.steady_rows) < self.needed_rows {
            return None;
        }
        self.is_reported = true;
        Some((waited.as_millis() as f64 / 1e3, self.row))
    }
}
