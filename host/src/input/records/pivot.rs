//! Turns a log with one sensor on each line into a column for each sensor.

use std::collections::HashMap;

use super::row::{Heading, Records, Row, Value};
use crate::input::clock::Clock;
use crate::input::columns::Standing;
use crate::input::columns::fold::Sensors;
use crate::input::text::name;
use crate::input::{Fault, MAX_COLUMNS, Problem, ReadReport};

/// The words of a switch, as numbers.
const SWITCHES: [(&str, f64); 4] = [("on", 1.0), ("off", 0.0), ("true", 1.0), ("false", 0.0)];

fn reading(value: &Value) -> Value {
    let Value::Text(text) = value else {
        return value.clone();
    };
    let switch = SWITCHES
        .iter()
        .find(|(word, _)| word.eq_ignore_ascii_case(text));
    switch.map_or(value.clone(), |&(_, number)| Value::Number(number))
}

/// Its columns are those of the log other than name and value, and then the sensors as they appear.
///
/// A row ends when a sensor comes again or time moves on, or if live once it has every sensor.
pub struct Pivot {
    lines: Box<dyn Records>,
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
    clock: Option<Clock>,
    /// The open row's time, and the most by which its lines may be later.
    began: f64,
    span: f64,
    live: bool,
}

impl Pivot {
    /// `pace` is the clock, and the time that one row's lines may take.
    pub fn new(
        lines: Box<dyn Records>,
        sensors: Sensors,
        pace: Option<(Clock, f64)>,
        live: bool,
    ) -> Self {
        let (clock, span) = pace.unzip();
        let is_clock = |column| {
            clock
                .as_ref()
                .map_or(&sensors.clocks, |clock| &clock.columns)
                .contains(&column)
        };
        let is_around = |column: &usize| *column != sensors.key && !sensors.values.contains(column);
        let around: Vec<usize> = (0..lines.headings().len()).filter(is_around).collect();
        let headings = around
            .iter()
            .map(|&column| Heading {
                standing: if is_clock(column) {
                    Standing::Clock
                } else {
                    Standing::Aside
                },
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
            clock,
            began: f64::NAN,
            span: span.unwrap_or(f64::INFINITY),
            live,
        }
    }

    /// Gives a sensor its columns before its first line comes.
    pub fn announce(&mut self, sensor: &str) -> Result<(), Problem> {
        self.column_of(name(sensor.as_bytes())).map(drop)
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
            self.headings.push(Heading {
                name,
                standing: Standing::Unknown,
            });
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

impl Records for Pivot {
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
            let time = self
                .clock
                .as_mut()
                .map_or(f64::NAN, |clock| line.time(clock));
            let has_moved = |first: &Row| {
                let differs = |&clock: &usize| first.cell(clock) != line.cell(clock);
                self.sensors.shares_times && self.sensors.clocks.iter().any(differs)
                    || (time - self.began).abs() > self.span
            };
            let is_over =
                self.present.contains(&column) || self.first.as_ref().is_some_and(has_moved);
            let ended = if is_over { self.end_row() } else { None };
            for (held, &value) in self.held[column..].iter_mut().zip(&self.sensors.values) {
                // A line may carry only some of its sensor's values.
                if *line.cell(value) != Value::Empty || self.sensors.values.len() == 1 {
                    *held = reading(line.cell(value));
                }
            }
            self.present.push(column);
            if self.first.is_none() {
                self.first = Some(line);
                self.began = time;
            }
            if ended.is_some() {
                return Ok(ended);
            }
        }
        Ok(self.end_row())
    }
}

/// Passes on the lines of a log that seems to have one sensor, and warns if another follows.
pub struct Blocks {
    lines: Box<dyn Records>,
    key: usize,
    first: Option<Value>,
    warned: bool,
}

impl Blocks {
    pub fn new(lines: Box<dyn Records>, key: usize) -> Self {
        Self {
            lines,
            key,
            first: None,
            warned: false,
        }
    }
}

impl Records for Blocks {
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
