//! The names of a stream's channels, and how many of its rows are stacked.

use std::fmt;

use momix_core::wire::{HEADER_BYTES, Header, Labels, MAX_NAME_BYTES};
use momix_core::{Delay, MAX_CHANNELS};
use serde::{Deserialize, Serialize};

use crate::input::printable;
use crate::names::Names;
use crate::{Error, Timing};

/// What the rows of a summary or a model are made of.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Channels {
    inputs: Vec<String>,
    delay: usize,
    /// Each value is held as its bits, which are `Eq`.
    constants: Vec<(String, u64)>,
    timing: Option<Timing>,
    pub(crate) no_level: bool,
}

/// What a binary file of version 3 may have after its channels' names.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Notes {
    timing: Option<Timing>,
    names: Names,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    no_level: bool,
}

impl Channels {
    /// These columns, in stacks of `delay` consecutive rows.
    pub fn new(inputs: &[impl AsRef<str>], delay: usize) -> Result<Self, Error> {
        let clean = |name: &str| name.replace('\0', "");
        let inputs = Vec::from_iter(inputs.iter().map(|name| clean(name.as_ref())));
        let count = inputs.len();
        if !(1..=MAX_CHANNELS).contains(&count.saturating_mul(delay)) {
            let stacked = if delay == 1 {
                String::new()
            } else {
                format!(" with a delay of {delay}")
            };
            return Err(Error::Invalid(format!(
                "there are {count} columns{stacked}, and momix takes 1 to {MAX_CHANNELS} channels"
            )));
        }
        if inputs.iter().map(|name| name.len() + 1).sum::<usize>() > MAX_NAME_BYTES {
            return Err(Error::Invalid(format!(
                "the column names take more than {MAX_NAME_BYTES} bytes"
            )));
        }
        Ok(Self {
            inputs,
            delay,
            constants: Vec::new(),
            timing: None,
            no_level: false,
        })
    }

    /// `ch1`, `ch2` and so on.
    pub fn numbered(count: usize, delay: usize) -> Result<Self, Error> {
        crate::Dynamic::<f64>::new(count)?;
        let names = Vec::from_iter((1..=count).map(|number| format!("ch{number}")));
        Self::new(&names, delay)
    }

    /// The columns of the input.
    pub fn inputs(&self) -> &[String] {
        &self.inputs
    }

    /// The consecutive rows that are stacked into one.
    pub fn delay(&self) -> usize {
        self.delay
    }

    /// The columns that kept one value while it learnt, whether or not they are among the inputs.
    pub fn constants(&self) -> Vec<(String, f64)> {
        let value = |(name, bits): &(String, u64)| (name.clone(), f64::from_bits(*bits));
        self.constants.iter().map(value).collect()
    }

    /// Those that would take the names past their limit are not kept.
    pub(crate) fn set_constants(&mut self, constants: impl IntoIterator<Item = (String, f64)>) {
        let mut bytes: usize = self.inputs.iter().map(|name| name.len() + 1).sum();
        let fits = |(name, value): &(String, f64)| {
            bytes += format!("{name}={value:e} ").len();
            bytes <= MAX_NAME_BYTES && value.is_finite()
        };
        let stored =
            |(name, value): (String, f64)| (name.replace('\0', ""), (value + 0.0).to_bits());
        self.constants = constants.into_iter().filter(fits).map(stored).collect();
    }

    /// How the rows were spaced in time, if they had a clock or a rate and it mattered.
    pub fn timing(&self) -> Option<&Timing> {
        self.timing.as_ref()
    }

    /// The rows in a second, if that is known.
    pub fn rate(&self) -> Option<f64> {
        self.timing.as_ref()?.rate()
    }

    /// Whether states are told apart by their texture alone, and not by any channel's level.
    pub fn no_level(&self) -> bool {
        self.no_level
    }

    pub(crate) fn set_timing(&mut self, timing: Option<Timing>) -> Result<(), Error> {
        if timing.as_ref().is_some_and(|timing| !timing.is_sound()) {
            return Err(Error::Invalid(
                "its rate and spacing must be from 1e-15 to 1e15".into(),
            ));
        }
        self.timing = timing;
        Ok(())
    }

    /// The same, with other columns for inputs.
    pub(crate) fn with_inputs(&self, inputs: &[String]) -> Result<Self, Error> {
        let mut channels = Self::new(inputs, self.delay)?;
        channels.set_constants(self.constants());
        channels.timing.clone_from(&self.timing);
        channels.no_level = self.no_level;
        Ok(channels)
    }

    /// A name for each channel of a stack, oldest first: `x[t-1]`, `x`.
    pub fn stacked(&self) -> Vec<String> {
        let mut names = Vec::new();
        for lag in (1..self.delay).rev() {
            names.extend(self.inputs.iter().map(|input| format!("{input}[t-{lag}]")));
        }
        names.extend_from_slice(&self.inputs);
        names
    }

    pub(crate) fn width(&self) -> usize {
        self.inputs.len() * self.delay
    }

    /// Whether the names say nothing, as when a device saved none.
    pub fn are_numbered(&self) -> bool {
        let mut names = self.inputs.iter().zip(1..);
        names.all(|(name, number)| *name == format!("ch{number}"))
    }

