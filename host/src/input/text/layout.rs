//! Works out a text table's layout from its first lines.

use super::cell::Cell;
use super::fields::{Fields, comment, tidy};
use super::header::{self, Header};
use super::lines::is_padding;
use super::records::Held;
use super::scanned::Scanned;
use super::table::Table;
use super::{dialect, doubts};
use crate::input::cells::to_text;
use crate::input::columns::{
    Column, Content, Extent, LIVE_ROWS, Standing, Window, is_clock_name, unique_names,
};
use crate::input::{Delimiter, MAX_COLUMNS, MAX_LINE_VALUES, Problem, ReadOptions, WINDOW_ROWS};

/// More lines without a time than this are rows from before the clock was set.
const MOST_UNTIMED_LINES: usize = 3;

pub struct Layout {
    pub table: Table,
    pub header: Option<Header>,
    /// The index in the window of the first line after the preamble.
    pub start: usize,
    /// The fewest fields in a whole row, which is less than the width where rows may omit a last note.
    pub narrowest: usize,
    /// Whether rows end in padding as a rule, so that it is no sign of a cut.
    pub padded: bool,
    /// Whether a line of numbers was made the header by the options, so that a row may well equal it.
    pub header_like_row: bool,
    pub columns: Vec<Column>,
    /// The indices in the window of its whole rows.
    whole: Vec<usize>,
    /// The values of those rows.
    values: Vec<f64>,
}

/// The line without the padding at its end.
pub fn unpadded(line: &[u8]) -> &[u8] {
    &line[..line
        .iter()
        .rposition(|&byte| !is_padding(byte))
        .map_or(0, |last| last + 1)]
}

impl Layout {
    pub fn find(
        window: &[Held],
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Self, Problem> {
        let padded = 2 * window
            .iter()
            .filter(|line| line.bytes.last().is_some_and(|&byte| is_padding(byte)))
            .count()
            > window.len();
        let scan = |line| scanned(line, padded);
        let mut lines: Vec<Scanned> = window.iter().map(scan).collect();
        let table = profile(&mut lines, options)?;
        let first = header::first_row(&lines, &table)
            .filter(|_| table.typed_width() > 0)
            .ok_or_else(|| no_rows(&lines))?;
        let (header, start) = find_header(&lines, first, &table, options.header);
        // Titles and units may have outvoted the rows of a short table.
        let body = &lines[start..];
        let mut table = if start > 0 {
            table_of(body, table.width(), table.delimiter, options)
        } else {
            table
        };
        let is_whole =
            |line: &Scanned| line.cells.len() == table.width() && table.is_data(&line.cells);
        let whole: Vec<usize> = (start..lines.len())
            .filter(|&index| is_whole(&lines[index]))
            .collect();
        let rows: Vec<&Scanned> = whole.iter().map(|&index| &lines[index]).collect();
        let Some(first_row) = rows.first() else {
            return Err(no_rows(&lines));
        };
        let names = header.as_ref().map_or_else(
            || header::keys(&first_row.text, &table),
            |header| header.names.clone(),
        );
        let cells = rows
            .iter()
            .flat_map(|row| row.cells.iter().zip(&table.styles));
        let values = cells
            .map(|(cell, style)| {
                cell.number()
                    .map_or(f64::NAN, |number| style.spelling.value(number))
            })
            .collect();
        let columns = columns(&names, &table);
        let header_like_row = options.header == Some(true)
            && header
                .as_ref()
                .is_some_and(|header| table.fit(&lines[header.index].cells).misses == 0);
        let narrowest = narrowest(body, &table);
        doubts::check(
            &lines,
            start,
            header.as_ref(),
            &mut table,
            options,
            warnings,
        )?;
        Ok(Self {
            narrowest,
            table,
            header,
            start,
            padded,
            header_like_row,
            columns,
            whole,
            values,
        })
    }

    /// The whole rows among the first lines.
    pub fn window(&self, extent: Extent) -> Window<'_> {
        Window {
            columns: &self.columns,
            values: &self.values,
            extent,
        }
    }

    /// A column's text in each of those.
    pub fn texts(&self, lines: &[Held], column: usize) -> Vec<String> {
        let mut fields = Fields::new(self.table.delimiter);
        let text = |&index: &usize| {
            fields.split(&tidy(&lines[index].bytes));
            to_text(fields.get(column)).into_owned()
        };
        self.whole.iter().map(text).collect()
    }
}

fn scanned(line: &Held, padded: bool) -> Scanned<'_> {
    Scanned {
        number: line.number,
        text: tidy(if padded {
            unpadded(&line.bytes)
        } else {
            &line.bytes
        }),
        cells: Vec::new(),
    }
}

fn no_rows(lines: &[Scanned]) -> Problem {
    Problem::NoRows(match lines.len() {
        _ if lines.iter().all(|line| line.text.trim_ascii().is_empty()) => {
            "the input is empty".into()
        }
        _ if lines.iter().all(|line| comment(&line.text).is_some()) => {
            "every line starts with #, % or //, and so is a comment".into()
        }
        1 => "there is only one line, and it is not a row of data".into(),
        WINDOW_ROWS => {
            format!(
                "none in the first {WINDOW_ROWS} lines; pass a longer preamble with --skip, or give --delimiter"
            )
        }
        count => format!(
            "none in {count} lines; if the fields have an unusual separator, give it with --delimiter"
        ),
    })
}

