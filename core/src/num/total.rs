//! Running sums that keep counting where a scalar would stall.

use core::fmt::Debug;

/// A running sum of `T`, with at least 48 significant bits.
pub trait Total<T>: Copy + Debug + Send + Sync + 'static {
    /// The empty sum.
    const EMPTY: Self;
    /// Adds a term.
    fn include(&mut self, term: T);
    /// Multiplies the sum.
    fn scale(&mut self, factor: T);
    /// The sum, rounded to `T`.
    fn rounded(self) -> T;
    /// The sum in full.
    fn wide(self) -> f64;
    /// The sum that is nearest to a value.
    fn from_wide(value: f64) -> Self;
    /// The sum of one term.
    fn of(term: T) -> Self {
        let mut total = Self::EMPTY;
        total.include(term);
        total
    }
}

impl Total<f64> for f64 {
    const EMPTY: Self = 0.0;
    #[inline(always)]
    fn include(&mut self, term: f64) {
        *self += term;
    }
    fn scale(&mut self, factor: f64) {
        *self *= factor;
    }
    fn rounded(self) -> f64 {
        self
    }
    fn wide(self) -> f64 {
        self
    }
    fn from_wide(value: f64) -> Self {
        value
    }
}

/// An `f32` sum beside its rounding error. On a core with only a single-precision unit it costs a
/// tenth of an `f64` addition.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Compensated {
    pub(crate) high: f32,
    pub(crate) low: f32,
}

impl Total<f32> for Compensated {
    const EMPTY: Self = Self {
        high: 0.0,
        low: 0.0,
    };
    #[inline(always)]
    fn include(&mut self, term: f32) {
        let term = term + self.low;
        let high = self.high + term;
        self.low = term - (high - self.high);
        self.high = high;
    }
    fn scale(&mut self, factor: f32) {
        self.high *= factor;
        self.low *= factor;
    }
    fn rounded(self) -> f32 {
        self.high + self.low
    }
    fn wide(self) -> f64 {
        f64::from(self.high) + f64::from(self.low)
    }
    fn from_wide(value: f64) -> Self {
        let high = value as f32;
        Self {
            high,
            low: (value - f64::from(high)) as f32,
        }
    }
}
