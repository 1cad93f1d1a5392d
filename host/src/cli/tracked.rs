//! An input as an even stream, that shows its progress.

use std::path::Path;

use momix::Error;
use momix::input::{Batch, EvenReader, ReadOptions, ReadReport, Reader};

use crate::progress::Progress;

pub struct Tracked {
    pub even: EvenReader,
    progress: Progress,
    /// A batch that follows a break, and waits for the next piece.
    waiting: Option<Batch>,
}

impl Tracked {
    pub fn open(path: &Path, options: &ReadOptions, doing: &str) -> Result<Self, Error> {
        let reader = Reader::open(path, options)?;
        Ok(Self {
            progress: Progress::of_bytes(doing.into(), reader.progress().1),
            even: EvenReader::new(reader),
            waiting: None,
        })
    }

    pub fn reader(&self) -> &Reader {
        self.even.reader()
    }

    pub fn read(&mut self, batch: &mut Batch) -> Result<bool, Error> {
        self.progress.set(self.reader().progress().0);
        Ok(self.even.read(batch)?)
    }

    /// As [`read`](Self::read), but it returns false at a break too.
    pub fn read_piece(&mut self, batch: &mut Batch) -> Result<bool, Error> {
        if let Some(waiting) = self.waiting.take() {
            *batch = waiting;
            return Ok(true);
        }
        let has_more = self.read(batch)?;
        if has_more && self.even.follows_break() {
            self.waiting = Some(std::mem::take(batch));
        }
        Ok(has_more && self.waiting.is_none())
    }

    /// Calls `take` for each unbroken piece, which it must read to its end with [`read_piece`](Self::read_piece).
    pub fn each_piece(
        &mut self,
        mut take: impl FnMut(&mut Self) -> Result<(), Error>,
    ) -> Result<(), Error> {
        take(self)?;
        while self.waiting.is_some() {
            take(self)?;
        }
        Ok(())
    }

    /// Clears the progress bar, and says what was read.
    pub fn finish(self) -> ReadReport {
        self.even.report()
    }
}

/// The name of a constant column that moved in one row of a batch.
pub fn moved_in<'a>(
    moved: &[(usize, usize)],
    constants: &'a [(String, f64)],
    row: usize,
) -> Option<&'a str> {
    let found = moved.binary_search_by_key(&row, |&(row, _)| row).ok()?;
    Some(&constants[moved[found].1].0)
}

/// Whether an input's rows come as they are made, and only once.
pub fn is_live(path: &Path) -> bool {
    path == Path::new("-") || !path.is_file()
}
