//! Cuts lines that hold many samples into a row for each.

use std::ops::Range;

use super::row::{Heading, Records, Row};
use crate::input::columns::Standing;
use crate::input::{MAX_COLUMNS, Problem, ReadReport};

/// Its columns are the axes, and then those around the samples, which each row of a line repeats.
pub struct Axes {
    lines: Box<dyn Records>,
    columns: Range<usize>,
    axes: usize,
    around: Vec<usize>,
    headings: Vec<Heading>,
    line: Option<Row>,
    /// The first column of the line's next sample.
    next: usize,
}

impl Axes {
    pub fn new(
        lines: Box<dyn Records>,
        columns: Range<usize>,
        axes: usize,
    ) -> Result<Self, Problem> {
        let around: Vec<usize> = (0..columns.start)
            .chain(columns.end..lines.headings().len())
            .collect();
        if axes + around.len() > MAX_COLUMNS {
            return Err(Problem::TooManyColumns);
        }
        let mut headings = vec![Heading::default(); axes];
        headings.extend(around.iter().map(|&column| Heading {
            standing: Standing::Aside,
            ..lines.headings()[column].clone()
        }));
        Ok(Self {
            lines,
            next: columns.end,
            columns,
            axes,
            around,
            headings,
            line: None,
        })
    }
}

impl Records for Axes {
    fn headings(&self) -> &[Heading] {
        &self.headings
    }

    fn next(&mut self, report: &mut ReadReport) -> Result<Option<Row>, Problem> {
        if self.next == self.columns.end {
            (self.line, self.next) = (self.lines.next(report)?, self.columns.start);
        }
        let Some(line) = &self.line else {
            return Ok(None);
        };
        let columns = (self.next..self.next + self.axes).chain(self.around.iter().copied());
        self.next += self.axes;
        Ok(Some(Row {
            cells: columns.map(|column| line.cell(column).clone()).collect(),
            ..*line
        }))
    }
}
