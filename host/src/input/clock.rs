//! Finds the columns of the clock, and reads the time in each row.

use std::borrow::Cow;
use std::ops::Range;

use super::cells::{Texts, to_text};
use super::columns::Standing;
use super::columns::{
    Content, Window, date_columns, position_of, reasons_to_leave_out, resolve, time_unit, unix_unit,
};
use super::grid::Grid;
use super::{ClockUse, Problem, Reason, TimeOptions};
use crate::time::{
    DAY, DateOrder, HOUR, MINUTE, TextClock, is_compact, local_seconds, median, shifted,
};

/// The widths of the counters that wrap.
const COUNTER_BITS: [i32; 4] = [16, 24, 31, 32];
/// A counter wrapped, and did not restart, if it stepped over less than this share of its range.
const WRAP_SHARE: f64 = 1.0 / 16.0;

/// The stamps of a device and of its gateway agree on a stretch of time to within this share of it.
const RIVAL_SHARE: f64 = 0.25;
/// A spreadsheet's numbers for the days from 2000 to 2050, and for the first of 1970.
const SHEET_DAYS: Range<f64> = 36_526.0..54_789.0;
const SHEET_EPOCH: f64 = 25_569.0;

#[derive(Clone)]
enum Kind {
    /// Dates or times, in one column or in two.
    Text(TextClock),
    /// Numbers for a year, a month, a day and perhaps a time.
    Calendar(TextClock),
    Count(Counter),
}

#[derive(Clone)]
struct Counter {
    /// The seconds in one count, if that is known.
    unit: Option<f64>,
    last: f64,
    /// What is added to a count: what its wraps have taken off, less its origin.
    wrapped: f64,
}

impl Counter {
    #[inline]
    fn read(&mut self, count: f64) -> f64 {
        if count < self.last {
            let fits = |range: &f64| {
                self.last < *range
                    && (0.0..WRAP_SHARE * range).contains(&(count + range - self.last))
            };
            let range = COUNTER_BITS
                .map(|bits| 2f64.powi(bits))
                .into_iter()
                .find(fits);
            self.wrapped += range.unwrap_or(0.0);
        }
        if !count.is_finite() {
            return f64::NAN;
        }
        self.last = count;
        let seconds = (count + self.wrapped) * self.unit.unwrap_or(1.0);
        match self.unit {
            // A fraction of a day is seldom exact, and a spreadsheet keeps milliseconds.
            Some(DAY) => (seconds * 1e3).round() / 1e3,
            _ => seconds,
        }
    }
}

#[derive(Clone)]
pub struct Clock {
    pub columns: Vec<usize>,
    kind: Kind,
    joined: Vec<u8>,
    /// Whether the unit is seconds only because the counts have fractions.
    pub assumes_seconds: bool,
}

impl Clock {
    fn new(columns: Vec<usize>, kind: Kind) -> Self {
        Self {
            columns,
            kind,
            joined: Vec::new(),
            assumes_seconds: false,
        }
    }

    /// The clock that the options or the model name; or else the first whose unit is known; or else the first.
    pub fn find(grid: &dyn Grid, options: &TimeOptions) -> Result<Option<Self>, Problem> {
        let window = grid.window();
        let of = |columns: Vec<usize>| Self::of(&window, columns, options);
        if let Some(names) = &options.columns {
            let columns = resolve(window.columns, "--clock", names)?;
            return Ok((!columns.is_empty()).then(|| of(columns)));
        }
        let reasons = reasons_to_leave_out(&window);
        let mut clocks =
            (0..reasons.len()).filter(|&column| reasons[column] == Some(Reason::Clock));
        if options.clock_use == ClockUse::Ignored {
            return Ok(clocks.next().map(|column| of(vec![column])));
        }
        let named = options.expected.iter().flat_map(|timing| &timing.clock);
        let is_named = |name: &String| {
            position_of(window.columns, name).filter(|&column| window.columns[column].named)
        };
        let named = named.map(is_named).collect::<Option<Vec<_>>>();
        if let Some(columns) = named.filter(|columns| !columns.is_empty()) {
            return Ok(Some(of(columns)));
        }
        let calendar = date_columns(&window);
        let clocks = Vec::from_iter(clocks.filter(|column| !calendar.contains(column)));
        // A date and a time of day may each have a column.
        let has_time = |&column: &usize| grid.texts(column).iter().any(|text| text.contains(':'));
        let is_text = |&column: &usize| window.columns[column].content == Content::Times;
        let (times, dates): (Vec<usize>, Vec<usize>) =
            clocks.iter().copied().filter(is_text).partition(has_time);
        let is_dated = |&column: &usize| grid.texts(column).iter().any(|text| has_date(text));
        let pair = dates
            .first()
            .zip(times.first().filter(|time| !is_dated(time)));
        let mut candidates = Vec::from_iter(pair.map(|(&date, &time)| of(vec![date, time])));
        candidates.extend((!calendar.is_empty()).then(|| of(calendar)));
        candidates.extend(clocks.into_iter().map(|column| of(vec![column])));
        let rank = |clock: &Self| {
            let stands_still = clock.span(grid) == 0.0;
            let is_only_a_date = matches!(clock.columns[..], [only] if dates.contains(&only));
            (
                stands_still,
                clock.unit().is_none() || is_only_a_date,
                clock.assumes_seconds,
            )
        };
        Ok(candidates.into_iter().min_by_key(rank))
    }

