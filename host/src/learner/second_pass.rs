//! The paper's algorithm in high dimensions, where order 6 is too large to keep.
//!
//! Order 4 gives the span of the covariances. Step 2 then needs only the means of the triple
//! products of k quadrics, which other rows can supply: the same file again, or a stream's later rows.

use momix_core::{Method, internal};
use nalgebra::{DMatrix, DMatrixView};

use super::{Fit, FitOptions, Learner};
use crate::Error;
use crate::channels::Stacker;

const PLANNED: momix_core::Error = momix_core::Error::Invalid("the second pass is planned");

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

impl internal::SecondPass<f64> for Products {
    /// The first solve stops here, leaving its quadrics. The second has the same ones, and goes on.
    fn triple_products(
        &mut self,
        centre: &[f64],
        quadrics: &[f64],
        means: &mut [f64],
    ) -> Result<(), momix_core::Error> {
        if self.sums.is_empty() {
            (self.centre, self.quadrics, self.sums) =
                (centre.to_vec(), quadrics.to_vec(), vec![0.0; means.len()]);
            return Err(PLANNED);
        }
        if self.rows == 0 {
            return Err(momix_core::Error::Invalid(
                "the second pass had no usable rows",
            ));
        }
        means
            .iter_mut()
            .zip(&self.sums)
            .for_each(|(mean, sum)| *mean = sum / self.weight);
        Ok(())
    }
}

impl Products {
    fn add(&mut self, values: &mut [f64], weights: &[f64]) {
        let n = self.centre.len();
        values
            .iter_mut()
            .zip(self.centre.iter().cycle())
            .for_each(|(value, centre)| *value -= centre);
        let rows = DMatrixView::from_slice(values, n, weights.len());
        let evaluate = |quadric: &[f64]| {
            (DMatrix::from_row_slice(n, n, quadric) * rows)
                .component_mul(&rows)
                .row_sum()
        };
        let forms: Vec<_> = self.quadrics.chunks_exact(n * n).map(evaluate).collect();
        let triples = (0..forms.len())
            .flat_map(|c| (0..=c).flat_map(move |b| (0..=b).map(move |a| [a, b, c])));
        for (sum, [a, b, c]) in self.sums.iter_mut().zip(triples) {
            *sum += weights
                .iter()
                .enumerate()
                .map(|(row, weight)| weight * forms[a][row] * forms[b][row] * forms[c][row])
                .sum::<f64>();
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
        let (mut learner, mut products) = (learner.clone(), Products::default());
        match learner.solve(options, Some(&mut products), &mut || true) {
            Err(Error::Core(PLANNED)) => Ok(Self {
                stacker: Stacker::new(&learner.channels),
                learner,
                options: options.clone(),
                products,
            }),
            Err(error) => Err(error),
            Ok(_) => Err(Error::Invalid(
                "only the paper and cumulant methods take a second pass".into(),
            )),
        }
    }

    /// Adds input rows laid end to end. Those that the learner's gate would keep out are left out.
    pub fn update_rows(&mut self, values: &[f64], weights: Option<&[f64]>) -> Result<(), Error> {
        self.learner
            .with_admitted(&mut self.stacker, (values, weights), |values, weights| {
                self.products.add(values, weights)
            })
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
        self.learner
            .solve(&self.options, Some(&mut self.products), &mut || true)
    }
}
