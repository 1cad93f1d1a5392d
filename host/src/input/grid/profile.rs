//! What the columns of a grid hold, from its first rows.

use super::row::{Heading, Row, Value};
use crate::input::columns::{Column, Extent, Standing, Window, unique_names};
use crate::input::text::{Cell, Number, Table};
use crate::input::{Decimal, Delimiter, Problem};

pub struct Profile {
    pub columns: Vec<Column>,
    /// How each column spells the numbers that it holds as text.
    table: Table,
}

fn cell(value: &Value) -> Cell {
    match value {
        Value::Empty => Cell::Empty,
        &Value::Number(value) => Cell::Number(Number {
            value,
            ..Number::default()
        }),
        Value::Text(text) => Cell::of(text.trim().as_bytes()),
    }
}

impl Profile {
    pub fn new(headings: &[Heading], rows: &[&Row], decimal: Option<Decimal>) -> Self {
        let width = headings.len();
        let cells: Vec<Vec<Cell>> = rows
            .iter()
            .map(|row| (0..width).map(|column| cell(row.cell(column))).collect())
            .collect();
        let cells: Vec<&[Cell]> = cells.iter().map(Vec::as_slice).collect();
        let table = Table::new(&cells, width, Delimiter::Char(b','), decimal);
        let names: Vec<String> = headings
            .iter()
            .map(|heading| heading.name.clone())
            .collect();
        let column = |(index, name): (usize, String)| Column {
            name,
            named: !names[index].is_empty(),
            content: table.styles[index].content,
            standing: if headings[index].aside {
                Standing::Aside
            } else {
                Standing::Unknown
            },
        };
        Self {
            columns: unique_names(&names, width)
                .into_iter()
                .enumerate()
                .map(column)
                .collect(),
            table,
        }
    }

    /// Appends a value for each column of a row, NaN where it has no number.
    pub fn append(&self, row: &Row, values: &mut Vec<f64>) {
        values.extend(self.table.styles.iter().enumerate().map(|(column, style)| {
            match row.cell(column) {
                Value::Number(number) => *number,
                other => cell(other)
                    .number()
                    .map_or(f64::NAN, |number| style.spelling.value(number)),
            }
        }));
    }

    pub fn window<'a>(&'a self, values: &'a [f64], extent: Extent) -> Window<'a> {
        Window {
            columns: &self.columns,
            values,
            extent,
        }
    }

    /// Refuses text such as `1,234` in one of these columns, if nothing shows what its mark means.
    pub fn check_marks(&self, rows: &[&Row], columns: &[usize]) -> Result<(), Problem> {
        for (row, &column) in rows
            .iter()
            .flat_map(|row| columns.iter().map(move |column| (row, column)))
        {
            let spelling = &self.table.styles[column].spelling;
            let is_unsettled = |number: &Number| {
                number.doubtful && number.affix == spelling.affix && spelling.value(number).is_nan()
            };
            if cell(row.cell(column)).number().is_some_and(is_unsettled) {
                return Err(Problem::Ambiguous(format!(
                    "the mark in \"{}\" on line {} separates either decimals or thousands; give --decimal comma or --decimal point",
                    row.cell(column),
                    row.line
                )));
            }
        }
        Ok(())
    }
}
