//! The summaries of a stream's windows. The package changes only copies that no other thread has.

use std::num::NonZeroU32;

use momix::Stored;
use momix::states::{self, StateFitOptions, WindowOptions};
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use serde_json::json;

use crate::convert::{Columns, OrRaise};
use crate::pacer::{timing_from, timing_text};
use crate::state_model::StateModel;
use crate::threads::{run, run_interruptibly};

/// The fields of the package's `WindowSettings`.
#[derive(FromPyObject)]
struct Settings {
    window: Option<usize>,
    memory: Option<usize>,
    half_life: Option<NonZeroU32>,
    gate: bool,
    seed: u64,
}

impl Settings {
    fn options(&self) -> WindowOptions {
        let mut options = WindowOptions::default();
        if let Some(window) = self.window {
            options.windows = vec![window];
        }
        options.memory = self.memory;
        options.half_life = self.half_life;
        options.gate = self.gate;
        options.seed = self.seed;
        options
    }
}

/// The fields of the package's `StateRequest`.
#[derive(FromPyObject)]
struct Request<'py> {
    states: Option<usize>,
    most_states: usize,
    false_alarm_rate: f32,
    start: Option<Bound<'py, StateModel>>,
    seed: u64,
    no_level: bool,
}

#[pyclass(module = "momix._momix")]
pub struct StateLearner(pub states::StateLearner);

#[pymethods]
impl StateLearner {
    #[new]
    fn new(columns: Columns, settings: Settings) -> PyResult<Self> {
        states::StateLearner::new(columns.channels(1)?.inputs(), &settings.options())
            .map(Self)
            .or_raise()
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, data: &[u8]) -> PyResult<Self> {
        run(py, || Stored::from_bytes(data)?.into_state_summary()).map(Self)
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (Vec<u8>,))> {
        let bytes = run(py, || self.0.clone().to_bytes())?;
        Ok((py.get_type::<Self>().getattr("from_bytes")?, (bytes,)))
    }

    fn copy(&self) -> Self {
        Self(self.0.clone())
    }

    fn configure(&mut self, settings: Settings) {
        self.0.configure(&settings.options());
    }

    fn update(&mut self, py: Python<'_>, rows: PyReadonlyArray2<'_, f64>) -> PyResult<()> {
        let rows = rows.as_slice()?;
        run(py, || self.0.update_rows(rows))
    }

    fn timing(&self) -> Option<String> {
        timing_text(self.0.channels().timing())
    }

    fn set_timing(&mut self, timing: Option<&str>) -> PyResult<()> {
        self.0.set_timing(timing_from(timing)?).or_raise()
    }

    fn interrupt(&mut self) {
        self.0.interrupt();
    }

    fn merge(&mut self, py: Python<'_>, other: &Self) -> PyResult<()> {
        run(py, || self.0.merge(&other.0))
    }

    /// A model, and its report as JSON.
    fn fit(&self, py: Python<'_>, request: Request<'_>) -> PyResult<(StateModel, String)> {
        let mut learner = self.0.clone();
        if request.no_level {
            learner.ignore_levels();
        }
        let mut options = StateFitOptions::new(request.states);
        options.most_states = request.most_states;
        options.false_alarm_rate = request.false_alarm_rate;
        options.start = request.start.map(|start| start.get().0.clone());
        options.seed = request.seed;
        run_interruptibly(py, move |_| {
            let fit = learner.fit(&options)?;
            let report = json!({"rows": fit.rows, "trials": fit.trials, "warnings": fit.warnings});
            Ok((StateModel(fit.model), report.to_string()))
        })
    }
}
