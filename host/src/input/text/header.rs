//! Finds where the data starts, and the line that names the columns.

use std::collections::HashSet;

use super::cell::{Cell, split_key};
use super::dialect::DELIMITERS;
use super::fields::{Fields, comment};
use super::scanned::Scanned;
use super::table::Table;
use crate::input::Delimiter;
use crate::input::cells::to_text;
use crate::input::columns::{Content, is_clock_name};

const UNITS: &str = "s ms us µs ns sec min g mg v mv uv µv ma ut µt mt hz pa hpa kpa bar mbar mm cm deg degc rad dps \
    rpm lux ppm db kg counts raw unit units";
const LONGEST_NAME: usize = 200;

pub struct Header {
    /// Its index among the scanned lines.
    pub index: usize,
    pub names: Vec<String>,
}

/// The first row that is surely data: whole, and followed by more.
pub fn first_row(lines: &[Scanned], table: &Table) -> Option<usize> {
    let typed = table.typed().count();
    let has_number = |line: &Scanned| line.cells.len() == table.width() && line.has_number();
    let is_whole = |line: &Scanned| {
        let fit = table.fit(&line.cells);
        has_number(line) && fit.misses == 0 && 2 * fit.hits > typed
    };
    let is_followed = |index: usize| {
        lines[index + 1..]
            .iter()
            .filter(|line| !line.cells.is_empty())
            .take(2)
            .all(|line| table.is_data(&line.cells))
    };
    let mut whole = (0..lines.len()).filter(|&index| is_whole(&lines[index]));
    let first = whole.clone().next();
    // Numbers in a preamble are few, so a long stretch of rows between messages is data.
    let followed = whole.by_ref().take(4).find(|&index| is_followed(index));
    followed
        .or(first)
        .or_else(|| lines.iter().position(has_number))
}

/// The line before `first` that names most columns; the last of equals.
pub fn before(lines: &[Scanned], first: usize, table: &Table) -> Option<Header> {
    let rank = |header: &Header| {
        let names = header.names.iter().take(table.width());
        let distinct: HashSet<_> = names
            .filter(|name| !name.is_empty() && !is_unit(name))
            .collect();
        (
            distinct.len(),
            !lines[header.index].has_number(),
            header.names.len() <= table.width(),
            comment(&lines[header.index].text).is_none(),
        )
    };
    let candidates =
        (first.saturating_sub(64)..first).filter(|&index| !is_row(&lines[index], table));
    candidates
        .filter_map(|index| {
            Some(Header {
                index,
                names: names(&lines[index].text, table)?,
            })
        })
        .max_by_key(rank)
}

/// A header after the first rows, as when a capture starts before the device is reset.
pub fn among_rows(lines: &[Scanned], first: usize, table: &Table) -> Option<Header> {
    let is_header = |index: &usize| {
        let (cells, next) = (&lines[*index].cells, &lines[index + 1].cells);
        cells.len() == table.width()
            && cells.iter().all(|cell| *cell == Cell::Text)
            && table.is_data(next)
    };
    let distinctive = table.width() > 2 && table.delimiter != Delimiter::Spaces;
    let index = (first..lines.len() - 1)
        .find(is_header)
        .filter(|_| distinctive)?;
    Some(Header {
        index,
        names: names(&lines[index].text, table)?,
    })
    .filter(|header| !header.names.concat().contains(' '))
}

/// Whether a line of numbers names the columns: `0,1,2` above fractions, or `time,400,410`.
pub fn is_numeric_header(lines: &[Scanned], index: usize, table: &Table) -> bool {
    let line = &lines[index];
    let names = split(&line.text, table.delimiter);
    let numbers: Vec<&String> = names
        .iter()
        .zip(&line.cells)
        .filter_map(|(name, cell)| cell.number().map(|_| name))
        .collect();
    let counts_up = numbers.len() > 1
        && numbers
            .iter()
            .enumerate()
            .all(|(count, name)| **name == count.to_string());
    let has_fraction = |line: &Scanned| {
        line.cells
            .iter()
            .filter_map(Cell::number)
            .any(|number| number.decimals > 0)
    };
    let above_fractions = lines[index + 1..]
        .iter()
        .take(8)
        .filter(|line| has_fraction(line))
        .count()
        == 8;
    let timed =
        names.first().is_some_and(|name| is_clock_name(name)) && table.fit(&line.cells).misses == 1;
    line.cells.len() == table.width() && (counts_up && above_fractions || timed)
}

/// The names that a row gives its own values, as in `ax:1.5,ay:2` and `X: 1.5 Y: 2`.
pub fn keys(row: &[u8], table: &Table) -> Vec<String> {
    let fields = split(row, table.delimiter);
    let key = |index: usize| {
        let own = split_key(fields.get(index)?.as_bytes()).map(|(key, _)| key);
        let key = own.or_else(|| {
            fields[index.checked_sub(1)?]
                .strip_suffix([':', '='])
                .map(str::as_bytes)
        })?;
        let name = to_text(key)
            .trim_matches(|letter: char| !letter.is_alphanumeric())
            .to_owned();
        Some(name).filter(|_| table.styles[index].content == Content::Numbers)
    };
    let keys: Vec<String> = (0..table.width())
        .map(|index| key(index).unwrap_or_default())
        .collect();
    // The lone key of `accel: 1,2,3` names the row.
    if 2 * keys.iter().filter(|key| !key.is_empty()).count() > table.typed().count() {
        keys
    } else {
        Vec::new()
    }
}

