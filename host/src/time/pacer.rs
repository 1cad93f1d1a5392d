//! Following a clock row by row: where the stream breaks, and where a grid has more rows than it, or fewer.

use super::length::{duration_words, rate_words};
use super::timing::{Direction, Timing, Wishes};
use super::{HOUR, YEAR};

/// A clock that moves this far at once was set, or is wrong.
const LEAP: f64 = 10.0 * YEAR;
/// The most rows that are made to fill one silence: 48 days of seconds.
const MOST_HELD_ROWS: u64 = 1 << 22;
/// Each input row earns this many more, so the work stays in proportion to the input.
const HELD_ROWS_EACH: u64 = 1000;
/// The rate is measured over at least this many rows.
const MEASURED_ROWS: u64 = 64;
/// Two rates that far apart, as a log ratio, differ by more than jitter and lost rows can make them.
const RATE_CHANGE: f64 = 0.3;

/// Why rows do not follow on from those before them. Each has the clock's step there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Break {
    /// No row came for a long time.
    Outage(f64),
    /// Values hold, but the silence is past the limit.
    TooLongToHold(f64),
    /// The clock went back by an hour, less a step.
    RepeatedHour(f64),
    /// It went back by some other time.
    Backward(f64),
    /// It moved by years.
    Leap(f64),
}

/// What a row's time means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Beat {
    /// It is the next row.
    Next,
    /// This many rows of the last values come before it, a step apart from this time on.
    After {
        held: u64,
        from: f64,
    },
    /// Its step of the grid already has a row.
    Spare,
    Break(Break),
}

/// Follows one stream's clock.
#[derive(Clone, Debug)]
pub struct Pacer {
    timing: Timing,
    longest_silence: f64,
    longest_setback: f64,
    /// The latest time so far; NaN at first.
    latest: f64,
    /// The grid's first time, and the steps from there to its last row.
    origin: f64,
    ticks: f64,
    /// The rows that may still be made.
    credit: u64,
    /// The time and the rows since the rate was last measured.
    measured_time: f64,
    measured_rows: u64,
    /// The first break of each kind.
    breaks: Vec<Break>,
    has_changed_rate: bool,
    break_count: u64,
    held_rows: u64,
    spare_rows: u64,
    warnings: Vec<String>,
}

impl Pacer {
    /// One that has seen no row.
    pub fn new(timing: &Timing) -> Self {
        Self {
            timing: timing.clone(),
            longest_silence: timing.longest_silence(),
            longest_setback: timing.longest_setback(),
            latest: f64::NAN,
            origin: f64::NAN,
            ticks: 0.0,
            credit: MOST_HELD_ROWS,
            measured_time: 0.0,
            measured_rows: 0,
            breaks: Vec::new(),
            has_changed_rate: false,
            break_count: 0,
            held_rows: 0,
            spare_rows: 0,
            warnings: Vec::new(),
        }
    }

    /// One for a stream that starts with these times, in seconds, if they run forward.
    pub fn study(times: &[f64], expected: Option<&Timing>, hold: bool) -> Option<Self> {
        let intervals = times.windows(2).map(|pair| pair[1] - pair[0]);
        let intervals = Vec::from_iter(intervals.filter(|gap| !gap.is_nan()));
        let wishes = Wishes {
            expected: expected.filter(|timing| timing.rate().is_some()),
            grid: None,
            hold: hold || expected.is_some_and(Timing::holds),
        };
        let timing = Timing::study(&intervals, wishes)
            .filter(|_| Direction::of(&intervals) == Direction::Forward)?;
        let mut pacer = Self::new(&timing);
        pacer
            .warnings
            .extend(expected.and_then(|learnt| timing.rate_warning(learnt)));
        Some(pacer)
    }

    /// How it takes the rows.
    pub fn timing(&self) -> &Timing {
        &self.timing
    }

    /// `time` is NaN if the row has none. `place` names the row in a warning.
    #[inline]
    pub(super) fn next(&mut self, time: f64, place: impl Fn() -> String) -> Beat {
        let gap = time - self.latest;
        self.credit = (self.credit + HELD_ROWS_EACH).min(MOST_HELD_ROWS);
        if !self.timing.grid && gap > 0.0 && gap <= self.timing.spacing {
            self.latest = time;
            self.measure(gap, &place);
            return Beat::Next;
        }
        let beat = self.judge(time, gap);
        match beat {
            Beat::Break(cause) => self.note_break(cause, &place()),
            Beat::Spare => self.spare_rows += 1,
            Beat::After { held, .. } => {
                self.credit -= held;
                self.held_rows += held;
            }
            Beat::Next if self.timing.grid || gap.is_nan() => {}
            Beat::Next => self.measure(gap.max(0.0), &place),
        }
        if matches!(beat, Beat::Break(_)) || self.latest.is_nan() {
            self.latest = time;
            self.origin = time;
            self.ticks = 0.0;
        } else if time.is_nan() && !self.timing.grid {
            self.latest += self.timing.step();
        } else {
            self.latest = self.latest.max(time);
        }
        beat
    }

