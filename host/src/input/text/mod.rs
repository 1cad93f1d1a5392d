//! Rows from delimited text.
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
pub use self::layout::Shape;
use self::lines::Lines;
pub use self::number::Number;
use self::parser::{Parsed, Parser};
use self::records::{Held, Records};
pub use self::table::Table;
use super::columns::{Channels, Column, Extent, LIVE_ROWS};
use super::source::{Bytes, Gauge};
use super::{Batch, Fault, Format, Problem, ReadOptions, ReadReport};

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

pub struct TextRows {
    records: Records,
    parser: Parser,
    gauge: Arc<Gauge>,
    live: bool,
}

/// A line that gives a row.
pub struct TextRow {
    pub line: u64,
    /// Why its values cannot be trusted. If they can, they are in [`TextRows::values`].
    pub fault: Option<Fault>,
    pub texts: Vec<String>,
}

impl TextRows {
    /// Reads bytes that have passed [`decode`].
    pub fn open(
        bytes: Bytes,
        origin: Origin,
        options: &ReadOptions,
        report: &mut ReadReport,
    ) -> Result<(Self, Shape), Problem> {
        let mut lines = Lines::new(bytes);
        for _ in 0..options.skip {
            let line = lines.next()?.ok_or_else(|| Problem::skip(options.skip))?;
            report.count(Fault::Preamble, line.number);
        }
        let mut records = Records::new(lines);
        let (window, mut layout, shape) = look_ahead(&mut records, options, report)?;
        describe(&window, &layout, origin.encoding, report);
        if !origin.may_be_cut {
            layout
                .table
                .styles
                .iter_mut()
                .for_each(|style| style.least_decimals = 0);
        }
        let start = layout.start;
        let parser = Parser::new(layout, &window, &shape, &report.left_out);
        records.put_back(window.into_iter().skip(start));
        Ok((
            Self {
                records,
                parser,
                gauge: origin.gauge,
                live: options.live,
            },
            shape,
        ))
    }

    pub fn columns(&self) -> &[Column] {
        self.parser.columns()
    }

    /// A value for each column of the last row.
    pub fn values(&self) -> &[f64] {
        &self.parser.row
    }

    pub fn read(
        &mut self,
        limit: usize,
        channels: &mut Channels,
        batch: &mut Batch,
        report: &mut ReadReport,
    ) -> Result<(), Problem> {
        while batch.lines.len() < limit {
            let copied = channels.copied.iter().map(|(column, _)| *column);
            let Some(row) = self.next(copied, !self.live || batch.lines.is_empty(), report)? else {
                break;
            };
            match row.fault {
                None => channels.push(&self.parser.row, row.line, batch, report),
                Some(fault) => {
                    channels.push_damaged(batch);
                    report.count(fault, row.line);
                }
            }
            batch.lines.push(row.line);
            channels.texts.extend(row.texts);
        }
        Ok(())
    }

    /// The next row, with the text of the `copied` columns. None at the end, or if it has not come and `may_wait` is false.
    #[inline]
    pub fn next(
        &mut self,
        copied: impl ExactSizeIterator<Item = usize> + Clone,
        may_wait: bool,
        report: &mut ReadReport,
    ) -> Result<Option<TextRow>, Problem> {
        while may_wait || self.records.is_ready() {
            if !self.live {
                self.parser.sweep_ahead(self.records.lines());
            }
            let Some(record) = self.records.next()? else {
                break;
            };
            let (line, ended) = (record.number, record.ended);
            let texts = self.parser.texts(record.bytes, copied.clone());
            let fault = match self.parser.parse(record) {
                Parsed::Row | Parsed::ShortRow if !ended && self.gauge.is_cut() => Some(Fault::Cut),
                Parsed::ShortRow if self.is_interrupted(ended)? => Some(Fault::Cut),
                Parsed::Row | Parsed::ShortRow => None,
                Parsed::Damaged(fault) => Some(fault),
                Parsed::Skipped(fault) => {
                    report.count(fault, line);
                    continue;
                }
                Parsed::Reordered => {
                    return Err(Problem::Ambiguous(format!(
                        "line {line} repeats the header in another order; split the file there, and give both parts"
                    )));
                }
            };
            if !ended && fault.is_none() && self.parser.ends_in_value() {
                report.warnings.push(format!(
                    "line {line} has no line end; if the file was cut there, its last value is wrong"
                ));
            }
            return Ok(Some(TextRow { line, fault, texts }));
        }
        Ok(None)
    }

