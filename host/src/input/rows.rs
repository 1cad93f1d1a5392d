//! Picks the reader that suits an input's content.

use super::array::{ArrayRows, is_array};
use super::columns::Channels;
use super::grid::GridRows;
use super::source::{Bytes, Source};
use super::text::{Origin, Shape, TextRows, decode};
use super::{Batch, MAX_COLUMNS, Problem, ReadOptions, ReadReport, sniff};
#[cfg(feature = "formats")]
use super::{Format, tree, workbook};

pub enum Rows {
    Text(Box<TextRows>),
    Array(Box<ArrayRows>),
    Grid(GridRows),
}

type Opened = Result<(Rows, Channels), Problem>;

impl Rows {
    pub fn open(source: Source, options: &ReadOptions, report: &mut ReadReport) -> Opened {
        if options.axes.is_some_and(|axes| axes.get() > MAX_COLUMNS) {
            return Err(Problem::axes(format!(
                "a sample has at most {MAX_COLUMNS} values"
            )));
        }
        if sniff::is_zip(&source.head) {
            return open_workbook(source, options, report);
        }
        if options.sheet.is_some() {
            return Err(Problem::Option {
                flag: "--sheet",
                cause: "the input is not a workbook".into(),
            });
        }
        if is_array(&source.head) {
            let (rows, channels) = ArrayRows::open(source, options, report)?;
            return Ok((Self::Array(Box::new(rows)), channels));
        }
        source.refuse_foreign()?;
        if sniff::is_cbor(&source.head) {
            return open_cbor(source.bytes, options, report);
        }
        let (bytes, encoding) = decode(source.bytes, &source.head, options.encoding.as_deref())?;
        let origin = Origin {
            encoding,
            gauge: source.gauge,
            may_be_cut: true,
        };
        match sniff::json(bytes, options)? {
            #[cfg(feature = "formats")]
            (Some(framing), bytes) => {
                report.format = Format::Json;
                let grid = tree::json(bytes, framing, options, report)?;
                GridRows::open(grid, options, report).map(Self::of_grid)
            }
            #[cfg(not(feature = "formats"))]
            (Some(_), bytes) => {
                report.warnings.push(format!(
                    "{}, so it is read as text",
                    Problem::NeedsFeature("JSON")
                ));
                open_text(bytes, origin, options, report)
            }
            (None, bytes) => open_text(bytes, origin, options, report),
        }
    }

    fn of_grid((rows, channels): (GridRows, Channels)) -> (Self, Channels) {
        (Self::Grid(rows), channels)
    }

    /// Appends up to `limit` rows to the batch.
    pub fn read(
        &mut self,
        limit: usize,
        channels: &mut Channels,
        batch: &mut Batch,
        report: &mut ReadReport,
    ) -> Result<(), Problem> {
        match self {
            Self::Text(rows) => rows.read(limit, channels, batch, report),
            Self::Array(rows) => rows.read(limit, channels, batch, report),
            Self::Grid(rows) => rows.read(limit, channels, batch, report),
        }
    }
}

fn open_text(
    bytes: Bytes,
    origin: Origin,
    options: &ReadOptions,
    report: &mut ReadReport,
) -> Opened {
    match TextRows::open(bytes, origin, options, report)? {
        (rows, Shape::Plain(channels)) => Ok((Rows::Text(Box::new(rows)), channels)),
        (rows, Shape::Folded(fold)) => {
            GridRows::of_text(rows, fold, options, report).map(Rows::of_grid)
        }
    }
}

#[cfg(feature = "formats")]
fn open_cbor(bytes: Bytes, options: &ReadOptions, report: &mut ReadReport) -> Opened {
    report.format = Format::Cbor;
    GridRows::open(tree::cbor(bytes, options), options, report).map(Rows::of_grid)
}

/// A sheet has titles, units and notes as its export does, and so is read as that text.
#[cfg(feature = "formats")]
fn open_workbook(source: Source, options: &ReadOptions, report: &mut ReadReport) -> Opened {
    let origin = Origin {
        encoding: None,
        gauge: source.gauge.clone(),
        may_be_cut: false,
    };
    let (sheet, bytes) = workbook::open(source, options.sheet.as_deref(), &mut report.warnings)?;
    let options = ReadOptions {
        delimiter: Some(workbook::DELIMITER),
        ..options.clone()
    };
    let opened = open_text(bytes, origin, &options, report)?;
    report.format = Format::Xlsx { sheet };
    Ok(opened)
}

#[cfg(not(feature = "formats"))]
fn open_cbor(_: Bytes, _: &ReadOptions, _: &mut ReadReport) -> Opened {
    Err(Problem::NeedsFeature("CBOR"))
}

#[cfg(not(feature = "formats"))]
fn open_workbook(_: Source, _: &ReadOptions, _: &mut ReadReport) -> Opened {
    Err(Problem::NeedsFeature("a zip archive as xlsx"))
}
