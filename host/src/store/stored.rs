//! Opening and saving summaries and models, in whichever format.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use momix_core::wire::{Contents, MAGIC};

use super::atomic::write_atomically;
use super::binary::{PAGE, verified};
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
            return Model::from_json(&encoding.decode(bytes).0)
                .map(|model| Self::Model(model.into()));
        }
        let header = verified(bytes)?;
        Ok(match header.contents {
            Contents::Summary(shape) => {
                Self::Summary(Learner::decode(&header, shape, bytes)?.into())
            }
            _ => Self::Model(Model::decode(&header, bytes)?.into()),
        })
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

    /// The summary, or an error if it is a model.
    pub fn into_summary(self) -> Result<Learner, Error> {
        match self {
            Self::Summary(learner) => Ok(*learner),
            Self::Model(_) => Err(Error::Invalid(
                "it is a model, where a summary is needed".into(),
            )),
        }
    }

    /// The model, or an error if it is a summary.
    pub fn into_model(self) -> Result<Model, Error> {
        match self {
            Self::Model(model) => Ok(*model),
            Self::Summary(_) => Err(Error::Invalid(
                "it is a summary, where a model is needed: fit it first".into(),
            )),
        }
    }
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
        Stored::open(path)?
            .into_model()
            .map_err(|error| error.in_file(path))
    }

    /// Saves it: in the binary format if the name ends in `.momix`, and otherwise as JSON.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        let binary = path
            .extension()
            .is_some_and(|extension| extension == "momix");
        let bytes = if binary {
            self.to_bytes()?
        } else {
            self.to_json()?.into_bytes()
        };
        write_atomically(path, |file| Ok(file.write_all(&bytes)?))
    }
}

impl Learner {
    /// Opens a summary that a host or a device saved.
    pub fn open(path: &Path) -> Result<Self, Error> {
        Stored::open(path)?
            .into_summary()
            .map_err(|error| error.in_file(path))
    }

    /// Saves the summary in the binary format.
    pub fn save(&mut self, path: &Path) -> Result<(), Error> {
        write_atomically(path, |file| self.write(file))
    }
}
