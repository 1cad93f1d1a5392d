//! Writing files whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::Error;

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// Writes a file so that it is either whole or as it was. A device, a pipe or an open descriptor,
/// such as `/dev/stdout`, is written directly.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> Result<(), Error>,
) -> Result<(), Error> {
    named(
        path,
        destination(path)
            .map_err(Error::from)
            .and_then(|target| match target {
                Some(target) => replace(&target, write),
                None => write_through(&File::options().append(true).open(path)?, write),
            }),
    )
}

/// Writes straight into a file, so that what was flushed outlasts an interrupt.
pub fn write_in_place(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> Result<(), Error>,
) -> Result<(), Error> {
    let file = destination(path).and_then(|target| {
        target.map_or_else(|| File::options().append(true).open(path), File::create)
    });
    named(
        path,
        file.map_err(Error::from)
            .and_then(|file| write_through(&file, write)),
    )
}

fn named(path: &Path, outcome: Result<(), Error>) -> Result<(), Error> {
    outcome.map_err(|error| {
        if matches!(error, Error::Io(_)) {
            error.in_file(path)
        } else {
            error
        }
    })
}

/// The regular file that a path leads to, whether or not it exists yet; `None` for anything else.
fn destination(path: &Path) -> io::Result<Option<PathBuf>> {
    let mut target = path.to_owned();
    for _ in 0..MOST_LINKS {
        let folder = folder_of(&target).canonicalize()?;
        // A shell may be appending to the file behind a descriptor.
        if folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev")) {
            return Ok(None);
        }
        match fs::read_link(&target) {
            Ok(link) => target = folder.join(link),
            Err(_) => {
                return Ok(fs::metadata(&target)
                    .map_or(true, |found| found.is_file())
                    .then_some(target));
            }
        }
    }
    Err(io::Error::other("its links run in a circle"))
}

fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

fn replace(
    target: &Path,
    write: impl FnOnce(&mut dyn Write) -> Result<(), Error>,
) -> Result<(), Error> {
    let existing = fs::metadata(target).ok();
    let draft = tempfile::Builder::new()
        .prefix(".momix")
        .make_in(folder_of(target), |path| File::create_new(path))?;
    write_through(draft.as_file(), write)?;
    if let Some(existing) = existing {
        draft.as_file().set_permissions(existing.permissions())?;
    }
    draft.as_file().sync_data()?;
    draft.persist(target).map_err(|failure| failure.error)?;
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
