//! Simulated NOR flash, in one of the host's files. A board's HAL implements the same traits.

use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use semihosting::fs::File;
use semihosting::io::{self, Read, Seek, SeekFrom, Write};
use support::{fail, storage};

pub const SECTOR: usize = 4096;

pub struct Flash {
    file: File,
    bytes: usize,
}

impl Flash {
    /// Opens the file, or makes a blank one.
    pub fn open(path: &str, bytes: usize) -> Self {
        if storage::open(path).is_none() {
            storage::replace(path, |file| blank(file, bytes).is_ok());
        }
        match File::options()
            .read(true)
            .write(true)
            .open(storage::c_path(path, "").as_c_str())
        {
            Ok(file) => Self { file, bytes },
            Err(_) => fail!("error: {=str}: cannot write to it", path),
        }
    }

    fn at(
        &mut self,
        offset: u32,
        work: impl FnOnce(&mut File) -> io::Result<()>,
    ) -> Result<(), NorFlashErrorKind> {
        self.file
            .seek(SeekFrom::Start(offset.into()))
            .and_then(|_| work(&mut self.file))
            .map_err(|_| NorFlashErrorKind::Other)
    }
}

fn blank(file: &mut File, bytes: usize) -> io::Result<()> {
    (0..bytes / 64).try_for_each(|_| file.write_all(&[0xff; 64]))
}

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        self.at(offset, |file| file.read_exact(bytes))
    }

    fn capacity(&self) -> usize {
        self.bytes
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = 4;
    const ERASE_SIZE: usize = SECTOR;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        self.at(from, |file| blank(file, (to - from) as usize))
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        self.at(offset, |file| file.write_all(bytes))
    }
}
