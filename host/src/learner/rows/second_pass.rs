//! The paper's algorithm in high dimensions, where order 6 is too large to keep.
//!
//! Order 4 gives the span of the covariances. Step 2 then needs only the means of the triple
//! products of k quadrics, which other rows can supply: the same file again, or a stream's later rows.

use momix_core::internal::find_quadrics;
use momix_core::{Method, SplitMix64};
use nalgebra::{DMatrix, DMatrixView};

use super::{Fit, FitOptions, Learner};
use crate::Error;
use crate::channels::Stacker;

/// Gathers the few order-6 numbers that the `paper` and `cumulant` methods need beyond order 4.
#[derive(Clone, Debug)]
pub struct SecondPass {
    learner: Learner,
    options: FitOptions,
    stacker: Stacker,
    products: Products,
}

#[derive(Clone, Debug, Default)]
struct Products {
    centre: Vec<f64>,
    quadrics: Vec<f64>,
    sums: Vec<f64>,
    weight: f64,
    rows: u64,
}

impl Products {
    fn add(&mut self, values: &mut [f64], weights: &[f64]) {
        let n = self.centre.len();
        for (value, centre) in values.iter_mut().zip(self.centre.iter().cycle()) {
            *value -= centre;
        }
        let rows = DMatrixView::from_slice(values, n, weights.len());
        let evaluate = |quadric: &[f64]| {
            let image = DMatrix::from_row_slice(n, n, quadric) * rows;
            image.component_mul(&rows).row_sum()
        };
        let forms: Vec<_> = self.quadrics.chunks_exact(n * n).map(evaluate).collect();
        let triples = (0..forms.len())
            .flat_map(|c| (0..=c).flat_map(move |b| (0..=b).map(move |a| [a, b, c])));
        for (sum, [a, b, c]) in self.sums.iter_mut().zip(triples) {
            let term = |row: usize| weights[row] * forms[a][row] * forms[b][row] * forms[c][row];
            *sum += (0..weights.len()).map(term).sum::<f64>();
        }
        self.weight += weights.iter().sum::<f64>();
        self.rows += weights.len() as u64;
    }
}

impl SecondPass {
    /// Whether these options need a second pass after this learner's.
    pub fn is_needed(learner: &Learner, options: &FitOptions) -> bool {
        matches!(options.method, Method::Paper | Method::Cumulant)
            && options.components > 1
            && learner.summary.shape().order() == 4
    }

    /// Finds the span from the learner's rows so far.
    pub fn new(learner: &Learner, options: &FitOptions) -> Result<Self, Error> {
        let mut learner = learner.clone();
        let n = learner.channels.width();
        let k = options.components;
        if !matches!(options.method, Method::Paper | Method::Cumulant)
            || !(2..=crate::MAX_COMPONENTS).contains(&k)
        {
            return Err(Error::Invalid(
                "only the paper and cumulant methods take a second pass, for 2 to 32 components"
                    .into(),
            ));
        }
        let noise = learner.stacked_noise(options)?;
        let mut quadrics = vec![0.0; k * n * n];
        let summary = &mut learner.summary;
        let rng = &mut SplitMix64::new(options.seed);
        let mut scratch = vec![0.0; summary.scratch_len(k, options.method)];
        let asked = options.for_core(&noise);
        let centre = find_quadrics(summary, &asked, &mut scratch, rng, &mut quadrics)?;
        let products = Products {
            centre: centre.to_vec(),
            quadrics,
            sums: vec![0.0; k * (k + 1) * (k + 2) / 6],
            ..Products::default()
        };
        Ok(Self {
            stacker: Stacker::new(&learner.channels),
            learner,
            options: options.clone(),
            products,
        })
    }

    /// Adds input rows laid end to end. Glitches are left out.
    pub fn update_rows(&mut self, values: &[f64], weights: Option<&[f64]>) -> Result<(), Error> {
        let stacked = self.stacker.stack(values, weights)?;
        let (mut values, weights) = self.learner.admitted(stacked);
        self.products.add(&mut values, &weights);
        Ok(())
    }

    /// Takes the learner's own sample for its rows, for a stream that has no more.
    pub fn use_sample(&mut self) {
        let (mut values, weights) = self.learner.sample_rows();
        self.products.add(&mut values, &weights);
    }

    /// The rows that it has taken.
    pub fn rows(&self) -> u64 {
        self.products.rows
    }

    /// Finishes the solve.
    pub fn fit(mut self) -> Result<Fit, Error> {
        let Products { sums, weight, .. } = self.products;
        if self.products.rows == 0 {
            return Err(momix_core::Error::Invalid("the second pass had no usable rows").into());
        }
        let triples: Vec<f64> = sums.iter().map(|sum| sum / weight).collect();
        self.learner.solve(&self.options, &triples, &mut || true)
    }
}
