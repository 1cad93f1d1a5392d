//! A grid from records: those of a document, or a grid's own rows once they are put together anew.

pub mod axes;
pub mod lines;
pub mod pivot;
mod profile;
pub mod row;
pub mod sorted;

use std::collections::VecDeque;

use self::profile::Profile;
use self::row::{Records, Row, Value};
use super::cells::{Cells, Wanted};
use super::columns::{Extent, LIVE_ROWS, Window};
use super::grid::Grid;
use super::report::list;
use super::{Problem, ReadOptions, ReadReport};

/// The window closes at this size.
const WINDOW_BYTES: usize = 8 << 20;

pub struct RecordGrid {
    records: Box<dyn Records>,
    /// The window's rows that are not yet read, and the bytes that they took.
    first: VecDeque<Row>,
    bytes: usize,
    extent: Extent,
    profile: Profile,
    /// The numbers of its whole rows.
    numbers: Vec<f64>,
    text_columns: Vec<usize>,
    /// The columns that the report accounts for.
    reported: usize,
    live: bool,
}

impl RecordGrid {
    pub fn of(records: Box<dyn Records>, options: &ReadOptions) -> Box<dyn Grid> {
        Box::new(Self {
            records,
            first: VecDeque::new(),
            bytes: 0,
            extent: Extent::Growing,
            profile: Profile::new(&[], &[], None),
            numbers: Vec::new(),
            text_columns: Vec::new(),
            reported: 0,
            live: options.live,
        })
    }

    /// Takes rows until it is worth trying to find their channels.
    fn take_rows(
        &mut self,
        options: &ReadOptions,
        report: &mut ReadReport,
    ) -> Result<Extent, Problem> {
        while let Some(row) = self.records.next(report)? {
            self.bytes += row.cells.iter().map(Value::bytes).sum::<usize>();
            self.first.push_back(row);
            let rows = self.first.len();
            let filled = rows * self.records.headings().len() * size_of::<Value>();
            if rows == options.window_rows() || self.bytes.max(filled) >= WINDOW_BYTES {
                return Ok(Extent::Full);
            }
            // Trying after every row would take quadratic time.
            if options.is_eager() && (rows <= LIVE_ROWS || rows.is_multiple_of(LIVE_ROWS)) {
                return Ok(Extent::Growing);
            }
        }
        Ok(Extent::Whole)
    }

    fn whole_rows(&self) -> Vec<&Row> {
        self.first
            .iter()
            .filter(|row| row.fault.is_none())
            .collect()
    }
}

impl Grid for RecordGrid {
    fn grow(&mut self, options: &ReadOptions, report: &mut ReadReport) -> Result<(), Problem> {
        self.extent = self.take_rows(options, report)?;
        while self.whole_rows().is_empty() || self.records.headings().is_empty() {
            if self.extent != Extent::Growing {
                let cause = match self.first.iter().find(|row| row.fault.is_some()) {
                    Some(row) => format!("the records are damaged, from line {} on", row.line),
                    None => "no record holds a value".into(),
                };
                return Err(Problem::NoRows(cause));
            }
            self.extent = self.take_rows(options, report)?;
        }
        let rows = self.whole_rows();
        let profile = Profile::new(self.records.headings(), &rows, options.decimal);
        self.numbers = rows.iter().flat_map(|row| profile.numbers(row)).collect();
        self.reported = profile.columns.len();
        self.profile = profile;
        Ok(())
    }

    fn window(&self) -> Window<'_> {
        self.profile.window(&self.numbers, self.extent)
    }

    fn texts(&self, column: usize) -> Vec<String> {
        let rows = self.whole_rows().into_iter();
        rows.map(|row| row.cell(column).to_string()).collect()
    }

    fn check(&self, columns: &[usize]) -> Result<(), Problem> {
        self.profile.check_marks(&self.whole_rows(), columns)
    }

    fn start(&mut self, wanted: Wanted, _: &mut ReadReport) {
        self.text_columns = wanted.texts;
    }

    fn read(
        &mut self,
        most: usize,
        cells: &mut Cells,
        report: &mut ReadReport,
    ) -> Result<(), Problem> {
        while cells.lines.len() < if self.live { 1 } else { most } {
            let row = match self.first.pop_front() {
                None => self.records.next(report)?,
                held => held,
            };
            let Some(row) = row else { break };
            cells.push_row(row.line, row.fault, self.profile.numbers(&row));
            for &column in &self.text_columns {
                cells.texts.push(row.cell(column).to_string().as_bytes());
            }
        }
        let late = &self.records.headings()[self.reported..];
        if !late.is_empty() {
            let names = list(late.iter().map(|heading| &heading.name));
            report
                .warnings
                .push(format!("{names}: not in the first rows, and so left out"));
            self.reported += late.len();
        }
        Ok(())
    }
}
