//! The features of a block of rows, a column for each.

use super::Job;
use super::plan::Recipe;
use super::simd::{Kernel, Simd};

/// The most rows in a panel.
pub(super) const BLOCK_ROWS: usize = 256;
/// Values in a cache line, and in the widest vector.
const LINE: usize = 8;

/// One feature on each row of a block. The spare line spreads columns over the cache's sets.
#[derive(Clone)]
#[repr(align(64))]
pub(super) struct Column([f64; BLOCK_ROWS + LINE]);

impl Column {
    /// The column's vector number `step`.
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S, step: usize) -> S::Vector {
        simd.load(&self.0[step * S::LANES..][..S::LANES])
    }

    #[inline(always)]
    fn set_product<S: Simd>(&mut self, simd: S, left: &Self, right: &Self, steps: usize) {
        for step in 0..steps {
            let product = simd.mul(left.load(simd, step), right.load(simd, step));
            simd.store(product, &mut self.0[step * S::LANES..][..S::LANES]);
        }
    }

    /// Zeroes the rest of the last vector, so that it adds nothing to any sum.
    #[inline(always)]
    fn pad(&mut self, rows: usize) {
        self.0[rows..][..LINE].fill(0.0);
    }
}

#[derive(Default)]
pub(super) struct Panel {
    plain: Vec<Column>,
    /// The plain columns times the weights, if the block has weights.
    weighted: Vec<Column>,
    has_weights: bool,
    rows: usize,
}

impl Panel {
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Vectors in use in each column. The visible bound lets the compiler drop index checks.
    #[inline(always)]
    pub fn steps<S: Simd>(&self) -> usize {
        self.rows.div_ceil(S::LANES).min(BLOCK_ROWS / S::LANES)
    }

    pub fn lows(&self) -> &[Column] {
        &self.plain
    }

    pub fn highs(&self) -> &[Column] {
        if self.has_weights { &self.weighted } else { &self.plain }
    }

    #[inline(always)]
    fn evaluate<S: Simd>(&mut self, simd: S, recipes: &[Recipe], block: &Job) {
        let (rows, steps) = (self.rows, self.steps::<S>());
        grow(&mut self.plain, recipes.len());
        for (feature, &recipe) in recipes.iter().enumerate() {
            let (earlier, rest) = self.plain.split_at_mut(feature);
            let column = &mut rest[0];
            match recipe {
                Recipe::One => {
                    column.0[..rows].fill(1.0);
                    column.pad(rows);
                }
                Recipe::Channel(channel) => {
                    standardise(block, channel, &mut column.0[..rows]);
                    column.pad(rows);
                }
                Recipe::Product(left, right) => {
                    column.set_product(simd, &earlier[left], &earlier[right], steps);
                }
            }
        }
    }

    #[inline(always)]
    fn weigh<S: Simd>(&mut self, simd: S, features: usize, weights: &[f64]) {
        let steps = self.steps::<S>();
        grow(&mut self.weighted, features);
        // The first feature is the constant 1.
        let (first, rest) = self.weighted[..features].split_at_mut(1);
        first[0].0[..self.rows].copy_from_slice(weights);
        first[0].pad(self.rows);
        for (column, plain) in rest.iter_mut().zip(&self.plain[1..]) {
            column.set_product(simd, &first[0], plain, steps);
        }
    }
}

fn grow(columns: &mut Vec<Column>, count: usize) {
    if columns.len() < count {
        columns.resize(count, Column([0.0; BLOCK_ROWS + LINE]));
    }
}

#[inline(always)]
fn standardise(block: &Job, channel: usize, values: &mut [f64]) {
    let (centre, inverse_scale) = (block.centre[channel], block.inverse_scale[channel]);
    for (value, row) in values.iter_mut().zip(block.rows.chunks_exact(block.channels)) {
        *value = (row[channel] - centre) * inverse_scale;
    }
}

/// Fills `panel` from a block of at most [`BLOCK_ROWS`] rows.
pub(super) struct Fill<'a> {
    pub panel: &'a mut Panel,
    pub recipes: &'a [Recipe],
    pub block: Job<'a>,
}

impl Kernel for Fill<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Self { panel, recipes, block } = self;
        panel.rows = block.row_count();
        panel.has_weights = block.weights.is_some();
        panel.evaluate(simd, recipes, &block);
        if let Some(weights) = block.weights {
            panel.weigh(simd, recipes.len(), weights);
        }
    }
}
