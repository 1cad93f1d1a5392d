//! Weighted rows laid end to end, and the buffer that gathers them into blocks.

use super::wire::Codec;
use crate::access::Access;
use crate::{Backend, Error, Real};

/// The rows that a summary gathers before its parts see them.
pub(crate) const BLOCK: usize = 32;

/// Weights outside these bounds would overflow or vanish in `f32` sums.
const LEAST_WEIGHT: f64 = 1e-30;
const MOST_WEIGHT: f64 = 1e15;

#[inline(always)]
pub(crate) fn usable_weight<T: Real>(weight: T) -> bool {
    weight >= T::of(LEAST_WEIGHT) && weight <= T::of(MOST_WEIGHT)
}

#[inline(always)]
pub(crate) fn usable_values<T: Real>(row: &[T]) -> bool {
    row.iter().all(|value| value.abs() < T::LIMIT)
}

/// Borrowed rows.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Rows<'a, T> {
    pub channels: usize,
    pub len: usize,
    pub values: &'a [T],
    /// Empty if every weight is one.
    pub weights: &'a [T],
}

impl<'a, T: Real> Rows<'a, T> {
    pub fn new(channels: usize, values: &'a [T], weights: Option<&'a [T]>) -> Result<Self, Error> {
        let len = values.len().checked_div(channels).unwrap_or(0);
        Error::require(
            len * channels == values.len(),
            "the values must make whole rows",
        )?;
        Error::require(
            weights.is_none_or(|weights| weights.len() == len),
            "there must be one weight for each row",
        )?;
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
        let (mut start, mut skipped) = (0, 0);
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

/// Up to [`BLOCK`] rows of `X`.
#[derive(Clone, Debug)]
pub(crate) struct Block<B: Backend, X: Real> {
    values: B::Each<[X; BLOCK]>,
    weights: [X; BLOCK],
    len: usize,
}

impl<B: Backend, X: Real> Block<B, X> {
    pub(crate) const fn new(values: B::Each<[X; BLOCK]>) -> Self {
        Self {
            values,
            weights: [X::ZERO; BLOCK],
            len: 0,
        }
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, row: impl IntoIterator<Item = X>, weight: X) {
        let channels = self.values.as_ref().len();
        self.values
            .as_mut()
            .as_flattened_mut()
            .span_mut(self.len * channels, channels)
            .assign(row);
        self.weights.put(self.len, weight);
        self.len += 1;
    }

    #[inline(always)]
    pub(crate) fn is_full(&self) -> bool {
        self.len >= BLOCK
    }

    pub(crate) fn clear(&mut self) {
        self.len = 0;
    }

    #[inline(always)]
    pub(crate) fn rows(&self) -> Rows<'_, X> {
        let channels = self.values.as_ref().len();
        Rows {
            channels,
            len: self.len,
            values: self
                .values
                .as_ref()
                .as_flattened()
                .span(0, self.len * channels),
            weights: self.weights.span(0, self.len),
        }
    }

    pub(crate) fn scale_weights(&mut self, factor: X) {
        self.weights
            .iter_mut()
            .for_each(|weight| *weight = (*weight * factor).at_least(X::of(LEAST_WEIGHT)));
    }

    /// `number` says how wide each value is in the file.
    pub(crate) fn transfer<C: Codec>(&mut self, codec: &mut C, number: impl Fn(&mut C, &mut X)) {
        codec.len(&mut self.len, BLOCK - 1);
        let len = self.len * self.values.as_ref().len();
        let values = self.values.as_mut().as_flattened_mut().span_mut(0, len);
        values
            .iter_mut()
            .chain(self.weights.span_mut(0, self.len))
            .for_each(|value| number(codec, value));
        codec.require(self.rows().weights.iter().all(|&weight| weight > X::ZERO));
    }
}
