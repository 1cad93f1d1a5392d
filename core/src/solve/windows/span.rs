//! The slow directions: those that vary most over the stream and least between neighbouring windows.
//!
//! The features' covariance less that of their change is the spread of the states' own means. Its
//! leading eigenvectors against the change span them, as the unfolded fourth moment does in the paper.

use super::drift::Changes;
use crate::features::{HOPS, Windows};
use crate::learn::windows::StateSummary;
use crate::linalg::{Algebra, Scratch, Short, ViewMut, least};
use crate::model::StateModel;
use crate::num::{Real, Scalar};

/// The change's correlations are shrunk by this, and by more when there are few windows for the
/// features, so that no direction looks slow only because its change was measured badly.
const SHRINKAGE: f64 = 0.05;
/// A smaller change than this in a log energy or a wave's form means nothing: a steady tone's beat
/// with the window makes as much.
const LEAST_CHANGE: f64 = 0.03;
/// Nor does one in a level of under this share of the channel's variance within a window.
const LEAST_SWING: f64 = 0.09;
/// How much a drift counts as change. It lasts as a state does, and would be cut into slices.
const DRIFT: f64 = 4.0;
/// A feature counts as changing by at least this share of its variance, which bounds the eigenvalues.
const LEAST_SHARE: f64 = 1e-4;
/// The spread that marks a feature as set aside. No true one is nearly so low.
const ASIDE: f64 = -1e6;

pub(super) struct Span<'a, W: Windows> {
    summary: &'a StateSummary<W>,
    /// The states' spread, in the coordinates of `basis`.
    spread: ViewMut<'a, W::Backend>,
    /// At first the change. Once that is whitened, a direction in each row.
    basis: ViewMut<'a, W::Backend>,
}

impl<'a, W: Windows<Real = T>, T: Real> Span<'a, W> {
    /// It keeps what the scratch held.
    pub(super) fn new(
        summary: &'a StateSummary<W>,
        mut scratch: Scratch<'a, W::Backend>,
    ) -> Result<Self, Short> {
        let d = summary.shape().features();
        Ok(Self {
            summary,
            spread: ViewMut::new(scratch.take_as_left(d * d)?, d),
            basis: ViewMut::new(scratch.take_as_left(d * d)?, d),
        })
    }

    /// Copies the two matrices from the summary.
    pub(super) fn pose(&mut self) {
        let sums = self.summary.sums.parts();
        let d = T::count(self.basis.columns());
        let pairs = T::of_f32(self.summary.sums.pairs / HOPS as f32);
        let kept = T::ONE - (T::of(SHRINKAGE) + d / (pairs + d)).at_most(T::ONE);
        self.spread
            .set_symmetric(|i, j, _| T::of_f32(sums.total(i, j) - sums.change(i, j)));
        self.basis.set_symmetric(|i, j, _| {
            T::of_f32(sums.change(i, j)) * if i == j { T::ONE } else { kept }
        });
    }

    /// Adds to a feature's change what should count as such, or sets the feature aside, as it does
    /// every level with `no_level`. `each_run` is working space.
    pub(super) fn widen(&mut self, feature: usize, no_level: bool, each_run: &mut [T]) {
        let summary = self.summary;
        let mut changes = Changes { summary, each_run };
        let variance = T::of_f32(summary.sums.parts().total(feature, feature));
        let is_level = feature < summary.shape().channels();
        if variance <= T::ZERO || is_level && no_level || changes.is_of_a_drift(feature) {
            return self.set_aside(feature);
        }
        let drift = T::of(DRIFT) * changes.growth(feature);
        let least = self.least_change(feature) + T::of(LEAST_SHARE) * variance;
        self.basis[(feature, feature)] += least + drift;
    }

    /// Makes a feature a direction of its own, which is then left out.
    fn set_aside(&mut self, feature: usize) {
        for (matrix, own) in [(&mut self.spread, ASIDE as f32), (&mut self.basis, 1.0)] {
            matrix.row_mut(feature).fill(T::ZERO);
            matrix.rows_mut().for_each(|row| row[feature] = T::ZERO);
            matrix[(feature, feature)] = T::of_f32(own);
        }
    }

