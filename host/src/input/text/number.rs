//! The ways in which a number is spelt.

use crate::input::Decimal;

/// A number as it was written.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Number {
    /// Its value, with a doubtful mark read as the decimal mark.
    pub value: f64,
    /// The decimal mark that its spelling implies.
    pub mark: Option<Decimal>,
    /// Whether that mark could as well separate thousands, as in `1,234`.
    pub doubtful: bool,
    /// The characters after the decimal mark, an exponent's among them.
    pub decimals: u8,
    /// A hash of the name or unit around it, or 0 without either.
    pub affix: u32,
}

/// What a mark means in a doubtful number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    Fraction,
    Thousands,
    Unknown,
}

/// How one column spells its numbers.
#[derive(Clone, Copy, Debug)]
pub struct Spelling {
    pub point: Meaning,
    pub comma: Meaning,
    pub affix: u32,
}

impl Spelling {
    /// The value of a number in this column: NaN if it has another unit, or cannot be settled.
    pub fn value(&self, number: &Number) -> f64 {
        let meaning = if number.mark == Some(Decimal::Comma) {
            self.comma
        } else {
            self.point
        };
        match meaning {
            _ if number.affix != self.affix => f64::NAN,
            Meaning::Thousands if number.doubtful => (number.value * 1000.0).round(),
            Meaning::Unknown if number.doubtful => f64::NAN,
            _ => number.value,
        }
    }
}

/// Parses a number with either decimal mark, grouped digits, an accountant's sign or in hexadecimal.
pub fn parse(text: &[u8]) -> Option<Number> {
    let (negative, digits) = match text {
        [b'-', rest @ ..] | [rest @ .., b'-'] | [b'(', rest @ .., b')'] => (true, rest),
        [b'+', rest @ ..] => (false, rest),
        _ => (false, text),
    };
    let number = match digits {
        [b'0', b'x' | b'X', hex @ ..] if hex.iter().all(u8::is_ascii_hexdigit) => Number {
            value: u64::from_str_radix(str::from_utf8(hex).ok()?, 16).ok()? as f64,
            ..Number::default()
        },
        [b'0'..=b'9' | b'.' | b',', ..] => {
            plain(digits, Decimal::Point).or_else(|| respelt(digits))?
        }
        _ => return None,
    };
    Some(if negative {
        Number {
            value: -number.value,
            ..number
        }
    } else {
        number
    })
}

fn leading_digits(text: &[u8]) -> usize {
    text.iter().take_while(|byte| byte.is_ascii_digit()).count()
}

/// Parses an unsigned number in Rust's own spelling, whose point was written as `mark`.
fn plain(text: &[u8], mark: Decimal) -> Option<Number> {
    let value = fast_float2::parse(text).ok()?;
    let whole = leading_digits(text);
    let Some(fraction) = text[whole..].strip_prefix(b".") else {
        return Some(Number {
            value,
            ..Number::default()
        });
    };
    let decimals = leading_digits(fraction);
    let doubtful =
        (1..=3).contains(&whole) && text[0] != b'0' && decimals == 3 && fraction.len() == 3;
    Some(Number {
        value,
        mark: Some(mark),
        doubtful,
        decimals: fraction.len().min(255) as u8,
        affix: 0,
    })
}

/// Parses an unsigned number with a decimal comma or with grouped digits.
fn respelt(text: &[u8]) -> Option<Number> {
    let with_mark = |mark, byte: u8, separators: &[u8]| {
        let end = text
            .iter()
            .position(|&found| found == byte)
            .unwrap_or(text.len());
        let (whole, fraction) = text.split_at(end);
        let separator = whole
            .iter()
            .copied()
            .find(|found| separators.contains(found));
        let mut respelt = separator.map_or(Some(whole.to_vec()), |separator| {
            ungrouped(whole, separator)
        })?;
        if let [_, decimals @ ..] = fraction {
            // `1,` is a field and its delimiter.
            decimals.first()?;
            respelt.push(b'.');
            respelt.extend(decimals);
        }
        let number = plain(&respelt, mark)?;
        let implied = separator
            .filter(|separator| b".,".contains(separator))
            .map(|_| mark);
        Some(Number {
            mark: number.mark.or(implied),
            ..number
        })
    };
    with_mark(Decimal::Comma, b',', b". '").or_else(|| with_mark(Decimal::Point, b'.', b", '"))
}

/// The digits of `1,234,567` or `12,34,567`.
fn ungrouped(text: &[u8], separator: u8) -> Option<Vec<u8>> {
    let groups: Vec<&[u8]> = text.split(|&byte| byte == separator).collect();
    let [first, middle @ .., last] = &groups[..] else {
        return None;
    };
    let all_of = |length| middle.iter().all(|group| group.len() == length);
    let sized = (1..=3).contains(&first.len())
        && last.len() == 3
        && (all_of(3) || separator == b',' && all_of(2));
    Some(groups.concat())
        .filter(|digits| sized && digits[0] != b'0' && leading_digits(digits) == digits.len())
}
