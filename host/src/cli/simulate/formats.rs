//! Rows as bytes.

use momix::{Mixture, Model};

use crate::report::as_text;

/// Values are rounded this many digits below the narrowest spread of their channel.
const GUARD_DIGITS: f64 = 5.0;
/// Higher powers of ten are not exact in an `f64`.
const MOST_DECIMALS: f64 = 22.0;

pub enum Format {
    Csv(Csv),
    Npy,
}

impl Format {
    pub fn header(&self, model: &Model, rows: u64) -> Vec<u8> {
        match self {
            Self::Csv(csv) => csv.header(model.channels().inputs()).into_bytes(),
            Self::Npy => npy_header(rows, model.mixture().channels()),
        }
    }

    /// Appends rows, the first of which is row `first` of the stream.
    pub fn append(&self, bytes: &mut Vec<u8>, first: u64, values: &[f64], labels: &[usize]) {
        match self {
            Self::Csv(csv) => csv.append(bytes, first, values, labels),
            Self::Npy => bytes.extend(values.iter().flat_map(|value| value.to_le_bytes())),
        }
    }
}

fn npy_header(rows: u64, channels: usize) -> Vec<u8> {
    // Padded so that the data starts at byte 128.
    let text =
        format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({rows}, {channels}), }}");
    let padded = format!("{text:<117}\n");
    [b"\x93NUMPY\x01\x00\x76\x00", padded.as_bytes()].concat()
}

pub struct Csv {
    /// Ten to the decimals that each channel keeps; `None` keeps all.
    scales: Vec<Option<f64>>,
    /// Each component's label, if there is a label column.
    labels: Option<Vec<String>>,
    rate: Option<f64>,
}

impl Csv {
    pub fn new(model: &Model, decimals: Option<u8>, labelled: bool, rate: Option<f64>) -> Self {
        let mixture = model.mixture();
        let scale = |channel| {
            let decimals = decimals.map_or_else(|| harmless_decimals(mixture, channel), f64::from);
            (decimals <= MOST_DECIMALS).then(|| 10f64.powi(decimals as i32))
        };
        let labels = (0..mixture.components().len()).map(|cluster| {
            model
                .names()
                .get(cluster)
                .map_or(format!("c{cluster}"), quoted)
        });
        Self {
            scales: (0..mixture.channels()).map(scale).collect(),
            labels: labelled.then(|| labels.collect()),
            rate,
        }
    }

    fn header(&self, columns: &[String]) -> String {
        let mut names = Vec::from_iter(self.rate.map(|_| "time_s".to_owned()));
        names.extend(columns.iter().map(|name| quoted(name)));
        names.extend(self.labels.as_ref().map(|_| "label".to_owned()));
        names.join(",") + "\n"
    }

    fn append(&self, bytes: &mut Vec<u8>, first: u64, values: &[f64], labels: &[usize]) {
        let mut digits = zmij::Buffer::new();
        let rows = values.chunks_exact(self.scales.len());
        for ((row, &cluster), index) in rows.zip(labels).zip(first..) {
            let time = self.rate.map(|rate| index as f64 / rate);
            let scaled = row.iter().zip(&self.scales);
            let rounded = scaled.map(|(&value, &scale)| rounded(value, scale));
            for value in time.into_iter().chain(rounded) {
                bytes.extend_from_slice(digits.format(value).as_bytes());
                bytes.push(b',');
            }
            match &self.labels {
                Some(labels) => bytes.extend_from_slice(labels[cluster].as_bytes()),
                None => bytes.truncate(bytes.len() - 1),
            }
            bytes.push(b'\n');
        }
    }
}

/// The spread that matters is the channel's given all the others, in its narrowest component.
fn harmless_decimals(mixture: &Mixture, channel: usize) -> f64 {
    let precisions = mixture.components().iter().map(|component| {
        let entries = &component.whitener()[channel..];
        let column = entries.iter().step_by(mixture.channels());
        column.map(|entry| entry * entry).sum::<f64>()
    });
    (GUARD_DIGITS + (0.5 * precisions.fold(0.0, f64::max).log10()).ceil()).max(0.0)
}

fn rounded(value: f64, scale: Option<f64>) -> f64 {
    match scale {
        // A cast rounds without a call to the maths library. Larger values have no digits to lose.
        Some(scale) if (value * scale).abs() < 1e15 => {
            (value * scale + 0.5f64.copysign(value)) as i64 as f64 / scale
        }
        _ => value,
    }
}

fn quoted(name: &str) -> String {
    if name.chars().all(|c| c.is_alphanumeric() || c == '_') {
        name.to_owned()
    } else {
        format!("\"{}\"", as_text(name).replace('"', "\"\""))
    }
}
