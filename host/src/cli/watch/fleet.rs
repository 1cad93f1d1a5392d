//! The devices of a stream, each with its own monitor.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use momix::states::{Monitor, StateLearner, StateModel, WatchOptions};
use momix::{Channels, Error};

use super::device::{Device, Rows, Settings, exists, unfinished, with_suffix};
use super::output::Output;
use super::silence::Waiting;
use crate::failure::notice;

/// Escaped, with its endings, a name of this many bytes fits the 255 of a file's.
const MOST_NAME_BYTES: usize = 78;

/// Where the models are.
pub enum Models {
    One(PathBuf),
    /// A file for each device in a folder; and the model that a device with none starts from.
    Each {
        folder: PathBuf,
        shared: Option<Box<StateModel>>,
    },
}

impl Models {
    pub fn find(path: &Path, is_fleet: bool, may_learn: bool) -> Result<Self, Error> {
        if !may_learn && !exists(path) {
            return Err(Error::Invalid(
                "it does not exist; --learn with a number of rows or a duration would learn it from the input".into(),
            )
            .in_file(path));
        }
        Ok(match path.to_owned() {
            path if !is_fleet => Self::One(path),
            folder if folder.is_dir() || !exists(&folder) => Self::Each {
                folder,
                shared: None,
            },
            path => Self::Each {
                folder: with_suffix(&path, ".devices"),
                shared: Some(StateModel::open(&path)?.into()),
            },
        })
    }

    /// The channels and the settings of a model or an unfinished summary, if there is one yet.
    pub fn known(&self, is_live: bool) -> Result<Option<(Channels, WatchOptions)>, Error> {
        let of_model = |model: &StateModel| {
            Ok((
                model.channels().clone(),
                Monitor::new(model)?.options().clone(),
            ))
        };
        let of_file = |path: &PathBuf| match path.extension() {
            Some(ending) if ending == "learning" => Ok((
                StateLearner::open(path)?.channels().clone(),
                WatchOptions::default(),
            )),
            _ => of_model(&StateModel::open(path)?),
        };
        match self {
            Self::One(path) => {
                let files = [Some(path.clone()), is_live.then(|| unfinished(path))];
                files
                    .iter()
                    .flatten()
                    .find(|file| exists(file))
                    .map(of_file)
                    .transpose()
            }
            Self::Each {
                shared: Some(model),
                ..
            } => of_model(model).map(Some),
            Self::Each { folder, .. } => {
                let mut files = Vec::from_iter(
                    fs::read_dir(folder)
                        .into_iter()
                        .flatten()
                        .flatten()
                        .map(|entry| entry.path()),
                );
                files.sort();
                Ok(files.iter().find_map(|file| of_file(file).ok()))
            }
        }
    }
}

