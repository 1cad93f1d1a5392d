//! Records in another order.

use std::io;

use super::row::{Heading, Records, Row, Value};
use crate::input::{Fault, Problem, ReadReport};
use crate::sorter::{Sorted, Sorter};

/// The faults that a row can have.
const FAULTS: [Option<Fault>; 5] = [
    None,
    Some(Fault::MissingValue),
    Some(Fault::FieldCount),
    Some(Fault::Cut),
    Some(Fault::Garbled),
];

pub struct SortedRecords {
    headings: Vec<Heading>,
    rows: Sorted,
}

impl SortedRecords {
    /// Reads all the records, to give them by rising key. Those with equal keys stay in order.
    pub fn new(
        mut records: Box<dyn Records>,
        mut key: impl FnMut(&Row) -> f64,
        report: &mut ReadReport,
    ) -> Result<Box<Self>, Problem> {
        let mut sorter = Sorter::default();
        let mut bytes = Vec::new();
        while let Some(row) = records.next(report)? {
            encode(&row, &mut bytes);
            sorter.push(key(&row), &bytes)?;
        }
        Ok(Box::new(Self {
            headings: records.headings().to_vec(),
            rows: sorter.finish()?,
        }))
    }
}

impl Records for SortedRecords {
    fn headings(&self) -> &[Heading] {
        &self.headings
    }

    fn next(&mut self, _: &mut ReadReport) -> Result<Option<Row>, Problem> {
        let damaged = || io::Error::other("the temporary file for sorting is damaged").into();
        let bytes = self.rows.next_record()?;
        bytes
            .map(|bytes| decode(&bytes).ok_or_else(damaged))
            .transpose()
    }
}

const HAS_NUMBER: u8 = 1;
const HAS_TEXT: u8 = 2;

/// The line and the fault; then for each cell, a byte that says which of a number and a text follow.
fn encode(row: &Row, bytes: &mut Vec<u8>) {
    bytes.clear();
    bytes.extend(row.line.to_le_bytes());
    bytes.push(
        FAULTS
            .iter()
            .position(|&fault| fault == row.fault)
            .unwrap_or(1) as u8,
    );
    for cell in &row.cells {
        let text = (!matches!(cell, Value::Empty | Value::Number(_))).then(|| cell.to_string());
        bytes.push(cell.number().map_or(0, |_| HAS_NUMBER) | text.as_ref().map_or(0, |_| HAS_TEXT));
        bytes.extend(cell.number().into_iter().flat_map(f64::to_le_bytes));
        if let Some(text) = text {
            bytes.extend((text.len() as u32).to_le_bytes());
            bytes.extend(text.as_bytes());
        }
    }
}

fn decode(mut bytes: &[u8]) -> Option<Row> {
    fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
        bytes.split_off(..N)?.try_into().ok()
    }
    let line = u64::from_le_bytes(take(&mut bytes)?);
    let fault = *FAULTS.get(usize::from(*bytes.split_off_first()?))?;
    let mut cells = Vec::new();
    while let Some(&parts) = bytes.split_off_first() {
        let mut cell = Value::Empty;
        if parts & HAS_NUMBER != 0 {
            cell = Value::Number(f64::from_le_bytes(take(&mut bytes)?));
        }
        if parts & HAS_TEXT != 0 {
            let length = u32::from_le_bytes(take(&mut bytes)?) as usize;
            let text = str::from_utf8(bytes.split_off(..length)?).ok()?.into();
            cell = match cell.number() {
                Some(number) => Value::Spelt(number, text),
                None => Value::Text(text),
            };
        }
        cells.push(cell);
    }
    Some(Row { line, cells, fault })
}
