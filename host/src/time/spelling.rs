//! How a date and a time are spelt, found from the text itself. jiff parses and prints them.

use std::ops::Range;
use std::str::FromStr;

use jiff::fmt::strtime::BrokenDownTime;
use jiff::{SignedDuration, civil};
use serde::{Deserialize, Serialize};

use super::{DAY, HOUR, MINUTE};

const MONTHS: &str = "jan feb mar apr may jun jul aug sep oct nov dec";
const WEEKDAYS: &str = "mon tue wed thu fri sat sun";
/// Other words for the halves of the day.
const MERIDIEMS: [[&str; 2]; 9] = [
    ["a.m.", "p.m."],
    ["a. m.", "p. m."],
    ["a.\u{a0}m.", "p.\u{a0}m."],
    ["A.M.", "P.M."],
    ["上午", "下午"],
    ["午前", "午後"],
    ["오전", "오후"],
    ["π.μ.", "μ.μ."],
    ["ص", "م"],
];
const EPOCH: civil::DateTime = civil::datetime(1970, 1, 1, 0, 0, 0, 0);
/// It stands in for the year that a system log leaves out, and has a 29 February.
const LEAP_YEAR: &str = "2000";

/// The order of the parts of a date such as `01/02/2026`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DateOrder {
    /// Day, month, year.
    Dmy,
    /// Month, day, year.
    Mdy,
    /// Year, month, day.
    Ymd,
}

impl FromStr for DateOrder {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "dmy" => Ok(Self::Dmy),
            "mdy" => Ok(Self::Mdy),
            "ymd" => Ok(Self::Ymd),
            _ => Err("give dmy, mdy or ymd".into()),
        }
    }
}

/// What a text says, in seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Said {
    /// Since 1970 on the local calendar, or since midnight if there is no date.
    pub local: f64,
    /// How far the local time is ahead of UTC, if it says.
    pub offset: f64,
    pub has_date: bool,
}

pub(super) fn digits(text: &[u8]) -> usize {
    text.iter().take_while(|byte| byte.is_ascii_digit()).count()
}

/// Where `12:00`, `12:00:01` or `12:00:01.250` stands.
pub(super) fn time_of_day(text: &[u8]) -> Option<Range<usize>> {
    let is_colon = |three: &[u8]| matches!(three, [b'0'..=b'9', b':', b'0'..=b'9']);
    // A web server's log joins the year to the hour by a colon.
    let ends_year = |at: usize| at > 4 && text[at - 5] == b'/' && digits(&text[at - 4..]) == 4;
    let mut colons = (1..)
        .zip(text.windows(3))
        .filter(|(_, three)| is_colon(three));
    let (colon, _) = colons.find(|&(at, _)| !ends_year(at))?;
    let hours = text[..colon].iter().rev();
    let start = colon - hours.take_while(|byte| byte.is_ascii_digit()).count();
    let mut end = colon;
    while let [b':' | b'.' | b',', b'0'..=b'9', ..] = text[end..] {
        end += 1 + digits(&text[end + 1..]);
    }
    Some(start..end)
}

/// Where a `+01:00`, `-0500` or `+01` stands after the time, and its seconds.
fn zone(text: &str, after: usize) -> Option<(Range<usize>, f64)> {
    let start = after + text[after..].find(['+', '-'])?;
    if text[after..start].contains(|letter: char| letter.is_ascii_digit()) {
        return None;
    }
    let is_part = |byte: &u8| byte.is_ascii_digit() || *byte == b':';
    let end = start + 1 + text.bytes().skip(start + 1).take_while(is_part).count();
    let figures = text[start + 1..end].replace(':', "");
    let number: u16 = figures.parse().ok()?;
    let minutes = match figures.len() {
        1 | 2 => 60 * number,
        _ => 60 * (number / 100) + number % 100,
    };
    let sign = if text[start..].starts_with('-') {
        -1.0
    } else {
        1.0
    };
    Some((start..end, sign * f64::from(minutes) * MINUTE))
}

fn is_among(list: &str, word: &str) -> bool {
    let start = word.get(..3).unwrap_or_default();
    list.split(' ').any(|name| name.eq_ignore_ascii_case(start))
}