/// A line's fields as names, without empty ones at the end.
pub fn split(line: &[u8], delimiter: Delimiter) -> Vec<String> {
    let mut fields = Fields::new(delimiter);
    fields.split(to_text(line).as_bytes());
    let mut names: Vec<String> = fields.iter().map(name).collect();
    names.truncate(
        names
            .iter()
            .rposition(|name| !name.is_empty())
            .map_or(0, |last| last + 1),
    );
    names
}

/// A field as a name that is safe to print. Of a typed name such as `%float(GyroX)`, the inner part.
pub fn name(field: &[u8]) -> String {
    let text = to_text(field);
    let inner = text
        .strip_prefix('%')
        .and_then(|typed| typed.strip_suffix(')')?.split_once('('));
    let inner = inner
        .filter(|(kind, _)| !kind.is_empty() && kind.bytes().all(|byte| byte.is_ascii_lowercase()));
    let letters = inner
        .map_or(&*text, |(_, inner)| inner)
        .chars()
        .filter(|&letter| letter != '\u{feff}');
    let printable: String = letters
        .map(|letter| if letter.is_control() { ' ' } else { letter })
        .take(LONGEST_NAME)
        .collect();
    printable.trim().to_owned()
}

/// Whether a line is a row with a flaw, rather than names of which a few are numbers.
fn is_row(line: &Scanned, table: &Table) -> bool {
    let fit = table.fit(&line.cells);
    fit.hits > 0 && fit.hits >= fit.misses
}

fn is_unit(name: &str) -> bool {
    let symbolic =
        name.starts_with(['(', '[', '°', '%', '-']) || name.contains('/') && name.len() <= 7;
    symbolic || UNITS.split(' ').any(|unit| unit.eq_ignore_ascii_case(name))
}

/// The names in a line, if they can be lined up with the table's columns.
fn names(line: &[u8], table: &Table) -> Option<Vec<String>> {
    if line.starts_with(b"sep=") || line.starts_with(b"\"sep=") || line.starts_with(b"```") {
        return None;
    }
    let commented = comment(line);
    let text = commented.map_or(line, without_title);
    let own = split(text, table.delimiter);
    let mut fields = Fields::new(table.delimiter);
    fields.split(text);
    let lines_up =
        fields.len() == table.width() || (table.typed_width()..=table.width()).contains(&own.len());
    let in_other_dialect = || {
        let marked = DELIMITERS
            .into_iter()
            .filter(|&other| other != Delimiter::Spaces || commented.is_some());
        marked
            .map(|other| split(text, other))
            .find(|names| names.len() == table.width() && own.len() == 1)
    };
    let names = if table.delimiter == Delimiter::Spaces {
        let trimmed = |names: Vec<String>| {
            names
                .iter()
                .map(|name| name.trim_end_matches(',').to_owned())
                .collect()
        };
        let ways = [
            Some(trimmed(own.clone())),
            Some(spaced_names(text)),
            in_other_dialect(),
            shifted(&own, table),
        ];
        ways.into_iter()
            .flatten()
            .find(|names| names.len() == table.width())
    } else if lines_up || own.len() > table.width() && table.width() > 1 && commented.is_none() {
        Some(own)
    } else {
        shifted(&own, table).or_else(in_other_dialect)
    }?;
    // `x (S/N: 123)` is spelt as a keyed value is, but no row has its key.
    let is_foreign = |affix| {
        affix != 0
            && table
                .styles
                .iter()
                .all(|style| style.spelling.affix != affix)
    };
    let is_word = |name: &&String| match Cell::of(name.as_bytes()) {
        Cell::Number(number) => {
            is_foreign(number.affix) && name.starts_with(char::is_alphabetic) && !name.contains('=')
        }
        cell => cell == Cell::Text && name.contains(char::is_alphabetic),
    };
    (2 * names.iter().filter(is_word).count() >= table.typed().count().max(1)).then_some(names)
}

/// Drops the title of `Columns: x, y` or `Data format: "x,y"`.
fn without_title(comment: &[u8]) -> &[u8] {
    let title = comment
        .iter()
        .position(|byte| b":,;\t".contains(byte))
        .filter(|&at| comment[at..].starts_with(b": "));
    let text = comment[title.map_or(0, |at| at + 1)..].trim_ascii();
    let unquoted = text
        .strip_prefix(b"\"")
        .and_then(|text| text.strip_suffix(b"\""));
    unquoted
        .filter(|inner| !inner.contains(&b'"'))
        .unwrap_or(text)
}

/// Names with spaces in a table that is aligned by spaces: set apart by wider gaps, or ending in a unit.
fn spaced_names(line: &[u8]) -> Vec<String> {
    let text = to_text(line.trim_ascii()).replace("  ", "\t");
    let marked = if text.contains('\t') {
        text
    } else {
        text.replace(' ', "\t")
            .replace("\t(", " (")
            .replace("\t[", " [")
    };
    split(marked.as_bytes(), Delimiter::Char(b'\t'))
        .into_iter()
        .filter(|name| !name.is_empty())
        .collect()
}

/// A header that is one name short where rows start with a row name, or with a date and then a time.
fn shifted(names: &[String], table: &Table) -> Option<Vec<String>> {
    let unnamed_first = names.len() > 1
        && names.len() + 1 == table.width()
        && table.styles[0].content != Content::Numbers;
    unnamed_first.then(|| [&[String::new()], names].concat())
}
