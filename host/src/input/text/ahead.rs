//! Sweeping the lines that have come on every core, before their turn.

use rayon::prelude::*;

use super::lines::Line;
use super::quick::Sweep;
use super::records::opens_quote;

/// The values that are swept ahead at once, which bounds the memory.
const MOST_VALUES: usize = 1 << 15;
/// Fewer values than these do not repay another thread.
const PIECE_VALUES: usize = 1 << 12;

/// The rows of consecutive lines.
#[derive(Default)]
pub struct Ahead {
    first_line: u64,
    are_ordinary: Vec<bool>,
    rows: Vec<f64>,
}

impl Ahead {
    pub fn most_lines(width: usize) -> usize {
        MOST_VALUES.div_ceil(width)
    }

    pub fn fill(&mut self, sweep: &Sweep, lines: &[Line<&[u8]>]) {
        let (width, piece) = (sweep.width(), PIECE_VALUES.div_ceil(sweep.width()));
        self.first_line = lines.first().map_or(0, |line| line.number);
        self.are_ordinary.resize(lines.len(), false);
        self.rows.resize(lines.len() * width, f64::NAN);
        let verdicts = self.are_ordinary.par_chunks_mut(piece);
        let rows = self.rows.par_chunks_mut(piece * width);
        let pieces = lines.par_chunks(piece).zip(verdicts).zip(rows);
        pieces.for_each(|((lines, verdicts), rows)| {
            let mut sweep = sweep.clone();
            for ((&line, is_ordinary), row) in
                lines.iter().zip(verdicts).zip(rows.chunks_mut(width))
            {
                *is_ordinary = sweep.run(line, row);
            }
        });
    }

    /// Whether a line is an ordinary row, and a whole record.
    #[inline]
    pub fn has(&self, line: Line<&[u8]>) -> bool {
        let index = line.number.wrapping_sub(self.first_line) as usize;
        let is_whole = line.ended && !(line.quoted && opens_quote(line.bytes));
        self.are_ordinary.get(index) == Some(&true) && is_whole
    }

    /// The values of consecutive lines that it has.
    pub fn rows(&self, lines: &[u64], width: usize) -> &[f64] {
        let first = lines.first().map_or(0, |line| line - self.first_line) as usize;
        &self.rows[first * width..][..lines.len() * width]
    }
}
