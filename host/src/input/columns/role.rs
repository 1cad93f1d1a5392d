//! Tells sensors from clocks, counters and other columns, by their names and first values.

use super::calendar::date_columns;
use super::names::{Hint, hint};
use super::{Content, Standing, Window};
use crate::input::Reason;

/// Fewer steps than this can be regular by chance.
const LEAST_STEPS: usize = 7;
/// Steps after which a column that falls as often as noise does is looked at no further.
const GLANCE: usize = 64;

/// For each column, why it is not a channel, if it is not.
pub fn reasons_to_leave_out(window: &Window) -> Vec<Option<Reason>> {
    let date = date_columns(window);
    let reason = |index| {
        if date.contains(&index) {
            Some(Reason::Clock)
        } else {
            reason_to_leave_out(window, index)
        }
    };
    (0..window.columns.len()).map(reason).collect()
}

fn reason_to_leave_out(window: &Window, index: usize) -> Option<Reason> {
    let column = &window.columns[index];
    let mut numbers = window.numbers(index);
    match column.content {
        _ if column.standing == Standing::Clock => return Some(Reason::Clock),
        Content::Text => return Some(Reason::Text),
        Content::Times => return Some(Reason::Clock),
        Content::Numbers if numbers.clone().nth(window.rows() / 10).is_some() => {}
        _ => return Some(Reason::Empty),
    }
    let hint = column.named.then(|| hint(&column.name));
    match hint {
        Some(Hint::Clock) => return Some(Reason::Clock),
        Some(Hint::Calendar) if numbers.clone().all(is_whole) => return Some(Reason::Clock),
        Some(Hint::Label) => return Some(Reason::Annotation),
        Some(Hint::MaybeLabel) if numbers.clone().all(is_whole) => return Some(Reason::Annotation),
        _ => {}
    }
    let first = numbers.next();
    if numbers.all(|value| Some(value) == first) {
        let slow_clock = hint == Some(Hint::Timed) && first.is_some_and(is_unix_time);
        return Some(if slow_clock {
            Reason::Clock
        } else {
            Reason::Constant
        });
    }
    if column.standing == Standing::Signal {
        return None;
    }
    if let Some(steps) = Steps::of(window.numbers(index)) {
        return steps.reason(hint, index == 0);
    }
    // Sensors fall too, so a clock that runs newest first must say that it is one.
    let steps = Steps::of(window.numbers(index).rev())?;
    let is_clock = steps.reason(hint, false) == Some(Reason::Clock);
    (is_clock && (steps.unix_time || hint == Some(Hint::Timed))).then_some(Reason::Clock)
}

/// Whether a column rises in nearly every row, as a clock that was not recognised would.
pub fn keeps_rising(window: &Window, index: usize) -> bool {
    Steps::of(window.numbers(index))
        .filter(|_| window.columns[index].standing != Standing::Signal)
        .is_some_and(|steps| steps.count >= GLANCE && steps.nearly_all(steps.rises.len()))
}

fn is_whole(value: f64) -> bool {
    value.fract() == 0.0
}

/// The seconds in one count of a value that is a time from 2001 to 2049: in seconds, milli-, micro- or nanoseconds since 1970.
pub fn unix_unit(value: f64) -> Option<f64> {
    let is_recent = |unit: &f64| (1e9..2.5e9).contains(&(value * unit));
    [1.0, 1e-3, 1e-6, 1e-9].into_iter().find(is_recent)
}

