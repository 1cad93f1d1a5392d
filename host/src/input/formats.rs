//! Picks the format that suits an input's content.

use super::array::{ArrayGrid, is_array};
use super::grid::Grid;
use super::sniff::{self, Syntax};
use super::source::{Bytes, Source};
use super::text::{Origin, TextGrid, decode};
#[cfg(feature = "formats")]
use super::{Format, influx, parquet, records::RecordGrid, tree, workbook};
use super::{MAX_COLUMNS, Problem, ReadOptions, ReadReport};

type Opened = Result<Box<dyn Grid>, Problem>;

/// It adds to the options what the format says for itself, and takes out `axes` if the format splits its own rows.
pub fn open(source: Source, options: &mut ReadOptions, report: &mut ReadReport) -> Opened {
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
        let grid = ArrayGrid::open(source, options.axes.take(), options.live, report)?;
        options.time.rate = options.time.rate.or(report.format.rate());
        return Ok(Box::new(grid));
    }
    if sniff::is_parquet(&source.head) {
        return open_parquet(source, options, report);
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
    let (syntax, bytes) = sniff::syntax(bytes, options)?;
    match syntax {
        #[cfg(feature = "formats")]
        Syntax::Json(framing) => {
            report.format = Format::Json;
            let records = tree::json(bytes, framing, options, report)?;
            options.axes = None;
            return Ok(RecordGrid::of(records, options));
        }
        #[cfg(feature = "formats")]
        Syntax::Influx { has_one_field } => {
            report.format = Format::Influx;
            let records = influx::open(bytes, has_one_field, options);
            return Ok(RecordGrid::of(records, options));
        }
        #[cfg(not(feature = "formats"))]
        Syntax::Json(_) => report.warnings.push(format!(
            "{}, so it is read as text",
            Problem::NeedsFeature("JSON")
        )),
        Syntax::Table => {}
    }
    Ok(Box::new(TextGrid::open(bytes, origin, options, report)?))
}

#[cfg(feature = "formats")]
fn open_cbor(bytes: Bytes, options: &mut ReadOptions, report: &mut ReadReport) -> Opened {
    report.format = Format::Cbor;
    let records = tree::cbor(bytes, options);
    options.axes = None;
    Ok(RecordGrid::of(records, options))
}

#[cfg(feature = "formats")]
fn open_parquet(source: Source, options: &ReadOptions, report: &mut ReadReport) -> Opened {
    report.format = Format::Parquet;
    Ok(RecordGrid::of(parquet::open(source, report)?, options))
}

/// A sheet has titles, units and notes as its export does, and so is read as that text.
#[cfg(feature = "formats")]
fn open_workbook(source: Source, options: &mut ReadOptions, report: &mut ReadReport) -> Opened {
    let origin = Origin {
        encoding: None,
        gauge: source.gauge.clone(),
        may_be_cut: false,
    };
    let (sheet, bytes) = workbook::open(source, options.sheet.as_deref(), &mut report.warnings)?;
    options.delimiter = Some(workbook::DELIMITER);
    report.format = Format::Xlsx { sheet };
    Ok(Box::new(TextGrid::open(bytes, origin, options, report)?))
}

#[cfg(not(feature = "formats"))]
fn open_cbor(_: Bytes, _: &ReadOptions, _: &mut ReadReport) -> Opened {
    Err(Problem::NeedsFeature("CBOR"))
}

#[cfg(not(feature = "formats"))]
fn open_parquet(_: Source, _: &ReadOptions, _: &mut ReadReport) -> Opened {
    Err(Problem::NeedsFeature("Parquet"))
}

#[cfg(not(feature = "formats"))]
fn open_workbook(_: Source, _: &ReadOptions, _: &mut ReadReport) -> Opened {
    Err(Problem::NeedsFeature("a zip archive as xlsx"))
}
