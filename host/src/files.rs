//! Opening summaries and models, and writing files whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

use momix_core::wire::{self, Contents, Fault, Header, MAGIC};

use crate::{Error, Learner, Model};

/// No summary or model is larger.
const MOST_BYTES: u64 = 96 << 20;
pub(crate) const PAGE: usize = 4096;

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

/// Checks the whole file before anything is allocated for it. Padding after it, as in a dump of
/// flash pages, must be one repeated byte.
fn verified(bytes: &[u8]) -> Result<Header, Error> {
    let header = wire::verify(&mut [0; PAGE], source(bytes))?;
    let padding = bytes
        .get(header.file_bytes..)
        .ok_or(Error::Format(Fault::CutShort))?;
    if padding.iter().any(|byte| *byte != padding[0]) {
        return Err(Error::Invalid(
            "more follows its end: join summaries with `momix merge`, not end to end".into(),
        ));
    }
    Ok(header)
}

pub(crate) fn source(mut bytes: &[u8]) -> impl FnMut(&mut [u8]) -> io::Result<usize> {
    move |page| bytes.read(page)
}

/// Writes a file so that it is either whole or as it was. A device or a pipe is written directly.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> Result<(), Error>,
) -> Result<(), Error> {
    replace(path, write).map_err(|error| {
        if matches!(error, Error::Io(_)) {
            error.in_file(path)
        } else {
            error
        }
    })
}

fn replace(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> Result<(), Error>,
) -> Result<(), Error> {
    let existing = fs::metadata(path).ok();
    if existing
        .as_ref()
        .is_some_and(|existing| !existing.is_file())
    {
        return write_through(&File::create(path)?, write);
    }
    // Replace what a link points to, not the link.
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let folder = target
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let draft = tempfile::Builder::new()
        .prefix(".momix")
        .make_in(folder, |path| File::create_new(path))?;
    write_through(draft.as_file(), write)?;
    if let Some(existing) = existing {
        draft.as_file().set_permissions(existing.permissions())?;
    }
    draft.as_file().sync_data()?;
    draft.persist(&target).map_err(|failure| failure.error)?;
    Ok(())
}

fn write_through(
    file: &File,
    write: impl FnOnce(&mut dyn Write) -> Result<(), Error>,
) -> Result<(), Error> {
    let mut buffered = BufWriter::with_capacity(1 << 16, file);
    write(&mut buffered)?;
    Ok(buffered.flush()?)
}
