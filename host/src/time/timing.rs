//! How a stream's rows are spaced in time, found from the intervals between the first of them.

use serde::{Deserialize, Serialize};

use super::length::{duration_words, rate_words};

/// Fewer intervals than this say nothing of how even they are.
const LEAST_INTERVALS: usize = 8;
/// An interval within this share of the usual one is on time: a lost row would double it.
const ON_TIME: f64 = 0.5;
/// Rows are even if this share of them are on time. The SKAB pump's logger loses one in twenty.
const STEADY_SHARE: f64 = 0.9;
/// A serial port, a radio or a scheduler can hold rows up for this many seconds, and lose none.
const LONGEST_DELAY: f64 = 1.0;
/// Jitter moves the stamps by at most this many steps. 200 random arrivals wander twice as far.
const MOST_WANDER: f64 = 8.0;
/// Rows that come at most this many seconds apart, with pauses between, came in one packet.
const PACKET_INTERVAL: f64 = 0.05;
/// A silence of this many steps is an outage. A shorter one spoils less than the window that a break would cost.
const OUTAGE_STEPS: f64 = 10.0;
/// So is one of this many times the longest ordinary interval.
const OUTAGE_SPACINGS: f64 = 4.0;
/// Random arrivals are this many times their 90th percentile apart once in 300, and so have an outage once in 1e10.
const RANDOM_SPACING: f64 = 2.5;

/// How the rows that a summary or a model was learnt from were spaced in time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Timing {
    /// The rows in a second, or in one count of a clock whose unit is not known.
    pub(crate) rate: f64,
    /// The seconds in one count of the clock, if that is known.
    pub(crate) unit: Option<f64>,
    /// The names of the clock's columns.
    pub(crate) clock: Vec<String>,
    /// The longest interval between rows that is ordinary.
    pub(crate) spacing: f64,
    /// Whether the rows were put on a grid.
    pub(crate) grid: bool,
    /// Whether a value held through any silence.
    pub(crate) hold: bool,
    /// The most rows for which an empty cell took its column's last value.
    pub(crate) held_rows: u64,
}

// It holds no NaN: see `is_sound`.
impl Eq for Timing {}

/// What the user and the model ask of the rows' spacing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wishes<'a> {
    /// The timing of the model that the rows are for.
    pub expected: Option<&'a Timing>,
    /// The step of a grid to put them on, even if they are even.
    pub grid: Option<f64>,
    /// Whether a value holds through any silence.
    pub hold: bool,
}

/// Which way a clock runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// In time order, but for jitter and restarts.
    Forward,
    /// Newest first.
    Backward,
    /// In no order.
    Shuffled,
}

impl Direction {
    /// That of some intervals between rows.
    pub fn of(intervals: &[f64]) -> Self {
        let count = |test: &dyn Fn(f64) -> bool| intervals.iter().filter(|&&gap| test(gap)).count();
        let rises = count(&|gap| gap > 0.0);
        let falls = count(&|gap| gap < 0.0);
        let step = intervals.iter().sum::<f64>().abs() / intervals.len() as f64;
        let setbacks = count(&|gap| gap < -MOST_WANDER * step);
        if falls > 3 * rises {
            Self::Backward
        } else if 4 * setbacks > intervals.len().max(LEAST_INTERVALS) {
            Self::Shuffled
        } else {
            Self::Forward
        }
    }
}

/// The value that this share of the values lies below.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values.get((share * values.len() as f64) as usize).copied()
}

/// The upper one, of an even number.
pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    quantile(values, 0.5)
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// To seven digits. Stamps seldom have more, and 400 reads better than 399.9999999.
fn rounded(number: f64) -> f64 {
    format!("{number:.6e}").parse().unwrap_or(number)
}

/// Those within a share of one value.
fn near(intervals: &[f64], usual: f64, share: f64) -> Vec<f64> {
    // A stamp in seconds since 1970 is rounded by this much.
    let reach = share * usual + 1e-6f64.min(0.01 * usual);
    let is_near = |gap: &f64| (gap - usual).abs() <= reach;
    intervals.iter().copied().filter(is_near).collect()
}

/// Leaves out the gaps that are longer than an eighth of all the rows usually takes.
fn without_outages(intervals: &[f64]) -> Vec<f64> {
    let stretches = intervals.chunks_exact(intervals.len().div_ceil(8));
    let spans = stretches.map(|stretch| stretch.iter().sum());
    let usual = median(spans.filter(|&span: &f64| span > 0.0)).unwrap_or(f64::INFINITY);
    let is_ordinary = |gap: &f64| gap.abs() <= usual.max(LONGEST_DELAY.min(OUTAGE_STEPS * usual));
    intervals.iter().copied().filter(is_ordinary).collect()
}

/// How far the stamps stray from those of an even clock with this step.
fn wander(intervals: &[f64], step: f64) -> f64 {
    let (mut drift, mut low, mut high) = (0.0, 0.0f64, 0.0f64);
    for gap in intervals {
        drift += gap - step;
        low = low.min(drift);
        high = high.max(drift);
    }
    high - low
}