/// A text's runs of digits, of letters and of other marks, each with its place.
fn tokens(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    let class = |letter: char| (letter.is_ascii_digit(), letter.is_ascii_alphabetic());
    let mut start = 0;
    std::iter::from_fn(move || {
        let rest = &text[start..];
        let first = class(rest.chars().next()?);
        let length = rest.find(|letter| class(letter) != first);
        let token = (start, &rest[..length.unwrap_or(rest.len())]);
        start += token.1.len();
        Some(token)
    })
}

/// The `strftime` format of a text.
struct Spelling {
    format: String,
    offset: f64,
    /// Whether it has a day, and whether it has a year.
    has_date: bool,
    has_year: bool,
}

/// Whether a text is a date and a time with no marks between their parts.
pub fn is_compact(text: &str) -> bool {
    Spelling::compact(text).is_some_and(|found| found.has_date && found.parse(text).is_some())
}

impl Spelling {
    /// That of `20260328140509`, `20260328T140509Z` or `140509.25`.
    fn compact(text: &str) -> Option<Self> {
        let bytes = text.as_bytes();
        let (date, time) = match digits(bytes) {
            6 => (String::new(), 0),
            14 => ("%Y%m%d".into(), 8),
            8 if digits(bytes.get(9..)?) == 6 => (format!("%Y%m%d{}", text.get(8..9)?), 9),
            _ => return None,
        };
        let rest = &text[time + 6..];
        let decimals = rest.strip_prefix('.').map(|rest| digits(rest.as_bytes()));
        let fraction = decimals
            .map(|count| format!(".%{count}f"))
            .unwrap_or_default();
        let rest = &rest[decimals.map_or(0, |count| count + 1)..];
        Some(Self {
            format: format!("{date}%H%M%S{fraction}{}", rest.replace('%', "%%")),
            offset: zone(rest, 0).unwrap_or_default().1,
            has_date: time > 0,
            has_year: time > 0,
        })
    }

    fn of(text: &str, order: DateOrder) -> Option<Self> {
        if let Some(compact) = Self::compact(text) {
            return Some(compact);
        }
        let time = time_of_day(text.as_bytes()).unwrap_or(text.len()..text.len());
        let (zone, offset) = zone(text, time.end).unwrap_or_default();
        let is_number = |token: &str| token.starts_with(|first: char| first.is_ascii_digit());
        let is_meridiem = |token: &str| ["am", "pm"].contains(&&*token.to_ascii_lowercase());
        let in_date = |&(at, token): &(usize, &str)| {
            is_number(token) && !time.contains(&at) && !zone.contains(&at)
        };
        let numbers = Vec::from_iter(tokens(text).filter(in_date).map(|(_, token)| token.len()));
        let names_month = tokens(text).any(|(_, token)| is_among(MONTHS, token));
        let date = match (&numbers[..], names_month, order) {
            ([], false, _) => "",
            ([4, _], true, _) => "yd",
            ([_] | [_, _], true, _) => "dy",
            ([4, _, _], false, _) | ([_, _, 2], false, DateOrder::Ymd) => "ymd",
            ([_, _, _], false, DateOrder::Dmy) => "dmy",
            ([_, _, _], false, DateOrder::Mdy) => "mdy",
            _ => return None,
        };
        let mut date = date.chars();
        let has_meridiem = tokens(text).any(|(_, token)| is_meridiem(token));
        let mut clock = if has_meridiem { "IMSf" } else { "HMSf" }.chars();
        let mut format = String::new();
        for (at, token) in tokens(text) {
            let part = match token.len() {
                _ if zone.contains(&at) => None,
                _ if is_number(token) && time.contains(&at) => Some(clock.next()?),
                _ if is_number(token) => Some(date.next()?),
                3 if is_among(MONTHS, token) => Some('b'),
                3 if is_among(WEEKDAYS, token) => Some('a'),
                _ if is_among(MONTHS, token) => Some('B'),
                _ if is_among(WEEKDAYS, token) => Some('A'),
                _ => is_meridiem(token).then_some('p'),
            };
            format += &match (part, token.len()) {
                (None, _) => token.replace('%', "%%"),
                (Some('f'), length) => format!("%{length}f"),
                (Some('y'), 4) => "%Y".into(),
                (Some(part), 1) => format!("%-{part}"),
                (Some(part), _) => format!("%{part}"),
            };
        }
        Some(Self {
            format,
            offset,
            has_date: !numbers.is_empty(),
            has_year: numbers.len() > 1,
        })
    }

