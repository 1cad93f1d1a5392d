//! Turns one line into a row of values, or names what is wrong with it.

use memchr::{memchr, memchr_iter};

use super::ahead::Ahead;
use super::cell::Cell;
use super::fields::{Fields, comment, tidy};
use super::header::split;
use super::layout::{Layout, unpadded};
use super::lines::{Line, Lines, is_padding};
use super::number::Meaning;
use super::quick::{Step, Sweep};
use super::records::Held;
use crate::input::cells::{Cells, Texts, Wanted};
use crate::input::columns::Content;
use crate::input::{Delimiter, Fault};

/// What a line turned out to be.
pub enum Parsed {
    /// A row, now in [`Parser::row`].
    Row,
    /// The same, but its last number has fewer decimals than usual, and so may be cut.
    ShortRow,
    /// A row whose values cannot be trusted.
    Damaged(Fault),
    /// Not a row.
    Skipped(Fault),
    /// The header again, with its names in another order.
    Reordered,
}

pub struct Parser {
    layout: Layout,
    /// The header's line, to know it again.
    header: Option<Vec<u8>>,
    /// None if no line of this table is ordinary enough for the hot path.
    sweep: Option<Sweep>,
    ahead: Ahead,
    /// The columns that hold a clock or a counter, in which text gives a line away as no whole row.
    clocks: Vec<usize>,
    text_columns: Vec<usize>,
    /// Whether the first field is wanted, and the sweep would pass a terminal's stamp before it.
    may_be_stamped: bool,
    /// The fewest decimals of the last field, if it is delivered.
    last_decimals: Option<u8>,
    /// The same of the first field, if a capture may have started in the middle of it.
    first_decimals: Option<u8>,
    fields: Fields,
    cells: Vec<Cell>,
    /// A value for each column of the last row.
    pub row: Vec<f64>,
}

impl Parser {
    pub fn new(mut layout: Layout, window: &[Held], wanted: Wanted) -> Self {
        let width = layout.table.width();
        let mut delivered = vec![false; width];
        for &column in &wanted.delivered {
            delivered[column] = true;
            layout.table.styles[column].content = Content::Numbers;
        }
        let step = |index: usize| {
            let is_needed = delivered[index] || wanted.consulted.contains(&index);
            step(&layout, index, is_needed, wanted.stamps.contains(&index))
        };
        let steps: Option<Vec<Step>> = (0..width).map(step).collect();
        let decimals =
            |index: usize| delivered[index].then_some(layout.table.styles[index].least_decimals);
        let header = layout
            .header
            .as_ref()
            .map(|header| tidy(&window[header.index].bytes).into_owned())
            .filter(|_| !layout.header_like_row);
        let (delimiter, least) = (layout.table.delimiter, decimals(width - 1).unwrap_or(0));
        Self {
            sweep: steps.map(|steps| Sweep::new(delimiter, steps, header.clone(), least)),
            ahead: Ahead::default(),
            header,
            may_be_stamped: wanted.texts.contains(&0)
                && !wanted.stamps.contains(&0)
                && !delivered[0],
            clocks: wanted.stamps,
            text_columns: wanted.texts,
            last_decimals: decimals(width - 1),
            first_decimals: decimals(0),
            fields: Fields::new(layout.table.delimiter),
            cells: Vec::new(),
            row: vec![f64::NAN; width],
            layout,
        }
    }

    /// Whether a cut at the end of a line would change a delivered value.
    pub fn ends_in_value(&self) -> bool {
        self.last_decimals.is_some()
    }

    /// Parses the ordinary lines among those that have come, unless some such still wait.
    #[inline]
    pub fn sweep_ahead(&mut self, lines: &mut Lines) {
        if let Some(sweep) = self.sweep.as_ref().filter(|_| lines.has_caught_up()) {
            let lines = lines.split_ahead(Ahead::most_lines(sweep.width()));
            self.ahead.fill(sweep, &lines);
        }
    }

    /// Moves up to `most` of the next lines into the cells, for as long as they were swept and are ordinary.
    pub fn take_swept(&mut self, lines: &mut Lines, most: usize, cells: &mut Cells) {
        let before = cells.lines.len();
        while cells.lines.len() < before + most
            && let Some(line) = lines.next_if(|line| self.ahead.has(line))
        {
            cells.lines.push(line.number);
            self.push_plain_texts(line.bytes, &mut cells.texts);
        }
        cells
            .numbers
            .extend(self.ahead.rows(&cells.lines[before..], self.row.len()));
    }

    /// As [`Self::push_texts`], for an ordinary line, in which no quotes hide a delimiter.
    #[inline]
    fn push_plain_texts(&mut self, line: &[u8], texts: &mut Texts) {
        let Delimiter::Char(delimiter) = self.layout.table.delimiter else {
            return self.push_texts(line, texts);
        };
        if self.may_be_stamped || !self.text_columns.is_empty() && memchr(b'"', line).is_some() {
            return self.push_texts(line, texts);
        }
        for &column in &self.text_columns {
            let mut ends = memchr_iter(delimiter, line);
            let start = column.checked_sub(1).and_then(|before| ends.nth(before));
            let field = start.map_or(0, |at| at + 1)..ends.next().unwrap_or(line.len());
            texts.push(line[field].trim_ascii());
        }
    }

    /// Appends the text of each column that is wanted.
    pub fn push_texts(&mut self, line: &[u8], texts: &mut Texts) {
        if !self.text_columns.is_empty() {
            self.fields.split(&tidy(line));
        }
        for &column in &self.text_columns {
            texts.push(self.fields.get(column));
        }
    }