impl Timing {
    /// Even rows at this rate, in Hz.
    pub fn at(rate: f64) -> Self {
        Self::even(1.0 / rate, 1.0 / rate)
    }

    fn even(step: f64, longest: f64) -> Self {
        Self {
            rate: if step > 1.0 {
                1.0 / rounded(step)
            } else {
                rounded(1.0 / step)
            },
            unit: Some(1.0),
            clock: Vec::new(),
            spacing: (1.0 + ON_TIME) * longest,
            grid: false,
            hold: false,
            held_rows: 0,
        }
    }

    /// What some intervals show, if the clock moves in them. Where values hold, a pause is not taken for jitter.
    fn found(intervals: &[f64], hold: bool) -> Option<Self> {
        let rises = || intervals.iter().copied().filter(|&gap| gap > 0.0);
        let quartile = quantile(rises(), 0.25)?;
        let usual = median(intervals.iter().copied())?;
        let ordinary = without_outages(intervals);
        let step = mean(&ordinary);
        let jittery = Self::even(step, ordinary.iter().copied().fold(step, f64::max));
        let is_fast = usual <= PACKET_INTERVAL;
        if is_fast && usual < ON_TIME * step {
            return Some(jittery);
        }
        let on_time = near(intervals, usual, ON_TIME);
        if usual > 0.0 && on_time.len() as f64 >= STEADY_SHARE * intervals.len() as f64 {
            return Some(Self::even(mean(&on_time), usual));
        }
        let is_bounded = wander(&ordinary, step) <= LONGEST_DELAY.max(MOST_WANDER * step);
        if step > 0.0 && (is_fast || !hold) && is_bounded {
            return Some(jittery);
        }
        // A sensor that reports on change is sampled at about its shortest intervals.
        let step = mean(&near(intervals, quartile, 0.25));
        Some(Self {
            spacing: RANDOM_SPACING * quantile(rises(), 0.9)?,
            grid: true,
            ..Self::even(step, step)
        })
    }

    /// How to take rows whose first intervals are these. Where those are too few to tell, it is as the model's were.
    pub(crate) fn study(intervals: &[f64], wishes: Wishes<'_>) -> Option<Self> {
        let is_telling = intervals.len() >= LEAST_INTERVALS || wishes.expected.is_none();
        let found =
            Self::found(intervals, wishes.hold).filter(|found| is_telling && found.is_sound());
        let asked = wishes.grid.map(|step| Self::at(1.0 / step));
        let mut timing = found.or(wishes.expected.cloned()).or(asked.clone())?;
        let models = wishes.expected.filter(|model| model.grid || timing.grid);
        if let Some(grid) = asked.as_ref().or(models) {
            timing.rate = grid.rate;
            timing.grid = true;
        }
        timing.hold = wishes.hold;
        Some(timing)
    }

    /// Whether its numbers can be worked with, as those of a damaged file may not.
    pub(crate) fn is_sound(&self) -> bool {
        let numbers = [self.rate, self.spacing, self.unit.unwrap_or(1.0)];
        numbers.iter().all(|number| (1e-15..1e15).contains(number))
    }

    /// The rows in a second, if the clock's unit is known.
    pub fn rate(&self) -> Option<f64> {
        self.unit.map(|_| self.rate)
    }

    /// The time from one row to the next.
    pub fn step(&self) -> f64 {
        1.0 / self.rate
    }

    /// Whether the rows were uneven, and were put on a grid.
    pub fn is_on_grid(&self) -> bool {
        self.grid
    }

    /// Whether a value holds until the next, however long that takes.
    pub fn holds(&self) -> bool {
        self.hold
    }

    /// A longer silence is an outage, unless values hold.
    pub fn longest_silence(&self) -> f64 {
        let steps = OUTAGE_STEPS * self.step();
        steps.max(OUTAGE_SPACINGS * self.spacing).max(LONGEST_DELAY)
    }

    /// A stamp may be this much before the last, and still be in order.
    pub(super) fn longest_setback(&self) -> f64 {
        let jitter = self.spacing.min(MOST_WANDER * self.step());
        jitter.max(LONGEST_DELAY.min(OUTAGE_STEPS * self.spacing))
    }

    /// Says so, if the rate is not that of the rows that were learnt.
    pub(crate) fn rate_warning(&self, learnt: &Self) -> Option<String> {
        let (ours, theirs) = self
            .rate()
            .zip(learnt.rate())
            .filter(|_| self.differs_from(learnt))?;
        Some(format!(
            "the rate is {}, and that of the rows that were learnt is {}, so windows span another time; \
             --grid {} would put the rows at that rate",
            rate_words(ours),
            rate_words(theirs),
            duration_words(1.0 / theirs).replace(' ', "")
        ))
    }

    /// Whether two rates differ by more than the estimates of one do. A band is an octave wide, so less hardly matters.
    pub fn differs_from(&self, other: &Self) -> bool {
        self.unit.is_some() == other.unit.is_some() && (self.rate / other.rate).ln().abs() > 0.1
    }
}
