//! The slow directions: those that vary most over the stream and least between neighbouring windows.
//!
//! The features' covariance less that of their change is the spread of the states' own means. Its
//! leading eigenvectors against the change span them, as the unfolded fourth moment does in the paper.

use super::model::StateModel;
use super::plan::Windows;
use super::shape::HOPS;
use super::summary::StateSummary;
use crate::linalg::{Scratch, Short, ViewMut, least, upper_quantile};
use crate::num::Real;

/// The change's correlations are shrunk by this, and by more when there are few windows for the features.
const SHRINKAGE: f64 = 0.05;
/// A smaller change than this in a log energy or a wave's form means nothing.
const LEAST_CHANGE: f64 = 0.02;
/// Nor does one in a level of under this share of the channel's variance within a window.
const LEAST_SWING: f64 = 0.09;
/// How much a drift counts as change. It lasts as a state does, and would be cut into slices.
const DRIFT: f64 = 4.0;
/// A feature counts as changing by at least this share of its variance.
const LEAST_SHARE: f64 = 1e-4;

pub(super) struct Span<'a, W: Windows> {
    /// The states' spread, in the coordinates of `basis`.
    pub spread: ViewMut<'a, W::Backend>,
    /// A direction in each row. The change has unit variance along each.
    pub basis: ViewMut<'a, W::Backend>,
}

impl<'a, W: Windows<Real = T>, T: Real> Span<'a, W> {
    /// It keeps what the scratch held.
    pub(super) fn new(d: usize, mut scratch: Scratch<'a, W::Backend>) -> Result<Self, Short> {
        Ok(Self {
            spread: ViewMut::new(scratch.take_as_left(d * d)?, d),
            basis: ViewMut::new(scratch.take_as_left(d * d)?, d),
        })
    }

    /// Whitens the change. Making `spread` diagonal then finds the directions.
    pub(super) fn pose(&mut self, summary: &StateSummary<W>, each_run: &mut [T]) {
        let (sums, shape) = (&summary.sums, summary.shape());
        let d = T::count(shape.features());
        let shrinkage =
            (T::of(SHRINKAGE) + d / (T::of_f32(sums.pairs / HOPS as f32) + d)).at_most(T::ONE);
        self.spread
            .set_symmetric(|i, j, _| T::of_f32(sums.total(i, j) - sums.change(i, j)));
        self.basis.set_symmetric(|i, j, _| {
            T::of_f32(sums.change(i, j)) * if i == j { T::ONE } else { T::ONE - shrinkage }
        });
        for i in 0..shape.features() {
            let least = if i < shape.channels() {
                let log_unit = T::of(2.0) * summary.axis(i).inverse_scale.ln();
                (1..=shape.bands())
                    .map(|band| {
                        (T::of_f32(sums.mean(band * shape.channels() + i)) + log_unit).exp()
                    })
                    .sum::<T>()
                    * T::of(LEAST_SWING)
            } else {
                T::of(LEAST_CHANGE * LEAST_CHANGE)
            };
            let variance = T::of_f32(sums.total(i, i));
            self.basis[(i, i)] += if variance > T::ZERO {
                least + T::of(DRIFT) * drift(summary, i, each_run) + T::of(LEAST_SHARE) * variance
            } else {
                T::ONE
            };
        }
        self.basis.factor_floored(|_| T::TINY);
        for _side in 0..2 {
            self.spread
                .rows_mut()
                .for_each(|row| self.basis.solve_lower(row));
            self.spread.transpose();
        }

        self.basis.invert_lower();
    }

    /// Gives the model the features' floors and centres, and the slowest directions. Returns whether the
    /// slowest stands out from the best that noise would offer.
    pub(super) fn write(&mut self, summary: &StateSummary<W>, model: &mut StateModel<W>) -> bool {
        let width = T::count(summary.shape().features());
        let ratio = width / T::of_f32(summary.windows());
        let noise = (T::of(0.7) * ratio.sqrt() + T::of(0.6) * ratio)
            * (width / T::of(50.0)).at_most(T::of(1.8));
        let stands_out = self
            .spread
            .diagonal()
            .any(|spread| spread > noise.at_least(T::of(0.5)));
        let parts = model.parts_mut();
        let mut features = ViewMut::<W::Backend>::new(parts.features, parts.feature_len);
        for (i, row) in features.rows_mut().enumerate() {
            row[0] = T::of_f32(summary.sums.floor(i));
            row[1] = summary.axis(i).leave(T::of_f32(summary.sums.mean(i)));
        }
        for column in 2..features.columns() {
            let slowest =
                least(self.spread.diagonal().map(|value| -value)).map_or(0, |(index, _)| index);
            self.spread[(slowest, slowest)] = -T::INFINITY;
            for (i, (row, &part)) in features.rows_mut().zip(self.basis.row(slowest)).enumerate() {
                row[column] = part * summary.axis(i).inverse_scale;
            }
        }
        stands_out
    }
}

/// How much a feature's median squared change grows from one window later to three. Few runs hold a
/// jump, so it grows only if the feature drifts.
fn drift<W: Windows<Real = T>, T: Real>(
    summary: &StateSummary<W>,
    feature: usize,
    each_run: &mut [T],
) -> T {
    let floor = T::of_f32(summary.sums.floor(feature));
    let value = |run: usize, which: usize| summary.stored(run, which, feature).at_least(floor);
    let mut growth = T::ZERO;
    for later in 1..3 {
        each_run
            .iter_mut()
            .enumerate()
            .for_each(|(run, change)| *change = (value(run, later) - value(run, 0)).squared());
        growth = upper_quantile(each_run, T::of(0.5)) - growth;
    }
    growth.at_least(T::ZERO)
}
