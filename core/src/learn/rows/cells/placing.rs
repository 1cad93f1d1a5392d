//! Placing a block's rows in the cells, in pieces of bounded work.

use core::ops::Range;

use super::costs::Offer;
use super::slant::Slant;
use super::table::mean_field;
use super::{Cells, LOOKUPS};
use crate::learn::rows::block::BLOCK;
use crate::linalg::{Backend, Vector};
use crate::num::random::unit_interval;
use crate::num::{Access, Buffer, Real, Rows, Scalar};

/// The rows that get a new cell in one piece of work.
const STRANGERS_AT_ONCE: usize = 2;
/// A block with more jumps than these is not dwelling, and its rows go in singly.
const MOST_BREAKS: usize = 3;
/// The single rows that are taken before thinning begins.
const ROWS_BEFORE_THINNING: f32 = 768.0;

/// What is left to do of the block in hand. When it is done does not change the result.
#[derive(Clone, Debug)]
pub(super) struct Chores {
    pub weights: [f32; BLOCK],
    /// The rows of the columns that are still to be placed.
    pub rows: Range<u8>,
    /// A bit for each of those rows that starts a stretch; none if they go in singly.
    breaks: u32,
    /// A bit for each loose row that is to get a cell of its own.
    pub strangers: u32,
    /// Whether the loose rows were found to have no slant, which is dear to find again.
    are_upright: bool,
}

impl Chores {
    pub(super) const NONE: Self = Self {
        weights: [0.0; BLOCK],
        rows: 0..0,
        breaks: 0,
        strangers: 0,
        are_upright: false,
    };
}

impl<B: Backend<Real = T>, T: Real, S: Buffer<f32>> Cells<B, S> {
    /// Makes a cell of each stretch between jumps: one that straddled a jump would describe
    /// neither side.
    pub(super) fn add_whole(&mut self, rows: Rows<'_, T>) {
        let mut breaks = 0;
        for (texture, column) in self.textures.as_ref().iter().zip(self.columns.as_ref()) {
            breaks |= texture.breaks(column.span(0, rows.len));
        }
        if breaks.count_ones() as usize > MOST_BREAKS {
            return self.add_singly(rows);
        }
        let weights = (0..rows.len).map(|index| rows.weight(index).to_f32());
        self.chores.weights.assign(weights);
        self.chores.rows = 0..rows.len as u8;
        self.chores.breaks = breaks | 1;
    }

    /// Matching a row with every cell is dear, so a long stream is thinned: a row is taken by chance
    /// and stands for the ones passed over. The number taken grows as the root of the stream.
    pub(super) fn add_singly(&mut self, rows: Rows<'_, T>) {
        let stands_for = self.store.row_weight * self.thinning();
        let mut taken = 0;
        self.state.single_rows += rows.len as f32;
        for index in 0..rows.len {
            let weight = rows.weight(index).to_f32();
            let draw = unit_interval::<f32>((self.state.rng.next_salted(0) >> 32) as u32);
            if draw * stands_for <= weight {
                let channels = self.columns.as_mut().iter_mut().zip(self.frame.as_ref());
                for ((column, axis), &x) in channels.zip(rows.row(index)) {
                    column.put(taken, axis.store(x));
                }
                self.chores.weights.put(taken, weight.at_least(stands_for));
                taken += 1;
            }
        }
        self.chores.rows = 0..taken as u8;
        self.chores.breaks = 0;
    }

    /// The single rows that now come for each that is taken, if that is over one.
    #[inline(always)]
    fn thinning(&self) -> f32 {
        // Wide moments are too dear to match, so there the cells need a row for each of their numbers.
        let unthinned = if self.store.backend.is_wide() {
            self.store.data.as_ref().len() as f32
        } else {
            ROWS_BEFORE_THINNING
        };
        Scalar::sqrt(self.state.single_rows / unthinned)
    }

    /// The share of the rows that would be as precise as the cells are.
    pub(crate) fn effective_share(&self) -> f32 {
        // The thinning has grown as a root, so its mean is two thirds of the last.
        let passed_over = (self.thinning() * (2.0 / 3.0) - 1.0).at_least(0.0);
        1.0 / (1.0 + (1.0 - self.dwelling_share()) * passed_over)
    }

