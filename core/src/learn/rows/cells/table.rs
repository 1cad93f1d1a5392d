//! A table of cells.
//!
//! Fields are stored one after another across all cells, so that a vector holds one field of
//! several cells.

use crate::linalg::{Backend, Vector};
use crate::num::index::{packed, triangle};
use crate::num::{Access, Lanes, MAX_CHANNELS, Real, Rows};

// The fields of a cell, in their stored order. The covariance follows the mean.
pub(crate) const WEIGHT: usize = 0;
/// The rounding error of the weight, so that a heavy cell still counts new rows.
const WEIGHT_ERROR: usize = 1;
pub(super) const LOG_DET: usize = 2;
/// What merging with its nearest cell cost when last worked out. Costs mostly rise, so this serves
/// as a lower bound.
pub(super) const NEAREST: usize = 3;
/// The stored layout has this place, and a shape keeps its size.
const UNUSED: usize = 4;
pub(super) const MEAN: usize = 5;

/// In place of a log determinant that is still to be worked out.
pub(super) const STALE: f64 = 1e37;

pub(crate) const fn fields(channels: usize) -> usize {
    MEAN + channels + triangle(channels)
}

#[inline(always)]
pub(crate) const fn mean_field(channel: usize) -> usize {
    MEAN + channel
}

/// The field of a packed covariance entry.
#[inline(always)]
pub(crate) const fn covariance_field(channels: usize, entry: usize) -> usize {
    MEAN + channels + entry
}

pub(crate) struct Table<'a, B, X> {
    pub backend: B,
    pub data: &'a mut [X],
    pub capacity: usize,
    pub len: usize,
    /// A scatter for each channel that every cell is given, so that one row has a density.
    pub prior: &'a [X],
    /// A packed covariance to use in its place, and no wider; or empty.
    pub slant: &'a [X],
    /// The weight of a typical row.
    pub row_weight: X,
}

