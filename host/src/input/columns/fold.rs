//! Recognises tables in which a line is not a sample: it holds many, or one sensor's part of one.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::choose::{find, position_of, resolve};
use super::names::{
    Hint, folded, hint, is_key_name, is_reading_name, is_sensor_kind_name, is_source_name,
};
use super::role::{reasons_to_leave_out, unix_unit};
use super::{Content, Extent, LIVE_ROWS, Standing, Window};
use crate::input::{Problem, ReadOptions, Reason};

/// Fewer lines than this can take turns by chance.
const LEAST_LINES: usize = 6;
/// Where a sensor has this many lines in a row on average, the log may be sorted by sensor, a part at a time.
const BLOCK_LINES: usize = 64;

/// How the samples are laid over the lines.
pub enum Fold {
    /// These columns hold sample after sample, of `axes` values each.
    Axes { columns: Range<usize>, axes: usize },
    /// The sensors take turns.
    Sensors(Sensors),
    /// A column may name the sensors, but the first lines hardly change it. `is_named` if its name says that it does.
    Blocks { sensors: Sensors, is_named: bool },
}

/// The columns of a log with one sensor on each line.
#[derive(Clone)]
pub struct Sensors {
    /// The sensor's name.
    pub key: usize,
    pub values: Vec<usize>,
    pub clocks: Vec<usize>,
    /// Whether the lines of a sample have the same time.
    pub shares_times: bool,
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
    let kept: Vec<usize> = options
        .keep
        .iter()
        .chain(&options.time.by)
        .chain(&options.labels)
        .filter_map(position)
        .collect();
    let may_be_key = |&index: &usize| {
        let column = &columns[index];
        (column.content == Content::Text
            || !column.named
                && columns.len() <= 3
                && window.numbers(index).all(|id| id.fract() == 0.0)
            || is_key_name(&column.name)
            || folded(&column.name) == "id")
            && !matches!(hint(&column.name), Hint::Label | Hint::MaybeLabel)
    };
    let mut keys: Vec<usize> = (0..columns.len())
        .filter(may_be_key)
        .filter(|key| !ignored.contains(key) && !kept.contains(key))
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
    let log = Log::new(window, texts, &ignored);
    if log.values.len() > 2 {
        keys.retain(|&key| {
            is_key_name(&columns[key].name) || is_sensor_kind_name(&columns[key].name)
        });
    }
    let mut keys: Vec<Key> = keys
        .into_iter()
        .map(|key| Key::new(key, &texts(key)))
        .collect();
    keys.sort_by_key(|key| {
        std::cmp::Reverse((
            !log.is_in_blocks(key),
            is_key_name(&columns[key.column].name),
            key.changes() > 0,
            key.distinct,
        ))
    });
    keys.iter().find_map(|key| log.fold_by(key, &keys))
}

