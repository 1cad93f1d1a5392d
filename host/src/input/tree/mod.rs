//! Rows from JSON and CBOR.
//!
//! Either format gives events, `pieces` builds them into trees, and `records` finds the rows in those.

mod cbor;
mod event;
mod fields;
mod indexed;
mod json;
mod pieces;
mod records;

use self::cbor::Cbor;
use self::event::Events;
use self::json::Json;
use self::pieces::{Piece, Pieces};
use self::records::Finder;
use super::records::row::{Heading, Records, Row};
use super::sniff::Framing;
use super::source::Bytes;
use super::{Fault, Problem, ReadOptions, ReadReport};

pub fn json(
    bytes: Bytes,
    framing: Framing,
    options: &ReadOptions,
    report: &mut ReadReport,
) -> Result<Box<dyn Records>, Problem> {
    let mut events = Json::new(bytes, framing);
    for line in 1..=options.skip {
        if !events.skip_line()? {
            return Err(Problem::skip(options.skip));
        }
        report.count(Fault::Preamble, line);
    }
    Ok(Box::new(Documents::new(events, options)))
}

pub fn cbor(bytes: Bytes, options: &ReadOptions) -> Box<dyn Records> {
    Box::new(Documents::new(Cbor::new(bytes), options))
}

struct Documents<E> {
    pieces: Pieces<E>,
    records: Finder,
    rows: u64,
    /// Whether the first tree is still to come, and what follows it may be awaited.
    may_look_ahead: bool,
    ahead: Option<Piece>,
}

impl<E: Events> Documents<E> {
    fn new(events: E, options: &ReadOptions) -> Self {
        Self {
            pieces: Pieces::new(events),
            records: Finder::new(options.axes.map(usize::from)),
            rows: 0,
            may_look_ahead: !options.live,
            ahead: None,
        }
    }

    /// The next piece, past any lines that are not data.
    fn next_piece(&mut self, report: &mut ReadReport) -> Result<Option<Piece>, Problem> {
        loop {
            match self.pieces.next()? {
                Some(Piece::Lost(fault @ (Fault::Text | Fault::Comment), line)) => {
                    report.count(fault, line)
                }
                piece => return Ok(piece),
            }
        }
    }

    fn next_row(&mut self, report: &mut ReadReport) -> Result<Option<Row>, Problem> {
        loop {
            if let Some(row) = self.records.next()? {
                return Ok(Some(row));
            }
            let piece = match self.ahead.take() {
                None => self.next_piece(report)?,
                ahead => ahead,
            };
            match piece {
                Some(Piece::Tree(tree)) if std::mem::take(&mut self.may_look_ahead) => {
                    self.ahead = self.next_piece(report)?;
                    self.records.add(tree, self.ahead.is_none());
                }
                Some(Piece::Tree(tree)) => self.records.add(tree, false),
                Some(Piece::Lost(fault, line)) => {
                    return Ok(Some(Row {
                        line,
                        cells: Vec::new(),
                        fault: Some(fault),
                    }));
                }
                None => return Ok(None),
            }
        }
    }
}

impl<E: Events> Records for Documents<E> {
    fn headings(&self) -> &[Heading] {
        &self.records.headings
    }

    fn next(&mut self, report: &mut ReadReport) -> Result<Option<Row>, Problem> {
        let row = self.next_row(report)?;
        report.warnings.append(&mut self.records.warnings);
        let Some(mut row) = row else {
            match std::mem::take(&mut self.pieces.is_cut) {
                true if self.rows == 0 => {
                    return Err(E::damaged("it is cut short before its first row".into()));
                }
                true => report.warnings.push(format!(
                    "the {} is cut short; the rows before the cut were read",
                    E::FORMAT
                )),
                false => {}
            }
            return Ok(None);
        };
        self.rows += 1;
        if self.pieces.events.line().is_none() {
            row.line = self.rows;
        }
        Ok(Some(row))
    }
}