impl<B: Backend, X: Real> Table<'_, B, X> {
    #[inline(always)]
    pub(crate) fn get(&self, field: usize, cell: usize) -> X {
        self.data.at(field * self.capacity + cell)
    }

    #[inline(always)]
    pub(crate) fn set(&mut self, field: usize, cell: usize, value: X) {
        self.data.put(field * self.capacity + cell, value);
    }

    #[inline(always)]
    pub(crate) fn weight(&self, cell: usize) -> X {
        self.get(WEIGHT, cell)
    }

    #[inline(always)]
    pub(crate) fn mean(&self, cell: usize, channel: usize) -> X {
        self.get(mean_field(channel), cell)
    }

    #[inline(always)]
    pub(crate) fn covariance(&self, cell: usize, i: usize, j: usize) -> X {
        let field = covariance_field(self.backend.channels(), packed(i, j));
        self.get(field, cell)
    }

    /// The log determinant of a cell's covariance, as of the last refresh.
    pub(crate) fn log_det(&self, cell: usize) -> X {
        self.get(LOG_DET, cell)
    }

    /// One field of the cells from `first` on. Lanes past the last cell hold other numbers.
    #[inline(always)]
    pub(crate) fn load<V: Lanes<X>>(&self, field: usize, first: usize) -> V {
        V::load(self.data, field * self.capacity + first)
    }

    /// Appends a cell from its mean and its covariance's packed entries `(entry, i, j)`.
    #[inline(always)]
    pub(crate) fn push(
        &mut self,
        weight: X,
        mean: impl Fn(usize) -> X,
        covariance: impl Fn(&Self, usize, usize) -> X,
    ) {
        let cell = self.len;
        let n = self.backend.channels();
        self.len += 1;
        self.set(WEIGHT, cell, weight);
        self.set(WEIGHT_ERROR, cell, X::ZERO);
        self.set(NEAREST, cell, X::ZERO);
        self.set(UNUSED, cell, X::ZERO);
        for i in 0..n {
            self.set(mean_field(i), cell, mean(i));
            for j in 0..i + 1 {
                let field = covariance_field(n, triangle(i) + j);
                self.set(field, cell, covariance(self, i, j));
            }
        }
    }

    /// Adds the start of a cell's fields: a row alone, or a mean and a packed covariance. It leaves
    /// the log determinant out of date.
    pub(crate) fn absorb_values(&mut self, cell: usize, values: &[X], weight: X) {
        self.absorb(cell, weight, &|_, field| {
            values.get(field - MEAN).copied().unwrap_or(X::ZERO)
        });
    }

    /// Adds each row to its home, if it has one. A wide cell's fields
    /// outgrow the cache, so its rows are pooled first and it is changed once.
    pub(crate) fn absorb_pooled(&mut self, rows: Rows<'_, X>, homes: &[Option<usize>]) {
        let n = self.backend.channels();
        let mut pool = self.backend.each([X::ZERO; MAX_CHANNELS / 2 + 2]);
        let pool = pool.as_mut().as_flattened_mut();
        let mut gaps = self.backend.each(X::ZERO);
        let gaps = gaps.as_mut();
        for cell in (0..self.len).filter(|&cell| homes.contains(&Some(cell))) {
            let guests = || (0..homes.len()).filter(|&row| homes.at(row) == Some(cell));
            let values = |row: usize| rows.values.span(row * n, n).iter();
            pool.fill(X::ZERO);
            let (mean, covariance) = pool.cut(n);
            let mut weight = X::ZERO;
            for row in guests() {
                weight += rows.weight(row);
                let share = rows.weight(row) / weight.at_least(X::TINY);
                for (mean, &x) in mean.iter_mut().zip(values(row)) {
                    *mean += share * (x - *mean);
                }
            }
            for row in guests() {
                gaps.assign(values(row).zip(&*mean).map(|(&x, &mean)| x - mean));
                let share = rows.weight(row) / weight.at_least(X::TINY);
                for (i, &gap) in gaps.iter().enumerate() {
                    let entries = covariance.span_mut(triangle(i), i + 1);
                    entries.add_scaled(share * gap, gaps);
                }
            }
            self.absorb_values(cell, pool, weight);
        }
    }

    #[cfg_attr(not(target_os = "none"), inline(always))]
    #[cfg_attr(target_os = "none", inline(never))]
    pub(super) fn absorb(&mut self, cell: usize, weight: X, theirs: &dyn Fn(&Self, usize) -> X) {
        let n = self.backend.channels();
        let before = self.weight(cell);
        let added = weight + self.get(WEIGHT_ERROR, cell);
        let after = before + added;
        self.set(WEIGHT_ERROR, cell, added - (after - before));
        self.set(WEIGHT, cell, after.at_least(X::TINY));
        let share = weight / (before + weight);
        let rest = before / (before + weight);
        let mut gaps = self.backend.each(X::ZERO);
        let gaps = gaps.as_mut();
        for i in 0..n {
            let gap = theirs(self, mean_field(i)) - self.mean(cell, i);
            gaps.put(i, gap);
            let step = share * gap;
            for (j, &gap) in gaps.span(0, i + 1).iter().enumerate() {
                let field = covariance_field(n, triangle(i) + j);
                let ours = self.get(field, cell);
                let entry = ours + share * (theirs(self, field) - ours) + rest * step * gap;
                self.set(field, cell, entry);
            }
            self.set(mean_field(i), cell, self.mean(cell, i) + step);
        }
    }

    pub(crate) fn scale_weights(&mut self, factor: X) {
        for cell in 0..self.len {
            let faded = self.weight(cell) * factor;
            self.set(WEIGHT, cell, faded.at_least(X::TINY));
            self.set(WEIGHT_ERROR, cell, X::ZERO);
            self.set(NEAREST, cell, self.get(NEAREST, cell) * factor);
        }
    }
}
