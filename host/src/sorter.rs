//! Sorting records in bounded memory: in runs, which go to a temporary file and are merged.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Arc;

/// The memory for one run.
const RUN_BYTES: usize = 16 << 20;
/// With a buffer for each, merging this many runs takes as much again. They hold about 32 GiB.
const MOST_RUNS: usize = 2048;

/// A key's bits, in an order that is the numbers' own.
fn ordered(key: f64) -> u64 {
    let bits = key.to_bits();
    if key.is_sign_negative() {
        !bits
    } else {
        bits | 1 << 63
    }
}

/// Takes records, and gives them back by rising key. Those with equal keys stay in order.
#[derive(Default)]
pub struct Sorter {
    /// The run in hand: each record's key and place among the bytes.
    records: Vec<(u64, Range<u32>)>,
    bytes: Vec<u8>,
    file: Option<File>,
    /// Where each earlier run is in the file.
    runs: Vec<Range<u64>>,
}

impl Sorter {
    /// Adds a record.
    pub fn push(&mut self, key: f64, record: &[u8]) -> io::Result<()> {
        if self.bytes.len() + size_of_val(&self.records[..]) >= RUN_BYTES {
            self.spill().map_err(in_sorting)?;
        }
        let start = self.bytes.len() as u32;
        self.bytes.extend_from_slice(record);
        self.records
            .push((ordered(key), start..self.bytes.len() as u32));
        Ok(())
    }

    fn write_run(&mut self, out: &mut impl Write) -> io::Result<()> {
        self.records
            .sort_unstable_by_key(|(key, place)| (*key, place.start));
        for (key, place) in self.records.drain(..) {
            out.write_all(&key.to_le_bytes())?;
            out.write_all(&(place.end - place.start).to_le_bytes())?;
            out.write_all(&self.bytes[place.start as usize..place.end as usize])?;
        }
        self.bytes.clear();
        out.flush()
    }

    fn spill(&mut self) -> io::Result<()> {
        if self.runs.len() == MOST_RUNS {
            return Err(io::Error::other(
                "they are past the limit of 32 GiB; sort the file by time first",
            ));
        }
        let mut file = self.file.take().map_or_else(tempfile::tempfile, Ok)?;
        let start = file.stream_position()?;
        self.write_run(&mut BufWriter::new(&file))?;
        self.runs.push(start..file.stream_position()?);
        self.file = Some(file);
        Ok(())
    }

    /// Ends the input. What fits in one run never reaches the disk.
    pub fn finish(mut self) -> io::Result<Sorted> {
        let mut runs: Vec<Box<dyn Read + Send>> = Vec::new();
        if self.file.is_none() {
            let mut only = Vec::new();
            self.write_run(&mut only)?;
            runs.push(Box::new(io::Cursor::new(only)));
        } else {
            self.spill().map_err(in_sorting)?;
        }
        if let Some(file) = self.file.map(Arc::new) {
            for unread in self.runs {
                let file = file.clone();
                runs.push(Box::new(BufReader::new(Run { file, unread })));
            }
        }
        let mut sorted = Sorted {
            heads: BinaryHeap::new(),
            runs,
        };
        (0..sorted.runs.len()).try_for_each(|run| sorted.advance(run))?;
        Ok(sorted)
    }
}

fn in_sorting(cause: io::Error) -> io::Error {
    let folder = std::env::temp_dir();
    io::Error::other(format!(
        "cannot sort the rows in {}: {cause}",
        folder.display()
    ))
}

/// A part of a file that others read too.
struct Run {
    file: Arc<File>,
    unread: Range<u64>,
}

impl Read for Run {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = &*self.file;
        file.seek(SeekFrom::Start(self.unread.start))?;
        let count = file
            .take(self.unread.end - self.unread.start)
            .read(buffer)?;
        self.unread.start += count as u64;
        Ok(count)
    }
}

/// The records, in order.
pub struct Sorted {
    runs: Vec<Box<dyn Read + Send>>,
    /// Each run's next key, with the run's number.
    heads: BinaryHeap<Reverse<(u64, usize)>>,
}

impl Sorted {
    fn advance(&mut self, run: usize) -> io::Result<()> {
        let mut key = [0; 8];
        match self.runs[run].read_exact(&mut key) {
            Ok(()) => self.heads.push(Reverse((u64::from_le_bytes(key), run))),
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// `None` at the end.
    pub fn next_record(&mut self) -> io::Result<Option<Vec<u8>>> {
        let Some(Reverse((_, run))) = self.heads.pop() else {
            return Ok(None);
        };
        let mut length = [0; 4];
        self.runs[run].read_exact(&mut length)?;
        let mut record = vec![0; u32::from_le_bytes(length) as usize];
        self.runs[run].read_exact(&mut record)?;
        self.advance(run)?;
        Ok(Some(record))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn several_runs_merge_as_a_stable_sort_would() {
        let key = |index: u32| f64::from(index * 7919 % 1009) - 500.0;
        let mut sorter = Sorter::default();
        for index in 0..40_000u32 {
            sorter
                .push(key(index), &index.to_le_bytes().repeat(250))
                .unwrap();
        }
        assert_eq!(sorter.runs.len(), 2);
        let mut sorted = sorter.finish().unwrap();
        let mut wanted = Vec::from_iter(0..40_000);
        wanted.sort_by(|&a, &b| key(a).total_cmp(&key(b)));
        for index in wanted {
            assert_eq!(
                sorted.next_record().unwrap().unwrap()[..4],
                index.to_le_bytes()
            );
        }
        assert!(sorted.next_record().unwrap().is_none());
    }
}