    /// The channels of both, if they agree. Numbered channels agree with any names.
    /// A column stays constant if both have it at one value, and a rate stays unless they differ in it.
    pub fn shared_with(&self, other: &Self) -> Result<Self, Error> {
        let same_shape = self.inputs.len() == other.inputs.len() && self.delay == other.delay;
        let agree = self.inputs == other.inputs || self.are_numbered() || other.are_numbered();
        if !(same_shape && agree) {
            return Err(Error::Channels {
                ours: format!("({self})"),
                theirs: format!("({other})"),
            });
        }
        let mut shared = if self.are_numbered() { other } else { self }.clone();
        shared.constants.retain(|constant| {
            self.constants.contains(constant) && other.constants.contains(constant)
        });
        shared.timing = match (&self.timing, &other.timing) {
            (Some(ours), Some(theirs)) if ours.differs_from(theirs) => None,
            (ours, theirs) => ours.clone().or(theirs.clone()),
        };
        shared.no_level = self.no_level || other.no_level;
        Ok(shared)
    }

    pub(crate) fn with_labels<R>(&self, states: &Names, write: impl FnOnce(Labels<'_>) -> R) -> R {
        let names: Vec<&str> = self.inputs.iter().map(String::as_str).collect();
        let text = |(name, value): (String, f64)| format!("{name}={value:e}");
        let texts: Vec<String> = self.constants().into_iter().map(text).collect();
        let constants: Vec<&str> = texts.iter().map(String::as_str).collect();
        let labels = Labels::new(&names).with_constants(&constants);
        let labels = labels.with_delay(self.delay);
        let notes = Notes {
            timing: self.timing.clone(),
            names: states.clone(),
            no_level: self.no_level,
        };
        match serde_json::to_string(&notes) {
            Ok(text) if self.timing.is_some() || self.no_level || !states.is_empty() => {
                write(labels.with_notes(&text.as_str()))
            }
            _ => write(labels),
        }
    }

    /// Reads them, and the states' names, from a binary file whose header has been verified.
    pub(crate) fn from_file(header: &Header, bytes: &[u8]) -> Result<(Self, Names), Error> {
        let count = header.contents.channels() / header.delay;
        if header.name_bytes == 0 {
            return Ok((Self::numbered(count, header.delay)?, Names::default()));
        }
        let names = String::from_utf8_lossy(&bytes[HEADER_BYTES..][..header.name_bytes]);
        let names: Vec<&str> = names.split_terminator('\0').collect();
        let constant = |text: &&str| {
            let (name, value) = text.rsplit_once('=')?;
            Some((name.to_owned(), value.parse().ok()?))
        };
        let unsuited = || Error::Format(momix_core::wire::Fault::Labels);
        let (names, mut constants) = names.split_at_checked(count).ok_or_else(unsuited)?;
        let mut notes = Notes::default();
        if let Some((last, others)) = constants
            .split_last()
            .filter(|(last, _)| last.ends_with('}'))
        {
            notes = serde_json::from_str(last).map_err(|_| unsuited())?;
            constants = others;
        }
        let constants: Option<Vec<_>> = constants.iter().map(constant).collect();
        let mut channels = Self::new(names, header.delay)?;
        channels.set_constants(constants.ok_or_else(unsuited)?);
        channels.set_timing(notes.timing)?;
        channels.no_level = notes.no_level;
        Ok((channels, notes.names))
    }
}

impl fmt::Display for Channels {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<String> = self.inputs.iter().map(|name| printable(name)).collect();
        f.write_str(&names.join(", "))?;
        if self.delay > 1 {
            write!(f, "; in stacks of {} rows", self.delay)?;
        }
        Ok(())
    }
}

/// Applies a delay to batches of rows.
#[derive(Clone, Debug)]
pub(crate) struct Stacker {
    inputs: usize,
    delay: Option<Delay<Vec<f64>>>,
    values: Vec<f64>,
}

/// Stacked rows. The first `waiting` rows of the batch gave none.
pub(crate) struct Stacked<'a> {
    pub values: &'a [f64],
    pub weights: Option<&'a [f64]>,
    pub waiting: usize,
}

impl Stacker {
    pub(crate) fn new(channels: &Channels) -> Self {
        let inputs = channels.inputs.len();
        let delay = Delay::new(inputs, vec![0.0; channels.width()]).ok();
        Self {
            inputs,
            delay: delay.filter(|_| channels.delay > 1),
            values: Vec::new(),
        }
    }

    pub(crate) fn restart(&mut self) {
        self.delay.iter_mut().for_each(Delay::clear);
    }

    /// A stack takes the weight of its newest row.
    pub(crate) fn stack<'a>(
        &'a mut self,
        values: &'a [f64],
        weights: Option<&'a [f64]>,
    ) -> Result<Stacked<'a>, Error> {
        momix_core::internal::Rows::new(self.inputs, values, weights)?;
        let mut waiting = 0;
        let mut values = values;
        if let Some(delay) = &mut self.delay {
            self.values.clear();
            for row in values.chunks_exact(self.inputs) {
                match delay.push(row) {
                    Some(stack) => self.values.extend_from_slice(stack),
                    None => waiting += 1,
                }
            }
            values = &self.values;
        }
        Ok(Stacked {
            values,
            weights: weights.map(|weights| &weights[waiting..]),
            waiting,
        })
    }
}
