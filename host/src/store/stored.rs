//! Opening and saving summaries and models, in whichever format.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use momix_core::wire::{Contents, MAGIC};

use super::atomic::write_atomically;
use super::binary::{PAGE, verified};
use super::json::has_window;
use crate::states::{StateLearner, StateModel};
use crate::{Error, Learner, Model};

/// No summary or model is larger.
const MOST_BYTES: u64 = 96 << 20;

/// What a momix file holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Stored {
    /// A summary.
    Summary(Box<Learner>),
    /// A model, from JSON or the binary format.
    Model(Box<Model>),
    /// A summary of windows.
    StateSummary(Box<StateLearner>),
    /// A model of states, from JSON or the binary format.
    StateModel(Box<StateModel>),
    /// What a device's monitor saved: its summary and its model.
    Monitor(Box<StateLearner>, Box<StateModel>),
}

impl Stored {
    /// Opens a file, whatever its name.
    pub fn open(path: &Path) -> Result<Self, Error> {
        read_limited(path)
            .and_then(|bytes| Self::from_bytes(&bytes))
            .map_err(|error| error.in_file(path))
    }

    /// Decodes a whole file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let encoding = encoding_rs::Encoding::for_bom(bytes)
            .map_or(encoding_rs::UTF_8, |(encoding, _)| encoding);
        if encoding
            .decode(&bytes[..bytes.len().min(PAGE)])
            .0
            .trim_start()
            .starts_with('{')
        {
            let text = encoding.decode(bytes).0;
            return Ok(if has_window(&text)? {
                Self::StateModel(StateModel::from_json(&text)?.into())
            } else {
                Self::Model(Model::from_json(&text)?.into())
            });
        }
        let (mut stored, mut rest) = Self::first(bytes)?;
        while !rest.is_empty() {
            let next = rest
                .starts_with(&MAGIC)
                .then(|| Self::first(rest))
                .transpose()?;
            (stored, rest) =
                match (stored, next) {
                    (Self::StateSummary(mut learner), Some((Self::StateSummary(next), rest)))
                        if learner.precedes(&next) =>
                    {
                        learner.summaries.extend(next.summaries);
                        (Self::StateSummary(learner), rest)
                    }
                    (Self::StateSummary(learner), Some((Self::StateModel(model), rest))) => {
                        (Self::Monitor(learner, model), rest)
                    }
                    _ => return Err(Error::Invalid(
                        "more follows its end: join summaries with `momix merge`, not end to end"
                            .into(),
                    )),
                };
        }
        Ok(stored)
    }

    fn first(bytes: &[u8]) -> Result<(Self, &[u8]), Error> {
        let (header, rest) = verified(bytes)?;
        let stored = match header.contents {
            Contents::Summary(shape) => {
                Self::Summary(Learner::decode(&header, shape, bytes)?.into())
            }
            Contents::StateSummary(shape) => {
                Self::StateSummary(StateLearner::decode(&header, shape, bytes)?.into())
            }
            Contents::StateModel { shape, .. } => {
                Self::StateModel(StateModel::decode(&header, shape, bytes)?.into())
            }
            _ => Self::Model(Model::decode(&header, bytes)?.into()),
        };
        Ok((stored, rest))
    }

    /// Whether a path is meant to be a binary summary or model, by its name or its first bytes.
    pub fn is_binary(path: &Path) -> bool {
        let mut start = [0; MAGIC.len()];
        path.extension()
            .is_some_and(|extension| extension == "momix")
            || (path.is_file()
                && File::open(path)
                    .and_then(|mut file| file.read_exact(&mut start))
                    .is_ok()
                && start == MAGIC)
    }

    /// The summary of single rows, or an error if it is something else.
    pub fn into_summary(self) -> Result<Learner, Error> {
        match self {
            Self::Summary(learner) => Ok(*learner),
            other => Err(other.is_no("summary", "single rows")),
        }
    }

    /// The mixture over single rows, or an error if it is something else.
    pub fn into_model(self) -> Result<Model, Error> {
        match self {
            Self::Model(model) => Ok(*model),
            other => Err(other.is_no("model", "single rows")),
        }
    }

    /// The summary of windows, or an error if it is something else.
    pub fn into_state_summary(self) -> Result<StateLearner, Error> {
        match self {
            Self::StateSummary(learner) | Self::Monitor(learner, _) => Ok(*learner),
            other => Err(other.is_no("summary", "windows")),
        }
    }

    /// The model of states, or an error if it is something else.
    pub fn into_state_model(self) -> Result<StateModel, Error> {
        match self {
            Self::StateModel(model) | Self::Monitor(_, model) => Ok(*model),
            other => Err(other.is_no("model", "windows")),
        }
    }

    fn is_no(&self, wanted: &str, of: &str) -> Error {
        let (kind, its) = match self {
            Self::Summary(_) => ("summary", "single rows"),
            Self::Model(_) => ("model", "single rows"),
            Self::StateSummary(_) => ("summary", "windows"),
            Self::StateModel(_) => ("model", "windows"),
            Self::Monitor(..) => (wanted, "windows"),
        };
        Error::Invalid(match wanted {
            _ if kind == wanted => format!("it is a {kind} of {its}, where one of {of} is needed"),
            "model" => "it is a summary, where a model is needed: fit it first".into(),
            _ => "it is a model, where a summary is needed".into(),
        })
    }
}

