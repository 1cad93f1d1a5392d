//! Every guess about an input as a plain value, to be printed, corrected and passed back.

use std::fmt;
use std::num::NonZeroUsize;
use std::str::FromStr;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::columns::fold::Sensors;
use super::columns::{Channels, Window};
use super::pace::Pace;
use super::{Format, Problem, ReadOptions, ReadReport, Reason};
use crate::time::{DateOrder, parse_seconds, parse_unit};

/// What a column is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Role {
    /// A channel; or beside a sensor's name, its value.
    Channel,
    Clock,
    /// It names the sensor on each line.
    Sensor,
    Weight,
    /// Left out for as long as it keeps its value.
    Constant,
    Ignore,
}

/// The columns' roles, in the input's order.
#[derive(Clone, Debug, Default, PartialEq)]
struct Roles(Vec<(String, Role)>);

impl Serialize for Roles {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, role)| (name, role)))
    }
}

impl<'de> Deserialize<'de> for Roles {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        source.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Roles {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object with a role for each column")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(entry) = map.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}

/// How an input is read. It displays as JSON and parses from it; what is null or absent there is guessed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Schema {
    delimiter: Option<String>,
    decimal: Option<String>,
    header: Option<bool>,
    encoding: Option<String>,
    sheet: Option<String>,
    skip: u64,
    axes: Option<NonZeroUsize>,
    missing: Vec<f64>,
    columns: Roles,
    clock_unit: Option<String>,
    date_order: Option<DateOrder>,
    rate: Option<f64>,
    grid: Option<String>,
    hold: Option<bool>,
}

/// A duration with all its digits.
fn exact(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "us")];
    let (unit, name) = units
        .into_iter()
        .find(|(unit, _)| seconds >= *unit)
        .unwrap_or((1e-9, "ns"));
    format!("{}{name}", (seconds / unit) as f32)
}

impl Schema {
    fn with_roles(window: &Window, role: impl Fn(usize) -> Role) -> Self {
        let columns = window.columns.iter().enumerate();
        Self {
            columns: Roles(
                columns
                    .map(|(index, column)| (column.name.clone(), role(index)))
                    .collect(),
            ),
            ..Self::default()
        }
    }

    /// That of a log with one sensor on each line. A clock that has a name is marked later.
    pub(super) fn of_log(window: &Window, sensors: &Sensors) -> Self {
        Self::with_roles(window, |column| match column {
            _ if column == sensors.key => Role::Sensor,
            _ if sensors.values.contains(&column) => Role::Channel,
            _ if sensors.clocks == [column] && !window.columns[column].named => Role::Clock,
            _ => Role::Ignore,
        })
    }

    pub(super) fn of_table(
        window: &Window,
        channels: &Channels,
        pace: &Pace,
        report: &ReadReport,
    ) -> Self {
        let is_constant = |column: usize| {
            let mut left_out = report.left_out.iter();
            left_out.any(|left| left.position == column + 1 && left.reason == Reason::Constant)
        };
        Self::with_roles(window, |column| match column {
            _ if channels.columns.contains(&column) => Role::Channel,
            _ if channels.weight == Some(column) => Role::Weight,
            _ if pace
                .clock
                .iter()
                .any(|clock| clock.columns.contains(&column)) =>
            {
                Role::Clock
            }
            _ if is_constant(column) => Role::Constant,
            _ => Role::Ignore,
        })
    }

    /// Adds the layout and the timing.
    pub(super) fn describe(&mut self, options: &ReadOptions, pace: &Pace, format: &Format) {
        match format {
            Format::Text {
                delimiter,
                decimal,
                header_line,
                ..
            } => {
                self.delimiter = delimiter.map(|delimiter| delimiter.to_string());
                self.decimal = Some(decimal.to_string());
                self.header = Some(header_line.is_some());
            }
            Format::Xlsx { sheet } => self.sheet = Some(sheet.clone()),
            _ => {}
        }
        self.encoding.clone_from(&options.encoding);
        self.skip = options.skip;
        self.axes = options.axes;
        self.missing.clone_from(&options.missing);
        self.rate = options.time.rate;
        self.date_order = options.time.date_order;
        let counter = pace.clock.as_ref().filter(|clock| !clock.is_text());
        self.clock_unit = counter.and_then(|clock| clock.unit()).map(exact);
        if let Some(timing) = &pace.timing {
            self.grid = timing.grid.then(|| exact(timing.step()));
            self.hold = Some(timing.hold);
            if self.columns.0.iter().all(|(_, role)| *role != Role::Clock) {
                let clocks = self
                    .columns
                    .0
                    .iter_mut()
                    .filter(|(name, _)| timing.clock.contains(name));
                clocks.for_each(|(_, role)| *role = Role::Clock);
            }
        }
    }

    /// Options that read an input in this way.
    pub fn options(&self) -> Result<ReadOptions, Problem> {
        fn parsed<X>(
            key: &str,
            text: &Option<String>,
            parse: fn(&str) -> Result<X, String>,
        ) -> Result<Option<X>, Problem> {
            let refusal = |cause| Problem::Option {
                flag: "--schema",
                cause: format!("{key}: {cause}"),
            };
            text.as_deref().map(parse).transpose().map_err(refusal)
        }
        let named = |wanted: Role| {
            let columns = self.columns.0.iter().filter(|(_, role)| *role == wanted);
            Vec::from_iter(columns.map(|(name, _)| name.clone()))
        };
        let mut options = ReadOptions {
            delimiter: parsed("delimiter", &self.delimiter, str::parse)?,
            decimal: parsed("decimal", &self.decimal, str::parse)?,
            header: self.header,
            encoding: self.encoding.clone(),
            sheet: self.sheet.clone(),
            skip: self.skip,
            axes: self.axes,
            missing: self.missing.clone(),
            ignore: named(Role::Ignore),
            weights: named(Role::Weight).pop(),
            sensor: named(Role::Sensor).pop(),
            ..ReadOptions::default()
        };
        match options.sensor {
            Some(_) => options.values = named(Role::Channel),
            None => options.keep = named(Role::Channel),
        }
        options.time.columns = (!self.columns.0.is_empty()).then(|| named(Role::Clock));
        options.time.unit = parsed("clock_unit", &self.clock_unit, parse_unit)?;
        options.time.date_order = self.date_order;
        options.time.rate = self.rate;
        options.time.grid = parsed("grid", &self.grid, parse_seconds)?;
        options.time.hold = self.hold;
        Ok(options)
    }
}

impl fmt::Display for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string_pretty(self).map_err(|_| fmt::Error)?)
    }
}

impl FromStr for Schema {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        serde_json::from_str(text.trim_start_matches('\u{feff}')).map_err(|cause| Problem::Option {
            flag: "--schema",
            cause: cause.to_string(),
        })
    }
}