/// A device's name comes from the stream, so only its letters, digits and dashes reach the file's.
fn file_name(device: &str) -> String {
    let escape = |byte: u8| match byte {
        b'-' | b'_' => char::from(byte).to_string(),
        _ if byte.is_ascii_alphanumeric() => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    String::from_iter(device.bytes().map(escape)) + ".momix"
}

pub struct Fleet {
    models: Models,
    settings: Settings,
    output: Output,
    devices: Vec<Device>,
    /// Each name's place among the devices; `None` for one that cannot be watched.
    places: HashMap<String, Option<usize>>,
    most_devices: usize,
    /// The rows that named no device, and those of devices past the limit.
    nameless: u64,
    surplus: u64,
    waiting: Waiting,
}

impl Fleet {
    pub fn new(
        models: Models,
        settings: Settings,
        most_devices: usize,
        output: Output,
    ) -> Result<Self, Error> {
        let mut devices = Vec::new();
        match &models {
            Models::One(path) => devices.push(Device::open(None, path.clone(), None, &settings)?),
            Models::Each {
                shared: Some(model),
                ..
            } => settings.apply(&mut Monitor::new(model)?)?,
            Models::Each { .. } => {}
        }
        Ok(Self {
            models,
            settings,
            output,
            devices,
            places: HashMap::new(),
            most_devices,
            nameless: 0,
            surplus: 0,
            waiting: Waiting::new(),
        })
    }

    /// With `--by`, each row's one copied text is its device.
    pub fn push(&mut self, rows: &Rows<'_>) -> Result<(), Error> {
        let now = self.waiting.pause();
        let width = rows.reader.columns().len();
        if let Models::One(_) = self.models {
            self.devices[0].push(rows, 0..rows.batch.values.len() / width, now, &self.output)?;
        }
        for (index, name) in rows.reader.copied().iter().enumerate() {
            if let Some(device) = self.find(name.trim(), width, rows.number(index)) {
                self.devices[device].push(rows, index..index + 1, now, &self.output)?;
            }
        }
        self.waiting.resume();
        Ok(())
    }

    /// An output that is closed is left for the next row to find.
    pub fn report_silences(&mut self) {
        let now = self.waiting.now();
        for device in &mut self.devices {
            let _ = device.report_silence(now, &self.output);
        }
    }

    /// What was done to the rows of a stream of one device.
    pub fn account(&self) -> Vec<String> {
        match &self.devices[..] {
            [only] => only.account(),
            _ => Vec::new(),
        }
    }

    fn find(&mut self, name: &str, width: usize, row: u64) -> Option<usize> {
        if let Some(&place) = self.places.get(name) {
            return place;
        }
        if name.is_empty() || name.len() > MOST_NAME_BYTES {
            let cause = format!(
                "row {row} names no device in 1 to {MOST_NAME_BYTES} bytes, and such rows are passed over"
            );
            return pass_over(&mut self.nameless, &cause);
        }
        if self.places.len() == self.most_devices {
            let most = self.most_devices;
            return pass_over(
                &mut self.surplus,
                &format!(
                    "{name} is past the limit of {most} devices, and is not watched; --max-devices allows more"
                ),
            );
        }
        let place = match self.open(name, width) {
            Ok(device) => {
                self.devices.push(device);
                Some(self.devices.len() - 1)
            }
            Err(error) => {
                notice(format_args!("warning: {name} is not watched: {error}"));
                None
            }
        };
        self.places.insert(name.into(), place);
        place
    }

    fn open(&self, name: &str, width: usize) -> Result<Device, Error> {
        let Models::Each { folder, shared } = &self.models else {
            return Err(Error::Invalid(
                "there is one model, and no folder of them".into(),
            ));
        };
        let device = Device::open(
            Some(name),
            folder.join(file_name(name)),
            shared.as_deref(),
            &self.settings,
        )?;
        let columns = self.devices.first().map(Device::columns);
        if device.columns().len() != width
            || columns.is_some_and(|columns| columns != device.columns())
        {
            return Err(Error::Invalid(
                "its model has other channels than the rest".into(),
            ));
        }
        Ok(device)
    }

    /// One failure keeps no other device from being saved.
    pub fn save_all(&mut self) -> Result<(), Error> {
        let outcomes = Vec::from_iter(self.devices.iter_mut().map(Device::save));
        outcomes.into_iter().collect()
    }

    /// Saves, at the input's end, and says what was left undone.
    pub fn finish(&mut self) -> Result<(), Error> {
        self.save_all()?;
        for (rows, cause) in [
            (self.nameless, "named no device"),
            (self.surplus, "were of devices past the limit"),
        ] {
            if rows > 0 {
                notice(format_args!("warning: {rows} rows {cause}"));
            }
        }
        let learning = Vec::from_iter(self.devices.iter().filter_map(Device::rows_learnt));
        let kept = if self.settings.is_live {
            "; the next start goes on from there"
        } else {
            ""
        };
        match (&self.models, &learning[..]) {
            (_, []) => {}
            (Models::One(_), [rows, ..]) => {
                return Err(Error::Invalid(format!(
                    "the input ended after {rows} rows, while it was still learning, so there is no model{kept}"
                )));
            }
            _ => notice(format_args!(
                "warning: the input ended while {} of the devices were still learning{kept}",
                learning.len()
            )),
        }
        Ok(())
    }
}

/// Counts a row that is passed over, and warns of the first.
fn pass_over(count: &mut u64, cause: &str) -> Option<usize> {
    if *count == 0 {
        notice(format_args!("warning: {cause}"));
    }
    *count += 1;
    None
}
