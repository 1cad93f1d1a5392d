//! Layouts that can be read in two ways: settled with a warning, or refused with the flag that settles them.

use super::cell::Cell;
use super::header::{Header, split};
use super::records::Held;
use super::scanned::Scanned;
use super::table::{Table, Votes};
use crate::input::cells::to_text;
use crate::input::columns::Content;
use crate::input::{Decimal, Delimiter, Problem, ReadOptions};

const COMMA: Delimiter = Delimiter::Char(b',');
const SEMICOLON: Delimiter = Delimiter::Char(b';');

/// Whether lines such as `21,05` are one column with decimal commas, rather than two of whole numbers.
pub fn is_one_column_of_commas(
    lines: &[&[u8]],
    found: (Delimiter, usize),
    options: &ReadOptions,
) -> Result<bool, Problem> {
    if found != (COMMA, 2) || options.delimiter.is_some() || options.decimal == Some(Decimal::Point)
    {
        return Ok(false);
    }
    let has_comma = |line: &&[u8]| line.contains(&b',');
    let is_fraction =
        |line: &[u8]| !line.contains(&b'.') && Cell::of(line.trim_ascii()).number().is_some();
    if !lines.iter().copied().filter(has_comma).all(is_fraction) {
        return Ok(false);
    }
    let zero_led = |line: &&[u8]| {
        line.windows(3)
            .any(|w| matches!(w, [b',', b'0', b'0'..=b'9'] | [b'-', b'0', b',']))
    };
    if options.decimal == Some(Decimal::Comma) || lines.iter().any(zero_led) {
        return Ok(true);
    }
    let first = lines.iter().position(has_comma).unwrap_or(0);
    let title = lines[..first]
        .last()
        .filter(|line| split(line, Delimiter::Spaces).len() == 1);
    match title.filter(|_| options.header != Some(false)) {
        Some(_) => Err(Problem::Ambiguous(format!(
            "{:?} under a single name is one number or two; give --decimal comma for one, or --delimiter comma for two",
            to_text(lines[first])
        ))),
        None => Ok(false),
    }
}

/// Refuses a layout that may misread the numbers, and warns of one that may misname them.
pub fn check(
    lines: &[Scanned],
    start: usize,
    header: Option<&Header>,
    table: &mut Table,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<(), Problem> {
    if options.decimal.is_none() {
        check_marks(&lines[start..], table, warnings)?;
    }
    let width = table.width();
    match header {
        Some(header) if header.names.len() > width => warnings.push(format!(
            "line {} has {} names for {width} fields; the first {width} are used",
            lines[header.index].number,
            header.names.len()
        )),
        Some(header)
            if options.header.is_none()
                && header.index + 1 == start
                && table.is_data(&lines[header.index].cells) =>
        {
            warnings.push(format!(
                "line {} is taken as the header; if it is data, give --no-header",
                lines[header.index].number
            ));
        }
        None if options.header.is_none() => check_unmatched_header(lines, start, table, warnings)?,
        _ => {}
    }
    Ok(())
}

/// Looks for a number such as `1,234` whose own column does not show what its mark means.
fn check_marks(
    body: &[Scanned],
    table: &mut Table,
    warnings: &mut Vec<String>,
) -> Result<(), Problem> {
    let rows = body
        .iter()
        .filter(|line| line.cells.len() == table.styles.len());
    let unproven = Votes::of(
        rows.clone()
            .flat_map(|line| &line.cells)
            .filter_map(Cell::number),
    )
    .is_empty();
    let mut guess = None;
    for (index, style) in table
        .styles
        .iter()
        .enumerate()
        .filter(|(_, style)| style.content == Content::Numbers)
    {
        let numbers = rows.clone().filter_map(|line| line.cells[index].number());
        let doubtful = rows
            .clone()
            .find_map(|line| Some((line, line.cells[index].number().filter(|n| n.doubtful)?)));
        let Some((line, number)) = doubtful.filter(|_| Votes::of(numbers.clone()).is_empty())
        else {
            continue;
        };
        // Splitting the line for each of its columns would take quadratic time.
        let place = || {
            let text = split(&line.text, table.delimiter).into_iter().nth(index);
            format!("{:?} on line {}", text.unwrap_or_default(), line.number)
        };
        // Beside `987`, `1.013` is as likely a thousand as a fraction, unless commas separate the fields.
        let has_hundreds = numbers
            .clone()
            .any(|number| number.mark.is_none() && number.value.abs() >= 100.0);
        let value = style.spelling.value(number);
        if value.is_nan() && number.affix == style.spelling.affix
            || unproven && has_hundreds && table.delimiter != COMMA
        {
            return Err(Problem::Ambiguous(format!(
                "the mark in {} separates either decimals or thousands; give --decimal comma or --decimal point",
                place()
            )));
        }
        if value.abs() > number.value.abs() || unproven && table.delimiter == SEMICOLON {
            guess.get_or_insert_with(|| format!("{} is read as {value}", place()));
        }
        if unproven && number.mark == Some(Decimal::Comma) {
            table.decimal = Decimal::Comma;
        }
    }
    warnings.extend(guess.map(|guess| format!("{guess}; if that is wrong, give --decimal")));
    Ok(())
}

/// Looks at a line of names just above the rows that does not line up with them.
fn check_unmatched_header(
    lines: &[Scanned],
    start: usize,
    table: &Table,
    warnings: &mut Vec<String>,
) -> Result<(), Problem> {
    let (preamble, body) = lines.split_at(start);
    let Some(above) = preamble
        .last()
        .filter(|line| line.cells.len() > 1 && !line.has_number())
    else {
        return Ok(());
    };
    let (line, names, width) = (above.number, above.cells.len(), table.width());
    let whole = body
        .iter()
        .flat_map(|line| &line.cells)
        .filter_map(Cell::number)
        .all(|number| number.mark.is_none());
    if table.delimiter == COMMA && whole && (names + 1..=2 * names).contains(&width) {
        return Err(Problem::Ambiguous(format!(
            "line {line} has {names} names, but the rows have {width} fields, as if commas were both delimiter and \
             decimal mark; save the file with semicolons, or give --no-header to read {width} whole numbers"
        )));
    }
    if table.delimiter != Delimiter::Spaces && names != width && 2 * names > width {
        warnings.push(format!(
            "line {line} has {names} names for {width} fields, so it is not used as the header"
        ));
    }
    Ok(())
}

/// Whether the lines are mostly not text. A few may be noise from a serial line.
pub fn is_binary(window: &[Held]) -> bool {
    let is_control = |byte: &&u8| byte.is_ascii_control() && !b"\0\t\x0c\x1a\x1b".contains(byte);
    let (mut binary, mut all) = (0, 0);
    for line in window {
        let controls = line.bytes.iter().filter(is_control).count();
        binary += usize::from(controls > 0 && 50 * controls > line.bytes.len());
        all += usize::from(!line.bytes.is_empty());
    }
    2 * binary > all
}
