//! Recognises tables in which a line is not a sample: it holds many, or one sensor's part of one.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::choose::{find, position_of};
use super::names::{
    Hint, folded, hint, is_key_name, is_reading_name, is_sensor_kind_name, is_source_name,
};
use super::role::reasons_to_leave_out;
use super::{Content, Extent, LIVE_ROWS, Standing, Window};
use crate::input::{Problem, ReadOptions, Reason};

/// Fewer lines than this can take turns by chance.
const LEAST_LINES: usize = 6;

/// How the samples are laid over the lines.
pub enum Fold {
    /// These columns hold sample after sample, of `axes` values each.
    Axes { columns: Range<usize>, axes: usize },
    /// The sensors take turns.
    Sensors(Sensors),
    /// This column names a sensor, but the first lines hardly change it.
    Blocks { key: usize },
}

/// The columns of a log with one sensor on each line.
pub struct Sensors {
    /// The sensor's name.
    pub key: usize,
    pub values: Vec<usize>,
    /// The clocks, if the lines of a sample have the same time.
    pub shared_clocks: Vec<usize>,
    /// A second column that seems to tell sources apart.
    pub rival: Option<usize>,
}

/// The text of a column in each row of a window.
pub type Texts<'a> = &'a dyn Fn(usize) -> Vec<String>;

/// The columns of samples in a line that has a window of them, between any clocks and labels.
pub fn axes(window: &Window, axes: usize) -> Result<Fold, Problem> {
    let reasons = reasons_to_leave_out(window);
    let is_sample = |reason: &Option<Reason>| matches!(reason, None | Some(Reason::Constant));
    let start = reasons.iter().position(is_sample).unwrap_or(0);
    let end = reasons
        .iter()
        .rposition(is_sample)
        .map_or(0, |last| last + 1);
    Problem::samples_in(end - start, axes)?;
    Ok(Fold::Axes {
        columns: start..end,
        axes,
    })
}

/// The fold of a log with one sensor on each line, unless the options ask for its columns as they are.
pub fn sensors(window: &Window, texts: Texts, options: &ReadOptions) -> Option<Fold> {
    let columns = window.columns;
    let position = |name: &String| position_of(columns, name);
    let ignored: Vec<usize> = options.ignore.iter().filter_map(position).collect();
    let may_be_key = |&index: &usize| {
        let column = &columns[index];
        (column.content == Content::Text
            || is_key_name(&column.name)
            || folded(&column.name) == "id")
            && !matches!(hint(&column.name), Hint::Label | Hint::MaybeLabel)
    };
    let mut keys: Vec<usize> = (0..columns.len())
        .filter(may_be_key)
        .filter(|key| !ignored.contains(key))
        .collect();
    let are_given =
        !options.columns.is_empty() && options.columns.iter().all(|name| position(name).is_some());
    // A model's channel `2` is a sensor's id, and not a position.
    let are_present = |names: &[String]| names.iter().all(|name| find(columns, name).is_some());
    let least = if window.extent == Extent::Growing {
        LIVE_ROWS
    } else {
        LEAST_LINES
    };
    if keys.is_empty()
        || window.rows() < least
        || options.weights.is_some()
        || are_given
        || options.expected.as_deref().is_some_and(are_present)
    {
        return None;
    }
    let reasons = reasons_to_leave_out(window);
    let mut values: Vec<usize> = (0..columns.len())
        .filter(|index| reasons[*index].is_none() && !ignored.contains(index))
        .filter(|&index| columns[index].standing != Standing::Aside)
        .collect();
    let mut clocks: Vec<usize> = (0..columns.len())
        .filter(|&index| reasons[index] == Some(Reason::Clock))
        .collect();
    // A clock that stands still for each sample's lines does not rise as others do.
    if values.len() > 1 && never_falls(window, values[0]) {
        clocks.push(values.remove(0));
    }
    if values.len() > 2 {
        keys.retain(|&key| is_key_name(&columns[key].name));
    }
    if keys.is_empty() || values.is_empty() {
        return None;
    }
    let times: Vec<Vec<String>> = clocks.iter().map(|&clock| texts(clock)).collect();
    let same_time = (1..window.rows())
        .map(|row| !times.is_empty() && times.iter().all(|time| time[row] == time[row - 1]));
    let log = Log {
        window,
        values,
        clocks,
        same_time: same_time.collect(),
    };
    let mut keys: Vec<Key> = keys
        .into_iter()
        .map(|key| Key::new(key, &texts(key)))
        .collect();
    keys.sort_by_key(|key| {
        std::cmp::Reverse((
            key.changes() > 0,
            is_key_name(&columns[key.column].name),
            key.distinct,
        ))
    });
    keys.iter().find_map(|key| log.fold_by(key, &keys))
}

