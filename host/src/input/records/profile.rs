//! What the columns of some records hold, from the first of them.

use super::row::{Heading, Row, Value};
use crate::input::columns::{Column, Extent, Window, unique_names};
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
        Value::Time(..) => Cell::Time,
        // A time that was sorted is spelt so.
        Value::Spelt(_, text) if text.contains(':') => Cell::Time,
        &Value::Number(value) | &Value::Spelt(value, _) => Cell::Number(Number {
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
            standing: headings[index].standing,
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

    /// A number for each column of a row, NaN where it has none.
    pub fn numbers(&self, row: &Row) -> impl Iterator<Item = f64> {
        self.table.styles.iter().enumerate().map(|(column, style)| {
            let value = row.cell(column);
            let parsed = || Some(style.spelling.value(cell(value).number()?));
            value.number().or_else(parsed).unwrap_or(f64::NAN)
        })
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
