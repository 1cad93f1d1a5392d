//! Tests through the reader's public interface, on simulated recordings.

mod columns;
mod damage;
mod dialects;
#[cfg(feature = "formats")]
mod documents;
mod folds;
#[cfg(feature = "formats")]
mod formats;
mod misreads;
mod npy;
mod streams;
mod time;
mod wav;
#[cfg(feature = "formats")]
mod workbooks;

use std::io::{Cursor, Write};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::*;

/// A seeded generator (SplitMix64).
struct Random(u64);

impl Random {
    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    fn below(&mut self, bound: usize) -> usize {
        self.next() as usize % bound
    }

    /// A number from -20 to 20 with three decimals.
    fn reading(&mut self) -> f64 {
        (self.below(40_000) as f64 - 20_000.0) / 1000.0
    }
}

fn recording(rows: usize) -> Vec<[f64; 3]> {
    let mut random = Random(1);
    (0..rows)
        .map(|_| [(); 3].map(|_| random.reading()))
        .collect()
}

/// A line for each row, written from its index and its values with three decimals.
fn lines(rows: &[[f64; 3]], line: impl Fn(usize, [String; 3]) -> String) -> String {
    rows.iter()
        .enumerate()
        .map(|(index, row)| line(index, row.map(|value| format!("{value:.3}"))) + "\n")
        .collect()
}

fn csv(rows: &[[f64; 3]]) -> String {
    lines(rows, |_, row| row.join(","))
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn names(list: &str) -> Vec<String> {
    list.split(',').map(String::from).collect()
}

fn axes(count: usize) -> ReadOptions {
    ReadOptions {
        axes: count.try_into().ok(),
        ..Default::default()
    }
}

fn copying(list: &str) -> ReadOptions {
    ReadOptions {
        copy: names(list),
        ..Default::default()
    }
}

/// Everything that a reader delivered.
#[derive(Debug)]
struct Delivered {
    all: Batch,
    batch_sizes: Vec<usize>,
    copied: Vec<String>,
    report: ReadReport,
}

impl Delivered {
    fn from(mut reader: Reader) -> Result<Self, InputError> {
        let (mut all, mut batch, mut batch_sizes) =
            (Batch::default(), Batch::default(), Vec::new());
        let mut copied = Vec::new();
        while reader.read(&mut batch)? {
            copied.extend_from_slice(reader.copied());
            batch_sizes.push(batch.values.len() / reader.columns().len());
            all.values.extend(&batch.values);
            all.weights.extend(&batch.weights);
            all.lines.extend(&batch.lines);
        }
        Ok(Self {
            all,
            batch_sizes,
            copied,
            report: reader.report(),
        })
    }

    /// The values with NaN as none, so that they can be compared.
    fn values(&self) -> Vec<Option<f64>> {
        self.all
            .values
            .iter()
            .map(|&value| (!value.is_nan()).then_some(value))
            .collect()
    }

    fn left_out(&self) -> Vec<(&str, Reason)> {
        self.report
            .left_out
            .iter()
            .map(|column| (column.name.as_str(), column.reason))
            .collect()
    }

    fn lines_with(&self, fault: Fault) -> Vec<u64> {
        let tallies = self.report.skipped.iter().chain(&self.report.damaged);
        tallies
            .filter(|tally| tally.reason == fault)
            .flat_map(|tally| tally.first_lines.clone())
            .collect()
    }

    #[track_caller]
    fn assert_is(&self, columns: &str, rows: &[[f64; 3]]) {
        assert_eq!(self.report.columns, names(columns), "{}", self.report);
        assert!(self.all.values == rows.as_flattened(), "{}", self.report);
    }

    fn warns(&self, words: &str) -> bool {
        self.report
            .warnings
            .iter()
            .any(|warning| warning.contains(words))
    }
}

fn try_read(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Delivered, InputError> {
    Reader::new(
        Box::new(Cursor::new(bytes.as_ref().to_vec())),
        "test",
        options,
    )
    .and_then(Delivered::from)
}

#[track_caller]
fn read_with(bytes: impl AsRef<[u8]>, options: ReadOptions) -> Delivered {
    try_read(bytes, &options).unwrap()
}

#[track_caller]
fn read(bytes: impl AsRef<[u8]>) -> Delivered {
    read_with(bytes, ReadOptions::default())
}

#[track_caller]
fn assert_refused_with(bytes: impl AsRef<[u8]>, options: ReadOptions, words: &str) {
    let message = try_read(bytes, &options)
        .map(|read| read.report)
        .unwrap_err()
        .to_string();
    assert!(message.contains(words), "{message}");
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, words: &str) {
    assert_refused_with(bytes, ReadOptions::default(), words);
}
