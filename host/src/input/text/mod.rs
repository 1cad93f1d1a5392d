//! A grid from delimited text.
//!
//! Bytes pass through `decode`, `lines` and `records`. `layout` studies the first records, which are
//! then put back, so that `parser` reads every row in the same way.

mod ahead;
mod cell;
mod decode;
mod dialect;
mod digits;
mod doubts;
mod fields;
mod header;
mod layout;
mod lines;
mod number;
mod parser;
mod quick;
mod records;
mod scanned;
mod table;

use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

pub use self::cell::Cell;
pub use self::decode::decode;
pub use self::header::name;
use self::layout::Layout;
pub use self::lines::Lines;
pub use self::number::Number;
use self::parser::{Parsed, Parser};
use self::records::{Held, Records};
pub use self::table::Table;
use super::cells::{Cells, Wanted};
use super::columns::{Extent, LIVE_ROWS, Window};
use super::grid::Grid;
use super::source::{Bytes, Gauge};
use super::{Fault, Format, Problem, ReadOptions, ReadReport};

/// The window closes at this size, once it has a few lines.
const WINDOW_BYTES: usize = 1 << 20;
const LEAST_WINDOW_LINES: usize = 8;

/// Where the text comes from.
pub struct Origin {
    /// The encoding, if it is marked or named.
    pub encoding: Option<&'static Encoding>,
    pub gauge: Arc<Gauge>,
    /// False if it is made from whole cells.
    pub may_be_cut: bool,
}

pub struct TextGrid {
    records: Records,
    origin: Origin,
    live: bool,
    /// The first lines, until it starts; their layout, and what that warns of.
    first: Vec<Held>,
    extent: Extent,
    layout: Option<Layout>,
    warnings: Vec<String>,
    parser: Option<Parser>,
}

impl TextGrid {
    /// Reads bytes that have passed [`decode`].
    pub fn open(
        bytes: Bytes,
        origin: Origin,
        options: &ReadOptions,
        report: &mut ReadReport,
    ) -> Result<Self, Problem> {
        let mut lines = Lines::new(bytes);
        for _ in 0..options.skip {
            let line = lines.next()?.ok_or_else(|| Problem::skip(options.skip))?;
            report.count(Fault::Preamble, line.number);
        }
        Ok(Self {
            records: Records::new(lines),
            origin,
            live: options.live,
            first: Vec::new(),
            extent: Extent::Growing,
            layout: None,
            warnings: Vec::new(),
            parser: None,
        })
    }

    /// Takes lines until it is worth trying to find their layout.
    fn take_lines(&mut self, options: &ReadOptions) -> Result<Extent, Problem> {
        let mut bytes: usize = self.first.iter().map(|line| line.bytes.len()).sum();
        loop {
            let count = self.first.len();
            if count == options.window_rows()
                || bytes >= WINDOW_BYTES && count >= LEAST_WINDOW_LINES
            {
                return Ok(Extent::Full);
            }
            let Some(record) = self.records.next()? else {
                return Ok(Extent::Whole);
            };
            bytes += record.bytes.len();
            self.first.push(record.with(record.bytes.to_vec()));
            // Trying after every line of a long preamble would take quadratic time.
            if options.is_eager()
                && (count < 4 * LIVE_ROWS || (count + 1).is_multiple_of(LIVE_ROWS))
            {
                return Ok(Extent::Growing);
            }
        }
    }

    /// Parses one line, and adds any row that it gives. False at the end.
    fn read_line(&mut self, cells: &mut Cells, report: &mut ReadReport) -> Result<bool, Problem> {
        let Some((record, parser)) = self.records.next()?.zip(self.parser.as_mut()) else {
            return Ok(false);
        };
        let (line, ended) = (record.number, record.ended);
        let parsed = parser.parse(record);
        if !matches!(parsed, Parsed::Skipped(_)) {
            parser.push_texts(record.bytes, &mut cells.texts);
        }
        let fault = match parsed {
            Parsed::Row | Parsed::ShortRow if !ended && self.origin.gauge.is_cut() => {
                Some(Fault::Cut)
            }
            Parsed::ShortRow if !ended => Some(Fault::Cut),
            // The rows stop after this one when the power fails or the device reboots.
            Parsed::ShortRow if !self.live || self.records.is_ready() => {
                let next = self.records.peek(0)?;
                next.filter(|next| !parser.is_data(&next.bytes))
                    .and(Some(Fault::Cut))
            }
            Parsed::Row | Parsed::ShortRow => None,
            Parsed::Damaged(fault) => Some(fault),
            Parsed::Skipped(fault) => {
                report.count(fault, line);
                return Ok(true);
            }
            Parsed::Reordered => {
                return Err(Problem::Ambiguous(format!(
                    "line {line} repeats the header in another order; split the file there, and give both parts"
                )));
            }
        };
        if !ended && fault.is_none() && parser.ends_in_value() {
            report.warnings.push(format!(
                "line {line} has no line end; if the file was cut there, its last value is wrong"
            ));
        }
        cells.push_row(line, fault, parser.row.iter().copied());
        Ok(true)
    }
}

