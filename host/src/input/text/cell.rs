//! What one field holds.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::number::{Number, parse};
use crate::input::cells::to_text;
use crate::time::is_compact;

const MISSING: &[&str] = &[
    "nan",
    "-nan",
    "+nan",
    "nan(ind)",
    "-nan(ind)",
    "inf",
    "-inf",
    "+inf",
    "infinity",
    "-infinity",
    "+infinity",
    "∞",
    "-∞",
    "ovf",
    "na",
    "n/a",
    "null",
    "none",
    "nil",
    "-",
    "--",
    "---",
    "?",
    ".",
    "#n/a",
    "#div/0!",
    "#value!",
    "#ref!",
    "#num!",
    "#name?",
    "#null!",
    "#nv",
    "#wert!",
    "1.#inf",
    "-1.#inf",
    "1.#qnan",
    "-1.#ind",
];
const CALENDAR: &[&str] = &[
    "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec", "mon",
    "tue", "wed", "thu", "fri", "sat", "sun",
];
const LONGEST_UNIT: usize = 10;
const LONGEST_VALUE: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    Empty,
    /// A word that stands for no value, such as `NaN` or `n/a`.
    Missing,
    Number(Number),
    /// A date or a time of day.
    Time,
    Text,
}

impl Cell {
    pub fn of(field: &[u8]) -> Self {
        match field.len() {
            0 => Self::Empty,
            1..=LONGEST_VALUE if field.is_ascii() => Self::of_plain(field),
            1..=LONGEST_VALUE => Self::of_plain(plain_forms(field).trim().as_bytes()),
            _ => Self::Text,
        }
    }

    fn of_plain(field: &[u8]) -> Self {
        if let Some(number) = parse(field) {
            Self::Number(number)
        } else if field.is_empty() || is_missing(field) {
            Self::Missing
        } else if !field.iter().any(u8::is_ascii_digit) {
            Self::Text
        } else if let Some(number) = affixed(field).or_else(|| stamped(field)) {
            Self::Number(number)
        } else if is_time(field) {
            Self::Time
        } else {
            Self::Text
        }
    }

    pub fn number(&self) -> Option<&Number> {
        if let Self::Number(number) = self {
            Some(number)
        } else {
            None
        }
    }
}

/// Replaces typographic and full-width signs, spaces and digits by their ASCII forms.
fn plain_forms(field: &[u8]) -> String {
    let plain = |letter: char| match letter {
        '\u{2212}' | '\u{2010}'..='\u{2013}' => Some('-'),
        '\u{a0}' | '\u{2009}' | '\u{202f}' | '\u{3000}' => Some(' '),
        '\u{2019}' => Some('\''),
        '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{feff}' => None,
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(u32::from(letter) - 0xfee0),
        _ => Some(letter),
    };
    to_text(field).chars().filter_map(plain).collect()
}

fn is_among(list: &[&str], word: &[u8]) -> bool {
    list.iter()
        .any(|known| known.as_bytes().eq_ignore_ascii_case(word))
}

pub fn is_missing(field: &[u8]) -> bool {
    is_among(MISSING, field)
}

/// Whether a field is a date or a time of day, in any usual order of its parts.
pub fn is_time(field: &[u8]) -> bool {
    let field = field.strip_prefix(b"[").unwrap_or(field);
    // JavaScript ends a date with the name of its zone.
    let name = field.windows(2).position(|two| two == b" (");
    let field = &field[..name
        .filter(|_| field.ends_with(b")"))
        .unwrap_or(field.len())];
    if field.len() > 14 && str::from_utf8(field).is_ok_and(is_compact) {
        return true;
    }
    let is_calendar = |word: &[u8]| word.get(..3).is_some_and(|start| is_among(CALENDAR, start));
    let has_time = || {
        field
            .windows(3)
            .any(|w| w[0].is_ascii_digit() && w[1] == b':' && w[2].is_ascii_digit())
    };
    let first_word = field
        .split(|byte| b" T_".contains(byte))
        .next()
        .unwrap_or_default();
    let is_date = |separator: &u8| {
        let parts = first_word.split(|byte| byte == separator);
        let is_part = |part: &[u8]| {
            is_calendar(part) || !part.is_empty() && part.iter().all(u8::is_ascii_digit)
        };
        parts.clone().count() == 3 && parts.clone().all(is_part)
    };
    let starts_well = field.first().is_some_and(u8::is_ascii_digit) || is_calendar(field);
    let one_field = !field.iter().any(|byte| b";\t|".contains(byte));
    starts_well && field.len() <= 40 && one_field && (has_time() || b"-/.".iter().any(is_date))
}

