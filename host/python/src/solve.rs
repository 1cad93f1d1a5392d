//! What to solve for, and what comes of it.

use momix::{Fit, FitOptions, Trial};
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use serde_json::json;

use crate::convert::{OrRaise, borrow};
use crate::model::Model;
use crate::threads::{run, run_interruptibly};

/// The fields of the package's `Request`.
#[derive(FromPyObject)]
pub struct Request<'py> {
    components: usize,
    pub choosing: bool,
    method: String,
    covariance_type: String,
    zero_mean: bool,
    regimes: bool,
    false_alarm_rate: f32,
    noise: Vec<f64>,
    native_start: Option<Bound<'py, Model>>,
    seed: u64,
}

impl Request<'_> {
    pub fn options(&self) -> PyResult<FitOptions> {
        let mut options = FitOptions::new(self.components);
        options.method = self.method.parse().or_raise()?;
        options.covariance = self.covariance_type.parse().or_raise()?;
        options.zero_mean = self.zero_mean;
        options.regimes = self.regimes;
        options.false_alarm_rate = self.false_alarm_rate;
        options.noise.clone_from(&self.noise);
        options.start = self
            .native_start
            .as_ref()
            .map(|start| start.get().0.clone());
        options.seed = self.seed;
        Ok(options)
    }
}

/// A model, and its report as JSON.
pub type Solved = (Model, String);

pub fn solved(fit: Fit, trials: &[Trial]) -> Solved {
    let mut report = json!(fit.report);
    report["floored"] = fit.report.floored().collect();
    report["regimes_are_alike"] = fit.regimes_are_alike.into();
    report["warnings"] = json!(fit.warnings);
    report["trials"] = json!(trials);
    (Model(fit.model), report.to_string())
}

#[pyclass(module = "momix._momix")]
pub struct SecondPass(pub momix::SecondPass);

#[pymethods]
impl SecondPass {
    fn update(
        &mut self,
        py: Python<'_>,
        rows: PyReadonlyArray2<'_, f64>,
        weights: Option<PyReadonlyArray1<'_, f64>>,
    ) -> PyResult<()> {
        let (rows, weights) = borrow(&rows, &weights)?;
        run(py, || self.0.update_rows(rows, weights))
    }

    fn fit(&self, py: Python<'_>) -> PyResult<Solved> {
        let pass = self.0.clone();
        run_interruptibly(py, |_| Ok(solved(pass.fit()?, &[])))
    }
}