impl Grid for TextGrid {
    fn grow(&mut self, options: &ReadOptions, _: &mut ReadReport) -> Result<(), Problem> {
        loop {
            self.extent = self.take_lines(options)?;
            let is_growing = self.extent == Extent::Growing;
            if !is_growing && doubts::is_binary(&self.first) {
                return Err(Problem::Unsupported("binary data"));
            }
            self.warnings.clear();
            match Layout::find(&self.first, options, &mut self.warnings) {
                Err(_) if is_growing => {}
                layout => {
                    self.layout = Some(layout?);
                    return Ok(());
                }
            }
        }
    }

    fn window(&self) -> Window<'_> {
        let layout = self.layout.as_ref();
        layout.map_or(Window::EMPTY, |layout| layout.window(self.extent))
    }

    fn texts(&self, column: usize) -> Vec<String> {
        let layout = self.layout.as_ref();
        layout.map_or(Vec::new(), |layout| layout.texts(&self.first, column))
    }

    /// A lone row may be torn, or be a line of the preamble, unless it fills the header or the channels fill it.
    fn is_settled(&self, delivered: &[usize]) -> bool {
        let Some(Layout { table, header, .. }) = &self.layout else {
            return false;
        };
        let rows = self.window().rows();
        let width = table.width();
        match header {
            Some(header) => header.names.len() <= width || rows > 2,
            None => table.typed().count() == width && delivered.contains(&(width - 1)) || rows > 1,
        }
    }

    fn start(&mut self, wanted: Wanted, report: &mut ReadReport) {
        let Some(mut layout) = self.layout.take() else {
            return;
        };
        report.warnings.append(&mut self.warnings);
        describe(&self.first, &layout, self.origin.encoding, report);
        if !self.origin.may_be_cut {
            for style in &mut layout.table.styles {
                style.least_decimals = 0;
            }
        }
        let start = layout.start;
        self.parser = Some(Parser::new(layout, &self.first, wanted));
        self.records
            .put_back(std::mem::take(&mut self.first).into_iter().skip(start));
    }

    fn read(
        &mut self,
        most: usize,
        cells: &mut Cells,
        report: &mut ReadReport,
    ) -> Result<(), Problem> {
        loop {
            if let Some((parser, lines)) = self.parser.as_mut().zip(self.records.lines()) {
                parser.sweep_ahead(lines);
                parser.take_swept(lines, most - cells.lines.len(), cells);
            }
            let would_wait = self.live && !cells.lines.is_empty() && !self.records.is_ready();
            if cells.lines.len() == most || would_wait || !self.read_line(cells, report)? {
                return Ok(());
            }
        }
    }
}

/// Tells the report the format, and the lines before the data.
fn describe(
    window: &[Held],
    layout: &Layout,
    encoding: Option<&'static Encoding>,
    report: &mut ReadReport,
) {
    let header = layout.header.as_ref().map(|header| &window[header.index]);
    let header_line = header.map(|line| line.number);
    let legacy = header.is_some_and(|line| str::from_utf8(&fields::tidy(&line.bytes)).is_err());
    if legacy {
        report
            .warnings
            .push("the names are not UTF-8 and are read as windows-1252; if they look wrong, give --encoding".into());
    }
    let encoding = if legacy { Some(WINDOWS_1252) } else { encoding };
    // A sheet is read as text too.
    if let Format::Text { .. } = report.format {
        report.format = Format::Text {
            encoding: encoding.unwrap_or(UTF_8).name(),
            delimiter: (layout.table.width() > 1).then_some(layout.table.delimiter),
            decimal: layout.table.decimal,
            header_line,
        };
    }
    for line in window[..layout.start]
        .iter()
        .filter(|line| Some(line.number) != header_line)
    {
        report.count(Fault::Preamble, line.number);
    }
}
