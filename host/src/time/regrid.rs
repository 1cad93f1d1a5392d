//! Cutting batches of timed rows into the pieces of an even stream.

use std::collections::VecDeque;
use std::ops::Range;

use super::pacer::{Beat, Break, Pacer};
use super::timing::Timing;

/// Held rows come in pieces of at most this many, so that a long silence takes no memory.
const PIECE_ROWS: u64 = 4096;

/// A part of an even stream. A row is an index into the batch.
#[derive(Clone, Debug, PartialEq)]
pub enum Piece {
    /// These rows, as they are.
    Rows(Range<usize>),
    /// The rows of [`Regrid::held`], which come before a row.
    Held {
        /// The row that ended the silence.
        before: usize,
        /// How many there are.
        count: u64,
        /// The first one's time.
        from: f64,
    },
    /// A row that is no part of the stream, as its step already has one. Its values hold from then on.
    Spare(usize),
    /// The stream breaks before this row.
    Break(usize, Break),
}

/// Makes one stream even.
#[derive(Clone, Debug)]
pub struct Regrid {
    /// `None` takes the rows as they come.
    pub pacer: Option<Pacer>,
    pieces: VecDeque<Piece>,
    /// The latest row that had a time.
    last: Vec<f64>,
    held: Vec<f64>,
}

impl Regrid {
    /// For rows of this many values.
    pub fn new(timing: Option<&Timing>, width: usize) -> Self {
        Self {
            pacer: timing.map(Pacer::new),
            pieces: VecDeque::new(),
            last: vec![f64::NAN; width],
            held: Vec::new(),
        }
    }

    /// The same, with a pacer that has seen no row.
    pub fn of(pacer: Pacer, width: usize) -> Self {
        Self {
            pacer: Some(pacer),
            ..Self::new(None, width)
        }
    }

    /// Starts on a batch of `rows` rows, which have these times or none. `place` names a row in a warning.
    pub fn load(&mut self, rows: usize, times: &[f64], place: impl Fn(usize) -> String) {
        let mut start = 0;
        for (row, &time) in times.iter().enumerate() {
            let Some(pacer) = &mut self.pacer else { break };
            let (piece, next) = match pacer.next(time, || place(row)) {
                Beat::Next => continue,
                Beat::Spare => (Piece::Spare(row), row + 1),
                Beat::Break(cause) => (Piece::Break(row, cause), row),
                Beat::After { held, from } => {
                    let held = Piece::Held {
                        before: row,
                        count: held,
                        from,
                    };
                    (held, row)
                }
            };
            self.pieces
                .extend((start < row).then_some(Piece::Rows(start..row)));
            self.pieces.push_back(piece);
            start = next;
        }
        self.pieces
            .extend((start < rows).then_some(Piece::Rows(start..rows)));
    }

    /// The batch's next piece.
    pub fn next_piece(&mut self, values: &[f64], times: &[f64]) -> Option<Piece> {
        let mut piece = self.pieces.pop_front()?;
        let rows = match &mut piece {
            Piece::Rows(rows) => rows.clone(),
            Piece::Spare(row) => *row..*row + 1,
            Piece::Break(..) => 0..0,
            Piece::Held {
                before,
                count,
                from,
            } => {
                if *count > PIECE_ROWS {
                    let rest = Piece::Held {
                        before: *before,
                        count: *count - PIECE_ROWS,
                        from: *from + PIECE_ROWS as f64 * self.step(),
                    };
                    self.pieces.push_front(rest);
                    *count = PIECE_ROWS;
                }
                self.held = self.last.repeat(*count as usize);
                0..0
            }
        };
        let is_timed = |&row: &usize| times.get(row).is_some_and(|time| !time.is_nan());
        if let Some(row) = rows.rev().take(times.len()).find(is_timed) {
            let width = self.last.len();
            self.last.copy_from_slice(&values[row * width..][..width]);
        }
        Some(piece)
    }

    /// The values of the last [`Piece::Held`], row after row.
    pub fn held(&self) -> &[f64] {
        &self.held
    }

    /// The time between held rows.
    pub fn step(&self) -> f64 {
        self.pacer
            .as_ref()
            .map_or(0.0, |pacer| pacer.timing().step())
    }

    /// As [`Pacer::account`].
    pub fn account(&self) -> Vec<String> {
        self.pacer.as_ref().map(Pacer::account).unwrap_or_default()
    }

    /// As [`Pacer::take_warnings`].
    pub fn take_warnings(&mut self) -> Vec<String> {
        self.pacer
            .as_mut()
            .map(Pacer::take_warnings)
            .unwrap_or_default()
    }
}
