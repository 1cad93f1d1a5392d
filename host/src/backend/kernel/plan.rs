//! Which features to multiply, in what order, and where each sum belongs.
//!
//! A monomial splits in one way into a *high* feature, its `order / 2` largest indices (all of
//! them, if it has fewer), and a *low* feature, the rest. Features are listed by largest index, so
//! the low partners of any high feature are a prefix of the list.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use super::monomial::{self, Ranks};

/// Low features in a register tile.
pub(super) const TILE_LOWS: usize = 4;
/// The most high features in a register tile, on any instruction set.
pub(super) const MAX_TILE_HIGHS: usize = 6;
/// Low features in a band, which stays in the second-level cache while every high feature meets it.
const BAND_LOWS: usize = 24 * TILE_LOWS;
const CACHED_PLANS: usize = 8;
/// Marks a sum that only fills out a tile. No shape has this many totals.
const UNUSED: u32 = u32::MAX;

/// The sums of one high feature with a tile's low features.
pub(super) type Slot = [f64; TILE_LOWS];

/// How to evaluate a feature on a row.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Recipe {
    One,
    Channel(usize),
    /// The product of two earlier features.
    Product(usize, usize),
}

/// A few high features against a run of low features: a row of register tiles.
pub(super) struct Strip {
    pub highs: Vec<usize>,
    pub lows: Range<usize>,
    /// Where its sums go: for each tile, one slot for each high feature.
    pub slots: Range<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Shape {
    pub channels: usize,
    pub order: usize,
    pub tile_highs: usize,
}

pub(super) struct Plan {
    /// Each feature's recipe and position. Sorted, so that factors come before their products and
    /// are reused while they are in cache.
    pub recipes: Vec<(Recipe, usize)>,
    pub strips: Vec<Strip>,
    /// For each sum in the flattened slots, the rank of its total, or [`UNUSED`].
    ranks: Vec<u32>,
}

impl Plan {
    /// The plan for `shape`, built on first use.
    pub fn cached(shape: Shape) -> Arc<Self> {
        static PLANS: Mutex<Vec<(Shape, Arc<Plan>)>> = Mutex::new(Vec::new());
        let mut plans = PLANS.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, plan)) = plans.iter().find(|(known, _)| *known == shape) {
            return Arc::clone(plan);
        }
        let plan = Arc::new(Self::new(shape));
        plans.truncate(CACHED_PLANS - 1);
        plans.insert(0, (shape, Arc::clone(&plan)));
        plan
    }

    fn new(shape: Shape) -> Self {
        let features = list_features(shape.channels, shape.order / 2);
        let strips = cut_strips(&group_highs(&features, shape.tile_highs), &features);
        let mut recipes: Vec<_> = features
            .iter()
            .map(|feature| feature.recipe)
            .zip(0..)
            .collect();
        recipes.sort();
        Self {
            recipes,
            ranks: rank_sums(shape, &features, &strips),
            strips,
        }
    }

    pub fn slot_count(&self) -> usize {
        self.ranks.len() / TILE_LOWS
    }

    /// Adds sums in the order of the strips to totals in graded colexicographic order.
    pub fn add_to_totals(&self, sums: &[Slot], totals: &mut [f64]) {
        for (sum, &rank) in sums.as_flattened().iter().zip(&self.ranks) {
            if let Some(total) = totals.get_mut(rank as usize) {
                *total += sum;
            }
        }
    }
}

struct Feature {
    indices: Vec<usize>,
    recipe: Recipe,
    /// How many low features it meets as a high feature.
    partners: usize,
}

/// Every monomial of degree at most `degree`, by largest index.
fn list_features(channels: usize, degree: usize) -> Vec<Feature> {
    let feature = |indices: Vec<usize>, recipe| Feature {
        partners: if indices.len() == degree {
            monomial::count(indices[0] + 1, degree)
        } else {
            1
        },
        indices,
        recipe,
    };
    let mut features = vec![feature(Vec::new(), Recipe::One)];
    for channel in 0..channels {
        let linear = features.len();
        features.push(feature(vec![channel], Recipe::Channel(channel)));
        // The list grows as it is read, which yields the powers of `channel` too.
        for parent in 1..monomial::count(channel + 1, degree) {
            if features[parent].indices.len() < degree {
                let indices = [&features[parent].indices[..], &[channel]].concat();
                features.push(feature(indices, Recipe::Product(parent, linear)));
            }
        }
    }
    features
}

/// Groups the high features into tiles at the least cost, those with most partners first.
///
/// A group meets all the partners of its first member, so a mixed group computes sums that nobody
/// reads. A narrow group wastes time too, because it waits for loads.
fn group_highs(features: &[Feature], tile_highs: usize) -> Vec<Vec<usize>> {
    let mut highs: Vec<usize> = (0..features.len()).collect();
    highs.sort_by_key(|&high| std::cmp::Reverse(features[high].partners));

    // For each tail of `highs`: its least cost, and the size of its first group.
    let mut best = vec![(0, 0); highs.len() + 1];
    for start in (0..highs.len()).rev() {
        let partners = features[highs[start]].partners;
        let cost = |size: usize| partners * (size.max(3) + 1) + best[start + size].0;
        let sizes = 1..=tile_highs.min(highs.len() - start);
        best[start] = sizes
            .map(|size| (cost(size), size))
            .min()
            .unwrap_or_default();
    }

    let mut groups = Vec::new();
    let mut start = 0;
    while start < highs.len() {
        let end = start + best[start].1;
        groups.push(highs[start..end].to_vec());
        start = end;
    }
    groups
}

fn cut_strips(groups: &[Vec<usize>], features: &[Feature]) -> Vec<Strip> {
    let mut strips = Vec::new();
    let mut slots = 0..0;
    for band in (0..features.len()).step_by(BAND_LOWS) {
        for highs in groups {
            let lows = band..features[highs[0]].partners.min(band + BAND_LOWS);
            if !lows.is_empty() {
                slots = slots.end..slots.end + lows.len().div_ceil(TILE_LOWS) * highs.len();
                strips.push(Strip {
                    highs: highs.clone(),
                    lows,
                    slots: slots.clone(),
                });
            }
        }
    }
    strips
}

fn rank_sums(shape: Shape, features: &[Feature], strips: &[Strip]) -> Vec<u32> {
    let ranks = Ranks::new(shape.channels, shape.order);
    let slots = strips.last().map_or(0, |strip| strip.slots.end);
    let mut table = vec![[UNUSED; TILE_LOWS]; slots];
    for strip in strips {
        for (member, &high) in strip.highs.iter().enumerate() {
            let high = &features[high];
            let lows = strip.lows.start..strip.lows.end.min(high.partners);
            for (offset, low) in lows.enumerate() {
                let slot = strip.slots.start + offset / TILE_LOWS * strip.highs.len() + member;
                let rank = ranks.of_product(&features[low].indices, &high.indices);
                table[slot][offset % TILE_LOWS] = rank as u32;
            }
        }
    }
    table.into_flattened()
}