/// Splits `ax: 1.5` into its key and the rest.
pub fn split_key(field: &[u8]) -> Option<(&[u8], &[u8])> {
    let is_separator = |byte: &u8| b":=".contains(byte);
    let first = field.iter().position(is_separator)?;
    let last = field.iter().rposition(is_separator)?;
    let key = &field[..last];
    let holds_value =
        key.first()?.is_ascii_digit() || field[first..last].iter().any(u8::is_ascii_digit);
    (!holds_value && !key.iter().any(|byte| b",;\t|".contains(byte)))
        .then(|| (key, field[last + 1..].trim_ascii()))
}

/// Splits `Accel 1.5` into its words and the rest. With a whole number, as in `room 5`, it is a label.
fn split_words(field: &[u8]) -> Option<(&[u8], &[u8])> {
    let (words, rest) = field.split_at(
        field
            .iter()
            .position(|&byte| !byte.is_ascii_alphabetic() && byte != b' ')?,
    );
    (words.ends_with(b" ") && rest.contains(&b'.') && !is_time(field)).then_some((words, rest))
}

/// Parses a number with a key, a bracket or a currency before it, or a unit or a bracket after it.
fn affixed(field: &[u8]) -> Option<Number> {
    let (key, rest) = split_key(field)
        .or_else(|| split_words(field))
        .unwrap_or((&[], field));
    let is_opening = |byte: &&u8| b"([{<$ ".contains(byte) || !byte.is_ascii();
    let (opening, rest) = rest.split_at(rest.iter().take_while(is_opening).count());
    let in_number = |at: usize| match rest[at] {
        b'e' | b'E' => rest
            .get(at + 1)
            .is_some_and(|next| b"+-0123456789".contains(next)),
        byte => b"+-.,0123456789".contains(&byte),
    };
    let (digits, unit) = rest.split_at((0..rest.len()).take_while(|&at| in_number(at)).count());
    let unit = unit.trim_ascii();
    let is_symbol = |letter: char| !letter.is_alphabetic();
    let number =
        parse(digits).filter(|_| is_unit(unit) && to_text(opening).chars().all(is_symbol))?;
    let mut hasher = DefaultHasher::new();
    (key, opening.trim_ascii(), unit).hash(&mut hasher);
    Some(Number {
        affix: hasher.finish() as u32 | 1,
        ..number
    })
}

fn is_unit(text: &[u8]) -> bool {
    let allowed = |byte: &u8| {
        byte.is_ascii_alphanumeric() || !byte.is_ascii() || b"%/^*)]}>$ ".contains(byte)
    };
    let before_last = &text[..text.len().saturating_sub(1)];
    let ends_in_value = matches!(text, [.., b' ', b'0'..=b'9'] | [b'0'..=b'9']);
    let digits_are_powers = !before_last.iter().any(u8::is_ascii_digit) && !ends_in_value;
    text == b";" || text.len() <= LONGEST_UNIT && text.iter().all(allowed) && digits_are_powers
}

/// Parses the `1.5` of `12:00:01 1.5`, where a terminal has stamped a line that has another delimiter.
fn stamped(field: &[u8]) -> Option<Number> {
    let (stamp, value) = field.split_at(field.iter().rposition(|&byte| byte == b' ')? + 1);
    let is_zone = matches!(
        value,
        [b'+', ..] | [b'-', b'0' | b'1', b'0'..=b'9', b'0' | b'3', b'0']
    );
    let ends_in_time = stamp
        .trim_ascii()
        .rsplit(|&byte| byte == b' ')
        .next()
        .is_some_and(|word| word.contains(&b':'));
    let number = parse(value)
        .filter(|_| stamp[0].is_ascii_digit() && ends_in_time && is_time(stamp) && !is_zone)?;
    Some(Number { affix: 2, ..number })
}
