//! The elements of an array, as rows of `f64` whatever their type and order.

use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::Arc;

use super::header::Header;
use crate::input::source::{Bytes, Gauge, Seekable, Source};
use crate::input::{MAX_NPY_HELD_BYTES, Problem};

/// Bytes are decoded in pieces that stay in the processor's cache.
const PIECE_BYTES: usize = 1 << 16;
const TRAILER_BYTES: u64 = 8;

enum Storage {
    ByRow(Bytes),
    ByColumn {
        bytes: Box<dyn Seekable>,
        offset: u64,
        gauge: Option<Arc<Gauge>>,
        /// What follows the array.
        rest: Bytes,
    },
}

pub struct Array {
    pub header: Header,
    storage: Storage,
    gzip: bool,
    piece: Vec<u8>,
    /// The rows decoded so far.
    pub done: u64,
    /// Whether the bytes ran out before the declared rows did.
    pub cut: bool,
}

impl Array {
    pub fn open(source: Source, header: Header) -> Result<Self, Problem> {
        let gzip = source.gzip;
        let storage = if header.fortran_order {
            by_column(source, &header)?
        } else {
            Storage::ByRow(source.bytes)
        };
        Ok(Self {
            header,
            storage,
            gzip,
            piece: vec![0; PIECE_BYTES],
            done: 0,
            cut: false,
        })
    }

    pub fn is_finished(&self) -> bool {
        self.cut || self.done == self.header.rows
    }

    /// Appends up to `rows` rows. Only at the end, or when `live` and no more have come, are there fewer.
    pub fn read(&mut self, rows: usize, live: bool, values: &mut Vec<f64>) -> Result<(), Problem> {
        let goal = self.header.rows.min(self.done + rows as u64);
        values.reserve((goal - self.done) as usize * self.header.width);
        while self.done < goal && !self.cut {
            self.done += self.read_piece((goal - self.done) as usize, values)? as u64;
            if live {
                break;
            }
        }
        Ok(())
    }

    /// The first bytes after the last row. A gzip stream is read to its end, where its checksum is.
    pub fn finish(&mut self) -> io::Result<Vec<u8>> {
        let rest: &mut dyn Read = match &mut self.storage {
            Storage::ByRow(bytes) => bytes,
            Storage::ByColumn { rest, .. } => rest,
        };
        let mut start = Vec::new();
        rest.take(TRAILER_BYTES).read_to_end(&mut start)?;
        if self.gzip {
            io::copy(rest, &mut io::sink())?;
        }
        Ok(start)
    }

    fn read_piece(&mut self, most_rows: usize, values: &mut Vec<f64>) -> Result<usize, Problem> {
        let Header {
            width,
            element_bytes,
            decode,
            ..
        } = self.header;
        match &mut self.storage {
            Storage::ByRow(bytes) => {
                let row_bytes = self.header.row_bytes();
                let piece = &mut self.piece[..most_rows.min(PIECE_BYTES / row_bytes) * row_bytes];
                let mut filled = 0;
                while !self.cut && (filled == 0 || filled % row_bytes != 0) {
                    let count = bytes.read(&mut piece[filled..])?;
                    self.cut = count == 0;
                    filled += count;
                }
                decode(&piece[..filled - filled % row_bytes], values);
                Ok(filled / row_bytes)
            }
            Storage::ByColumn {
                bytes,
                offset,
                gauge,
                ..
            } => {
                let rows = most_rows.min(PIECE_BYTES / element_bytes);
                let (start, mut column) = (values.len(), Vec::new());
                values.resize(start + rows * width, 0.0);
                for index in 0..width {
                    let first = index as u64 * self.header.rows + self.done;
                    bytes.seek(SeekFrom::Start(*offset + first * element_bytes as u64))?;
                    bytes.read_exact(&mut self.piece[..rows * element_bytes])?;
                    column.clear();
                    decode(&self.piece[..rows * element_bytes], &mut column);
                    values[start + index..]
                        .iter_mut()
                        .step_by(width)
                        .zip(&column)
                        .for_each(|(to, from)| *to = *from);
                }
                if let Some(gauge) = gauge {
                    gauge.add(rows * width * element_bytes);
                }
                Ok(rows)
            }
        }
    }
}

/// A row of a Fortran-order array is spread over the whole file, which must therefore be seekable or small.
fn by_column(mut source: Source, header: &Header) -> Result<Storage, Problem> {
    let size = header.rows * header.row_bytes() as u64;
    let (present, storage) = if let Some(mut file) = source.file {
        let present = file.metadata()?.len().saturating_sub(header.offset);
        let mut rest = Vec::new();
        file.seek(SeekFrom::Start(header.offset + size.min(present)))?;
        (&file).take(TRAILER_BYTES).read_to_end(&mut rest)?;
        (
            present,
            Storage::ByColumn {
                bytes: Box::new(file),
                offset: header.offset,
                gauge: Some(source.gauge),
                rest: Box::new(Cursor::new(rest)),
            },
        )
    } else if size <= MAX_NPY_HELD_BYTES {
        let mut held = Vec::new();
        (&mut source.bytes).take(size).read_to_end(&mut held)?;
        (
            held.len() as u64,
            Storage::ByColumn {
                bytes: Box::new(Cursor::new(held)),
                offset: 0,
                gauge: None,
                rest: source.bytes,
            },
        )
    } else {
        return Err(Problem::Npy(format!(
            "a Fortran-order array of more than {MAX_NPY_HELD_BYTES} bytes cannot be piped or gzipped; \
             give the plain file, or save numpy.ascontiguousarray of it"
        )));
    };
    if present < size {
        return Err(Problem::Npy(
            "it is cut short, and in Fortran order that leaves rows incomplete".into(),
        ));
    }
    Ok(storage)
}
