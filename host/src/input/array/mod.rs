//! A grid from an array of binary numbers: a NumPy `.npy` file or a WAV recording.

mod elements;
mod header;
mod npy;
mod wav;

use std::num::NonZeroUsize;

use elements::Array;

use super::cells::{Cells, Wanted};
use super::columns::{Column, Content, Extent, LIVE_ROWS, Standing, Window, unique_names};
use super::grid::Grid;
use super::source::Source;
use super::{BATCH_VALUES, Format, Problem, ReadOptions, ReadReport, WINDOW_ROWS};

pub fn is_array(head: &[u8]) -> bool {
    npy::is_npy(head) || wav::is_wav(head)
}

pub struct ArrayGrid {
    array: Array,
    columns: Vec<Column>,
    /// The window's rows that are not yet read.
    window: Vec<f64>,
    extent: Extent,
    text_columns: Vec<usize>,
    live: bool,
    closed: bool,
}

impl ArrayGrid {
    pub fn open(
        mut source: Source,
        axes: Option<NonZeroUsize>,
        live: bool,
        report: &mut ReadReport,
    ) -> Result<Self, Problem> {
        let (mut header, standing) = if wav::is_wav(&source.head) {
            (wav::read_header(&mut source.bytes)?, Standing::Signal)
        } else {
            (npy::read_header(&mut source.bytes)?, Standing::Unknown)
        };
        if let Some(axes) = axes {
            header.split_rows(axes.get())?;
        }
        report.format = header.format.clone();
        let column = |name| Column {
            name,
            named: false,
            content: Content::Numbers,
            standing,
        };
        Ok(Self {
            columns: Vec::from_iter(unique_names(&[], header.width).into_iter().map(column)),
            array: Array::open(source, header)?,
            window: Vec::new(),
            extent: Extent::Growing,
            text_columns: Vec::new(),
            live,
            closed: false,
        })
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
}

impl Grid for ArrayGrid {
    fn grow(&mut self, options: &ReadOptions, _: &mut ReadReport) -> Result<(), Problem> {
        let most = WINDOW_ROWS.min(4 * BATCH_VALUES / self.columns.len());
        let rows = if options.is_eager() { 1 } else { most };
        self.array.read(rows, false, &mut self.window)?;
        if self.window.is_empty() {
            return Err(Problem::NoRows(
                "it is cut short before its first row".into(),
            ));
        }
        if self.array.is_finished() {
            self.extent = Extent::Whole;
        } else if !options.is_eager() || self.array.done >= LIVE_ROWS as u64 {
            self.extent = Extent::Full;
        }
        Ok(())
    }

    fn window(&self) -> Window<'_> {
        Window {
            columns: &self.columns,
            values: &self.window,
            extent: self.extent,
        }
    }

    fn texts(&self, column: usize) -> Vec<String> {
        let numbers = self.window.iter().skip(column).step_by(self.columns.len());
        numbers.map(f64::to_string).collect()
    }

    fn start(&mut self, wanted: Wanted, _: &mut ReadReport) {
        self.text_columns = wanted.texts;
    }

    fn read(
        &mut self,
        most: usize,
        cells: &mut Cells,
        report: &mut ReadReport,
    ) -> Result<(), Problem> {
        let width = self.columns.len();
        let held = self.window.len().min(most * width);
        cells.numbers.extend(self.window.drain(..held));
        if held == 0 {
            self.array.read(most, self.live, &mut cells.numbers)?;
        }
        if cells.numbers.is_empty() && !std::mem::replace(&mut self.closed, true) {
            report.warnings.extend(self.close()?);
        }
        for row in cells.numbers.chunks_exact(width) {
            for &column in &self.text_columns {
                cells.texts.push(row[column].to_string().as_bytes());
            }
        }
        Ok(())
    }
}