    /// Whether the rows stop after the current one, as they do when the power fails or the device reboots.
    fn is_interrupted(&mut self, ended: bool) -> Result<bool, Problem> {
        if !ended || self.live && !self.records.is_ready() {
            return Ok(!ended);
        }
        Ok(self
            .records
            .peek(0)?
            .is_some_and(|next| !self.parser.is_data(&next.bytes)))
    }
}

/// Reads records until the layout is known.
fn look_ahead(
    records: &mut Records,
    options: &ReadOptions,
    report: &mut ReadReport,
) -> Result<(Vec<Held>, Layout, Shape), Problem> {
    let eager = options.live && options.expected.is_some();
    let (mut window, mut bytes) = (Vec::new(), 0);
    let extent = loop {
        if window.len() == options.window_rows()
            || bytes >= WINDOW_BYTES && window.len() >= LEAST_WINDOW_LINES
        {
            break Extent::Full;
        }
        let Some(record) = records.next()? else {
            break Extent::Whole;
        };
        bytes += record.bytes.len();
        window.push(record.with(record.bytes.to_vec()));
        // Trying after every line of a long preamble would take quadratic time.
        let worth_trying =
            eager && (window.len() <= 4 * LIVE_ROWS || window.len() % LIVE_ROWS == 0);
        if worth_trying && let Some((layout, shape)) = decide_early(&window, options, report)? {
            return Ok((window, layout, shape));
        }
    };
    if doubts::is_binary(&window) {
        return Err(Problem::Unsupported("binary data"));
    }
    let layout = Layout::find(&window, options, &mut report.warnings)?;
    let shape = layout.shape(&window, extent, options, report)?;
    Ok((window, layout, shape))
}

/// The layout of a live stream, if the lines so far leave little doubt of it.
fn decide_early(
    window: &[Held],
    options: &ReadOptions,
    report: &mut ReadReport,
) -> Result<Option<(Layout, Shape)>, Problem> {
    let mut draft = report.clone();
    let Ok(layout) = Layout::find(window, options, &mut draft.warnings) else {
        return Ok(None);
    };
    let shape = match layout.shape(window, Extent::Growing, options, &mut draft) {
        Ok(shape) => shape,
        Err(_) if layout.rows() < LIVE_ROWS => return Ok(None),
        Err(problem) => return Err(problem),
    };
    // A lone row may be torn, or be a line of the preamble, unless it fills the header or the channels fill it.
    let width = layout.table.width();
    let is_filled = layout.table.typed().count() == width
        && matches!(&shape, Shape::Plain(channels) if channels.delivers(width - 1));
    let is_sure = match &layout.header {
        Some(header) => header.names.len() <= width || layout.rows() > 2,
        None => is_filled || layout.rows() > 1,
    };
    if !is_sure {
        return Ok(None);
    }
    *report = draft;
    Ok(Some((layout, shape)))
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
    report.format = Format::Text {
        encoding: if legacy {
            WINDOWS_1252
        } else {
            encoding.unwrap_or(UTF_8)
        }
        .name(),
        delimiter: (layout.table.width() > 1).then_some(layout.table.delimiter),
        decimal: layout.table.decimal,
        header_line,
    };
    for line in window[..layout.start]
        .iter()
        .filter(|line| Some(line.number) != header_line)
    {
        report.count(Fault::Preamble, line.number);
    }
}
