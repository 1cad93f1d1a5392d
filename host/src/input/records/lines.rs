//! A grid's rows as records, to be put together anew.

use super::row::{Heading, Records, Row, Value};
use crate::input::cells::{Cells, Wanted, to_text};
use crate::input::columns::{Column, Content};
use crate::input::grid::Grid;
use crate::input::{BATCH_VALUES, Problem, ReadReport};

pub struct Lines {
    grid: Box<dyn Grid>,
    headings: Vec<Heading>,
    /// The columns whose text is kept.
    spelt: Vec<usize>,
    cells: Cells,
    /// The next row of the cells, and the rows before those.
    next: usize,
    earlier: u64,
}

impl Lines {
    /// It keeps the text of the `spelt` columns, and of any other that does not hold numbers.
    pub fn new(mut grid: Box<dyn Grid>, spelt: &[usize], report: &mut ReadReport) -> Self {
        let columns = grid.window().columns;
        let heading = |column: &Column| Heading {
            name: if column.named {
                column.name.clone()
            } else {
                String::new()
            },
            standing: column.standing,
        };
        let headings = columns.iter().map(heading).collect();
        let holds_numbers = |column: &usize| columns[*column].content == Content::Numbers;
        let is_spelt = |column: &usize| !holds_numbers(column) || spelt.contains(column);
        let wanted = Wanted {
            delivered: (0..columns.len()).filter(holds_numbers).collect(),
            consulted: spelt.to_vec(),
            stamps: Vec::new(),
            texts: (0..columns.len()).filter(is_spelt).collect(),
        };
        let spelt = wanted.texts.clone();
        grid.start(wanted, report);
        Self {
            grid,
            headings,
            spelt,
            cells: Cells::default(),
            next: 0,
            earlier: 0,
        }
    }
}

impl Records for Lines {
    fn headings(&self) -> &[Heading] {
        &self.headings
    }

    fn next(&mut self, report: &mut ReadReport) -> Result<Option<Row>, Problem> {
        let width = self.headings.len();
        if self.next * width == self.cells.numbers.len() {
            self.earlier += std::mem::take(&mut self.next) as u64;
            self.cells.clear();
            self.grid
                .read(BATCH_VALUES.div_ceil(width), &mut self.cells, report)?;
        }
        let index = self.next;
        let Some(numbers) = self.cells.numbers.chunks_exact(width).nth(index) else {
            return Ok(None);
        };
        self.next += 1;
        let value = |&number: &f64| {
            if number.is_finite() {
                Value::Number(number)
            } else {
                Value::Empty
            }
        };
        let mut cells = Vec::from_iter(numbers.iter().map(value));
        for (place, &column) in self.spelt.iter().enumerate() {
            let text = to_text(self.cells.texts.get(index * self.spelt.len() + place));
            cells[column] = match cells[column].number() {
                Some(number) => Value::Spelt(number, text.into()),
                None if text.is_empty() => Value::Empty,
                None => Value::Text(text.into()),
            };
        }
        let faults = &self.cells.faults;
        let fault = faults.binary_search_by_key(&index, |(row, _)| *row).ok();
        Ok(Some(Row {
            line: self
                .cells
                .lines
                .get(index)
                .copied()
                .unwrap_or(self.earlier + self.next as u64),
            cells,
            fault: fault.map(|place| faults[place].1),
        }))
    }
}
