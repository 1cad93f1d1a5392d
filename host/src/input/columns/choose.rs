//! Chooses the channels from the options and from what each column appears to be.

use super::codes::blanked;
use super::names::folded;
use super::role::{keeps_rising, reasons_to_leave_out};
use super::{Channels, Column, Content, Extent, LIVE_ROWS, Standing, Watched, Window};
use crate::input::report::{by_reason, list};
use crate::input::{LeftOut, MAX_CHANNELS, Problem, ReadOptions, ReadReport, Reason};

/// A line with room for this many rows of a model may be a window.
const LEAST_SAMPLES: usize = 8;

/// Chooses the channels, and tells `report` what is left out.
pub fn choose(
    window: &Window,
    options: &ReadOptions,
    report: &mut ReadReport,
) -> Result<Channels, Problem> {
    let values: Vec<f64> = window
        .values
        .iter()
        .map(|&value| blanked(value, &options.missing))
        .collect();
    let window = &Window {
        values: &values,
        ..*window
    };
    let choice = Choice::new(window, options)?;
    let automatic = options.expected.is_none() && options.columns.is_empty();
    let columns = match &options.expected {
        Some(expected) => choice.match_expected(expected, &mut report.warnings)?,
        None if automatic => choice.automatic(options, &mut report.warnings),
        None => choice.given.clone(),
    };
    report.left_out = choice.left_out(&columns, automatic);
    match columns.len() {
        0 => return Err(Problem::NoChannels(by_reason(&report.left_out))),
        count if count > MAX_CHANNELS => return Err(Problem::TooManyChannels(count)),
        _ => {}
    }
    let watch = |left: &LeftOut| {
        let column = left.position - 1;
        Some(Watched {
            column,
            name: left.name.clone(),
            value: window.numbers(column).next()?,
        })
    };
    let watched = report
        .left_out
        .iter()
        .filter(|left| left.reason == Reason::Constant)
        .filter_map(watch)
        .collect();
    let expected = |(name, value): &(String, f64)| {
        let column = find(window.columns, name)
            .filter(|column| window.columns[*column].named && !columns.contains(column))?;
        Some(Watched {
            column,
            name: name.clone(),
            value: *value,
        })
    };
    let constants = options.constants.iter().map(expected).collect();
    let clock = report
        .left_out
        .iter()
        .find(|left| left.reason == Reason::Clock && options.copy_clock)
        .map(|left| left.position - 1);
    let copied = read_as_text(window.columns, options)?
        .into_iter()
        .chain(resolve(window.columns, "--keep", &options.copy)?)
        .chain(clock)
        .map(|column| (column, window.columns[column].name.clone()))
        .collect();
    let own_names = || {
        columns
            .iter()
            .map(|&index| window.columns[index].name.clone())
            .collect()
    };
    let names = options.expected.clone().unwrap_or_else(own_names);
    Ok(Channels {
        names,
        columns,
        weight: choice.weight,
        missing: options.missing.clone(),
        watched,
        constants,
        constant_tolerance: options.constant_tolerance,
        moved: Vec::new(),
        changed: Vec::new(),
        copied,
    })
}

/// The columns of devices and of labels.
pub fn read_as_text(columns: &[Column], options: &ReadOptions) -> Result<Vec<usize>, Problem> {
    let mut found = resolve(columns, "--by", options.time.by.as_slice())?;
    found.extend(resolve(columns, "--labels", options.labels.as_slice())?);
    Ok(found)
}

/// The column of this name, or else the only one whose name differs just in case and punctuation.
pub fn find(columns: &[Column], name: &str) -> Option<usize> {
    columns
        .iter()
        .position(|column| column.name == name)
        .or_else(|| {
            let wanted = folded(name);
            let mut alike =
                (0..columns.len()).filter(|&index| folded(&columns[index].name) == wanted);
            alike
                .next()
                .filter(|_| !wanted.is_empty() && alike.next().is_none())
        })
}

