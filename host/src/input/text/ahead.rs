//! Sweeping the lines that have come on every core, before their turn.

use rayon::prelude::*;

use super::lines::Line;
use super::quick::Sweep;

/// The values that are swept ahead at once, which bounds the memory.
const MOST_VALUES: usize = 1 << 15;
/// Fewer values than these do not repay another thread.
const PIECE_VALUES: usize = 1 << 12;

/// The rows of consecutive lines.
#[derive(Default)]
pub struct Ahead {
    first_line: u64,
    /// Each line's length, if it is an ordinary row.
    lengths: Vec<Option<usize>>,
    rows: Vec<f64>,
}

impl Ahead {
    pub fn most_lines(width: usize) -> usize {
        MOST_VALUES.div_ceil(width)
    }

    pub fn fill(&mut self, sweep: &Sweep, lines: &[Line<&[u8]>]) {
        let (width, piece) = (sweep.width(), PIECE_VALUES.div_ceil(sweep.width()));
        self.first_line = lines.first().map_or(0, |line| line.number);
        self.lengths.resize(lines.len(), None);
        self.rows.resize(lines.len() * width, f64::NAN);
        let lengths = self.lengths.par_chunks_mut(piece);
        let rows = self.rows.par_chunks_mut(piece * width);
        let pieces = lines.par_chunks(piece).zip(lengths).zip(rows);
        pieces.for_each(|((lines, lengths), rows)| {
            let mut sweep = sweep.clone();
            for ((&line, length), row) in lines.iter().zip(lengths).zip(rows.chunks_mut(width)) {
                *length = sweep.run(line, row).then_some(line.bytes.len());
            }
        });
    }

    /// Writes a record's row, if it has it. A record of several lines is longer than its first.
    #[inline]
    pub fn copy(&self, record: Line<&[u8]>, row: &mut [f64]) -> bool {
        let index = record.number.wrapping_sub(self.first_line) as usize;
        let known = self.lengths.get(index) == Some(&Some(record.bytes.len()));
        if known {
            row.copy_from_slice(&self.rows[index * row.len()..][..row.len()]);
        }
        known
    }
}
