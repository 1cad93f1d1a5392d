//! A model's parameters, files, predictions and draws. Arrays go out flat.

use std::path::PathBuf;

use momix::momix_core::{Component, SplitMix64};
use momix::{Dynamic, Mixture, Stored};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::convert::{Array, Columns, Layout, OrRaise, layout};
use crate::threads::run;

/// Labels, log densities, anomalies and probabilities.
type Predictions<'py> = (Array<'py, i64>, Array<'py>, Array<'py, bool>, Array<'py>);

#[pyclass(frozen, module = "momix._momix")]
pub struct Model(pub momix::Model);

impl Model {
    fn gather<'py>(&self, py: Python<'py>, part: fn(&Component<Dynamic>) -> &[f64]) -> Array<'py> {
        let components = self.0.mixture().components();
        PyArray1::from_iter(py, components.iter().flat_map(part).copied())
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new(
        columns: Columns,
        weights: PyReadonlyArray1<'_, f64>,
        means: PyReadonlyArray1<'_, f64>,
        covariances: PyReadonlyArray1<'_, f64>,
        covariance_type: &str,
        anomaly_threshold: Option<f64>,
    ) -> PyResult<Self> {
        let channels = columns.channels(1)?;
        let backend = Dynamic::new(channels.inputs().len()).or_raise()?;
        let (weights, means) = (weights.as_slice()?, means.as_slice()?);
        let mut mixture =
            Mixture::new(backend, weights, means, covariances.as_slice()?).or_raise()?;
        mixture.set_threshold(anomaly_threshold);
        let mut model = momix::Model::new(channels, mixture).or_raise()?;
        model.origin.covariance_type = covariance_type.parse().or_raise()?;
        Ok(Self(model))
    }

    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        run(py, || momix::Model::open(&path)).map(Self)
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, data: &[u8]) -> PyResult<Self> {
        run(py, || Stored::from_bytes(data)?.into_model()).map(Self)
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        run(py, || self.0.save(&path))
    }

    fn to_json(&self) -> PyResult<String> {
        self.0.to_json().or_raise()
    }

    fn layout(&self) -> Layout {
        layout(self.0.channels())
    }

    fn stacked_columns(&self) -> Vec<String> {
        self.0.channels().stacked()
    }

    fn constants(&self) -> Vec<(String, f64)> {
        self.0.channels().constants()
    }

    fn covariance_type(&self) -> &'static str {
        self.0.origin.covariance_type.name()
    }

    fn zero_mean(&self) -> bool {
        self.0.origin.zero_mean
    }

    fn anomaly_threshold(&self) -> Option<f64> {
        self.0.mixture().threshold()
    }

    fn weights<'py>(&self, py: Python<'py>) -> Array<'py> {
        PyArray1::from_iter(
            py,
            self.0.mixture().components().iter().map(Component::weight),
        )
    }

    fn means<'py>(&self, py: Python<'py>) -> Array<'py> {
        self.gather(py, Component::mean)
    }

    fn covariances<'py>(&self, py: Python<'py>) -> Array<'py> {
        self.gather(py, Component::covariance)
    }

    fn whiteners<'py>(&self, py: Python<'py>) -> Array<'py> {
        self.gather(py, Component::whitener)
    }

    /// Akaike's and the Bayesian criterion.
    fn criteria(&self, log_likelihood: f64, rows: u64) -> (f64, f64) {
        let criteria = self.0.criteria(log_likelihood, rows, false);
        (criteria.aic, criteria.bic)
    }

    /// Takes stacked rows. One that is not finite gets -1, NaN and false.
    fn predict<'py>(
        &self,
        py: Python<'py>,
        rows: PyReadonlyArray2<'_, f64>,
        with_probabilities: bool,
    ) -> PyResult<Predictions<'py>> {
        let (mixture, rows) = (self.0.mixture(), rows.as_slice()?);
        let mut predictions = vec![None; rows.len() / mixture.channels()];
        let each = usize::from(with_probabilities) * mixture.components().len();
        let mut probabilities = vec![0.0; each * predictions.len()];
        py.detach(|| mixture.predict_rows(rows, &mut predictions, &mut probabilities))
            .or_raise()?;
        self.0.flag_moved(rows, &mut predictions);
        let found = || predictions.iter();
        Ok((
            PyArray1::from_iter(
                py,
                found().map(|row| row.map_or(-1, |row| row.cluster as i64)),
            ),
            PyArray1::from_iter(
                py,
                found().map(|row| row.map_or(f64::NAN, |row| row.log_density)),
            ),
            PyArray1::from_iter(py, found().map(|row| row.is_some_and(|row| row.anomaly))),
            probabilities.into_pyarray(py),
        ))
    }

    /// Rows, and the component that each came from.
    fn sample<'py>(
        &self,
        py: Python<'py>,
        count: usize,
        seed: u64,
    ) -> PyResult<(Array<'py>, Array<'py, i64>)> {
        let (mixture, mut rng) = (self.0.mixture(), SplitMix64::new(seed));
        let mut rows = vec![0.0; count * mixture.channels()];
        let labels: Result<Vec<_>, _> = py.detach(|| {
            rows.chunks_exact_mut(mixture.channels())
                .map(|row| mixture.sample(&mut rng, row).map(|label| label as i64))
                .collect()
        });
        Ok((rows.into_pyarray(py), labels.or_raise()?.into_pyarray(py)))
    }
}