    fn judge(&mut self, time: f64, gap: f64) -> Beat {
        let step = self.timing.step();
        if gap.is_nan() {
            let has_no_place = self.timing.grid && time.is_nan() && !self.latest.is_nan();
            return if has_no_place {
                Beat::Spare
            } else {
                Beat::Next
            };
        }
        if let Some(cause) = self.break_at(gap) {
            return Beat::Break(cause);
        }
        let (steps, from) = if self.timing.grid {
            let ticks = ((time - self.origin) / step).round().max(self.ticks);
            let last = std::mem::replace(&mut self.ticks, ticks);
            (ticks - last, self.origin + (last + 1.0) * step)
        } else if self.timing.hold && gap > 0.0 {
            ((gap / step).round().max(1.0), self.latest + step)
        } else {
            return Beat::Next;
        };
        match (steps as u64).checked_sub(1) {
            None => Beat::Spare,
            Some(0) => Beat::Next,
            Some(held) if held > self.credit => Beat::Break(Break::TooLongToHold(gap)),
            Some(held) => Beat::After { held, from },
        }
    }

    fn break_at(&self, gap: f64) -> Option<Break> {
        let in_seconds = self.timing.unit.is_some();
        let is_hour =
            gap <= 0.0 && (0.0..self.timing.spacing.min(1.5 * HOUR)).contains(&(gap + HOUR));
        if in_seconds && gap.abs() > LEAP.max(self.longest_silence) {
            Some(Break::Leap(gap))
        } else if in_seconds && is_hour && (gap < -self.longest_setback || self.is_hourly()) {
            Some(Break::RepeatedHour(gap))
        } else if gap < -self.longest_setback {
            Some(Break::Backward(gap))
        } else {
            (gap > self.longest_silence && !self.timing.hold).then_some(Break::Outage(gap))
        }
    }

    /// Whether even rows are so slow that a repeated hour takes the clock back by a step, or not at all.
    fn is_hourly(&self) -> bool {
        !self.timing.grid && self.timing.step() <= HOUR
    }

    #[inline]
    fn measure(&mut self, gap: f64, place: &impl Fn() -> String) {
        self.measured_time += gap;
        self.measured_rows += 1;
        if self.measured_rows < MEASURED_ROWS || self.measured_time < 2.0 * self.longest_silence {
            return;
        }
        let rate = self.measured_rows as f64 / self.measured_time;
        self.measured_time = 0.0;
        self.measured_rows = 0;
        let has_changed = (rate / self.timing.rate).ln().abs() > RATE_CHANGE;
        if has_changed && !std::mem::replace(&mut self.has_changed_rate, true) {
            let [found, usual] = [rate, self.timing.rate].map(|rate| match self.timing.unit {
                Some(_) => rate_words(rate),
                None => format!("a row every {:.3} counts", 1.0 / rate),
            });
            self.warnings.push(format!(
                "by {} the rate is {found}, and not {usual}, so windows span another time; --grid STEP puts all the rows at one rate",
                place()
            ));
        }
    }

    fn note_break(&mut self, cause: Break, place: &str) {
        self.break_count += 1;
        let is_alike =
            |other: &Break| std::mem::discriminant(other) == std::mem::discriminant(&cause);
        if self.breaks.iter().any(is_alike) {
            return;
        }
        self.breaks.push(cause);
        let advice = match cause {
            Break::Outage(_) => "if values are sent only when they change, give --hold",
            Break::TooLongToHold(_) => "--grid with a longer step would fill it",
            Break::RepeatedHour(_) => "times in UTC or with an offset would show that none is lost",
            Break::Backward(_) | Break::Leap(_) => "--no-clock takes the rows as they come",
        };
        let why = self.explain(cause);
        self.warnings.push(format!(
            "at {place}, {why}, so no window or segment spans that; {advice}"
        ));
    }

    /// A break in words.
    pub fn explain(&self, cause: Break) -> String {
        let length = |gap: f64| match self.timing.unit {
            Some(_) => duration_words(gap.abs()),
            None => format!("{} counts", gap.abs()),
        };
        match cause {
            Break::Outage(gap) => format!("the rows resume after an outage of {}", length(gap)),
            Break::TooLongToHold(gap) => {
                format!("a silence of {} ends, which would take too many rows to fill", length(gap))
            }
            Break::RepeatedHour(_) => {
                "the clock runs backwards and repeats an hour, as local time does when daylight saving ends".into()
            }
            Break::Backward(gap) => format!(
                "the clock runs backwards by {}, as after a restart or where files were joined",
                length(gap)
            ),
            Break::Leap(gap) => {
                let way = if gap < 0.0 { "backwards" } else { "forwards" };
                format!("the clock jumps {way} by {}", length(gap))
            }
        }
    }

    /// What the user should know of. Each is given once.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }

    /// What was done to the rows so far, in words.
    pub fn account(&self) -> Vec<String> {
        let step = match self.timing.unit {
            Some(_) => duration_words(self.timing.step()),
            None => format!("{} counts", self.timing.step()),
        };
        let mut notes = Vec::new();
        if self.held_rows + self.spare_rows > 0 {
            notes.push(format!(
                "put on a grid of {step}: {} rows were added by holding values, and {} shared a step with another \
                 (--no-clock takes the rows as they come)",
                self.held_rows, self.spare_rows
            ));
        }
        if self.break_count > 1 {
            notes.push(format!("it breaks in {} places", self.break_count));
        }
        notes
    }
}