    pub fn parse(&mut self, line: Line<&[u8]>) -> Parsed {
        let sweep = self.sweep.as_mut();
        if sweep.is_some_and(|sweep| sweep.run(line, &mut self.row)) {
            Parsed::Row
        } else {
            self.parse_carefully(line)
        }
    }

    /// Whether a line is a row, whole or not.
    pub fn is_data(&mut self, line: &[u8]) -> bool {
        self.split(&tidy(line));
        self.layout.table.is_data(&self.cells)
    }

    fn split(&mut self, text: &[u8]) {
        self.fields.split(text);
        self.cells.clear();
        self.cells.extend(self.fields.iter().map(Cell::of));
    }

    fn parse_carefully(&mut self, line: Line<&[u8]>) -> Parsed {
        let text = tidy(if self.layout.padded {
            unpadded(line.bytes)
        } else {
            line.bytes
        });
        if self.header.as_deref() == Some(&text) {
            return Parsed::Skipped(Fault::RepeatedHeader);
        }
        if comment(&text).is_some() {
            return Parsed::Skipped(Fault::Comment);
        }
        self.split(&text);
        if !self.layout.table.is_data(&self.cells) {
            return self.other_line(&text);
        }
        if let Some(fault) = self.damage(line.number) {
            return Parsed::Damaged(fault);
        }
        self.row.fill(f64::NAN);
        for ((value, cell), style) in self
            .row
            .iter_mut()
            .zip(&self.cells)
            .zip(&self.layout.table.styles)
        {
            *value = cell
                .number()
                .map_or(f64::NAN, |number| style.spelling.value(number));
        }
        let short =
            self.cells.len() == self.row.len() && is_short(self.cells.last(), self.last_decimals);
        if short { Parsed::ShortRow } else { Parsed::Row }
    }

    /// Sorts a line in which no row can be made out.
    fn other_line(&self, text: &[u8]) -> Parsed {
        if self.cells.iter().all(|cell| *cell == Cell::Empty) {
            return Parsed::Skipped(Fault::Blank);
        }
        let is_numeric = |byte: &u8| b"0123456789+-.,:;/TeE \t".contains(byte) || is_padding(*byte);
        if text.iter().any(u8::is_ascii_digit) && text.iter().all(is_numeric) {
            return Parsed::Damaged(Fault::Garbled);
        }
        let Some(header) = &self.layout.header else {
            return Parsed::Skipped(Fault::Text);
        };
        let names = split(text, self.layout.table.delimiter);
        let moved = |(index, name): (usize, &String)| {
            header.names.get(index) != Some(name) && header.names.contains(name)
        };
        let known = names
            .iter()
            .filter(|name| !name.is_empty() && header.names.contains(name))
            .count();
        match names
            .iter()
            .enumerate()
            .filter(|(_, name)| !name.is_empty())
            .any(moved)
        {
            _ if names == header.names => Parsed::Skipped(Fault::RepeatedHeader),
            true if names.len() == header.names.len() && 2 * known > names.len() => {
                Parsed::Reordered
            }
            _ => Parsed::Skipped(Fault::Text),
        }
    }

    /// What makes the row in `cells` unfit as a whole.
    fn damage(&self, line: u64) -> Option<Fault> {
        let table = &self.layout.table;
        if self.cells.len() < self.layout.narrowest
            || self.cells.len() > table.width() && !self.has_only_spares()
        {
            return Some(Fault::FieldCount);
        }
        let is_mangled = |index: usize| {
            let run_together = table.styles[index].content == Content::Numbers
                && self.cells.get(index) == Some(&Cell::Time);
            run_together || self.fields.get(index).iter().any(|&byte| is_padding(byte))
        };
        let is_text = |&index: &usize| match self.cells.get(index) {
            Some(Cell::Number(number)) => number.affix != table.styles[index].spelling.affix,
            cell => cell == Some(&Cell::Text),
        };
        if table.typed().any(is_mangled) || self.clocks.iter().any(is_text) {
            return Some(Fault::Garbled);
        }
        (line == 1 && is_short(self.cells.first(), self.first_decimals)).then_some(Fault::Cut)
    }

    /// Whether the cells past the table's width are empty or notes that the header names, and not part of another row.
    fn has_only_spares(&self) -> bool {
        let Layout { table, header, .. } = &self.layout;
        let named = header.as_ref().map_or(0, |header| header.names.len());
        let is_spare = |index: usize| {
            self.cells[index] == Cell::Empty || self.cells[index] == Cell::Text && index < named
        };
        let shifted = table.may_end_empty && self.cells[table.width() - 1].number().is_some();
        !shifted && (table.width()..self.cells.len()).all(is_spare)
    }
}

fn is_short(cell: Option<&Cell>, least_decimals: Option<u8>) -> bool {
    cell.and_then(Cell::number)
        .zip(least_decimals)
        .is_some_and(|(number, least)| number.decimals < least)
}

/// How the hot path treats a column, if it can.
fn step(layout: &Layout, index: usize, needed: bool, is_clock: bool) -> Option<Step> {
    let style = &layout.table.styles[index];
    match style.content {
        Content::Times => Some(Step::Figure),
        Content::Numbers if !needed && !is_clock && style.spelling.affix == 0 => Some(Step::Figure),
        _ if !needed && !is_clock => Some(Step::Skip),
        _ if style.spelling.affix != 0 => None,
        _ if style.spelling.point == Meaning::Fraction => Some(Step::Number(b'.')),
        _ => Some(Step::Number(b',')),
    }
}
