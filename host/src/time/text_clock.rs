//! Reading the dates and times of one column, row after row.

use super::spelling::{DateOrder, Said, digits, read, time_of_day};
use super::{DAY, HOUR, MINUTE};

/// The likelier of two orders comes first.
const ORDERS: [DateOrder; 3] = [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd];

/// What the texts of one hour share, so that only their minutes and seconds need be parsed.
#[derive(Clone, Debug, Default)]
struct Hour {
    before: Vec<u8>,
    after: Vec<u8>,
    start: f64,
}

impl Hour {
    fn of(text: &[u8], seconds: f64) -> Option<Self> {
        let time = time_of_day(text)?;
        let minutes = time.start + digits(&text[time.start..]) + 1;
        Some(Self {
            before: text[..minutes].to_vec(),
            after: text[time.end..].to_vec(),
            start: (seconds - within_hour(&text[minutes..time.end])?).round(),
        })
    }

    #[inline]
    fn read(&self, text: &[u8]) -> Option<f64> {
        let middle = text.strip_prefix(&self.before[..])?;
        let middle = middle.strip_suffix(&self.after[..])?;
        Some(self.start + within_hour(middle)?)
    }
}

/// The seconds in `MM`, `MM:SS` or `MM:SS.fff`.
#[inline]
fn within_hour(text: &[u8]) -> Option<f64> {
    let value = |digits: &[u8]| {
        let add = |sum: u32, digit: &u8| {
            digit
                .is_ascii_digit()
                .then(|| 10 * sum + u32::from(digit - b'0'))
        };
        digits.iter().try_fold(0, add).map(f64::from)
    };
    let minutes = MINUTE * value(text.get(..2)?)?;
    match &text[2..] {
        [] => Some(minutes),
        [b':', _, _] => Some(minutes + value(&text[3..])?),
        [b':', _, _, b'.' | b',' | b':', fraction @ ..] if fraction.len() <= 9 => {
            let scale = f64::from(10u32.pow(fraction.len() as u32));
            Some(minutes + value(&text[3..5])? + value(fraction)? / scale)
        }
        _ => None,
    }
}

/// Turns texts into seconds that run on over midnight, and over a change of mind about the order of a date.
#[derive(Clone, Debug)]
pub struct TextClock {
    /// The orders in which every date so far can be read. The first is in use.
    orders: Vec<DateOrder>,
    hour: Option<Hour>,
    /// The text that was last parsed in full.
    last: Option<String>,
    /// What is added to the texts' own seconds.
    shift: f64,
    /// A date that is another in another order.
    doubtful: Option<String>,
}

impl TextClock {
    /// With no order, it takes the one in which time moves least at each change of date.
    pub fn new(order: Option<DateOrder>) -> Self {
        Self {
            orders: order.map_or(ORDERS.into(), |order| vec![order]),
            hour: None,
            last: None,
            shift: 0.0,
            doubtful: None,
        }
    }

    /// A clock at the start again, that keeps what this one has found of the order.
    pub fn rewound(&self) -> Self {
        Self {
            orders: self.orders.clone(),
            ..Self::new(None)
        }
    }

    /// The order in use.
    pub fn order(&self) -> DateOrder {
        self.orders[0]
    }

    /// NaN if it cannot be read.
    #[inline]
    pub fn read(&mut self, text: &[u8]) -> f64 {
        let quick = self.hour.as_ref().and_then(|hour| hour.read(text));
        quick
            .or_else(|| self.read_in_full(text))
            .unwrap_or(f64::NAN)
    }

    fn read_in_full(&mut self, bytes: &[u8]) -> Option<f64> {
        let text = str::from_utf8(bytes).ok()?;
        let utc = |said: Said| said.local - said.offset;
        let before = |order| read(self.last.as_deref()?, order).map(utc);
        let mut readings = Vec::from_iter(self.orders.iter().filter_map(|&order| {
            let said = read(text, order)?;
            let step = before(order).map_or(0.0, |before| utc(said) - before);
            Some((order, said, step))
        }));
        // Whole hours, so that a rounding error decides nothing.
        readings.sort_by_key(|(.., step)| (step.abs() / HOUR).round() as u64);
        let &(order, said, step) = readings.first()?;
        if let Some((old, new)) = before(self.order()).zip(before(order)) {
            self.shift += old - new;
        }
        // A time of day starts again at midnight, and minutes and seconds at the hour.
        let is_minutes = text.matches(':').count() == 1 && text.contains(['.', ',']);
        let cycle = if is_minutes { HOUR } else { DAY };
        if !said.has_date && (0.5 * cycle..cycle).contains(&step.abs()) {
            self.shift -= cycle.copysign(step);
        }
        let differs = readings
            .iter()
            .any(|(_, other, _)| other.local != said.local);
        // Nobody puts the month first between points.
        let has_points = text
            .split([' ', 'T'])
            .any(|word| word.matches('.').count() == 2);
        if differs && !has_points {
            self.doubtful.get_or_insert_with(|| text.into());
        }
        self.orders = Vec::from_iter(readings.iter().map(|(order, ..)| *order));
        self.last = Some(text.into());
        let seconds = utc(said) + self.shift;
        self.hour = Hour::of(bytes, seconds).filter(|_| !is_minutes);
        Some(seconds)
    }

    /// Says so, if the dates so far can be read in two orders.
    pub fn doubt(&self) -> Option<String> {
        let text = self.doubtful.as_deref().filter(|_| self.orders.len() > 1)?;
        let first = match self.order() {
            DateOrder::Dmy => "day",
            DateOrder::Mdy => "month",
            DateOrder::Ymd => "year",
        };
        Some(format!(
            "the dates are ambiguous: {text:?} may have the day or the month first, and is read with the {first} first; \
             if that is wrong, give --date-order dmy, mdy or ymd"
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn steps(texts: &[&str]) -> (Vec<f64>, TextClock) {
        let mut clock = TextClock::new(None);
        let times = Vec::from_iter(texts.iter().map(|text| clock.read(text.as_bytes())));
        let steps = times.windows(2).map(|pair| pair[1] - pair[0]);
        (steps.collect(), clock)
    }

    #[test]
    fn the_quick_path_equals_a_full_parse() {
        let mut clock = TextClock::new(None);
        for step in 0..3000 {
            let millis = 1_774_620_309_000 + 7_125 * step;
            let text = jiff::Timestamp::from_millisecond(millis)
                .unwrap()
                .to_string();
            assert_eq!(clock.read(text.as_bytes()), millis as f64 / 1e3, "{text}");
        }
    }

    #[test]
    fn a_change_of_date_shows_its_order() {
        let (found, clock) = steps(&["02/03/2026 23:59", "02/04/2026 00:00", "02/04/2026 00:01"]);
        assert_eq!((found, clock.order()), (vec![60.0; 2], DateOrder::Mdy));
        assert!(clock.doubt().unwrap().contains("month first"));
        let (found, clock) = steps(&["12/03/2026 23:59", "13/03/2026 00:00"]);
        assert_eq!((found, clock.doubt()), (vec![60.0], None));
    }

    #[test]
    fn time_runs_on_over_midnight_and_a_change_of_offset() {
        assert_eq!(steps(&["23:59:59", "00:00:00", "00:00:01"]).0, [1.0; 2]);
        assert_eq!(steps(&["59:59.5", "00:00.0", "00:00.5"]).0, [0.5; 2]);
        let summer = ["2026-03-29T01:59:59+01:00", "2026-03-29T03:00:00+02:00"];
        assert_eq!(steps(&summer).0, [1.0]);
    }
}
