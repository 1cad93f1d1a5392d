//! An open input, whose cells become rows of channels with their times.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::cells::{Cells, to_text};
use super::columns::Extremes;
use super::decide::{Decided, decide};
use super::report::list;
use super::source::{Gauge, Source};
use super::{
    BATCH_ROWS, BATCH_VALUES, Batch, InputError, Problem, ReadOptions, ReadReport, Schema, Stamps,
    formats,
};
use crate::time::Timing;

/// An open input, positioned at its next row.
pub struct Reader {
    decided: Decided,
    cells: Cells,
    copied: Vec<String>,
    stamps: Stamps,
    pub(super) keeps_text: bool,
    live: bool,
    earlier_rows: u64,
    /// The rows whose time could not be read, and the first one's line.
    untimed: u64,
    first_untimed: u64,
    extremes: Extremes,
    constants: Vec<(String, f64)>,
    report: ReadReport,
    gauge: Arc<Gauge>,
    size: Option<u64>,
}

impl Reader {
    /// Opens a file, or standard input for `-`, and decides its layout from the first rows.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self, InputError> {
        if path == Path::new("-") {
            return Self::new(Box::new(std::io::stdin()), "standard input", options);
        }
        let name = path.display().to_string();
        let open = || {
            let file = File::open(path)?;
            let metadata = file.metadata()?;
            let regular = metadata.is_file().then(|| file.try_clone()).transpose()?;
            let size = metadata.is_file().then_some(metadata.len());
            Self::start(
                Source::new(Box::new(file), regular, options.live)?,
                size,
                &name,
                options,
            )
        };
        open().map_err(|problem| InputError::new(&name, problem))
    }

    /// Reads from any stream of bytes. `name` stands for it in messages.
    pub fn new(
        bytes: Box<dyn Read + Send>,
        name: &str,
        options: &ReadOptions,
    ) -> Result<Self, InputError> {
        Source::new(bytes, None, options.live)
            .and_then(|source| Self::start(source, None, name, options))
            .map_err(|problem| InputError::new(name, problem))
    }

    fn start(
        source: Source,
        size: Option<u64>,
        name: &str,
        options: &ReadOptions,
    ) -> Result<Self, Problem> {
        let gauge = source.gauge.clone();
        let mut report = ReadReport {
            name: name.to_owned(),
            gzip: source.gzip,
            ..Default::default()
        };
        options.time.check()?;
        let mut implied = options.clone();
        let grid = formats::open(source, &mut implied, &mut report)?;
        let mut decided = decide(grid, &implied, &mut report)?;
        decided
            .schema
            .describe(options, &decided.pace, &report.format);
        report.columns = decided.channels.names.clone();
        Ok(Self {
            extremes: Extremes::new(report.columns.len()),
            decided,
            cells: Cells::default(),
            copied: Vec::new(),
            stamps: Stamps::default(),
            keeps_text: options.time.keeps_text,
            live: options.live,
            earlier_rows: 0,
            untimed: 0,
            first_untimed: 0,
            constants: options.constants.clone(),
            report,
            gauge,
            size,
        })
    }

    /// The channels' names, in the order of a row's values.
    pub fn columns(&self) -> &[String] {
        &self.decided.channels.names
    }

    /// Refills `batch` with the next rows, and returns false once there are none.
    ///
    /// Every batch but the last has the same number of rows, unless [`ReadOptions::live`] is set.
    pub fn read(&mut self, batch: &mut Batch) -> Result<bool, InputError> {
        batch.values.clear();
        batch.weights.clear();
        batch.lines.clear();
        self.decided.channels.moved.clear();
        self.copied.clear();
        self.stamps.clear();
        self.earlier_rows = self.report.rows;
        self.fill(batch)
            .map_err(|problem| InputError::new(&self.report.name, problem))?;
        self.extremes.add(&batch.values);
        Ok(!batch.values.is_empty())
    }

    fn fill(&mut self, batch: &mut Batch) -> Result<(), Problem> {
        let width = self.decided.width;
        let mut room = BATCH_ROWS.min(BATCH_VALUES / self.columns().len());
        while room > 0 && (batch.values.is_empty() || !self.live) {
            self.cells.clear();
            let most = room.min(BATCH_VALUES.div_ceil(width));
            self.decided
                .grid
                .read(most, &mut self.cells, &mut self.report)?;
            let rows = self.cells.numbers.len() / width;
            if rows == 0 {
                break;
            }
            self.take_texts(rows);
            self.take_times();
            self.decided.pace.holder.fill(&mut self.cells, width);
            let first = self.report.rows + 1;
            self.decided
                .channels
                .push(&mut self.cells, width, first, batch, &mut self.report);
            self.report.rows += rows as u64;
            room -= rows;
        }
        Ok(())
    }

    fn take_texts(&mut self, rows: usize) {
        let Decided {
            channels, texts, ..
        } = &self.decided;
        for row in 0..rows {
            let copied =
                (0..channels.copied.len()).map(|place| self.cells.texts.get(row * texts + place));
            self.copied
                .extend(copied.map(|text| to_text(text).into_owned()));
        }
    }

    fn take_times(&mut self) {
        let Decided {
            pace,
            channels,
            texts,
            width,
            ..
        } = &mut self.decided;
        let Some(clock) = pace
            .clock
            .as_mut()
            .filter(|_| pace.reads_times || self.keeps_text)
        else {
            return;
        };
        let mut faults = self.cells.faults.iter().peekable();
        for (row, numbers) in self.cells.numbers.chunks_exact(*width).enumerate() {
            let text = |place| {
                self.cells
                    .texts
                    .get(row * *texts + channels.copied.len() + place)
            };
            let is_damaged = faults.next_if(|(at, _)| *at == row).is_some();
            let (seconds, text) = if is_damaged || !pace.reads_times && clock.columns.len() == 1 {
                (f64::NAN, text(0))
            } else {
                clock.read(|column| numbers[column], text)
            };
            if self.keeps_text {
                self.stamps.texts.push(text);
            }
            if !pace.reads_times {
                continue;
            }
            self.stamps.seconds.push(seconds);
            if seconds.is_nan() && !is_damaged {
                if self.untimed == 0 {
                    self.first_untimed = self
                        .cells
                        .lines
                        .get(row)
                        .copied()
                        .unwrap_or(self.report.rows + 1 + row as u64);
                }
                self.untimed += 1;
            }
        }
        self.stamps.unit = (!clock.is_text()).then(|| clock.unit().unwrap_or(1.0));
        self.stamps.order = clock.date_order();
    }

    /// The rows of the last batch, from 0, in which one of [`ReadOptions::constants`] has another value,
    /// each with that constant's index.
    pub fn moved(&self) -> &[(usize, usize)] {
        &self.decided.channels.moved
    }

    /// The names of the columns that [`ReadOptions::copy`] and [`ReadOptions::copy_clock`] ask for.
    pub fn copied_columns(&self) -> Vec<&str> {
        self.decided
            .channels
            .copied
            .iter()
            .map(|(_, name)| name.as_str())
            .collect()
    }

    /// Their text in the last batch, row after row.
    pub fn copied(&self) -> &[String] {
        &self.copied
    }

    /// How it reads the input.
    pub fn schema(&self) -> &Schema {
        &self.decided.schema
    }

    /// How the first rows are spaced, if the input has a clock or a rate.
    pub fn timing(&self) -> Option<&Timing> {
        self.decided.pace.timing.as_ref()
    }

    /// The same, if the rows are to be broken at outages and put on any grid.
    pub fn pacing(&self) -> Option<&Timing> {
        self.timing().filter(|_| self.decided.pace.is_followed)
    }

    /// Whether the input has a clock.
    pub fn has_clock(&self) -> bool {
        self.decided.pace.clock.is_some()
    }

    /// Whether each row is one of the input's lines, and they come in another order.
    pub fn is_reordered(&self) -> bool {
        self.decided.arrangement.is_sorted && !self.decided.arrangement.is_pivoted
    }

    /// The times of the last batch.
    pub fn stamps(&self) -> &Stamps {
        &self.stamps
    }

    /// The rows before the last batch.
    pub fn earlier_rows(&self) -> u64 {
        self.earlier_rows
    }

    /// Words for a row of the last batch, such as `line 12`.
    pub fn place(&self, batch: &Batch, row: usize) -> String {
        let line = batch
            .lines
            .get(row)
            .copied()
            .unwrap_or(self.earlier_rows + row as u64 + 1);
        format!("{} {line}", self.report.format.place())
    }

    /// The columns that have kept one value so far: those left out for it, and those of [`ReadOptions::constants`].
    pub fn constants(&self) -> Vec<(String, f64)> {
        let kept = self
            .constants
            .iter()
            .filter(|(name, _)| !self.decided.channels.changed.contains(name));
        kept.cloned().chain(self.decided.channels.still()).collect()
    }

    /// The bytes taken from the input so far (before unzipping), and its size if it is a regular file.
    pub fn progress(&self) -> (u64, Option<u64>) {
        (
            self.gauge.consumed().min(self.size.unwrap_or(u64::MAX)),
            self.size,
        )
    }

    /// What has been read, left out and skipped so far.
    pub fn report(&self) -> ReadReport {
        let mut report = self.report.clone();
        report.warnings.extend(self.gauge.warning());
        report.warnings.extend(report.loss_warning());
        let pace = &self.decided.pace;
        let clock = pace.clock.as_ref().filter(|_| pace.reads_times);
        report
            .warnings
            .extend(clock.and_then(|clock| clock.doubt()));
        if self.untimed > 0 {
            report.warnings.push(format!(
                "the time cannot be read in {} rows, from {} {} on; they are taken to follow the row before",
                self.untimed,
                report.format.place(),
                self.first_untimed
            ));
        }
        for (code, channels) in self.extremes.codes() {
            let names = list(
                channels
                    .iter()
                    .map(|&channel| &self.decided.channels.names[channel]),
            );
            let code = if code.abs() < 1e16 {
                code.to_string()
            } else {
                format!("{code:e}")
            };
            report.warnings.push(format!(
                "{code} recurs in {names}, far from the other values; if it stands for no reading, give --missing={code}"
            ));
        }
        report
    }
}