/// Splits the lines into cells under the best delimiter, and profiles the columns.
fn profile(lines: &mut [Scanned], options: &ReadOptions) -> Result<Table, Problem> {
    let content: Vec<&[u8]> = lines
        .iter()
        .map(|line| &*line.text)
        .filter(|text| comment(text).is_none())
        .collect();
    let (delimiter, width) =
        dialect::detect(&content, options.delimiter).ok_or_else(|| no_rows(lines))?;
    match options.axes {
        None if width > MAX_COLUMNS => return Err(Problem::TooManyColumns),
        Some(_) if width > MAX_LINE_VALUES => {
            return Err(Problem::axes(format!(
                "a line has more than the limit of {MAX_LINE_VALUES} values"
            )));
        }
        _ => {}
    }
    let (delimiter, width) =
        match doubts::is_one_column_of_commas(&content, (delimiter, width), options)? {
            true => (Delimiter::Char(b';'), 1),
            false => (delimiter, width),
        };
    let mut fields = Fields::new(delimiter);
    for line in lines
        .iter_mut()
        .filter(|line| comment(&line.text).is_none())
    {
        fields.split(&line.text);
        if fields.iter().any(|field| !field.is_empty()) {
            line.cells = fields.iter().map(Cell::of).collect();
        }
    }
    Ok(table_of(lines, width, delimiter, options))
}

fn table_of(lines: &[Scanned], width: usize, delimiter: Delimiter, options: &ReadOptions) -> Table {
    let rows = lines
        .iter()
        .filter(|line| line.cells.len() == width && line.has_number());
    Table::new(
        &rows.map(|line| &line.cells[..]).collect::<Vec<_>>(),
        width,
        delimiter,
        options.decimal,
    )
}

/// The header, and the first line after the preamble.
fn find_header(
    lines: &[Scanned],
    first: usize,
    table: &Table,
    wanted: Option<bool>,
) -> (Option<Header>, usize) {
    // Damaged rows may come before the first whole one.
    let start_after = |floor: usize| {
        let is_row = |line: &Scanned| line.has_number() && table.is_data(&line.cells);
        let is_void = |line: &Scanned| line.cells.len() == table.width() && line.is_void();
        let run = (floor..first).rev().take_while(|&index| {
            lines[index].cells.is_empty() || is_row(&lines[index]) || is_void(&lines[index])
        });
        run.filter(|&index| !lines[index].cells.is_empty())
            .last()
            .unwrap_or(first)
    };
    let start = start_after(0);
    if wanted == Some(false) {
        return (None, start);
    }
    let top = (start..first)
        .find(|&index| lines[index].cells.len() == table.width())
        .unwrap_or(first);
    let named = header::before(lines, first, table);
    if named.is_none() && (wanted == Some(true) || header::is_numeric_header(lines, top, table)) {
        return (
            Some(Header {
                index: top,
                names: header::split(&lines[top].text, table.delimiter),
            }),
            top + 1,
        );
    }
    match named {
        Some(header) => {
            let is_row = |&index: &usize| {
                table.fit(&lines[index].cells).misses == 0 && lines[index].has_number()
            };
            let start = start_after(header.index + 1);
            let start = (header.index + 1..start).find(is_row).unwrap_or(start);
            let start = after_untimed(lines, start, &header, table);
            (Some(header), start)
        }
        None => (header::among_rows(lines, first, table), start),
    }
}

/// Passes over a line under the header that has no time where every row has one, as a line of sensor ids does.
fn after_untimed(lines: &[Scanned], start: usize, header: &Header, table: &Table) -> usize {
    let is_clock = |&index: &usize| {
        table.styles[index].content == Content::Times
            || header
                .names
                .get(index)
                .is_some_and(|name| is_clock_name(name))
    };
    let Some(clock) = table.typed().find(is_clock) else {
        return start;
    };
    let is_untimed = |line: &Scanned| {
        line.cells.len() == table.width()
            && matches!(line.cells[clock], Cell::Empty | Cell::Missing | Cell::Text)
    };
    let count = lines[start..]
        .iter()
        .take_while(|line| is_untimed(line))
        .count();
    let next = &lines[start + count..];
    let is_heading = count <= MOST_UNTIMED_LINES
        && !next.is_empty()
        && !next.iter().take(LIVE_ROWS).any(is_untimed);
    if is_heading { start + count } else { start }
}

fn narrowest(body: &[Scanned], table: &Table) -> usize {
    let short = |line: &&Scanned| {
        (table.typed_width()..table.width()).contains(&line.cells.len())
            && table.is_data(&line.cells)
    };
    let count = body.iter().filter(short).count();
    if count > 1 && 20 * count > body.len() {
        table.typed_width()
    } else {
        table.width()
    }
}

fn columns(names: &[String], table: &Table) -> Vec<Column> {
    let column = |(index, name): (usize, String)| Column {
        name,
        named: names.get(index).is_some_and(|name| !name.is_empty()),
        content: table.styles[index].content,
        standing: Standing::Unknown,
    };
    unique_names(names, table.width())
        .into_iter()
        .enumerate()
        .map(column)
        .collect()
}
