//! The prior for rows that go in singly.
//!
//! Their steps are the stream's whole spread, and not its noise. A prior that wide in each channel
//! hides any thin direction that is not a channel, and cells then straddle the clusters that it parts.
//! So where there is such a direction, the prior has the steps' correlations too.

use super::{BLOCK, PRIOR};
use crate::linalg::{Vector, cholesky};
use crate::num::index::triangle;
use crate::num::{Access, Rows, Scalar};

/// A block has too few steps for the correlations of more channels.
const MOST_CHANNELS: usize = BLOCK / 4;
/// Rows are thin if the earlier channels leave less than this share of a channel's variance. Cells
/// straddle parallel clusters below about this; above it, the correlations only add their noise.
const THIN: f32 = 0.1;

/// A packed covariance, or none.
pub(super) struct Slant {
    entries: [f32; triangle(MOST_CHANNELS)],
    channels: usize,
}

impl Slant {
    pub(super) const NONE: Self = Self {
        entries: [0.0; triangle(MOST_CHANNELS)],
        channels: 0,
    };

    /// It is no wider than `prior`, and depends on nothing that a stored summary lacks.
    #[inline(never)]
    pub(super) fn of(rows: Rows<'_, f32>, prior: &[f32]) -> Self {
        let channels = prior.len();
        // With fewer than two steps for each channel, some direction is thin by chance.
        if channels > MOST_CHANNELS || rows.len <= 2 * channels {
            return Self::NONE;
        }
        let mut slant = Self {
            channels,
            ..Self::NONE
        };
        slant.add_steps(rows, prior);
        slant.rescale(prior);
        if !slant.is_thin() {
            return Self::NONE;
        }
        slant.confine(prior);
        slant
    }

    pub(super) fn packed(&self) -> &[f32] {
        self.entries.span(0, triangle(self.channels))
    }

    fn add_steps(&mut self, rows: Rows<'_, f32>, prior: &[f32]) {
        let mut step = [0.0; MOST_CHANNELS];
        for row in 1..rows.len {
            let pairs = rows.row(row).iter().zip(rows.row(row - 1));
            step.assign(pairs.map(|(after, before)| after - before));
            // A long step counts little more than a typical one, or one far row would set the slant.
            let squares = step.iter().zip(prior).map(|(x, prior)| x * x / prior);
            let weight = 1.0 / (self.channels as f32 + PRIOR * squares.sum::<f32>());
            self.add_outer(weight, &step);
        }
    }

    /// Keeps the correlations, and takes these variances.
    fn rescale(&mut self, variances: &[f32]) {
        let mut scales = [0.0; MOST_CHANNELS];
        for (i, &variance) in variances.iter().enumerate() {
            let row = self.entries.span_mut(triangle(i), i + 1);
            let scale = Scalar::sqrt(variance) / Scalar::sqrt(row.at(i).at_least(f32::TINY));
            for (entry, &other) in row.iter_mut().zip(&scales) {
                *entry = *entry * scale * other;
            }
            row.put(i, variance);
            scales.put(i, scale);
        }
    }

    fn is_thin(&self) -> bool {
        let mut factor = self.entries;
        let mut thin = false;
        let pivot = |_, variance: f32, left: f32| {
            thin |= left < THIN * variance;
            left
        };
        cholesky::factor::<f32, f32>(&(), &mut factor, self.channels, triangle, pivot);
        thin
    }

    /// Adds the inverse of these variances to its inverse, a channel at a time. Correlations alone
    /// would stretch it from one far cluster to the next, and cells would straddle those instead.
    fn confine(&mut self, variances: &[f32]) {
        let mut column = [0.0; MOST_CHANNELS];
        for (j, &variance) in variances.iter().enumerate() {
            let entry = |i: usize| self.entries.at(triangle(i.max(j)) + i.min(j));
            column.assign((0..self.channels).map(entry));
            self.add_outer(-1.0 / (column.at(j) + variance), &column);
        }
    }

    fn add_outer(&mut self, factor: f32, vector: &[f32]) {
        for i in 0..self.channels {
            let row = self.entries.span_mut(triangle(i), i + 1);
            row.add_scaled(factor * vector.at(i), vector);
        }
    }
}