/// The column that a name, or else a position from 1, stands for.
pub fn position_of(columns: &[Column], key: &str) -> Option<usize> {
    let counted = || {
        key.parse::<usize>()
            .ok()?
            .checked_sub(1)
            .filter(|&index| index < columns.len())
    };
    find(columns, key).or_else(counted)
}

/// The columns that a flag's values stand for, each once.
pub fn resolve(
    columns: &[Column],
    flag: &'static str,
    keys: &[String],
) -> Result<Vec<usize>, Problem> {
    let mut found = Vec::new();
    for key in keys.iter().map(|key| key.trim()) {
        let index = position_of(columns, key).ok_or_else(|| {
            let names = list(columns.iter().map(|column| &column.name));
            Problem::Option {
                flag,
                cause: format!(
                    "no column {key:?} among {names} (positions 1 to {})",
                    columns.len()
                ),
            }
        })?;
        if !matches!(
            flag,
            "--ignore" | "--keep" | "--clock" | "--by" | "--labels" | "sensor"
        ) && matches!(columns[index].content, Content::Text | Content::Times)
        {
            return Err(Problem::Option {
                flag,
                cause: format!("column {key:?} does not hold numbers"),
            });
        }
        if !found.contains(&index) {
            found.push(index);
        }
    }
    Ok(found)
}

struct Choice<'a> {
    window: &'a Window<'a>,
    /// What `--columns` names, less the ignored columns and the weights.
    given: Vec<usize>,
    weight: Option<usize>,
    /// For each column, why it would be left out if `--columns` were absent.
    reasons: Vec<Option<Reason>>,
}

impl<'a> Choice<'a> {
    fn new(window: &'a Window<'a>, options: &ReadOptions) -> Result<Self, Problem> {
        let columns = window.columns;
        let weight = resolve(columns, "--weights", options.weights.as_slice())?.pop();
        let mut barred = resolve(columns, "--ignore", &options.ignore)?;
        barred.extend(read_as_text(columns, options)?.into_iter().chain(weight));
        let clocks = resolve(
            columns,
            "--clock",
            options.time.columns.as_deref().unwrap_or_default(),
        )?;
        let mut given = resolve(columns, "--columns", &options.columns)?;
        given.retain(|index| !barred.contains(index));
        let kept = resolve(columns, "channel", &options.keep)?;
        let found = reasons_to_leave_out(window);
        let reason = |index: usize| match (barred.contains(&index), kept.contains(&index)) {
            _ if clocks.contains(&index) => Some(Reason::Clock),
            (true, _) => Some(Reason::NotChosen),
            (_, true) => None,
            _ if columns[index].standing == Standing::Aside => found[index]
                .filter(|&reason| reason != Reason::Constant)
                .or(Some(Reason::Context)),
            _ => found[index],
        };
        Ok(Self {
            window,
            given,
            weight,
            reasons: (0..columns.len()).map(reason).collect(),
        })
    }

    fn name(&self, index: usize) -> &str {
        &self.window.columns[index].name
    }

    /// The numeric columns whose reason, or lack of one, passes a test.
    fn numeric(&self, test: impl Fn(Option<Reason>) -> bool) -> Vec<usize> {
        let passes = |&index: &usize| {
            self.window.columns[index].content == Content::Numbers && test(self.reasons[index])
        };
        (0..self.reasons.len()).filter(passes).collect()
    }

