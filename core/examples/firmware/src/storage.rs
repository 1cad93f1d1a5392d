//! Saving and restoring, a page at a time. On a board, the closures would write and read flash.

use heapless::CString;
use momix_core::Fixed;
use momix_core::wire::{Labels, WireError};
use momix_core::{Backend, Mixture};
use semihosting::fs::{self, File};
use semihosting::io::{self, ErrorKind, Read, Write};

use crate::config::{Learner, Model};
use crate::fail;

const PAGE: usize = 128;

/// A path and a suffix, as the host wants them.
pub fn c_path(path: &str, suffix: &str) -> CString<256> {
    let mut joined = CString::new();
    for part in [path, suffix] {
        if joined.extend_from_bytes(part.as_bytes()).is_err() {
            fail!("error: {=str}: the path is too long", path);
        }
    }
    joined
}

/// Opens one of the host's files, if it exists.
pub fn open(path: &str) -> Option<File> {
    match File::open(c_path(path, "").as_c_str()) {
        Ok(file) => Some(file),
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        Err(_) => fail!("error: {=str}: cannot open it", path),
    }
}

/// Replaces a file only once its successor is whole, so that a power cut loses nothing.
pub fn replace(path: &str, write: impl FnOnce(&mut File) -> bool) {
    let (new, old) = (c_path(path, ".new"), c_path(path, ""));
    let written = File::create(new.as_c_str()).is_ok_and(|mut file| write(&mut file));
    if !written || fs::rename(new.as_c_str(), old.as_c_str()).is_err() {
        fail!("error: {=str}: cannot write it", path);
    }
}

fn loaded<T>(path: &str, result: Result<T, WireError<io::Error>>) -> T {
    match result {
        Ok(value) => value,
        Err(WireError::Format(fault)) => fail!("error: {=str}: {}", path, fault),
        Err(_) => fail!("error: {=str}: cannot read it", path),
    }
}

/// Saves a summary.
#[inline(never)]
pub fn save_summary(path: &str, summary: &mut Learner) {
    replace(path, |file| {
        let sink = |page: &[u8]| file.write_all(page);
        summary.save(Labels::NONE, &mut [0; PAGE], sink).is_ok()
    });
}

/// Restores a summary in place. False if none was saved.
#[inline(never)]
pub fn load_summary(path: &str, summary: &mut Learner) -> bool {
    open(path)
        .map(|mut file| loaded(path, summary.load(&mut [0; PAGE], |page| file.read(page))))
        .is_some()
}

/// Saves a model.
#[inline(never)]
pub fn save_model<B: Backend, const K: usize>(path: &str, model: &Mixture<B, K>) {
    replace(path, |file| {
        let sink = |page: &[u8]| file.write_all(page);
        model.save(Labels::NONE, &mut [0; PAGE], sink).is_ok()
    });
}

/// Restores a model in place, if one was saved.
#[inline(never)]
pub fn load_model(path: &str, model: &mut Option<Model>) {
    if let Some(mut file) = open(path) {
        let result = Model::load(Fixed::new(), &mut [0; PAGE], |page| file.read(page));
        *model = Some(loaded(path, result));
    }
}
