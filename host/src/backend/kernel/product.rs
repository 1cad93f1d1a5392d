//! The inner loop: dot products of a panel's columns, a register tile at a time.

use super::panel::{Column, Panel};
use super::plan::{MAX_TILE_HIGHS, Slot, Strip, TILE_LOWS};
use super::simd::{Kernel, Simd};

/// Adds the dot products of consecutive `strips` to `sums`, which holds just their slots.
pub(super) struct Multiply<'a> {
    pub panel: &'a Panel,
    pub strips: &'a [Strip],
    pub sums: &'a mut [Slot],
}

impl Kernel for Multiply<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Self {
            panel,
            strips,
            mut sums,
        } = self;
        let mut weighted = Default::default();
        for strip in strips {
            let own;
            (own, sums) = sums.split_at_mut(strip.slots.len());
            // The bound keeps tiles that would not fit the registers out of the binary.
            match strip.highs.len().min(S::TILE_HIGHS) {
                1 => add_strip::<S, 1>(simd, panel, strip, &mut weighted, own),
                2 => add_strip::<S, 2>(simd, panel, strip, &mut weighted, own),
                3 => add_strip::<S, 3>(simd, panel, strip, &mut weighted, own),
                4 => add_strip::<S, 4>(simd, panel, strip, &mut weighted, own),
                5 => add_strip::<S, 5>(simd, panel, strip, &mut weighted, own),
                _ => add_strip::<S, MAX_TILE_HIGHS>(simd, panel, strip, &mut weighted, own),
            }
        }
    }
}

#[inline(always)]
fn add_strip<S: Simd, const HIGHS: usize>(
    simd: S,
    panel: &Panel,
    strip: &Strip,
    weighted: &mut [Column; MAX_TILE_HIGHS],
    sums: &mut [Slot],
) {
    let steps = panel.steps::<S>();
    let mut highs: [&Column; HIGHS] =
        std::array::from_fn(|high| &panel.features()[strip.highs[high]]);
    // Weighting here, in the first-level cache, is faster than keeping a second, weighted panel.
    if let Some(weights) = panel.weights() {
        for (high, weighted) in highs.iter_mut().zip(weighted) {
            weighted.set_product(simd, weights, high, steps);
            *high = weighted;
        }
    }
    let (tiles, rest) = panel.features()[strip.lows.clone()].as_chunks::<TILE_LOWS>();
    let (sums, _) = sums.as_chunks_mut::<HIGHS>();
    for (lows, sums) in tiles.iter().zip(&mut *sums) {
        add_tile(simd, lows, highs, steps, sums);
    }
    let last = tiles.len();
    if let Ok(lows) = rest.try_into() {
        add_tile::<S, 1, HIGHS>(simd, lows, highs, steps, &mut sums[last]);
    } else if let Ok(lows) = rest.try_into() {
        add_tile::<S, 2, HIGHS>(simd, lows, highs, steps, &mut sums[last]);
    } else if let Ok(lows) = rest.try_into() {
        add_tile::<S, 3, HIGHS>(simd, lows, highs, steps, &mut sums[last]);
    }
}

#[inline(always)]
fn add_tile<S: Simd, const LOWS: usize, const HIGHS: usize>(
    simd: S,
    lows: &[Column; LOWS],
    highs: [&Column; HIGHS],
    steps: usize,
    sums: &mut [Slot; HIGHS],
) {
    let zero = simd.splat(0.0);
    let mut tile = [[zero; TILE_LOWS]; HIGHS];
    for step in 0..steps {
        let mut high_values = [zero; HIGHS];
        for high in 0..HIGHS {
            high_values[high] = highs[high].load(simd, step);
        }
        for low in 0..LOWS {
            let low_value = lows[low].load(simd, step);
            for high in 0..HIGHS {
                tile[high][low] = simd.mul_add(low_value, high_values[high], tile[high][low]);
            }
        }
    }
    for high in 0..HIGHS {
        simd.add_lane_sums(tile[high], &mut sums[high]);
    }
}
