//! An input's rows as an even stream: on a grid if they are uneven, and broken at outages.

use std::ops::Range;

use super::clock::Stamps;
use super::{BATCH_ROWS, Batch, InputError, ReadReport, Reader};
use crate::time::{Piece, Regrid};

/// Gives a [`Reader`]'s rows at an even rate. Set [`TimeOptions::clock_use`](super::TimeOptions::clock_use) for it.
///
/// ```
/// use momix::input::{Batch, ClockUse, EvenReader, ReadOptions, Reader};
///
/// let mut options = ReadOptions::default();
/// options.time.clock_use = ClockUse::Even;
/// options.time.hold = Some(true);
/// let log = "time_s,watts\n0,5\n10,400\n20,410\n50,6\n";
/// let mut reader = EvenReader::new(Reader::new(Box::new(log.as_bytes()), "plug", &options)?);
/// let mut batch = Batch::default();
/// reader.read(&mut batch)?;
/// assert_eq!(batch.values, [5.0, 400.0, 410.0, 410.0, 410.0, 6.0]);
/// # Ok::<(), momix::input::InputError>(())
/// ```
pub struct EvenReader {
    reader: Reader,
    regrid: Regrid,
    input: Batch,
    stamps: Stamps,
    moved: Vec<(usize, usize)>,
    /// For each row, that of the input which it is, or which ended its silence.
    sources: Vec<usize>,
    follows_break: bool,
    is_at_break: bool,
    warnings: Vec<String>,
}

impl EvenReader {
    /// From a reader that is at its first row.
    pub fn new(reader: Reader) -> Self {
        Self {
            regrid: Regrid::new(reader.pacing(), reader.columns().len()),
            reader,
            input: Batch::default(),
            stamps: Stamps::default(),
            moved: Vec::new(),
            sources: Vec::new(),
            follows_break: false,
            is_at_break: false,
            warnings: Vec::new(),
        }
    }

    /// The reader beneath, for its channels and its timing.
    pub fn reader(&self) -> &Reader {
        &self.reader
    }

    /// As [`Reader::read`]. No batch spans a break, and a row that holds a value has the line that ended the silence.
    pub fn read(&mut self, batch: &mut Batch) -> Result<bool, InputError> {
        if self.regrid.pacer.is_none() {
            return self.reader.read(batch);
        }
        batch.values.clear();
        batch.weights.clear();
        batch.lines.clear();
        self.stamps.clear();
        self.moved.clear();
        self.sources.clear();
        self.follows_break = std::mem::take(&mut self.is_at_break);
        while self.stamps.seconds.len() < BATCH_ROWS {
            let is_empty = batch.values.is_empty();
            match self
                .regrid
                .next_piece(&self.input.values, self.reader.stamps().seconds())
            {
                None if is_empty && self.reader.read(&mut self.input)? => {
                    let rows = self.reader.stamps().seconds();
                    self.regrid
                        .load(rows.len(), rows, |row| self.reader.place(&self.input, row));
                }
                None => break,
                Some(Piece::Break(..)) if is_empty => self.follows_break = true,
                Some(Piece::Break(..)) => {
                    self.is_at_break = true;
                    break;
                }
                Some(Piece::Spare(_)) => {}
                Some(Piece::Rows(rows)) => self.push_rows(rows, batch),
                Some(Piece::Held {
                    before,
                    count,
                    from,
                }) => self.push_held(before, count, from, batch),
            }
        }
        self.stamps.unit = self.reader.stamps().unit;
        self.stamps.order = self.reader.stamps().order;
        self.warnings.extend(self.regrid.take_warnings());
        Ok(!batch.values.is_empty())
    }

    fn push_rows(&mut self, rows: Range<usize>, batch: &mut Batch) {
        let width = self.reader.columns().len();
        let earlier = self.stamps.seconds.len();
        let moved = self.reader.moved();
        let moved = &moved[moved.partition_point(|(row, _)| *row < rows.start)..];
        let moved = moved.iter().take_while(|(row, _)| *row < rows.end);
        self.moved
            .extend(moved.map(|&(row, constant)| (earlier + row - rows.start, constant)));
        batch
            .values
            .extend(&self.input.values[rows.start * width..rows.end * width]);
        batch
            .weights
            .extend(self.input.weights.get(rows.clone()).unwrap_or_default());
        batch
            .lines
            .extend(self.input.lines.get(rows.clone()).unwrap_or_default());
        self.sources.extend(rows.clone());
        let stamps = self.reader.stamps();
        self.stamps.seconds.extend(&stamps.seconds[rows.clone()]);
        if self.reader.keeps_text {
            rows.for_each(|row| self.stamps.texts.push(stamps.texts.get(row)));
        }
    }

    fn push_held(&mut self, before: usize, count: u64, from: f64, batch: &mut Batch) {
        let stamps = self.reader.stamps();
        batch.values.extend(self.regrid.held());
        self.stamps.shifts.resize(self.stamps.seconds.len(), 0.0);
        for steps in 0..count {
            let time = from + steps as f64 * self.regrid.step();
            batch.weights.extend(self.input.weights.get(before));
            batch.lines.extend(self.input.lines.get(before));
            self.sources.push(before);
            self.stamps.seconds.push(time);
            self.stamps.shifts.push(time - stamps.seconds[before]);
            self.stamps.texts.push(stamps.texts.get(before));
        }
    }

    /// Whether the stream broke just before the last batch.
    pub fn follows_break(&self) -> bool {
        self.follows_break
    }

    /// The row of the reader's last batch that a row of this one's is; or for one that holds a value, the next.
    pub fn source(&self, row: usize) -> usize {
        self.sources.get(row).copied().unwrap_or(row)
    }

    /// Whether a row of the last batch only holds the values of an earlier one.
    pub fn is_held(&self, row: usize) -> bool {
        self.stamps
            .shifts
            .get(row)
            .is_some_and(|&shift| shift != 0.0)
    }

    /// As [`Reader::stamps`].
    pub fn stamps(&self) -> &Stamps {
        self.regrid
            .pacer
            .as_ref()
            .map_or(self.reader.stamps(), |_| &self.stamps)
    }

    /// As [`Reader::moved`].
    pub fn moved(&self) -> &[(usize, usize)] {
        self.regrid
            .pacer
            .as_ref()
            .map_or(self.reader.moved(), |_| &self.moved)
    }

    /// The reader's report, and what was done to its rows.
    pub fn report(&self) -> ReadReport {
        let mut report = self.reader.report();
        report.time.extend(self.regrid.account());
        report.warnings.extend(self.warnings.iter().cloned());
        report
    }
}