    /// The time from the window's first row to its last.
    fn span(&self, grid: &dyn Grid) -> f64 {
        let times = self.clone().study(grid);
        let mut known = times.iter().filter(|time| !time.is_nan());
        let first = known.next();
        known
            .next_back()
            .zip(first)
            .map_or(0.0, |(last, first)| last - first)
    }

    /// Another column of times that runs at another speed, as where each channel has its own.
    pub fn rival(&self, grid: &dyn Grid, options: &TimeOptions) -> Option<usize> {
        let window = grid.window();
        let ours = self.span(grid);
        let differs = |&column: &usize| {
            let other = Self::of(&window, vec![column], options);
            let ratio = other.span(grid) / ours;
            let is_timed =
                other.is_text() || window.numbers(column).all(|time| unix_unit(time).is_some());
            let rises =
                Vec::from_iter(grid.texts(column).windows(2).map(|pair| pair[0] != pair[1]));
            is_timed && !rises.contains(&false) && ratio > 0.0 && (ratio - 1.0).abs() > RIVAL_SHARE
        };
        let reasons = reasons_to_leave_out(&window);
        let is_other = |column: &usize| {
            reasons[*column] == Some(Reason::Clock) && !self.columns.contains(column)
        };
        (0..reasons.len())
            .filter(is_other)
            .find(differs)
            .filter(|_| ours > 0.0 && self.unit().is_some())
    }

    fn of(window: &Window, columns: Vec<usize>, options: &TimeOptions) -> Self {
        let first = &window.columns[columns[0]];
        let text_clock = TextClock::new(options.date_order);
        let Some(typical) = median(window.numbers(columns[0])) else {
            return Self::new(columns, Kind::Text(text_clock));
        };
        if columns.len() >= 3 {
            return Self::new(columns, Kind::Calendar(text_clock));
        }
        let is_models = |timing: &&crate::time::Timing| timing.clock == [first.name.as_str()];
        let stated = options
            .unit
            .or_else(|| time_unit(&first.name).filter(|_| first.named));
        let counts = Vec::from_iter(window.numbers(columns[0]));
        if is_compact(&typical.to_string()) || stated.is_none() && are_times_of_day(&counts) {
            return Self::new(columns[..1].to_vec(), Kind::Text(text_clock));
        }
        let unit = stated
            .or(unix_unit(typical))
            .or(are_sheet_days(&counts).then_some(DAY))
            .or((first.content == Content::Times).then_some(1.0))
            .or(options
                .expected
                .as_ref()
                .filter(is_models)
                .and_then(|timing| timing.unit));
        let has_fractions = counts.iter().any(|count| count.fract() != 0.0);
        let assumes_seconds = unit.is_none() && has_fractions;
        let counter = Counter {
            unit: unit.or(assumes_seconds.then_some(1.0)),
            last: f64::NAN,
            wrapped: match unit == Some(DAY) && SHEET_DAYS.contains(&typical) {
                true => -SHEET_EPOCH,
                false => 0.0,
            },
        };
        Self {
            assumes_seconds,
            ..Self::new(columns[..1].to_vec(), Kind::Count(counter))
        }
    }

    /// Whether it times a line of many samples, or a batch, and so not each row.
    pub fn is_aside(&self, window: &Window) -> bool {
        window.columns[self.columns[0]].standing == Standing::Aside
    }

    /// The seconds in one count, if that is known.
    pub fn unit(&self) -> Option<f64> {
        match &self.kind {
            Kind::Count(counter) => counter.unit,
            _ => Some(1.0),
        }
    }

    pub fn is_text(&self) -> bool {
        matches!(self.kind, Kind::Text(_))
    }

    fn text_clock(&self) -> Option<&TextClock> {
        match &self.kind {
            Kind::Text(clock) | Kind::Calendar(clock) => Some(clock),
            Kind::Count(_) => None,
        }
    }

    pub fn date_order(&self) -> DateOrder {
        self.text_clock().map_or(DateOrder::Dmy, TextClock::order)
    }

    /// As [`TextClock::doubt`].
    pub fn doubt(&self) -> Option<String> {
        self.text_clock()?.doubt()
    }

