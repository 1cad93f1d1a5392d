//! The vectorised moment update.
//!
//! A monomial of degree at most `order` is the product of two *features*, monomials of degree at
//! most `order / 2`. The kernel evaluates every feature on a block of rows, and then each moment is
//! the dot product of two columns: one multiply-add a row, with a row in each vector lane.
//!
//! # Order of the totals
//!
//! Totals are in graded colexicographic order: by degree, and within degree `d` the monomial with
//! sorted indices `i_1 <= ... <= i_d` has rank `sum over p of C(i_p + p - 1, p)`. For two channels
//! that is `1, y0, y1, y0 y0, y0 y1, y1 y1, y0 y0 y0, ...`.

mod few_rows;
mod isa;
mod lanes;
mod monomial;
mod panel;
mod peak;
mod plan;
mod pool;
mod product;
mod schedule;
mod simd;
#[cfg(test)]
mod tests;

pub use isa::Isa;
pub(crate) use lanes::{LANES, on_lanes};
pub use peak::peak_multiply_adds;

/// Rows to add to the moment totals, and the frame in which to measure them.
#[derive(Clone, Copy, Debug)]
pub struct Job<'a> {
    /// The number of values in a row, from 1 to 64.
    pub channels: usize,
    /// The highest degree kept: 2, 4 or 6.
    pub order: usize,
    /// Subtracted from each row: one value a channel.
    pub centre: &'a [f64],
    /// Multiplies each centred row: one value a channel.
    pub inverse_scale: &'a [f64],
    /// Finite values, row after row.
    pub rows: &'a [f64],
    /// One weight a row, or `None` for weights of 1.
    pub weights: Option<&'a [f64]>,
}

impl Job<'_> {
    fn row_count(&self) -> usize {
        self.rows.len() / self.channels
    }

    fn slice(&self, rows: std::ops::Range<usize>) -> Self {
        Self {
            rows: &self.rows[rows.start * self.channels..rows.end * self.channels],
            weights: self.weights.map(|weights| &weights[rows]),
            ..*self
        }
    }

    fn assert_shapes(&self, totals: &[f64]) {
        let Self {
            channels, order, ..
        } = *self;
        assert!((1..=64).contains(&channels), "channels must be 1 to 64");
        assert!(matches!(order, 2 | 4 | 6), "order must be 2, 4 or 6");
        assert_eq!(self.centre.len(), channels, "need one centre a channel");
        assert_eq!(
            self.inverse_scale.len(),
            channels,
            "need one scale a channel"
        );
        assert_eq!(self.rows.len() % channels, 0, "the last row is incomplete");
        if let Some(weights) = self.weights {
            assert_eq!(weights.len(), self.row_count(), "need one weight a row");
        }
        let moments = monomial::count(channels, order);
        assert_eq!(totals.len(), moments, "need one total a monomial");
    }
}

/// Adds `weight * monomial(y)` to `totals` for every row and every monomial of degree at most
/// `job.order`, where `y = (row - centre) * inverse_scale`.
///
/// Large jobs run on rayon's current pool, and the result has the same bits for any number of
/// threads. If this processor lacks `isa`, the portable path runs instead.
///
/// # Panics
///
/// If the fields of `job` break their stated limits or disagree in length, or if `totals` does not
/// hold `C(channels + order, order)` values.
pub fn accumulate(isa: Isa, job: &Job, totals: &mut [f64]) {
    job.assert_shapes(totals);
    if !job.rows.is_empty() {
        schedule::accumulate(isa.or_portable(), job, totals);
    }
}
