//! The lines of a text table, as a grid.

use super::row::{Grid, Heading, LARGEST_EXACT, Row, Value};
use crate::input::columns::{Column, Content};
use crate::input::text::TextRows;
use crate::input::{Problem, ReadReport};

pub struct Lines {
    rows: TextRows,
    headings: Vec<Heading>,
}

impl Lines {
    pub fn new(rows: TextRows) -> Self {
        let heading = |column: &Column| Heading {
            name: if column.named {
                column.name.clone()
            } else {
                String::new()
            },
            aside: false,
        };
        Self {
            headings: rows.columns().iter().map(heading).collect(),
            rows,
        }
    }
}

impl Grid for Lines {
    fn headings(&self) -> &[Heading] {
        &self.headings
    }

    fn next(&mut self, report: &mut ReadReport) -> Result<Option<Row>, Problem> {
        let Some(row) = self.rows.next(0..self.headings.len(), true, report)? else {
            return Ok(None);
        };
        let cell = |((text, &number), column): ((String, &f64), &Column)| match text {
            _ if row.fault.is_none()
                && column.content == Content::Numbers
                && number.abs() < LARGEST_EXACT =>
            {
                Value::Number(number)
            }
            text if text.is_empty() => Value::Empty,
            text => Value::Text(text.into()),
        };
        let cells = row
            .texts
            .into_iter()
            .zip(self.rows.values())
            .zip(self.rows.columns())
            .map(cell)
            .collect();
        Ok(Some(Row {
            line: row.line,
            cells,
            fault: row.fault,
        }))
    }
}