    fn automatic(&self, options: &ReadOptions, warnings: &mut Vec<String>) -> Vec<usize> {
        let mut usable: Vec<usize> = (0..self.reasons.len())
            .filter(|&index| self.reasons[index].is_none())
            .collect();
        let with_still = self.numeric(|reason| matches!(reason, None | Some(Reason::Constant)));
        if options.keep_still && with_still.len() <= MAX_CHANNELS {
            usable = with_still;
        }
        if usable.is_empty() && (options.allow_still || self.window.extent != Extent::Whole) {
            warnings.push(format!(
                "no sensor changes in the first {} rows, so all are kept",
                self.window.rows()
            ));
            return self.numeric(|reason| reason == Some(Reason::Constant));
        }
        for index in self.numeric(|reason| reason == Some(Reason::Context)) {
            let numbers = self.window.numbers(index);
            if numbers
                .clone()
                .zip(numbers.skip(1))
                .any(|(before, after)| after < before)
            {
                warnings.push(format!(
                    "{} is not part of a sample, and is left out; name it in --columns to use it",
                    self.name(index)
                ));
            }
        }
        for &index in &usable {
            let name = self.name(index);
            if self
                .window
                .numbers(index)
                .nth(self.window.rows() / 2)
                .is_none()
                && self.window.rows() >= LIVE_ROWS
            {
                warnings
                    .push(format!("{name} has no value in most rows; to use those rows, leave it out with --ignore"));
            }
            if keeps_rising(self.window, index) {
                warnings.push(format!(
                    "{name} rises in nearly every row; if it is a clock, leave it out with --ignore"
                ));
            }
        }
        usable
    }

    fn match_expected(
        &self,
        expected: &[String],
        warnings: &mut Vec<String>,
    ) -> Result<Vec<usize>, Problem> {
        let columns = self.window.columns;
        let mut by_name = Vec::new();
        let mut missing = Vec::new();
        for name in expected {
            let allowed = |index: &usize| self.given.is_empty() || self.given.contains(index);
            // A generated name must not land on a column that cannot have been that channel.
            let plausible = |&index: &usize| {
                columns[index].named
                    || matches!(columns[index].content, Content::Numbers | Content::Nothing)
            };
            match find(columns, name)
                .filter(allowed)
                .filter(plausible)
                .filter(|index| !by_name.contains(index))
            {
                Some(index) => by_name.push(index),
                None => missing.push(name),
            }
        }
        if missing.is_empty() {
            let samples = columns.len() / expected.len().max(1);
            if self.given.is_empty()
                && samples >= LEAST_SAMPLES
                && columns.iter().all(|column| !column.named)
            {
                warnings.push(format!("only {} of each line's {} values are read; if a line holds many samples, give --axes", expected.len(), columns.len()));
            }
            return Ok(by_name);
        }
        let Some(by_position) = self.by_position(expected.len()) else {
            let found = list(columns.iter().map(|column| &column.name));
            return Err(Problem::MissingChannels {
                missing: list(missing),
                found,
            });
        };
        let taken = list(by_position.iter().map(|index| index + 1));
        warnings.push(format!(
            "columns {taken} are taken as {}, by position",
            list(expected)
        ));
        Ok(by_position)
    }

    /// The columns that `--columns` names, or else the usable ones of an unnamed table, if there are `count`.
    fn by_position(&self, count: usize) -> Option<Vec<usize>> {
        let mut candidates = Vec::new();
        if !self.given.is_empty() {
            candidates.push(self.given.clone());
        } else if self.window.columns.iter().all(|column| !column.named) {
            if self.window.extent != Extent::Growing || self.window.rows() >= LIVE_ROWS {
                candidates.push(self.numeric(|reason| reason.is_none()));
                candidates
                    .push(self.numeric(|reason| matches!(reason, None | Some(Reason::Constant))));
            } else {
                candidates.push(self.numeric(|reason| reason != Some(Reason::NotChosen)));
            }
        }
        candidates
            .into_iter()
            .find(|columns| columns.len() == count)
    }

    fn left_out(&self, chosen: &[usize], automatic: bool) -> Vec<LeftOut> {
        let unused = (0..self.reasons.len())
            .filter(|index| !chosen.contains(index) && self.weight != Some(*index));
        let describe = |index: usize| {
            let reason =
                self.reasons[index].filter(|&reason| automatic || reason != Reason::Constant);
            LeftOut {
                name: self.name(index).to_owned(),
                position: index + 1,
                reason: reason.unwrap_or(Reason::NotChosen),
            }
        };
        // A delimiter at the end of each line is no column.
        let exists = |&index: &usize| {
            let column = &self.window.columns[index];
            column.named || column.content != Content::Nothing || index + 1 < self.reasons.len()
        };
        unused.filter(exists).map(describe).collect()
    }
}
