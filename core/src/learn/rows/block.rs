//! The buffer that gathers rows into blocks.

use crate::linalg::Backend;
use crate::num::{Access, LEAST_WEIGHT, Real, Rows};

/// The rows that a summary gathers before its parts see them.
pub(crate) const BLOCK: usize = 32;

/// Up to [`BLOCK`] rows of `X`.
#[derive(Clone, Debug)]
pub(crate) struct Block<B: Backend, X: Real> {
    pub values: B::Each<[X; BLOCK]>,
    pub weights: [X; BLOCK],
    pub len: usize,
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
        let values = self.values.as_mut().as_flattened_mut();
        values.span_mut(self.len * channels, channels).assign(row);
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
        let values = self.values.as_ref().as_flattened();
        Rows {
            channels,
            len: self.len,
            values: values.span(0, self.len * channels),
            weights: self.weights.span(0, self.len),
        }
    }

    /// One copy of [`push`](Self::push) for the paths that few rows take.
    #[inline(never)]
    pub(crate) fn push_rarely(&mut self, row: &[X], weight: X) {
        self.push(row.iter().copied(), weight);
    }
}

#[inline(never)]
pub(crate) fn fade<X: Real>(weights: &mut [X; BLOCK], factor: X) {
    for weight in weights {
        *weight = (*weight * factor).at_least(X::of(LEAST_WEIGHT));
    }
}