/// The fold of a log whose sensors are named in the column that the options give.
pub fn given_sensors(
    window: &Window,
    texts: Texts,
    key: &String,
    options: &ReadOptions,
) -> Result<Fold, Problem> {
    let key = resolve(window.columns, "sensor", std::slice::from_ref(key))?[0];
    let mut log = Log::new(
        window,
        texts,
        &resolve(window.columns, "--ignore", &options.ignore)?,
    );
    if !options.values.is_empty() {
        log.values = resolve(window.columns, "sensor", &options.values)?;
    }
    let key = Key::new(key, &texts(key));
    let sensors = log.sensors(&key, &[]);
    if sensors.values.is_empty() {
        return Err(Problem::NoChannels(
            "no column holds the sensors' values".into(),
        ));
    }
    Ok(if log.is_in_blocks(&key) && !options.live {
        Fold::Blocks {
            sensors,
            is_named: true,
        }
    } else {
        Fold::Sensors(sensors)
    })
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

impl<'a> Log<'a> {
    fn new(window: &'a Window<'a>, texts: Texts, ignored: &[usize]) -> Self {
        let columns = window.columns;
        let reasons = reasons_to_leave_out(window);
        let free = (0..columns.len()).filter(|&index| {
            !ignored.contains(&index) && columns[index].standing != Standing::Aside
        });
        let mut values = Vec::from_iter(free.clone().filter(|&index| reasons[index].is_none()));
        let is_clock = |&index: &usize| reasons[index] == Some(Reason::Clock);
        let mut clocks = Vec::from_iter((0..columns.len()).filter(is_clock));
        // A clock that stands still for each sample's lines does not rise as others do.
        if values.len() > 1 && never_falls(window, values[0]) {
            clocks.push(values.remove(0));
        }
        // The first sensor may be constant, or say `on` and `off`.
        if values.is_empty() {
            values.extend(free.filter(|&index| is_reading_name(&columns[index].name)));
        }
        let times: Vec<Vec<String>> = clocks.iter().map(|&clock| texts(clock)).collect();
        let same_time = (1..window.rows())
            .map(|row| !times.is_empty() && times.iter().all(|time| time[row] == time[row - 1]));
        Self {
            window,
            values,
            clocks,
            same_time: same_time.collect(),
        }
    }

    fn sensors(&self, key: &Key, keys: &[Key]) -> Sensors {
        let others = |columns: &[usize]| {
            Vec::from_iter(
                columns
                    .iter()
                    .copied()
                    .filter(|&column| column != key.column),
            )
        };
        let may_be_device =
            |other: &&Key| !self.values.contains(&other.column) && key.is_split_by(other);
        Sensors {
            key: key.column,
            values: others(&self.values),
            clocks: others(&self.clocks),
            shares_times: self.times_are_samples(key),
            rival: keys.iter().find(may_be_device).map(|other| other.column),
        }
    }

    /// Whether each sensor's lines stand together, at least for a while.
    fn is_in_blocks(&self, key: &Key) -> bool {
        key.changes() < key.distinct
            || !self.clocks.is_empty() && BLOCK_LINES * key.changes() < key.ids.len()
    }

    /// The less the names say, the more the order of the lines must.
    fn fold_by(&self, key: &Key, keys: &[Key]) -> Option<Fold> {
        let columns = self.window.columns;
        let column = &columns[key.column];
        if 2 * key.distinct > key.ids.len() || self.clocks.contains(&key.column) {
            return None;
        }
        let sensors = self.sensors(key, keys);
        let is_text = column.content == Content::Text;
        let (by_name, by_order, by_clock) = match sensors.values[..] {
            [] => return None,
            [value] => {
                let is_reading = is_reading_name(&columns[value].name);
                // Beside `temperature`, a text that changes is more likely a state than a sensor.
                let may_be_any = is_reading || !columns[value].named;
                let is_own_key = is_text || is_reading || !column.named;
                let is_dated = |&clock: &usize| {
                    columns[clock].content == Content::Times
                        || self
                            .window
                            .numbers(clock)
                            .any(|time| unix_unit(time).is_some())
                };
                let takes_turns =
                    key.takes_turns() && (is_text || !column.named && self.tells_apart(key, value));
                (
                    (is_text || is_reading) && is_key_name(&column.name)
                        || is_reading && is_source_name(&column.name),
                    is_own_key && sensors.shares_times || may_be_any && takes_turns,
                    is_own_key && may_be_any && self.clocks.iter().any(is_dated),
                )
            }
            _ => (
                is_text && is_sensor_kind_name(&column.name),
                is_text && sensors.shares_times && is_key_name(&column.name),
                false,
            ),
        };
        if self.is_in_blocks(key) {
            return (by_name || by_clock).then_some(Fold::Blocks {
                sensors,
                is_named: by_name,
            });
        }
        (by_name || by_order).then_some(Fold::Sensors(sensors))
    }

    /// Whether a value is far nearer to its key's last than to that of the line before, as where each key is another sensor.
    fn tells_apart(&self, key: &Key, value: usize) -> bool {
        let mut last = vec![f64::NAN; key.distinct];
        let mut before = f64::NAN;
        let mut nearer = 0;
        for (&id, now) in key.ids.iter().zip(self.window.column(value)) {
            nearer += usize::from((now - last[id]).abs() < (now - before).abs());
            last[id] = now;
            before = now;
        }
        5 * nearer >= 4 * (key.ids.len() - key.distinct)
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
