//! The slow directions: those that vary most over the stream and least between neighbouring windows.
//!
//! The features' covariance less that of their change is the spread of the states' own means. Its
//! leading eigenvectors against the change span them, as the unfolded fourth moment does in the paper.

use super::model::StateModel;
use super::plan::Windows;
use super::shape::HOPS;
use super::summary::StateSummary;
use crate::linalg::{Scratch, Short, ViewMut, least};
use crate::num::Real;

/// The change's correlations are shrunk by this, and by more when there are few windows for the features.
const SHRINKAGE: f64 = 0.03;
/// A smaller change than this in a log energy or a wave's form means nothing.
const LEAST_CHANGE: f64 = 0.03;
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
    pub(super) fn pose(&mut self, summary: &StateSummary<W>) {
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
                // A level counts against the channel's swing within a window.
                let log_unit = T::of(2.0) * summary.axis(i).inverse_scale.ln();
                (1..=shape.bands())
                    .map(|band| {
                        (T::of_f32(sums.mean(band * shape.channels() + i)) + log_unit).exp()
                    })
                    .sum()
            } else {
                T::of(LEAST_CHANGE * LEAST_CHANGE)
            };
            let variance = T::of_f32(sums.total(i, i));
            self.basis[(i, i)] += if variance > T::ZERO {
                least + T::of(LEAST_SHARE) * variance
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

    /// Gives the model the features' floors and centres, and the slowest directions.
    pub(super) fn write(&mut self, summary: &StateSummary<W>, model: &mut StateModel<W>) {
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
    }
}