    fn parse(&self, text: &str) -> Option<civil::DateTime> {
        let parts = if self.has_year {
            BrokenDownTime::parse(&self.format, text)
        } else {
            BrokenDownTime::parse(format!("%Y {}", self.format), format!("{LEAP_YEAR} {text}"))
        };
        let parts = parts.ok()?;
        let time = parts.to_time().unwrap_or_default();
        if self.has_date {
            parts.to_datetime().ok()
        } else {
            Some(EPOCH.date().to_datetime(time))
        }
    }
}

/// A stopwatch's `125:00:01`, or the `59:58.5` of minutes and seconds, which are no time of day.
fn elapsed(text: &str) -> Option<f64> {
    if let Some((days, rest)) = text.split_once(" days ") {
        return Some(days.parse::<f64>().ok()? * DAY + elapsed(rest)?);
    }
    let parts = text
        .split(':')
        .map(|part| part.replace(',', ".").parse().ok());
    let parts: Vec<f64> = parts.collect::<Option<_>>()?;
    match parts[..] {
        [hours, minutes, seconds] => Some(hours * HOUR + minutes * MINUTE + seconds),
        [minutes, seconds] if text.contains(['.', ',']) => Some(minutes * MINUTE + seconds),
        _ => None,
    }
}

/// A text without the name of its zone in brackets, and with AM or PM for any other words, which it returns.
fn plain(text: &str) -> (String, [&'static str; 2]) {
    let text = text.split(" (").next().unwrap_or(text);
    let is_used = |words: &[&str; 2]| words.iter().any(|word| text.contains(word));
    let [early, late] = MERIDIEMS.into_iter().find(is_used).unwrap_or(["AM", "PM"]);
    (text.replace(early, "AM").replace(late, "PM"), [early, late])
}

/// `None` if it is no date or time in that order.
pub(super) fn read(text: &str, order: DateOrder) -> Option<Said> {
    if let Some(local) = elapsed(text) {
        return Some(Said {
            local,
            offset: 0.0,
            has_date: false,
        });
    }
    let text = &plain(text).0;
    let spelling = Spelling::of(text, order).filter(|found| found.format.contains('%'))?;
    Some(Said {
        local: spelling.parse(text)?.duration_since(EPOCH).as_secs_f64(),
        offset: spelling.offset,
        has_date: spelling.has_date,
    })
}

/// The seconds since 1970 on the calendar of a text's own zone, if it has a date.
pub fn local_seconds(text: &str, order: DateOrder) -> Option<f64> {
    let said = read(text, order)?;
    said.has_date.then_some(said.local)
}

/// The time that is some seconds after a clock's text, in the same spelling. A count has a `unit`, in seconds.
pub fn shifted(text: &str, seconds: f64, unit: Option<f64>, order: DateOrder) -> String {
    let number = || shifted_number(text, seconds / unit?);
    let date = || shifted_date(text, seconds, order);
    number().or_else(date).unwrap_or_else(|| text.into())
}

fn shifted_number(text: &str, shift: f64) -> Option<String> {
    // Nanoseconds since 1970 have more digits than an `f64`.
    if let Ok(whole) = text.parse::<i128>() {
        return Some(whole.saturating_add(shift.round() as i128).to_string());
    }
    let value = text.replace(',', ".").parse::<f64>().ok()? + shift;
    let mark = text.find(['.', ',']).filter(|_| !text.contains(['e', 'E']));
    Some(match mark {
        None => value.to_string(),
        Some(at) => {
            let decimals = text.len() - at - 1;
            format!("{value:.decimals$}").replace('.', &text[at..=at])
        }
    })
}

fn shifted_date(text: &str, seconds: f64, order: DateOrder) -> Option<String> {
    // Whole microseconds, so that a rounding error does not print as 59.999.
    let micros = |seconds: f64| SignedDuration::from_micros((seconds * 1e6).round() as i64);
    let is_stopwatch =
        |&start: &f64| start >= DAY || text.contains(' ') || text.matches(':').count() == 1;
    if let Some(start) = elapsed(text).filter(is_stopwatch) {
        let all = micros(start + seconds);
        let rest = EPOCH.checked_add(all).ok()?;
        return Some(format!("{}:{}", all.as_hours(), rest.strftime("%M:%S%.f")));
    }
    let (text, [early, late]) = plain(text);
    let spelling = Spelling::of(&text, order)?;
    let moved = spelling.parse(&text)?.checked_add(micros(seconds)).ok()?;
    let moved = BrokenDownTime::from(moved)
        .to_string(spelling.format)
        .ok()?;
    Some(moved.replace("AM", early).replace("PM", late))
}

#[cfg(test)]
mod tests {
    use super::DateOrder::*;
    use super::*;

    /// 2026-03-27 at 14:05:09 UTC, by `date +%s`.
    const WHEN: f64 = 1_774_620_309.0;

    #[test]
    fn spellings_of_one_moment_agree() {
        for (text, order, fraction) in [
            ("2026-03-27T14:05:09Z", Dmy, 0.0),
            ("2026-03-27T15:05:09.250+01:00", Mdy, 0.25),
            ("2026-03-27 08:35:09 -0530", Dmy, 0.0),
            ("2026-03-27 16:05:09+02", Dmy, 0.0),
            ("2026/3/27 14:05:09,5", Dmy, 0.5),
            ("27.03.2026 14:05:09", Dmy, 0.0),
            ("3/27/26 2:05:09 PM", Mdy, 0.0),
            ("26-03-27_14:05:09:125", Ymd, 0.125),
            ("27-Mar-2026 14:05:09", Mdy, 0.0),
            ("Fri Mar 27 14:05:09 UTC 2026", Dmy, 0.0),
            ("March 27, 2026 2:05:09 pm", Dmy, 0.0),
            ("27/03/2026 2:05:09 p. m.", Dmy, 0.0),
            ("2026/3/27 下午 2:05:09", Dmy, 0.0),
            ("20260327140509", Dmy, 0.0),
            ("20260327T150509.5+0100", Dmy, 0.5),
            ("27/Mar/2026:14:05:09 +0000", Dmy, 0.0),
            (
                "Sat Mar 28 2026 02:05:09 GMT+1200 (Marshall Islands Time)",
                Dmy,
                0.0,
            ),
        ] {
            let said = read(text, order).expect(text);
            assert_eq!(said.local - said.offset, WHEN + fraction, "{text}");
        }
        assert_eq!(read("27/03/2026", Mdy), None);
        assert_eq!(read("2026-02-30", Dmy), None);
        assert_eq!(read("125:00:01.5", Dmy).unwrap().local, 450_001.5);
        assert_eq!(read("2 days 00:00:01", Dmy).unwrap().local, 172_801.0);
        assert_eq!(read("59:58.5", Dmy).unwrap().local, 3598.5);
    }

    #[test]
    fn a_shifted_time_keeps_its_spelling() {
        for (text, unit, later) in [
            ("2026-02-28T23:59:55.000Z", 1.0, "2026-03-01T00:00:05.000Z"),
            (
                "2026-02-28T23:59:55+01:00",
                1.0,
                "2026-03-01T00:00:05+01:00",
            ),
            ("28.02.2026 23:59:55", 1.0, "01.03.2026 00:00:05"),
            ("8/2/2026 11:59:55 PM", 1.0, "9/2/2026 12:00:05 AM"),
            ("23:59:55", 1.0, "00:00:05"),
            ("99:59:55", 1.0, "100:00:05"),
            ("1774620309000000001", 1e-9, "1774620319000000001"),
            ("12,50", 1.0, "22,50"),
            ("8/2/2026 11:59:55 p. m.", 1.0, "9/2/2026 12:00:05 a. m."),
        ] {
            assert_eq!(shifted(text, 10.0, Some(unit), Dmy), later);
        }
        assert_eq!(shifted("20260228235955", 10.0, None, Dmy), "20260301000005");
    }
}
