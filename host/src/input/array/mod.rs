//! Rows from an array of binary numbers: a NumPy `.npy` file or a WAV recording.

mod elements;
mod header;
mod npy;
mod wav;

use elements::Array;

use super::columns::{
    Channels, Column, Content, Extent, LIVE_ROWS, Standing, Window, choose, unique_names,
};
use super::source::Source;
use super::{BATCH_VALUES, Batch, Format, Problem, ReadOptions, ReadReport, WINDOW_ROWS};

pub fn is_array(head: &[u8]) -> bool {
    npy::is_npy(head) || wav::is_wav(head)
}

pub struct ArrayRows {
    array: Array,
    /// Decoded rows with all of their columns, of which those from `next` on are not yet delivered.
    pending: Vec<f64>,
    next: usize,
    delivered: u64,
    live: bool,
    closed: bool,
}

impl ArrayRows {
    pub fn open(
        mut source: Source,
        options: &ReadOptions,
        report: &mut ReadReport,
    ) -> Result<(Self, Channels), Problem> {
        let mut header = if wav::is_wav(&source.head) {
            wav::read_header(&mut source.bytes)?
        } else {
            npy::read_header(&mut source.bytes)?
        };
        if let Some(axes) = options.axes {
            header.split_rows(axes.get())?;
        }
        let width = header.width;
        report.format = header.format.clone();
        let standing = match header.format {
            Format::Wav { .. } => Standing::Signal,
            _ => Standing::Unknown,
        };
        let mut array = Array::open(source, header)?;
        let column = |name| Column {
            name,
            named: false,
            content: Content::Numbers,
            standing,
        };
        let columns: Vec<Column> = unique_names(&[], width).into_iter().map(column).collect();
        let eager = options.live && options.expected.is_some();
        let step = if eager {
            1
        } else {
            WINDOW_ROWS.min(4 * BATCH_VALUES / width)
        };
        let mut pending = Vec::new();
        let channels = loop {
            array.read(step, false, &mut pending)?;
            if pending.is_empty() {
                return Err(Problem::NoRows(
                    "it is cut short before its first row".into(),
                ));
            }
            let extent = match (array.is_finished(), eager && array.done < LIVE_ROWS as u64) {
                (true, _) => Extent::Whole,
                (_, true) => Extent::Growing,
                _ => Extent::Full,
            };
            match choose(
                &Window {
                    columns: &columns,
                    values: &pending,
                    extent,
                },
                options,
                report,
            ) {
                Err(_) if extent == Extent::Growing => {}
                channels => break channels?,
            }
        };
        Ok((
            Self {
                array,
                pending,
                next: 0,
                delivered: 0,
                live: options.live,
                closed: false,
            },
            channels,
        ))
    }

    pub fn read(
        &mut self,
        limit: usize,
        channels: &mut Channels,
        batch: &mut Batch,
        report: &mut ReadReport,
    ) -> Result<(), Problem> {
        let goal = self.delivered + limit as u64;
        while self.delivered < goal {
            let wanted = (goal - self.delivered) as usize;
            if self.next < self.pending.len() {
                self.deliver_pending(wanted, channels, batch, report);
            } else if self.array.is_finished() || self.live && !batch.values.is_empty() {
                break;
            } else {
                self.decode(wanted, channels, batch)?;
            }
        }
        // A live stream's last rows are not held back until it closes.
        let may_wait = !self.live || batch.values.is_empty();
        if self.array.is_finished() && may_wait && !std::mem::replace(&mut self.closed, true) {
            report.warnings.extend(self.close()?);
        }
        Ok(())
    }

    /// A warning, if the input does not end where its header says.
    fn close(&mut self) -> Result<Option<String>, Problem> {
        let rest = self.array.finish()?;
        let Array {
            done, header, cut, ..
        } = &self.array;
        Ok(match header.format {
            _ if header.open_ended => None,
            _ if *cut => Some(format!(
                "the array is cut short after {done} of its {} rows",
                header.rows
            )),
            _ if rest.is_empty() => None,
            Format::Wav { .. } if wav::starts_chunk(&rest) => None,
            _ if npy::is_npy(&rest) => {
                Some("a second array follows, and was not read; save the rows as one array".into())
            }
            _ => Some(format!(
                "bytes after the {done} rows that the header declares were not read"
            )),
        })
    }

    /// Decodes rows straight into the batch where nothing in them needs a look, and else into `pending`.
    fn decode(
        &mut self,
        wanted: usize,
        channels: &Channels,
        batch: &mut Batch,
    ) -> Result<(), Problem> {
        let width = self.array.header.width;
        self.pending.clear();
        self.next = 0;
        if !channels.is_identity(width) {
            return self.array.read(
                wanted.min(BATCH_VALUES / width),
                self.live,
                &mut self.pending,
            );
        }
        let start = batch.values.len();
        self.array.read(wanted, self.live, &mut batch.values)?;
        if all_finite(&batch.values[start..]) {
            self.delivered = self.array.done;
        } else {
            self.pending.extend(batch.values.drain(start..));
        }
        Ok(())
    }

    fn deliver_pending(
        &mut self,
        wanted: usize,
        channels: &mut Channels,
        batch: &mut Batch,
        report: &mut ReadReport,
    ) {
        let width = self.array.header.width;
        for row in self.pending[self.next..].chunks_exact(width).take(wanted) {
            self.delivered += 1;
            self.next += width;
            channels.push(row, self.delivered, batch, report);
            channels.texts.extend(
                channels
                    .copied
                    .iter()
                    .map(|(column, _)| row[*column].to_string()),
            );
        }
    }
}

/// It has no early exit, so that it vectorises.
fn all_finite(values: &[f64]) -> bool {
    values
        .iter()
        .fold(true, |finite, value| finite & (value.abs() < f64::INFINITY))
}
