//! Opening and saving summaries and models, in whichever format.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};
use momix_core::wire::MAGIC;

use super::atomic::write_atomically;
use super::binary::{PAGE, decode};
use super::json;
use super::stored::Stored;
use crate::learner::AnyLearner;
use crate::learner::windows::StateLearner;
use crate::model::{AnyModel, StateModel};
use crate::{Error, Learner, Model};

/// No summary or model is larger.
const MOST_BYTES: u64 = 96 << 20;

impl Stored {
    /// Opens a file, whatever its name.
    pub fn open(path: &Path) -> Result<Self, Error> {
        open_as(path, Ok)
    }

    /// Decodes a whole file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let encoding = Encoding::for_bom(bytes).map_or(UTF_8, |(encoding, _)| encoding);
        let (start, ..) = encoding.decode(&bytes[..bytes.len().min(PAGE)]);
        if start.trim_start().starts_with('{') {
            return json::decode(&encoding.decode(bytes).0);
        }
        let (mut stored, mut rest) = decode(bytes)?;
        while rest.starts_with(&MAGIC) {
            let next;
            (next, rest) = decode(rest)?;
            stored = match (stored, next) {
                (Self::StateSummary(mut learner), Self::StateSummary(next))
                    if learner.precedes(&next) =>
                {
                    learner.summaries.extend(next.summaries);
                    Self::StateSummary(learner)
                }
                (Self::StateSummary(learner), Self::StateModel(model)) => {
                    Self::Monitor(learner, model)
                }
                _ => return Err(more_follows()),
            };
        }
        rest.is_empty().then_some(stored).ok_or_else(more_follows)
    }

    /// Whether a path is meant to be a binary summary or model, by its name or its first bytes.
    pub fn is_binary(path: &Path) -> bool {
        let mut start = [0; MAGIC.len()];
        let mut read = || File::open(path)?.read_exact(&mut start);
        is_named_binary(path) || (path.is_file() && read().is_ok() && start == MAGIC)
    }
}

fn more_follows() -> Error {
    Error::Invalid("more follows its end: join summaries with `momix merge`, not end to end".into())
}

fn is_named_binary(path: &Path) -> bool {
    path.extension()
        .is_some_and(|extension| extension == "momix")
}

fn open_as<X>(path: &Path, convert: fn(Stored) -> Result<X, Error>) -> Result<X, Error> {
    let open = || convert(Stored::from_bytes(&read_limited(path)?)?);
    open().map_err(|error| error.in_file(path))
}

fn read_limited(path: &Path) -> Result<Vec<u8>, Error> {
    let file = File::open(path)?;
    let mut bytes = Vec::new();
    if file.metadata()?.len() > MOST_BYTES
        || file.take(MOST_BYTES + 1).read_to_end(&mut bytes)? as u64 > MOST_BYTES
    {
        let most = MOST_BYTES >> 20;
        return Err(Error::Invalid(format!(
            "it is over {most} MiB, larger than any summary or model"
        )));
    }
    Ok(bytes)
}

fn write(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    write_atomically(path, |file| Ok(file.write_all(bytes)?))
}

impl AnyModel {
    /// Opens a JSON or binary model.
    pub fn open(path: &Path) -> Result<Self, Error> {
        open_as(path, Self::try_from)
    }

    /// Saves it: in the binary format if the name ends in `.momix`, and otherwise as JSON.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        match self {
            _ if !is_named_binary(path) => write(path, self.to_json()?.as_bytes()),
            Self::Rows(model) => write(path, &model.to_bytes()?),
            Self::States(model) => write(path, &model.to_bytes()?),
        }
    }
}

impl AnyLearner {
    /// Opens a summary that a host or a device saved.
    pub fn open(path: &Path) -> Result<Self, Error> {
        open_as(path, Self::try_from)
    }

    /// Saves the summary in the binary format.
    pub fn save(&mut self, path: &Path) -> Result<(), Error> {
        match self {
            Self::Rows(learner) => learner.save(path),
            Self::Windows(learner) => learner.save(path),
        }
    }
}

impl Model {
    /// Opens a JSON or binary model.
    pub fn open(path: &Path) -> Result<Self, Error> {
        open_as(path, Stored::into_model)
    }

    /// Saves it: in the binary format if the name ends in `.momix`, and otherwise as JSON.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        AnyModel::from(self.clone()).save(path)
    }
}

impl StateModel {
    /// Opens a JSON or binary model.
    pub fn open(path: &Path) -> Result<Self, Error> {
        open_as(path, Stored::into_state_model)
    }

    /// Saves it: in the binary format if the name ends in `.momix`, and otherwise as JSON.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        AnyModel::from(self.clone()).save(path)
    }
}

impl Learner {
    /// Opens a summary that a host or a device saved.
    pub fn open(path: &Path) -> Result<Self, Error> {
        open_as(path, Stored::into_summary)
    }

    /// Saves the summary in the binary format.
    pub fn save(&mut self, path: &Path) -> Result<(), Error> {
        write(path, &self.to_bytes()?)
    }
}

impl StateLearner {
    /// Opens a summary that a host or a device saved.
    pub fn open(path: &Path) -> Result<Self, Error> {
        open_as(path, Stored::into_state_summary)
    }

    /// Saves the summary in the binary format.
    pub fn save(&mut self, path: &Path) -> Result<(), Error> {
        write(path, &self.to_bytes()?)
    }
}
