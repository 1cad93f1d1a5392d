//! Records from InfluxDB's line protocol.
//!
//! A line's measurement and its tags' values, joined by points, are its `sensor`. Where lines have one
//! field each, as in an export, the field's name is joined on too.

use std::collections::{HashMap, VecDeque};

use influxdb_line_protocol::{FieldValue, ParsedLine, parse_lines};

use super::cells::to_text;
use super::columns::Standing;
use super::records::row::{Heading, Records, Row, Value};
use super::source::Bytes;
use super::text::{Lines, name};
use super::{Fault, MAX_COLUMNS, Problem, ReadOptions, ReadReport};

const TIME: &str = "time";
const SENSOR: &str = "sensor";
const VALUE: &str = "value";

fn parse(line: &str) -> Option<ParsedLine<'_>> {
    parse_lines(line).next()?.ok()
}

/// The fields of a line, if it is surely line protocol. A serial log's `imu x=1,y=2` has no tag and no time.
pub fn count_fields(line: &[u8]) -> Option<usize> {
    let line = parse(str::from_utf8(line).ok()?)?;
    (line.timestamp.is_some() || line.series.tag_set.is_some()).then_some(line.field_set.len())
}

/// A tag that the options ignore, or tell devices apart by, is no part of a sensor's name.
pub fn open(bytes: Bytes, has_one_field: bool, options: &mut ReadOptions) -> Box<dyn Records> {
    let splits_fields = has_one_field
        && options.time.by.is_none()
        && options.ignore.iter().all(|name| name != SENSOR);
    if splits_fields {
        options.sensor = Some(SENSOR.into());
        options.values = vec![VALUE.into()];
    }
    Box::new(Points {
        lines: Lines::new(bytes),
        skip: options.skip,
        splits_fields,
        unnamed_tags: options
            .ignore
            .iter()
            .chain(&options.time.by)
            .cloned()
            .collect(),
        headings: Vec::new(),
        columns: HashMap::new(),
        rows: VecDeque::new(),
    })
}

struct Points {
    lines: Lines,
    skip: u64,
    /// Whether each field gives a record of its own.
    splits_fields: bool,
    unnamed_tags: Vec<String>,
    headings: Vec<Heading>,
    /// The columns by name, and by whether they are a field's.
    columns: HashMap<(String, bool), usize>,
    rows: VecDeque<Row>,
}

fn value(field: &FieldValue) -> Value {
    match *field {
        FieldValue::I64(whole) => Value::whole(whole.into()),
        FieldValue::U64(whole) => Value::whole(whole.into()),
        FieldValue::F64(number) => Value::Number(number),
        FieldValue::Boolean(truth) => Value::truth(truth),
        FieldValue::String(ref text) => Value::Text(text.as_str().into()),
    }
}

impl Points {
    fn put(
        &mut self,
        cells: &mut Vec<Value>,
        key: &str,
        standing: Standing,
        value: Value,
    ) -> Result<(), Problem> {
        let next = self.headings.len();
        let column = *self
            .columns
            .entry((key.into(), standing == Standing::Unknown))
            .or_insert(next);
        if column == MAX_COLUMNS {
            return Err(Problem::TooManyColumns);
        }
        if column == next {
            let name = name(key.as_bytes());
            self.headings.push(Heading { name, standing });
        }
        cells.resize(cells.len().max(column + 1), Value::Empty);
        cells[column] = value;
        Ok(())
    }

    fn add(&mut self, point: &ParsedLine, line: u64) -> Result<(), Problem> {
        let mut cells = Vec::new();
        if let Some(time) = point.timestamp {
            self.put(&mut cells, TIME, Standing::Clock, Value::whole(time.into()))?;
        }
        let mut sensor = point.series.measurement.to_string();
        for (tag, text) in point.series.tag_set.iter().flatten() {
            if self.unnamed_tags.iter().any(|name| name == tag.as_str()) {
                self.put(
                    &mut cells,
                    tag,
                    Standing::Aside,
                    Value::Text(text.as_str().into()),
                )?;
            } else {
                sensor = format!("{sensor}.{text}");
            }
        }
        let row = |cells| Row {
            line,
            cells,
            fault: None,
        };
        if !self.splits_fields {
            self.put(
                &mut cells,
                SENSOR,
                Standing::Aside,
                Value::Text(sensor.into()),
            )?;
            for (field, found) in &point.field_set {
                self.put(&mut cells, field, Standing::Unknown, value(found))?;
            }
            self.rows.push_back(row(cells));
            return Ok(());
        }
        for (field, found) in &point.field_set {
            let full = if field.as_str() == VALUE {
                sensor.clone()
            } else {
                format!("{sensor}.{field}")
            };
            self.put(
                &mut cells,
                SENSOR,
                Standing::Aside,
                Value::Text(full.into()),
            )?;
            self.put(&mut cells, VALUE, Standing::Unknown, value(found))?;
            self.rows.push_back(row(cells.clone()));
        }
        Ok(())
    }
}

impl Records for Points {
    fn headings(&self) -> &[Heading] {
        &self.headings
    }

    fn next(&mut self, report: &mut ReadReport) -> Result<Option<Row>, Problem> {
        while self.rows.is_empty()
            && let Some(found) = self.lines.next()?
        {
            let line = found.number;
            let text = to_text(self.lines.bytes(&found)).into_owned();
            let text = text.trim_start_matches('\u{feff}').trim();
            match parse(text) {
                _ if line <= self.skip => report.count(Fault::Preamble, line),
                Some(point) => self.add(&point, line)?,
                None if text.is_empty() => report.count(Fault::Blank, line),
                None if text.starts_with('#') => report.count(Fault::Comment, line),
                None if !text.contains('=') => report.count(Fault::Text, line),
                None => self.rows.push_back(Row {
                    line,
                    cells: Vec::new(),
                    fault: Some(Fault::Garbled),
                }),
            }
        }
        Ok(self.rows.pop_front())
    }
}