fn never_falls(window: &Window, column: usize) -> bool {
    let numbers = window.numbers(column);
    numbers
        .clone()
        .zip(numbers.skip(1))
        .all(|(before, after)| before <= after)
}

/// A column that may name the sensors.
struct Key {
    column: usize,
    /// For each row, the number of its text, by first appearance.
    ids: Vec<usize>,
    distinct: usize,
}

impl Key {
    fn new(column: usize, texts: &[String]) -> Self {
        let mut known = HashMap::new();
        let id = |text| {
            let next = known.len();
            *known.entry(text).or_insert(next)
        };
        let ids = texts.iter().map(id).collect();
        Self {
            column,
            ids,
            distinct: known.len(),
        }
    }

    fn changes(&self) -> usize {
        self.ids
            .windows(2)
            .filter(|pair| pair[0] != pair[1])
            .count()
    }

    /// Whether a name hardly ever follows itself, as a state's would.
    fn takes_turns(&self) -> bool {
        10 * self.changes() >= 9 * (self.ids.len() - 1)
    }

    /// Whether `other` often differs from one line of a sensor to its next, as a device's name would.
    fn is_split_by(&self, other: &Self) -> bool {
        let mut last = vec![None; self.distinct];
        let differs = |&(&id, &now): &(&usize, &usize)| {
            last[id].replace(now).is_some_and(|before| before != now)
        };
        4 * other.distinct <= self.ids.len()
            && 4 * self.ids.iter().zip(&other.ids).filter(differs).count() > self.ids.len()
    }
}

struct Log<'a> {
    window: &'a Window<'a>,
    values: Vec<usize>,
    clocks: Vec<usize>,
    /// For each row but the first, whether it has the time of the one before.
    same_time: Vec<bool>,
}

impl Log<'_> {
    /// The less the names say, the more the order of the lines must.
    fn fold_by(&self, key: &Key, keys: &[Key]) -> Option<Fold> {
        let (column, rows) = (&self.window.columns[key.column], key.ids.len());
        let values: Vec<usize> = self
            .values
            .iter()
            .copied()
            .filter(|&value| value != key.column)
            .collect();
        if 2 * key.distinct > rows || self.clocks.contains(&key.column) {
            return None;
        }
        let (is_text, shares_times) =
            (column.content == Content::Text, self.times_are_samples(key));
        let (by_name, by_order) = match values[..] {
            [] => return None,
            [value] => {
                let value = &self.window.columns[value];
                let is_reading = is_reading_name(&value.name);
                // Beside `temperature`, a text that changes is more likely a state than a sensor.
                let may_be_any = is_reading || !value.named;
                (
                    (is_text || is_reading) && is_key_name(&column.name)
                        || is_reading && is_source_name(&column.name),
                    (is_text || is_reading) && shares_times
                        || is_text && may_be_any && key.takes_turns(),
                )
            }
            _ => (
                is_text && is_sensor_kind_name(&column.name),
                is_text && shares_times && is_key_name(&column.name),
            ),
        };
        if key.changes() < key.distinct {
            return by_name.then_some(Fold::Blocks { key: key.column });
        }
        (by_name || by_order).then(|| {
            Fold::Sensors(Sensors {
                key: key.column,
                values,
                shared_clocks: if shares_times {
                    self.clocks.clone()
                } else {
                    Vec::new()
                },
                rival: keys
                    .iter()
                    .find(|other| key.is_split_by(other))
                    .map(|other| other.column),
            })
        })
    }

    /// Whether several sensors share each time, and each has it once.
    fn times_are_samples(&self, key: &Key) -> bool {
        let (mut present, mut shared, mut repeated) = (HashSet::from([key.ids[0]]), 0, 0);
        for (&id, &same) in key.ids[1..].iter().zip(&self.same_time) {
            if !same {
                present.clear();
            }
            shared += usize::from(same);
            repeated += usize::from(!present.insert(id));
        }
        shared > 10 * repeated && 50 * shared >= key.ids.len()
    }
}
