//! What a column's name says about it.

use std::collections::HashSet;

use crate::time::{DAY, HOUR, MINUTE};

const CLOCKS: &str = "time timestamp timestamps datetime date epoch uptime millis micros nanos elapsed unixtime \
    systime utc zeit zeitstempel temps tiempo tempo tijd tid czas время 时间 時間 時刻 시간";
const CALENDAR: &str = "year month day hour minute second";
const TIME_UNITS: &str = "t ts s ms us µs ns sec secs seconds msec usec nsec nsecs nanosec min minutes hours days tick ticks clock stamp";
const COUNTERS: &str = "index idx counter seq sequence seqno id row record unnamed";
const SEQUENCES: &str = "seq sequence seqno";
const SENSORS: &str =
    "sensor channel tag topic metric measurement variable parameter quantity signal field name key";
const SOURCES: &str = "id type kind source device entity item";
const READINGS: &str = "v value val reading data state";
const COUNT_WORDS: &str =
    "i n no nr num number count cnt sample samples frame packet line step scan";
const ANNOTATIONS: &str = "label labels class classes target cluster";
const FLAGS: &str = "anomaly changepoint annotation marker";
const QUANTITIES: &str = "temp therm press baro humid volt current batt power energy charge depth alt level pos dist \
    angle head speed vel flow force load weight mass strain drift ramp acc gyr mag lat lon sensor signal";

/// What a name suggests that its column is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hint {
    /// The name is nothing but a word for time, such as `Timestamp (ms)`.
    Clock,
    /// The name is that of a part of a date, such as `hour`.
    Calendar,
    /// The name has a word for time in it, as `ChipTimeUS` and `time_of_flight` do.
    Timed,
    /// The name has a short word that clocks use, but others too, such as `t`.
    MaybeTimed,
    /// The name has a word that counters use.
    Counted,
    /// The name is nothing but a word for a label.
    Label,
    /// The name ends in a word for a label.
    MaybeLabel,
    /// The name is that of a measured quantity.
    Quantity,
    Nothing,
}

/// The lower-case words of a name, split at punctuation, digits and camel case.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut previous = ' ';
    for letter in name.chars() {
        if letter.is_uppercase() && previous.is_lowercase() {
            spaced.push(' ');
        }
        spaced.extend(letter.to_lowercase());
        previous = letter;
    }
    spaced
        .split(|letter: char| !letter.is_alphabetic())
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect()
}

fn among(lists: &[&str], word: &str) -> bool {
    lists
        .iter()
        .any(|list| list.split(' ').any(|known| known == word))
}

pub fn hint(name: &str) -> Hint {
    // A unit in brackets says little: `m/s` is no clock.
    let words = words(name.split(['(', '[']).next().unwrap_or(name));
    let any = |lists: &[&str]| words.iter().any(|word| among(lists, word));
    let all = |lists: &[&str]| !words.is_empty() && words.iter().all(|word| among(lists, word));
    let subject = words.iter().rfind(|word| !among(&["id no"], word));
    // In a path such as `imu.header.stamp.nsecs`, the end says what a field is, whatever it belongs to.
    let stamp = words.iter().position(|word| word == "stamp");
    let is_stamp =
        stamp.is_some_and(|at| words[at..].iter().all(|word| among(&[TIME_UNITS], word)));
    if is_stamp || any(&["time timestamp datetime date"]) && all(&[CLOCKS, TIME_UNITS]) {
        Hint::Clock
    } else if subject.is_some_and(|word| among(&[SEQUENCES], word)) {
        Hint::Counted
    } else if words == ["x", "value"] {
        // The abscissa of a waveform, or one of three axes.
        Hint::MaybeTimed
    } else if all(&[CALENDAR]) {
        Hint::Calendar
    } else if any(&[ANNOTATIONS]) && all(&[ANNOTATIONS, "id true"]) {
        Hint::Label
    } else if subject.is_some_and(|word| among(&[ANNOTATIONS, FLAGS], word)) {
        Hint::MaybeLabel
    } else if any(&[CLOCKS]) {
        Hint::Timed
    } else if words
        .iter()
        .any(|word| QUANTITIES.split(' ').any(|stem| word.starts_with(stem)))
    {
        Hint::Quantity
    } else if any(&[COUNTERS, COUNT_WORDS]) {
        Hint::Counted
    } else if any(&[TIME_UNITS]) {
        Hint::MaybeTimed
    } else {
        Hint::Nothing
    }
}

