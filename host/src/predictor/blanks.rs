//! Finds the long stretches of rows that are not usable, which are no state's time.

use std::collections::VecDeque;

use super::path::Segment;

/// A state keeps this many such rows, or a window's if those are more, so that a glitch ends no visit.
const LEAST_BLANK: usize = 16;

#[derive(Clone, Debug)]
pub(super) struct Blanks {
    kept_rows: usize,
    /// The unusable rows just before the next.
    run: usize,
    /// The first rows of the blanks that no segment has passed.
    starts: VecDeque<u64>,
}

impl Blanks {
    pub(super) fn new(rows_in_view: usize) -> Self {
        Self {
            kept_rows: rows_in_view.max(LEAST_BLANK),
            run: 0,
            starts: VecDeque::new(),
        }
    }

    /// Whether a blank starts or ends before this row, which has that number.
    pub(super) fn breaks_before(&mut self, row: &[f64], number: u64) -> bool {
        if row.iter().all(|value| value.is_finite()) {
            return std::mem::take(&mut self.run) > self.kept_rows;
        }
        self.run += 1;
        let starts = self.run == self.kept_rows + 1;
        self.starts.extend(starts.then_some(number));
        starts
    }

    /// A blank goes on after a break in the stream.
    pub(super) fn interrupt(&mut self) {
        self.run = self.run.min(self.kept_rows);
    }

    pub(super) fn holds(&self, segment: &Segment) -> bool {
        self.starts.binary_search(&segment.start).is_ok()
    }

    pub(super) fn remove_from(&mut self, segments: &mut Vec<Segment>) {
        let passed = segments.last().map_or(0, |last| last.end);
        segments.retain(|segment| !self.holds(segment));
        self.starts.retain(|&start| start >= passed);
    }
}
