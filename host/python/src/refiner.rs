//! Passes of EM over rows that Python reads again.

use momix::{Error, FitOptions, Learner, Refinement};
use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::convert::{Array, OrRaise, borrow};
use crate::model::Model;
use crate::threads::run;

/// A flushed copy of a summary, which knows the glitches and the floors.
#[pyclass(frozen, module = "momix._momix")]
pub struct Refiner {
    learner: Learner,
    options: FitOptions,
}

impl Refiner {
    pub fn new(py: Python<'_>, mut learner: Learner, options: FitOptions) -> PyResult<Self> {
        run(py, || {
            learner.flush();
            Ok(Self { learner, options })
        })
    }
}

fn feed(refinement: &mut Refinement<'_>, chunks: &Bound<'_, PyAny>) -> PyResult<()> {
    for chunk in chunks.try_iter()? {
        let (rows, weights): (PyReadonlyArray2<'_, f64>, Option<PyReadonlyArray1<'_, f64>>) =
            chunk?.extract()?;
        let (rows, weights) = borrow(&rows, &weights)?;
        run(chunks.py(), || refinement.update_rows(rows, weights))?;
    }
    Ok(())
}

#[pymethods]
impl Refiner {
    /// The sample's rows, flat, and their weights.
    fn sample<'py>(&self, py: Python<'py>) -> (Array<'py>, Array<'py>) {
        let (rows, weights) = self.learner.weighted_sample();
        (rows.into_pyarray(py), weights.into_pyarray(py))
    }

    /// One pass over pairs of rows and weights: the improved model, and the old one's mean log density.
    fn step(&self, model: &Model, chunks: &Bound<'_, PyAny>) -> PyResult<(Model, f64)> {
        let mut fed = Ok(());
        let outcome = self
            .learner
            .refine_once(model.0.mixture(), &self.options, |refinement| {
                fed = feed(refinement, chunks);
                if fed.is_ok() {
                    Ok(())
                } else {
                    Err(Error::Interrupted)
                }
            });
        fed?;
        let (mixture, score) = outcome.or_raise()?;
        let improved = momix::Model::new(model.0.channels().clone(), mixture).or_raise()?;
        Ok((Model(improved), score))
    }

    /// `solved` with the density of `found`, and a threshold to suit it.
    fn finish(
        &self,
        py: Python<'_>,
        solved: &Model,
        found: &Model,
        passes: usize,
    ) -> PyResult<Model> {
        run(py, || {
            self.learner
                .refined(&solved.0, found.0.mixture().clone(), passes)
        })
        .map(Model)
    }
}
