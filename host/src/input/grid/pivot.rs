//! Turns a log with one sensor on each line into a column for each sensor.

use std::collections::HashMap;

use super::row::{Grid, Heading, Row, Value};
use crate::input::columns::fold::Sensors;
use crate::input::text::name;
use crate::input::{Fault, MAX_COLUMNS, Problem, ReadReport};

/// Its columns are those of the log other than name and value, and then the sensors as they appear.
///
/// A row ends when a sensor comes again or a shared clock moves, or if live once it has every sensor.
pub struct Pivot {
    lines: Box<dyn Grid>,
    sensors: Sensors,
    around: Vec<usize>,
    headings: Vec<Heading>,
    /// The first column of each sensor.
    columns: HashMap<String, usize>,
    /// The last value of each column.
    held: Vec<Value>,
    /// The first line of the open row, and the columns of its sensors.
    first: Option<Row>,
    present: Vec<usize>,
    /// Whether a row has ended, so that the sensors are known.
    has_cycled: bool,
    live: bool,
}

impl Pivot {
    pub fn new(lines: Box<dyn Grid>, sensors: Sensors, live: bool) -> Self {
        let is_around = |column: &usize| *column != sensors.key && !sensors.values.contains(column);
        let around: Vec<usize> = (0..lines.headings().len()).filter(is_around).collect();
        let headings = around
            .iter()
            .map(|&column| Heading {
                aside: true,
                ..lines.headings()[column].clone()
            })
            .collect();
        Self {
            held: vec![Value::Empty; around.len()],
            lines,
            sensors,
            around,
            headings,
            columns: HashMap::new(),
            first: None,
            present: Vec::new(),
            has_cycled: false,
            live,
        }
    }

    fn column_of(&mut self, sensor: String) -> Result<usize, Problem> {
        if let Some(&column) = self.columns.get(&sensor) {
            return Ok(column);
        }
        let column = self.headings.len();
        if column + self.sensors.values.len() > MAX_COLUMNS {
            return Err(Problem::Ambiguous(format!(
                "the lines name sensors for more than the limit of {MAX_COLUMNS} columns"
            )));
        }
        for &value in &self.sensors.values {
            let name = match self.sensors.values.len() {
                1 => sensor.clone(),
                _ => format!("{sensor}.{}", self.lines.headings()[value].name),
            };
            self.headings.push(Heading { name, aside: false });
            self.held.push(Value::Empty);
        }
        self.columns.insert(sensor, column);
        Ok(column)
    }

    fn end_row(&mut self) -> Option<Row> {
        let first = self.first.take()?;
        for (held, &column) in self.held.iter_mut().zip(&self.around) {
            held.clone_from(first.cell(column));
        }
        self.present.clear();
        self.has_cycled = true;
        Some(Row {
            cells: self.held.clone(),
            ..first
        })
    }
}

impl Grid for Pivot {
    fn headings(&self) -> &[Heading] {
        &self.headings
    }

    fn next(&mut self, report: &mut ReadReport) -> Result<Option<Row>, Problem> {
        while !(self.live && self.has_cycled && self.present.len() == self.columns.len()) {
            let Some(line) = self.lines.next(report)? else {
                break;
            };
            let sensor = name(line.cell(self.sensors.key).to_string().as_bytes());
            if line.fault.is_some() || sensor.is_empty() {
                report.count(line.fault.unwrap_or(Fault::MissingValue), line.line);
                continue;
            }
            let column = self.column_of(sensor)?;
            let has_moved = |first: &Row| {
                self.sensors
                    .shared_clocks
                    .iter()
                    .any(|&clock| first.cell(clock) != line.cell(clock))
            };
            let is_over =
                self.present.contains(&column) || self.first.as_ref().is_some_and(has_moved);
            let ended = if is_over { self.end_row() } else { None };
            for (held, &value) in self.held[column..].iter_mut().zip(&self.sensors.values) {
                held.clone_from(line.cell(value));
            }
            self.present.push(column);
            self.first.get_or_insert(line);
            if ended.is_some() {
                return Ok(ended);
            }
        }
        Ok(self.end_row())
    }
}

/// Passes on the lines of a log that seems to have one sensor, and warns if another follows.
pub struct Blocks {
    lines: Box<dyn Grid>,
    key: usize,
    first: Option<Value>,
    warned: bool,
}

impl Blocks {
    pub fn new(lines: Box<dyn Grid>, key: usize) -> Self {
        Self {
            lines,
            key,
            first: None,
            warned: false,
        }
    }
}

impl Grid for Blocks {
    fn headings(&self) -> &[Heading] {
        self.lines.headings()
    }

    fn next(&mut self, report: &mut ReadReport) -> Result<Option<Row>, Problem> {
        let row = self.lines.next(report)?;
        if let Some(row) = row
            .as_ref()
            .filter(|row| row.fault.is_none() && !self.warned)
        {
            let sensor = row.cell(self.key);
            let first = self.first.get_or_insert_with(|| sensor.clone());
            if first != sensor {
                self.warned = true;
                report.warnings.push(format!(
                    "{} changes from {first:.40} to {sensor:.40} at line {}, and both are read as one sensor; \
                     for a column each, sort the lines by time",
                    self.lines.headings()[self.key].name, row.line
                ));
            }
        }
        Ok(row)
    }
}
