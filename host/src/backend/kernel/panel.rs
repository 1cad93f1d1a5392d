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

impl Default for Column {
    fn default() -> Self {
        Self([0.0; BLOCK_ROWS + LINE])
    }
}

impl Column {
    /// The column's vector number `step`.
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S, step: usize) -> S::Vector {
        simd.load(&self.0[step * S::LANES..][..S::LANES])
    }

    #[inline(always)]
    pub fn set_product<S: Simd>(&mut self, simd: S, left: &Self, right: &Self, steps: usize) {
        for step in 0..steps {
            let product = simd.mul(left.load(simd, step), right.load(simd, step));
            simd.store(product, &mut self.0[step * S::LANES..][..S::LANES]);
        }
    }

    /// The rows to be written. The rest of their last vector is zeroed, to add nothing to any sum.
    #[inline(always)]
    fn first_rows(&mut self, rows: usize) -> &mut [f64] {
        let (values, rest) = self.0.split_at_mut(rows);
        rest[..LINE].fill(0.0);
        values
    }
}

#[derive(Default)]
pub(super) struct Panel {
    features: Vec<Column>,
    weights: Box<Column>,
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

    pub fn features(&self) -> &[Column] {
        &self.features
    }

    pub fn weights(&self) -> Option<&Column> {
        self.has_weights.then_some(&self.weights)
    }

    #[inline(always)]
    fn evaluate<S: Simd>(&mut self, simd: S, recipes: &[(Recipe, usize)], block: &Job) {
        let (rows, steps) = (self.rows, self.steps::<S>());
        if self.features.len() < recipes.len() {
            self.features.resize(recipes.len(), Column::default());
        }
        for &(recipe, feature) in recipes {
            let (earlier, rest) = self.features.split_at_mut(feature);
            let column = &mut rest[0];
            match recipe {
                Recipe::One => column.first_rows(rows).fill(1.0),
                Recipe::Channel(channel) => standardise(block, channel, column.first_rows(rows)),
                Recipe::Product(left, right) => {
                    column.set_product(simd, &earlier[left], &earlier[right], steps);
                }
            }
        }
    }
}

#[inline(always)]
fn standardise(block: &Job, channel: usize, values: &mut [f64]) {
    let (centre, inverse_scale) = (block.centre[channel], block.inverse_scale[channel]);
    // The strided copy is scalar work, so the arithmetic waits for a loop that vectorises.
    for (value, row) in values
        .iter_mut()
        .zip(block.rows.chunks_exact(block.channels))
    {
        *value = row[channel];
    }
    for value in values {
        *value = (*value - centre) * inverse_scale;
    }
}

/// Fills `panel` from a block of at most [`BLOCK_ROWS`] rows.
pub(super) struct Fill<'a> {
    pub panel: &'a mut Panel,
    pub recipes: &'a [(Recipe, usize)],
    pub block: Job<'a>,
}

impl Kernel for Fill<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Self {
            panel,
            recipes,
            block,
        } = self;
        panel.rows = block.row_count();
        panel.has_weights = block.weights.is_some();
        panel.evaluate(simd, recipes, &block);
        if let Some(weights) = block.weights {
            panel
                .weights
                .first_rows(panel.rows)
                .copy_from_slice(weights);
        }
    }
}
