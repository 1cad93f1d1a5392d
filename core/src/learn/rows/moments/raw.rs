//! Moments as the paper has them: means about the origin.

use crate::error::Error;
use crate::num::index::{Monomial, degree_range, multisets, of_degree};
use crate::num::{MAX_CHANNELS, Real};

/// The mean of every monomial through order 2, 4 or 6, about the origin: the paper's M1 to M6.
#[derive(Clone, Copy, Debug)]
pub struct RawMoments<'a, T> {
    pub(crate) channels: usize,
    pub(crate) order: usize,
    pub(crate) values: &'a [T],
}

impl<'a, T: Real> RawMoments<'a, T> {
    /// A view of [`moment_len`] values in graded colexicographic order: 1, x0, x1, x0 x0, x0 x1,
    /// x1 x1, and so on.
    pub fn new(channels: usize, values: &'a [T]) -> Result<Self, Error> {
        Error::check_range("the number of channels", channels, 1, MAX_CHANNELS)?;
        let holds = |&order: &usize| multisets(channels + 1, order) == values.len();
        let cause = Error::Invalid("the slice must hold the moments of order 2, 4 or 6");
        let order = [2, 4, 6].into_iter().find(holds).ok_or(cause)?;
        Ok(Self {
            channels,
            order,
            values,
        })
    }

    /// The number of channels.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// The highest degree held.
    pub fn order(&self) -> usize {
        self.order
    }

    /// The packed values.
    pub fn values(&self) -> &'a [T] {
        self.values
    }

    /// The mean of the product of these channels, if it is held.
    pub fn get(&self, channels: &[usize]) -> Option<T> {
        let held =
            channels.len() <= self.order && channels.iter().all(|&channel| channel < self.channels);
        held.then(|| self.of(channels))
    }

    #[inline]
    pub(crate) fn of(&self, channels: &[usize]) -> T {
        self.values[Monomial::of(channels).rank(self.channels)]
    }

    /// Each monomial of a degree, and its mean.
    pub(crate) fn of_degree(
        self,
        degree: usize,
    ) -> impl Iterator<Item = (Monomial, T)> + use<'a, T> {
        let means = &self.values[degree_range(self.channels, degree)];
        of_degree(self.channels, degree).zip(means.iter().copied())
    }
}
