//! Weighted rows laid end to end.

use super::access::Access;
use super::lanes::Lanes;
use super::real::Real;
use crate::error::Error;

/// Weights outside these bounds would overflow or vanish in `f32` sums.
pub(crate) const LEAST_WEIGHT: f64 = 1e-30;
const MOST_WEIGHT: f64 = 1e15;

#[inline(always)]
pub(crate) fn usable_weight<T: Real>(weight: T) -> bool {
    weight >= T::of(LEAST_WEIGHT) && weight <= T::of(MOST_WEIGHT)
}

#[inline(always)]
pub(crate) fn usable_value<T: Real>(value: T) -> bool {
    value.abs() < T::LIMIT
}

#[inline(always)]
pub(crate) fn usable_values<T: Real>(row: &[T]) -> bool {
    row.iter().all(|&value| usable_value(value))
}

/// Borrowed rows.
#[allow(missing_docs)]
#[derive(Clone, Copy, Debug)]
pub struct Rows<'a, T> {
    pub channels: usize,
    pub len: usize,
    pub values: &'a [T],
    /// Empty if every weight is one.
    pub weights: &'a [T],
}

impl<'a, T: Real> Rows<'a, T> {
    /// Checks that the values make whole rows, and that any weights suit them.
    pub fn new(channels: usize, values: &'a [T], weights: Option<&'a [T]>) -> Result<Self, Error> {
        let len = values.len().checked_div(channels).unwrap_or(0);
        let whole = len * channels == values.len();
        Error::require(whole, "the values must make whole rows")?;
        let paired = weights.is_none_or(|weights| weights.len() == len);
        Error::require(paired, "there must be one weight for each row")?;
        Ok(Self {
            channels,
            len,
            values,
            weights: weights.unwrap_or_default(),
        })
    }

    #[inline(always)]
    pub(crate) fn row(&self, index: usize) -> &'a [T] {
        self.values.span(index * self.channels, self.channels)
    }

    #[inline(always)]
    pub(crate) fn weight(&self, index: usize) -> T {
        self.weights.get(index).copied().unwrap_or(T::ONE)
    }

    #[inline(always)]
    pub(crate) fn total_weight(&self) -> T {
        if self.weights.is_empty() {
            T::count(self.len)
        } else {
            self.weights.iter().copied().sum()
        }
    }

    #[inline(always)]
    pub(crate) fn column(self, channel: usize) -> impl Iterator<Item = T> + 'a {
        (0..self.len).map(move |index| self.values.at(index * self.channels + channel))
    }

    /// Puts a row in each lane, from `first` on. Spare lanes repeat the last row.
    #[inline(always)]
    pub(crate) fn gather<V: Lanes<T>>(&self, first: usize, point: &mut [V]) {
        let n = point.len();
        let last = self.len - 1;
        for (channel, slot) in point.iter_mut().enumerate() {
            *slot = V::gather(|lane| self.values.at(last.min(first + lane) * n + channel));
        }
    }

    /// Up to `most` rows from `start` on.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    #[cfg_attr(target_os = "none", inline(never))]
    pub(crate) fn part(&self, start: usize, most: usize) -> Self {
        let len = most.min(self.len.saturating_sub(start));
        Self {
            channels: self.channels,
            len,
            values: self.values.span(start * self.channels, len * self.channels),
            weights: self.weights.get(start..start + len).unwrap_or_default(),
        }
    }

    /// Hands each run of usable rows to `take`, and returns how many rows were not usable.
    pub(crate) fn for_each_usable_run(&self, mut take: impl FnMut(Self)) -> usize {
        let mut start = 0;
        let mut skipped = 0;
        for end in 0..self.len + 1 {
            if end < self.len && usable_values(self.row(end)) && usable_weight(self.weight(end)) {
                continue;
            }
            if end > start {
                take(self.part(start, end - start));
            }
            skipped += usize::from(end < self.len);
            start = end + 1;
        }
        skipped
    }
}
