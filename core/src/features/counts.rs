//! The bank's octaves for a block of a sensor's counts, in integers.
//!
//! An octave's input is the sum of the last `shift` counts, where the bank's is their mean. The sums are
//! exact, and only what enters or leaves a block is converted, so the bank's numbers mean the same
//! whichever way its rows come.

use core::cell::Cell;

use super::shape::WindowShape;
use crate::num::{Access, Deal, Real};

/// The rows that are split at once. They take 8 bytes of stack each. In the slowest octave a difference
/// has 26 bits, so the sum of this many squares has 57.
pub(super) const MOST_ROWS: usize = 32;

/// Adds up to [`MOST_ROWS`] rows to a hop's sums, and moves the delay lines on.
#[inline(always)]
pub(super) fn split_counts<T: Real>(
    shape: WindowShape,
    counts: &[i16],
    rows: usize,
    position: usize,
    mut lines: &mut [T],
    sums: &mut [T],
) {
    let layout = shape.layout();
    let mut add = |place: usize, term: f32| sums.put(place, sums.at(place) + T::of_f32(term));
    // The block's values are in the second half, and those before them end the first.
    let mut values = [0; 2 * MOST_ROWS];
    for channel in 0..shape.channels() {
        let mut level = 0;
        for (row, value) in values.span_mut(MOST_ROWS, rows).iter_mut().enumerate() {
            *value = i32::from(counts.at(row * shape.channels() + channel));
            level += *value;
        }
        add(channel, level as f32);
        let mut unit = 1.0;
        for octave in 0..shape.bands() {
            let ring = lines.deal(1 << octave);
            let reach = ring.len().min(rows);
            let values = values.span_mut(MOST_ROWS - reach, reach + rows);
            exchange(ring, position, unit, values, reach);
            unit *= 0.5;
            let energy = halve(values, reach) as f32;
            add(layout.feature(channel, 1 + octave), energy * (unit * unit));
        }
    }
}

/// Fills the first `reach` values from an octave's ring, and leaves the last `reach` in it.
/// The ring's numbers are sums times `unit`.
#[inline(never)]
fn exchange<T: Real>(ring: &mut [T], position: usize, unit: f32, values: &mut [i32], reach: usize) {
    let mask = ring.len().wrapping_sub(1);
    let shift = ring.len() as f32;
    let (earlier, block) = values.cut(reach);
    let passed = block.len() - reach.min(block.len());
    for (place, value) in (position & mask..).zip(earlier) {
        *value = (ring.at(place & mask).to_f32() * shift) as i32;
    }
    for (place, &value) in ((position & mask) + passed..).zip(block.span(passed, reach)) {
        ring.put(place & mask, T::of_f32(value as f32 * unit));
    }
}

/// Adds to each value the one `reach` before it, and returns the sum of their squared differences.
///
/// Counts cannot overflow it. It wraps because the ring may hold any rows that came as floats.
#[inline(never)]
fn halve(values: &mut [i32], reach: usize) -> u64 {
    let values = Cell::from_mut(values).as_slice_of_cells();
    let mut energy = 0i64;
    // Downwards, so that each earlier value is still as it came.
    let mut later = values.get(reach..).unwrap_or_default();
    let mut earlier = values.get(..later.len()).unwrap_or_default();
    while let ([rest @ .., now], [others @ .., before]) = (later, earlier) {
        later = rest;
        earlier = others;
        let wave = i64::from(now.get().wrapping_sub(before.get()));
        energy = energy.wrapping_add(wave * wave);
        now.set(now.get().wrapping_add(before.get()));
    }
    energy as u64
}

#[cfg(test)]
mod tests {
    use crate::features::Bank;
    use crate::num::Zeroed;

    /// Gives one bank single rows of floats, and another blocks of counts. Debug builds catch any overflow
    /// that does not wrap, and one that wraps would change a description.
    macro_rules! assert_blocks_agree {
        ($window:expr, $count:expr) => {{
            type Plan = crate::windows!(@ f64, 1, crate::error::checked(crate::features::WindowShape::new(2, $window, false, 16)));
            let mut floats = Bank::new(Plan::ZEROS, Zeroed::ZEROS);
            let mut counts = floats.clone();
            let mut t = 0;
            let mut windows = 0;
            while t < 4 * $window {
                let rows = counts.room().min(1 + t % 45);
                let block: [[i16; 2]; 32] = core::array::from_fn(|i| [$count(t + i), i16::MIN]);
                block[..rows].iter().for_each(|row| floats.push(&row.map(f64::from)));
                counts.push_counts(block[..rows].as_flattened(), rows);
                t += rows;
                assert_eq!(floats.description().is_some(), counts.description().is_some());
                if let Some((wanted, found)) = floats.description().zip(counts.description()) {
                    windows += 1;
                    for (wanted, found) in wanted.iter().zip(found) {
                        assert!((wanted - found).abs() < 1e-4, "{wanted}, {found}");
                    }
                }
            }
            assert_eq!(windows, 13);
        }};
    }

    #[test]
    fn blocks_of_full_scale_counts_are_described_as_their_values_are() {
        for half_period in [1, 7, 1024] {
            let square = |t: usize| [i16::MIN, i16::MAX][t / half_period % 2];
            assert_blocks_agree!(8, square);
            assert_blocks_agree!(100, square);
            assert_blocks_agree!(4096, square);
        }
        assert_blocks_agree!(256, |t: usize| (t * t * 7919) as i16);
    }
}