    /// Does one piece of what is left. False if there was none.
    #[inline(never)]
    pub(crate) fn work(&mut self) -> bool {
        if self.chores.strangers != 0 {
            self.house_strangers();
        } else if self.loose.is_full() {
            self.match_loose();
        } else if self.chores.rows.is_empty() {
            return false;
        } else if self.chores.breaks != 0 {
            self.add_stretch();
        } else {
            while !self.loose.is_full()
                && let Some(row) = self.chores.rows.next().map(usize::from)
            {
                let values = self.columns.as_ref().iter().map(|column| column.at(row));
                self.loose.push(values, self.chores.weights.at(row));
            }
        }
        true
    }

    pub(crate) fn finish(&mut self) {
        while self.work() {}
    }

    /// Places every row, the loose ones too.
    pub(crate) fn flush(&mut self) {
        self.finish();
        if self.loose.len > 0 {
            self.match_loose();
            self.finish();
        }
    }

    fn add_stretch(&mut self) {
        // Refreshing is a piece of its own, which keeps the worst row short on a device.
        let mut was_stale = false;
        self.store.edit(|table| was_stale = table.freshen());
        if was_stale {
            return;
        }
        let start = usize::from(self.chores.rows.start);
        let chores = &mut self.chores;
        chores.breaks &= chores.breaks.wrapping_sub(1);
        chores.rows.start = chores.rows.end.min(chores.breaks.trailing_zeros() as u8);
        let len = usize::from(chores.rows.start).saturating_sub(start);
        let shares = chores.weights.span_mut(start, len);
        let weight = shares.total();
        shares.scale(1.0 / weight);
        let shares = &*shares;
        let columns = self.columns.as_ref();
        let column = |i: usize| columns.get(i).map_or(&[][..], |all| all.span(start, len));
        self.store.edit(|table| {
            let cell = table.len;
            let mean = |i: usize| {
                let first = column(i).at(0);
                let values = column(i).iter().zip(shares);
                first + values.map(|(y, share)| share * (y - first)).sum::<f32>()
            };
            table.push(weight, mean, |table, i, j| {
                let mean_i = table.get(mean_field(i), cell);
                let mean_j = table.get(mean_field(j), cell);
                let pairs = column(i).iter().zip(column(j)).zip(shares);
                let terms = pairs.map(|((a, b), share)| share * (a - mean_i) * (b - mean_j));
                terms.sum()
            });
            table.settle_last(LOOKUPS);
        });
    }

    /// Puts each loose row in its likeliest cell, unless merging two others to make room is cheaper.
    #[inline(never)]
    fn match_loose(&mut self) {
        let rows = self.loose.rows();
        let mut strangers = 0u32;
        let slant = Slant::of(rows, self.store.prior.as_ref());
        self.store.edit_slanted(slant.packed(), |table| {
            let full = table.len + 1 >= table.capacity;
            let cheapest = table.likeliest_to_merge().filter(|_| full);
            let bar = cheapest.map_or(-f32::INFINITY, |(_, cost)| cost);
            let mut homes = [None; BLOCK];
            let offers = table.likeliest_cells(rows);
            for (index, &Offer { cell, cost }) in offers.iter().enumerate().take(rows.len) {
                let weight = rows.weight(index);
                let joins = table.deterred(cost * weight, weight) <= bar && cell < table.len;
                if !joins {
                    strangers |= 1 << index;
                } else if table.backend.is_wide() {
                    homes.put(index, Some(cell));
                } else {
                    table.absorb_values(cell, rows.row(index), weight);
                }
            }
            if table.backend.is_wide() {
                table.absorb_pooled(rows, &homes);
            }
            // Only merging reads the log determinants.
            if strangers != 0 {
                table.refresh(0, table.len);
            }
        });
        self.chores.strangers = strangers;
        self.chores.are_upright = slant.packed().is_empty();
        if strangers == 0 {
            self.clear_loose();
        }
    }

    /// The log determinants are left under those rows' slant, which does not outlast them.
    fn clear_loose(&mut self) {
        self.loose.clear();
        self.store.edit(|table| table.mark_stale());
    }

    fn house_strangers(&mut self) {
        let slant = if self.chores.are_upright {
            Slant::NONE
        } else {
            Slant::of(self.loose.rows(), self.store.prior.as_ref())
        };
        for _ in 0..STRANGERS_AT_ONCE {
            let rows = self.loose.rows();
            let strangers = &mut self.chores.strangers;
            let index = strangers.trailing_zeros() as usize % BLOCK;
            self.store.edit_slanted(slant.packed(), |table| {
                table.push(rows.weight(index), |i| rows.row(index).at(i), |_, _, _| 0.0);
                table.settle_last(1);
            });
            *strangers &= strangers.wrapping_sub(1);
            if *strangers == 0 {
                return self.clear_loose();
            }
        }
    }
}