    /// A row's seconds, or NaN, and its text. `text(i)` is that of the clock's column `i`.
    #[inline]
    pub fn read<'a>(
        &'a mut self,
        number: impl Fn(usize) -> f64,
        text: impl Fn(usize) -> &'a [u8],
    ) -> (f64, &'a [u8]) {
        let clock = match &mut self.kind {
            Kind::Count(counter) => return (counter.read(number(self.columns[0])), text(0)),
            Kind::Text(clock) if self.columns.len() == 1 => return (clock.read(text(0)), text(0)),
            Kind::Text(clock) => {
                self.joined = Vec::from_iter((0..self.columns.len()).map(text)).join(&b' ');
                clock
            }
            Kind::Calendar(clock) => {
                let part = |place: usize| {
                    self.columns
                        .get(place)
                        .map_or(0.0, |&column| number(column))
                };
                let [year, month, day, hour, minute, second] = std::array::from_fn(part);
                let year = if year < 100.0 { year + 2000.0 } else { year };
                let zero = if second < 10.0 { "0" } else { "" };
                self.joined =
                    format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{zero}{second}")
                        .into();
                clock
            }
        };
        (clock.read(&self.joined), &self.joined)
    }

    /// The seconds in each row of the window. The clock keeps what they show of the order of its dates.
    pub fn study(&mut self, grid: &dyn Grid) -> Vec<f64> {
        let window = grid.window();
        let spelt = self.columns.iter().filter(|_| self.is_text());
        let texts = Vec::from_iter(spelt.map(|&column| grid.texts(column)));
        let mut reader = self.clone();
        let mut times = Vec::new();
        for (index, row) in window.values.chunks_exact(window.columns.len()).enumerate() {
            let text = |place: usize| {
                texts
                    .get(place)
                    .map_or(&[][..], |texts| texts[index].as_bytes())
            };
            times.push(reader.read(|column| row[column], text).0);
        }
        if let (Kind::Text(clock), Some(studied)) = (&mut self.kind, reader.text_clock()) {
            *clock = studied.rewound();
        }
        times
    }
}

/// Whether numbers are `HHMMSS`: they pass several minutes, and never have 60 seconds or more.
fn are_times_of_day(counts: &[f64]) -> bool {
    let is_time = |count: &f64| {
        (0.0..24e4).contains(count) && count % 100.0 < MINUTE && count / 100.0 % 100.0 < MINUTE
    };
    // A counter in steps of 50 or 100 has none either.
    let has_seconds = counts.iter().any(|count| count % 50.0 != 0.0);
    let minutes = counts.chunk_by(|a, b| (a / 100.0).floor() == (b / 100.0).floor());
    counts.iter().all(is_time) && has_seconds && minutes.filter(|rows| rows.len() > 1).count() > 2
}

/// Whether numbers are a spreadsheet's dates: in its range, and as days, a whole fraction of an hour apart.
fn are_sheet_days(counts: &[f64]) -> bool {
    let steps = counts
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).abs() * DAY);
    let step = median(steps).unwrap_or(0.0);
    let is_round = (step - step.round()).abs() < 0.01 && HOUR % step.round() == 0.0;
    is_round && counts.iter().all(|count| SHEET_DAYS.contains(count))
}

fn has_date(text: &str) -> bool {
    [DateOrder::Dmy, DateOrder::Mdy]
        .iter()
        .any(|&order| local_seconds(text, order).is_some())
}

/// The time in each row of a batch.
#[derive(Clone, Debug)]
pub struct Stamps {
    pub(super) seconds: Vec<f64>,
    pub(super) texts: Texts,
    /// How much later each row is than its text says; empty if none is.
    pub(super) shifts: Vec<f64>,
    /// The seconds in one count, if the texts are counts.
    pub(super) unit: Option<f64>,
    pub(super) order: DateOrder,
}

impl Default for Stamps {
    fn default() -> Self {
        Self {
            seconds: Vec::new(),
            texts: Texts::default(),
            shifts: Vec::new(),
            unit: None,
            order: DateOrder::Dmy,
        }
    }
}

impl Stamps {
    pub(super) fn clear(&mut self) {
        self.seconds.clear();
        self.texts.clear();
        self.shifts.clear();
    }

    /// Each row's time, from any origin, or NaN where it has none. Empty if the clock is not in use.
    /// It counts seconds if [`Timing::rate`](crate::Timing::rate) is known.
    pub fn seconds(&self) -> &[f64] {
        &self.seconds
    }

    /// A row's time as the input spells it. Empty without a clock, or without [`TimeOptions::keeps_text`].
    pub fn text(&self, row: usize) -> Cow<'_, str> {
        self.text_after(row, 0.0)
    }

    /// The same of a time that is some seconds later.
    pub fn text_after(&self, row: usize, seconds: f64) -> Cow<'_, str> {
        let text = to_text(self.texts.get(row));
        match seconds + self.shifts.get(row).unwrap_or(&0.0) {
            0.0 => text,
            shift => shifted(&text, shift, self.unit, self.order).into(),
        }
    }

    /// A row's seconds since 1970 on the input's own calendar, if it has a date. Unix time is taken as UTC.
    pub fn local_seconds(&self, row: usize) -> Option<f64> {
        let unix = || {
            self.seconds
                .get(row)
                .copied()
                .filter(|&seconds| unix_unit(seconds) == Some(1.0))
        };
        local_seconds(&self.text(row), self.order).or_else(unix)
    }
}