fn is_unix_time(value: f64) -> bool {
    unix_unit(value).is_some()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The changes from row to row of a column that mostly rises.
struct Steps {
    count: usize,
    rises: Vec<f64>,
    /// The steps from each rise to the next.
    waits: Vec<usize>,
    falls: usize,
    median_rise: f64,
    whole: bool,
    unix_time: bool,
}

impl Steps {
    fn of(numbers: impl Iterator<Item = f64> + Clone) -> Option<Self> {
        let steps = numbers
            .clone()
            .zip(numbers.clone().skip(1))
            .map(|(before, after)| after - before);
        if steps
            .clone()
            .take(GLANCE)
            .filter(|&step| step < 0.0)
            .count()
            > GLANCE / 3
        {
            return None;
        }
        let (mut count, mut rises, mut falls) = (0, Vec::new(), 0);
        let (mut waits, mut last_rise) = (Vec::new(), None);
        for step in steps {
            count += 1;
            falls += usize::from(step < 0.0);
            if step > 0.0 {
                rises.push(step);
                waits.extend(last_rise.replace(count).map(|last| count - last));
            }
        }
        if rises.len() <= 2 * falls {
            return None;
        }
        let median_rise = *rises
            .clone()
            .select_nth_unstable_by(rises.len() / 2, f64::total_cmp)
            .1;
        let whole = numbers.clone().all(is_whole);
        let unix_time = 2 * numbers.filter(|&value| is_unix_time(value)).count() > count;
        Some(Self {
            count,
            rises,
            waits,
            falls,
            median_rise,
            whole,
            unix_time,
        })
    }

    fn nearly_all(&self, count: usize) -> bool {
        10 * count >= 9 * self.count
    }

    /// It falls only now and then, as on a reboot or a wrap-around.
    fn climbs(&self) -> bool {
        5 * self.falls <= self.rises.len()
    }

    /// It adds one in each row, apart from wrap-arounds and a few lost rows.
    fn counts(&self) -> bool {
        let ones = self.rises.iter().filter(|&&rise| rise == 1.0).count();
        self.whole && self.nearly_all(ones + self.falls)
    }

    /// It rises in each row by about the same amount, at the end as at the start.
    fn ticks(&self) -> bool {
        let usual = |rise: &f64| (0.45..=2.05).contains(&(rise / self.median_rise));
        let usual: Vec<f64> = self.rises.iter().copied().filter(usual).collect();
        let (early, late) = usual.split_at(usual.len() / 2);
        self.nearly_all(usual.len() + self.falls) && (mean(early) / mean(late) - 1.0).abs() < 0.1
    }

    /// It moves as whole milliseconds do in a loop of varying length. Sorted values have more tiny steps.
    fn ticks_unevenly(&self) -> bool {
        let sizeable = self
            .rises
            .iter()
            .filter(|&&rise| rise >= 0.25 * self.median_rise)
            .count();
        self.whole && self.count >= GLANCE && 100 * (sizeable + self.falls) >= 97 * self.count
    }

    /// It adds one at even intervals, as whole seconds do in a fast log.
    fn ticks_slowly(&self) -> bool {
        let usual = self.waits.iter().sum::<usize>() as f64 / self.waits.len() as f64;
        let even = self
            .waits
            .iter()
            .all(|&wait| (wait as f64 - usual).abs() <= 1.0 + 0.05 * usual);
        self.whole
            && self.rises.len() >= LEAST_STEPS
            && even
            && self.rises.iter().all(|&rise| rise == 1.0)
    }

    /// The less the name says, the more the values must. `hint` is none for an unnamed column.
    fn reason(&self, hint: Option<Hint>, leads: bool) -> Option<Reason> {
        let brisk = self.climbs() && 2 * self.rises.len() >= self.count;
        let clock = match hint {
            Some(Hint::Quantity) => false,
            Some(Hint::Timed | Hint::Calendar) => self.climbs(),
            Some(Hint::Counted) if self.counts() || self.whole && self.climbs() => {
                return Some(Reason::Counter);
            }
            Some(Hint::MaybeTimed) if brisk && (leads || self.count >= LEAST_STEPS) => true,
            _ if self.count < LEAST_STEPS => false,
            _ if self.counts() => return Some(Reason::Counter),
            _ if !self.climbs() => false,
            _ if self.unix_time => true,
            None | Some(Hint::MaybeTimed | Hint::Counted) => {
                self.ticks() || leads && (self.ticks_unevenly() || self.ticks_slowly())
            }
            Some(_) => (leads || self.whole) && self.ticks(),
        };
        clock.then_some(Reason::Clock)
    }
}
