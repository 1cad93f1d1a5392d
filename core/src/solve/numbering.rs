//! Which component or state takes each number.

use crate::num::index::lower_pairs;
use crate::num::{MAX_COMPONENTS, Real};

pub(crate) struct Numbering([u8; MAX_COMPONENTS]);

impl Numbering {
    pub(crate) fn unchanged() -> Self {
        Self(core::array::from_fn(|index| index as u8))
    }

    /// The component that takes each of the first k numbers.
    pub(crate) fn earlier(&self, k: usize) -> impl Iterator<Item = usize> {
        self.0.iter().take(k).copied().map(usize::from)
    }

    /// Swaps pairs while that lowers the sum of `cost(number, component)`.
    pub(crate) fn cheapest<T: Real>(k: usize, cost: impl Fn(usize, usize) -> T) -> Self {
        let Self(mut order) = Self::unchanged();
        for (a, b) in (0..k).flat_map(|_| lower_pairs(k)) {
            let [of_a, of_b] = [order[a], order[b]].map(usize::from);
            if cost(a, of_b) + cost(b, of_a) < cost(a, of_a) + cost(b, of_b) {
                order.swap(a, b);
            }
        }
        Self(order)
    }
}
