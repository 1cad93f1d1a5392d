//! Writes a sheet as delimited text, with a line for each of its rows.

use std::io::{self, Write};

use calamine::{DataRef, ExcelDateTime, XlsxCellReader};

use crate::input::Delimiter;
use crate::input::source::Seekable;
use crate::input::text::Cell;

pub const DELIMITER: Delimiter = Delimiter::Char(b',');
/// The size of a sheet in Excel.
const ROWS: u32 = 1 << 20;
const COLUMNS: u32 = 1 << 14;

pub type Cells<'a> = XlsxCellReader<'a, Box<dyn Seekable>>;

/// The next cell that is not empty: its row, its column and its value.
pub fn next_cell<'a>(cells: &mut Cells<'a>) -> io::Result<Option<(u32, u32, DataRef<'a>)>> {
    while let Some(cell) = cells.next_cell().map_err(io::Error::other)? {
        let (row, column) = cell.get_position();
        if row >= ROWS || column >= COLUMNS {
            return Err(io::Error::other("a cell lies outside the sheet"));
        }
        if *cell.get_value() != DataRef::Empty {
            return Ok(Some((row, column, cell.get_value().clone())));
        }
    }
    Ok(None)
}

pub fn is_number(value: &DataRef) -> bool {
    match value {
        DataRef::String(text) => Cell::of(text.as_bytes()).number().is_some(),
        DataRef::SharedString(text) => Cell::of(text.as_bytes()).number().is_some(),
        _ => matches!(value, DataRef::Int(_) | DataRef::Float(_)),
    }
}

/// Every line has `width` fields, or more where it has numbers further out.
pub fn export(cells: &mut Cells, width: u32, out: &mut impl Write) -> io::Result<()> {
    // Where the text has got to, and whether that field is filled.
    let (mut line, mut field, mut filled) = (0, 0, false);
    while let Some((row, column, value)) = next_cell(cells)? {
        if (row, column) < (line, field + u32::from(filled)) {
            return Err(io::Error::other("the sheet's cells are out of order"));
        }
        if column >= width && !is_number(&value) {
            continue;
        }
        if row > line {
            repeat(
                out,
                b',',
                if filled {
                    width.saturating_sub(field + 1)
                } else {
                    0
                },
            )?;
            repeat(out, b'\n', row - line)?;
            field = 0;
        }
        repeat(out, b',', column - field)?;
        write_value(out, &value)?;
        (line, field, filled) = (row, column, true);
    }
    repeat(out, b',', width.saturating_sub(field + 1))?;
    out.write_all(b"\n")?;
    out.flush()
}

fn repeat(out: &mut impl Write, byte: u8, count: u32) -> io::Result<()> {
    (0..count).try_for_each(|_| out.write_all(&[byte]))
}

fn write_value(out: &mut impl Write, value: &DataRef) -> io::Result<()> {
    let text = match value {
        DataRef::Int(number) => return write!(out, "{number}"),
        DataRef::Float(number) => {
            // With a fourth decimal, `1.234` cannot be taken for a thousand.
            let text = number.to_string();
            let is_doubtful = Cell::of(text.as_bytes())
                .number()
                .is_some_and(|number| number.doubtful);
            return write!(out, "{text}{}", if is_doubtful { "0" } else { "" });
        }
        DataRef::DateTime(time) => return write_time(out, time),
        DataRef::Bool(truth) => return write!(out, "{truth}"),
        DataRef::Error(_) | DataRef::Empty => "NaN",
        DataRef::SharedString(text) => text,
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text,
    };
    let text = text.replace(char::is_control, " ");
    if text.contains([',', '"']) {
        write!(out, "\"{}\"", text.replace('"', "\"\""))
    } else {
        out.write_all(text.as_bytes())
    }
}

fn write_time(out: &mut impl Write, time: &ExcelDateTime) -> io::Result<()> {
    /// Excel's dates end with the year 9999.
    const DAYS: f64 = 2_958_466.0;
    let milliseconds = if time.is_datetime() && (1.0..DAYS).contains(&time.as_f64()) {
        let (year, month, day, hour, minute, second, milliseconds) = time.to_ymd_hms_milli();
        write!(
            out,
            "{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}"
        )?;
        u64::from(milliseconds)
    } else {
        let all = (time.as_f64() * 86_400_000.0).round() as u64;
        write!(
            out,
            "{:02}:{:02}:{:02}",
            all / 3_600_000,
            all / 60_000 % 60,
            all / 1000 % 60
        )?;
        all % 1000
    };
    if milliseconds > 0 {
        write!(out, ".{milliseconds:03}")
    } else {
        Ok(())
    }
}