    /// The least squared change that means something in a feature.
    fn least_change(&self, feature: usize) -> T {
        let shape = self.summary.shape();
        if feature >= shape.channels() {
            return T::of(LEAST_CHANGE * LEAST_CHANGE);
        }
        let means = self.summary.sums.parts().means;
        let log_unit = T::of(2.0) * self.summary.axis(feature).inverse_scale.ln();
        let energy =
            |band| (T::of_f32(means[shape.layout().feature(feature, band)]) + log_unit).exp();
        (1..=shape.bands()).map(energy).sum::<T>() * T::of(LEAST_SWING)
    }

    /// Moves to coordinates in which the change has unit variance.
    pub(super) fn whiten(&mut self) {
        self.basis.factor_floored(|_| T::TINY);
        for _side in 0..2 {
            self.spread
                .rows_mut()
                .for_each(|row| self.basis.solve_lower(row));
            self.spread.transpose();
        }
        self.basis.invert_lower();
    }

    /// Turns the directions towards the spread's eigenvectors. True once they are there.
    pub(super) fn rotate(&mut self) -> bool {
        W::Backend::diagonalise_further(self.spread.view_mut(), self.basis.view_mut())
    }

    /// Whether the slowest direction has more spread than noise would give it.
    pub(super) fn stands_out(&self) -> bool {
        let sums = self.summary.sums.parts();
        let d = self.basis.columns();
        let mut squared_correlations = 0.0;
        for (i, j) in (0..d * d).map(|place| (place / d, place % d)) {
            let scale = (sums.change(i, i) * sums.change(j, j)).at_least(f32::TINY);
            squared_correlations += sums.change(i, j).squared() / scale;
        }
        // Features that say the same thing count as one.
        let independent = (d * d) as f32 / squared_correlations;
        let bar = spread_of_noise(d as f32, independent, self.summary.windows());
        self.spread.diagonal().any(|spread| spread > T::of_f32(bar))
    }

    /// Gives the model the features' floors and centres, and the slowest directions.
    pub(super) fn write(&mut self, model: &mut StateModel<W>) {
        let sums = self.summary.sums.parts();
        let len = model.sizes.feature_len();
        let mut records = ViewMut::<W::Backend>::new(model.parts_mut().features, len);
        for (feature, record) in records.rows_mut().enumerate() {
            if let [floor, centre, ..] = record {
                *floor = T::of_f32(sums.floor(feature));
                *centre = self
                    .summary
                    .axis(feature)
                    .leave(T::of_f32(sums.means[feature]));
            }
        }
        for place in 2..len {
            let (slowest, _) =
                least(self.spread.diagonal().map(|value| -value)).unwrap_or_default();
            let spread = core::mem::replace(&mut self.spread[(slowest, slowest)], -T::INFINITY);
            if spread <= T::of(ASIDE) {
                self.basis.row_mut(slowest).fill(T::ZERO);
            }
            for (feature, &part) in self.basis.row(slowest).iter().enumerate() {
                records[(feature, place)] = part * self.summary.axis(feature).inverse_scale;
            }
        }
    }
}

/// The spread below which a stream is taken to have one state. It is fitted to the largest that
/// simulated noise gave.
///
/// With r features for each window, noise's largest eigenvalue passes the rest by 2 sqrt(r) + r
/// (Marchenko and Pastur). Shrinkage takes most of that away, and more of it the fewer the features.
/// With few, the independent ones tell better. Few windows make features look correlated, so their
/// ratio never passes 2.4 or so, where the bar is out of reach.
fn spread_of_noise(features: f32, independent: f32, windows: f32) -> f32 {
    let ratio = features / windows;
    let edge = 0.7 * Scalar::sqrt(ratio) + 0.6 * ratio;
    let of_many = edge * (features / 50.0).at_most(1.8);
    let ratio = independent / windows;
    let of_few = 0.45 + 2.2 * ratio / (1.0 - ratio / 2.4).at_least(0.05);
    of_many.at_least(of_few)
}
