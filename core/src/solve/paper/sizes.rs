//! The channels and the scratch that the algorithm needs.

use super::{decompose, unfold};
use crate::error::Error;
use crate::method::Method;
use crate::num::index::{choose_with_repeats, greater, triangle};

/// The size h of each index set: the least whose slices of M4 outnumber the columns sought.
///
/// The paper's 9 sqrt(n) and 12 sqrt(n) serve its proof, and fit in no practical n.
pub const fn index_set_len(components: usize, zero_mean: bool) -> usize {
    let mut h = 1;
    while choose_with_repeats(h, 3) < components * (h + !zero_mean as usize)
        || triangle(h) < components
    {
        h += 1;
    }
    h
}

/// The fewest channels in which the algorithm can find this many components.
pub const fn least_channels(components: usize, zero_mean: bool) -> usize {
    let means = if zero_mean { 0 } else { components };
    2 * components * index_set_len(components, zero_mean) + 1 + means
}

/// Scalars of scratch that are enough for any step, or for all of them.
pub const fn scratch_len(channels: usize, components: usize) -> usize {
    let n = channels;
    let k = components;
    if n < least_channels(k, true) {
        return 0;
    }
    let h = index_set_len(k, false);
    let columns = k * (h + 1) * n;
    let matrices = k * n * n;
    let merging = 2 * k * (h + 1) * (n + 1) + 3 * matrices + 2 * n * n + k * k;
    let fibres = choose_with_repeats(h, 3) * (n + 1);
    let spanning = greater(fibres, triangle(h) * (n * n + 1));
    let step_one = 2 * (columns + matrices) + greater(spanning, merging);
    k * n + 2 * matrices + greater(step_one, unmixing_scratch_len(n, k))
}

pub(crate) const fn unmixing_scratch_len(n: usize, k: usize) -> usize {
    k * k * (k + 1) + greater(unfold::scratch_len(n, k), decompose::scratch_len(k))
}

pub(crate) fn check(channels: usize, components: usize, zero_mean: bool) -> Result<(), Error> {
    let needed = least_channels(components, zero_mean);
    Error::check_width(Method::Paper, channels, needed)
}
