//! Leaving out the channels that copy or sum others, while the number of components is chosen.
//!
//! Such a channel leaves a direction with no spread. The density there is set by the floors, which
//! are lower for a narrower component, so every split would seem to gain.

use momix_core::Shape;
use momix_core::internal::{Internals, Source, widen_rows};
use nalgebra::{DMatrix, SymmetricEigen};

use super::{FitOptions, Learner, new_summary};
use crate::{Channels, Error};

/// The share of a channel's variance that is rounding whatever its grid: text often has six digits.
const LEAST_ROUNDING: f64 = 1e-10;
/// Rounding above this share is well clear of the floor that follows a component's width.
const MOST_ROUNDING: f64 = 1e-4;

impl Learner {
    /// The same problem without the redundant channels, if there are any. It must have been flushed.
    pub(super) fn without_redundant(
        &mut self,
        options: &FitOptions,
    ) -> Result<Option<(Self, FitOptions)>, Error> {
        let shape = self.summary.shape();
        let (rows, shares) = self.sample_rows();
        let rows = DMatrix::from_vec(shape.channels(), shares.len(), rows);
        let free = free_channels(&rows, |channel| self.summary.resolution(channel));
        if free.len() == shape.channels() {
            return Ok(None);
        }
        let shape = Shape::new(free.len(), shape.order(), shape.cells(), shape.sample())?;
        let mut summary = new_summary(shape)?;
        let sources = Vec::from_iter(free.iter().copied().map(Source::Channel));
        widen_rows(&mut summary, &mut self.summary, &sources);
        let noise = self.stacked_noise(options)?;
        let options = FitOptions {
            noise: Vec::from_iter(free.iter().filter_map(|&i| noise.get(i).copied())),
            start: None,
            ..options.clone()
        };
        let learner = Self::of(summary, Channels::numbered(free.len(), 1)?);
        Ok(Some((learner, options)))
    }
}

/// Drops a channel for each direction in which the rows, which are the columns here, spread no more
/// than rounding does. It is the one that brings most of that rounding, so the finer ones stay.
fn free_channels(rows: &DMatrix<f64>, resolution: impl Fn(usize) -> f64) -> Vec<usize> {
    let mut channels = Vec::from_iter(0..rows.nrows());
    // So few rows are flat in some direction by chance.
    if rows.ncols() <= 2 * rows.nrows() {
        return channels;
    }
    let mut scaled = rows.clone();
    for (channel, mut values) in scaled.row_iter_mut().enumerate() {
        values.add_scalar_mut(-values.mean());
        let variance = values.norm_squared() / values.len() as f64;
        // Twice a grid's variance, so that a sample of it falls short.
        let grid = resolution(channel).powi(2) / 6.0;
        let rounding = grid.max(LEAST_ROUNDING * variance);
        let rounding = rounding.min(MOST_ROUNDING * variance);
        values /= rounding.sqrt().max(f64::MIN_POSITIVE);
    }
    let mut spread = &scaled * scaled.transpose() / rows.ncols() as f64;
    // A channel that is still has one floor for every component, and misleads nothing.
    spread.set_diagonal(&spread.map_diagonal(|variance| variance.max(1.0 / MOST_ROUNDING)));
    while channels.len() > 1 {
        let eigen = SymmetricEigen::new(spread.select_rows(&channels).select_columns(&channels));
        let (thinnest, variance) = eigen.eigenvalues.argmin();
        if variance > 1.0 {
            break;
        }
        channels.remove(eigen.eigenvectors.column(thinnest).iamax());
    }
    channels
}