fn open_as<X>(path: &Path, convert: fn(Stored) -> Result<X, Error>) -> Result<X, Error> {
    convert(Stored::open(path)?).map_err(|error| error.in_file(path))
}

fn save_model(
    path: &Path,
    binary: impl Fn() -> Result<Vec<u8>, Error>,
    json: impl Fn() -> Result<String, Error>,
) -> Result<(), Error> {
    let bytes = if path
        .extension()
        .is_some_and(|extension| extension == "momix")
    {
        binary()?
    } else {
        json()?.into_bytes()
    };
    write_atomically(path, |file| Ok(file.write_all(&bytes)?))
}

fn read_limited(path: &Path) -> Result<Vec<u8>, Error> {
    let (file, mut bytes) = (File::open(path)?, Vec::new());
    if file.metadata()?.len() > MOST_BYTES
        || file.take(MOST_BYTES + 1).read_to_end(&mut bytes)? as u64 > MOST_BYTES
    {
        return Err(Error::Invalid(format!(
            "it is over {} MiB, larger than any summary or model",
            MOST_BYTES >> 20
        )));
    }
    Ok(bytes)
}

impl Model {
    /// Opens a JSON or binary model.
    pub fn open(path: &Path) -> Result<Self, Error> {
        open_as(path, Stored::into_model)
    }

    /// Saves it: in the binary format if the name ends in `.momix`, and otherwise as JSON.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        save_model(path, || self.to_bytes(), || self.to_json())
    }
}

impl StateModel {
    /// Opens a JSON or binary model.
    pub fn open(path: &Path) -> Result<Self, Error> {
        open_as(path, Stored::into_state_model)
    }

    /// Saves it: in the binary format if the name ends in `.momix`, and otherwise as JSON.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        save_model(path, || self.to_bytes(), || self.to_json())
    }
}

impl Learner {
    /// Opens a summary that a host or a device saved.
    pub fn open(path: &Path) -> Result<Self, Error> {
        open_as(path, Stored::into_summary)
    }

    /// Saves the summary in the binary format.
    pub fn save(&mut self, path: &Path) -> Result<(), Error> {
        write_atomically(path, |file| self.write(file))
    }
}

impl StateLearner {
    /// Opens a summary that a host or a device saved.
    pub fn open(path: &Path) -> Result<Self, Error> {
        open_as(path, Stored::into_state_summary)
    }

    /// Saves the summary in the binary format.
    pub fn save(&mut self, path: &Path) -> Result<(), Error> {
        let bytes = self.to_bytes()?;
        write_atomically(path, |file| Ok(file.write_all(&bytes)?))
    }
}