/// Whether the name is nothing but a word for time.
pub fn is_clock_name(name: &str) -> bool {
    hint(name) == Hint::Clock
}

/// The seconds in the unit that a clock's name gives, as `t_ms` and `Time (s)` do.
pub fn time_unit(name: &str) -> Option<f64> {
    let units = [
        ("ns nsec nsecs nanos nanosec nanoseconds", 1e-9),
        ("us µs μs usec micros microseconds", 1e-6),
        ("ms msec millis milliseconds", 1e-3),
        ("s sec secs second seconds", 1.0),
        ("min minute minutes", MINUTE),
        ("h hour hours", HOUR),
        ("day days", DAY),
    ];
    let words = words(name);
    let is_named = |(names, _): &(&str, f64)| words.iter().any(|word| among(&[names], word));
    units.into_iter().find(is_named).map(|(_, seconds)| seconds)
}

/// The last word of a name that is not a qualifier such as `id`.
fn subject(name: &str, qualifiers: &str) -> String {
    words(name)
        .into_iter()
        .rfind(|word| !among(&[qualifiers], word))
        .unwrap_or_default()
}

/// Whether the name is that of a column which says what each line measures, such as `tag` or `sensor_id`.
pub fn is_key_name(name: &str) -> bool {
    among(&[SENSORS], &subject(name, "id no type"))
}

/// Whether the name is that of a column which may say where each line comes from, such as `device` or `type`.
pub fn is_source_name(name: &str) -> bool {
    among(&[SOURCES], &subject(name, ""))
}

/// Whether the name is that of a column which holds kinds of sensor, such as `sensor_type`.
pub fn is_sensor_kind_name(name: &str) -> bool {
    subject(name, "name type") == "sensor" || subject(name, "id") == "entity"
}

/// Whether the name says of a value nothing but that it is one.
pub fn is_reading_name(name: &str) -> bool {
    among(&[READINGS], &subject(name, ""))
}

/// The letters and numbers of a name, in lower case, by which differently typed names match.
/// A number keeps its sign and its breaks, so that `PM1.0` is not `PM10`.
pub fn folded(name: &str) -> String {
    let (mut folded, mut gap) = (String::new(), String::new());
    for letter in name.chars() {
        if !letter.is_alphanumeric() {
            gap.push(if letter == '\u{2212}' { '-' } else { letter });
            continue;
        }
        // One dash or point after a word only joins it to the number, as in `ch-1`.
        let stands_apart = gap.chars().count() > 1 || folded.is_empty();
        if letter.is_numeric() {
            if folded.ends_with(char::is_numeric) && !gap.is_empty() {
                folded.push('.');
            }
            folded.extend(
                gap.chars()
                    .next_back()
                    .filter(|&mark| mark == '+' || stands_apart && "-.".contains(mark)),
            );
        }
        folded.extend(letter.to_lowercase());
        gap.clear();
    }
    folded
}

/// Gives each column a name of its own: `ch3` for an unnamed third column, `x_3` for a repeated `x`.
pub fn unique_names(given: &[String], width: usize) -> Vec<String> {
    let mut taken = HashSet::new();
    let name = |index: usize| {
        let given = given.get(index).filter(|name| !name.is_empty());
        let mut name = given.cloned().unwrap_or_else(|| format!("ch{}", index + 1));
        while !taken.insert(name.clone()) {
            name = format!("{name}_{}", index + 1);
        }
        name
    };
    (0..width).map(name).collect()
}
