//! A row's way into a summary: checked, fenced, gathered into a block and handed to the parts.
//!
//! On a device no row may take long. So what a block or a survey leaves to do is spread over the
//! next rows, one piece for each.

use super::block::Block;
use super::cells::Cells;
use super::fence::{Fence, Record};
use super::moments::MomentSink;
use super::sample::Sample;
use super::storage::Storage;
use crate::error::Error;
use crate::learn::{RowCounts, Settings};
use crate::linalg::Backend;
use crate::num::{Real, Rows, usable_values, usable_weight};

/// The waiting rows that each new one lets in, so that the queue shortens.
const RELEASED_AT_ONCE: usize = 2;

/// A summary without its moments.
#[derive(Clone, Debug)]
pub struct Intake<B: Backend, S: Storage<B::Real>> {
    pub(crate) backend: B,
    pub(crate) fence: Fence<B, S::Held>,
    pub(crate) block: Block<B, B::Real>,
    pub(crate) cells: Cells<B, S::Cells>,
    pub(crate) sample: Sample<B, S::Sample>,
    pub(crate) counts: RowCounts,
    pub(crate) settings: Settings,
    /// The rows since the last fade.
    pub(crate) unfaded: u32,
    /// Whether there may be work left.
    pub(crate) busy: bool,
}

impl<B: Backend<Real = T>, T: Real, S: Storage<T>> Intake<B, S> {
    pub(super) const fn new(
        backend: B,
        fence: Fence<B, S::Held>,
        block: Block<B, T>,
        cells: Cells<B, S::Cells>,
        sample: Sample<B, S::Sample>,
    ) -> Self {
        Self {
            backend,
            fence,
            block,
            cells,
            sample,
            counts: RowCounts::NONE,
            settings: Settings::DEFAULT,
            unfaded: 0,
            busy: false,
        }
    }

    /// As [`Summary::update_rows`](crate::Summary::update_rows), with the moments elsewhere.
    pub fn update_rows(
        &mut self,
        values: &[T],
        weights: Option<&[T]>,
        moments: &mut impl MomentSink<T>,
    ) -> Result<(), Error> {
        let rows = Rows::new(self.backend.channels(), values, weights)?;
        (0..rows.len).for_each(|index| self.update(rows.row(index), rows.weight(index), moments));
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn update(&mut self, row: &[T], weight: T, moments: &mut impl MomentSink<T>) {
        self.counts.offered = self.counts.offered.wrapping_add(1);
        if !self.busy
            && row.len() == self.backend.channels()
            && self.fence.passes(row)
            && usable_weight(weight)
        {
            self.block.push(row.iter().copied(), weight);
        } else {
            self.examine(row, weight, moments);
        }
        if self.block.is_full() {
            self.drain(moments);
        }
    }

    #[cold]
    fn examine(&mut self, row: &[T], weight: T, moments: &mut impl MomentSink<T>) {
        let queued = self.busy && self.catch_up(moments);
        let counts = &mut self.counts;
        let right_length = row.len() == self.backend.channels();
        if !right_length || !usable_values(row) {
            counts.skip_unusable(right_length);
        } else if !usable_weight(weight) {
            counts.bad_weight = counts.bad_weight.saturating_add(1);
        } else if !queued && self.fence.passes(row) {
            self.block.push_rarely(row, weight);
        } else {
            let record = Record {
                weight,
                rows: T::ONE,
                values: row,
            };
            self.hold(record, moments);
        }
    }

    /// Does one piece of the work that is left. True if rows that are inside the fence still wait.
    fn catch_up(&mut self, moments: &mut impl MomentSink<T>) -> bool {
        self.busy = self.cells.work() || moments.tend();
        self.release(RELEASED_AT_ONCE, moments) && self.after_release()
    }

    /// True if more rows are due to come in. If not, it makes room for those that will wait next.
    #[inline(never)]
    fn after_release(&mut self) -> bool {
        let queued = self.fence.first_due().is_some();
        if queued {
            self.busy = true;
        } else {
            self.fence.make_room();
        }
        queued
    }

    /// Makes a record wait at the fence.
    pub(crate) fn hold(&mut self, record: Record<'_, T>, moments: &mut impl MomentSink<T>) {
        if self.fence.waiting >= self.fence.capacity() {
            self.release(usize::MAX, moments);
        }
        self.fence.hold(record);
        if self.settings.keeps_glitches
            || (self.fence.waiting >= self.fence.capacity() && self.fence.first_due().is_none())
        {
            self.survey(false);
            if S::ON_HEAP || self.settings.keeps_glitches {
                self.release(usize::MAX, moments);
            }
            self.after_release();
        }
    }

    /// Places the fence anew.
    #[inline(never)]
    pub(crate) fn survey(&mut self, last: bool) {
        self.cells.finish();
        if self.settings.keeps_glitches {
            self.fence.open();
        } else {
            self.fence.survey(&self.cells, last);
        }
    }

    /// Lets in up to `most` of the waiting rows that the fence encloses. False if there were none.
    #[inline(never)]
    pub(crate) fn release(&mut self, most: usize, moments: &mut impl MomentSink<T>) -> bool {
        let mut released = 0;
        while released < most
            && let Some(index) = self.fence.first_due()
        {
            let record = self.fence.record(index);
            self.block.push_rarely(record.values, record.weight);
            self.fence.remove(index);
            if self.block.is_full() {
                self.drain(moments);
            }
            released += 1;
        }
        released > 0
    }

    /// Hands the block to the parts.
    fn drain(&mut self, moments: &mut impl MomentSink<T>) {
        let rows = self.block.rows();
        let len = rows.len as u32;
        self.cells.add(rows);
        if S::ON_HEAP {
            self.cells.finish();
            moments.add(rows);
        } else {
            moments.add_untended(rows);
            self.busy = true;
        }
        self.sample.add(rows);
        self.block.clear();
        self.age(len, moments);
    }

    #[inline(never)]
    fn age(&mut self, rows: u32, moments: &mut impl MomentSink<T>) {
        let Some(factor) = self.settings.fade(&mut self.unfaded, rows) else {
            return;
        };
        moments.decay(factor);
        self.cells.forget(factor);
        self.sample.forget(factor);
        self.fence.forget(factor);
    }

    /// Empties the buffers, and decides nothing.
    pub(crate) fn settle(&mut self, moments: &mut impl MomentSink<T>) {
        if self.block.len > 0 {
            self.drain(moments);
        }
        self.cells.flush();
        while moments.tend() {}
    }

    /// Goes on until no row comes in, so that a second flush changes nothing.
    pub(crate) fn flush(&mut self, moments: &mut impl MomentSink<T>) {
        loop {
            self.settle(moments);
            self.survey(true);
            if !self.release(usize::MAX, moments) {
                return;
            }
        }
    }

    pub(crate) fn counts(&self) -> RowCounts {
        RowCounts {
            glitches: self.counts.glitches.saturating_add(self.fence.rows_aside()),
            ..self.counts
        }
    }
}
