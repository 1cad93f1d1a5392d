//! Watching a stream for events, and going over healthy rows.

use momix::internal::{Acceptance, Place, Review, Watched};
use momix::states::{self, WatchOptions};
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use serde_json::json;

use crate::convert::{Layout, OrRaise, layout};
use crate::state_learner::StateLearner;
use crate::state_model::StateModel;
use crate::threads::run;

#[pyclass(module = "momix._momix")]
pub struct Monitor(states::Monitor);

#[pymethods]
impl Monitor {
    #[new]
    fn new(model: &StateModel) -> PyResult<Self> {
        states::Monitor::new(&model.0).map(Self).or_raise()
    }

    #[staticmethod]
    fn learning(learner: &StateLearner, rows: u64) -> Self {
        Self(states::Monitor::learning(learner.0.clone(), rows))
    }

    fn layout(&self) -> Layout {
        layout(self.0.channels())
    }

    /// Replaces the settings that are given.
    fn configure(&mut self, changes: Changes) -> PyResult<()> {
        let mut options: WatchOptions = self.0.options().clone();
        options.sensitivity = changes.sensitivity.unwrap_or(options.sensitivity);
        options.noise = changes.noise.unwrap_or(options.noise);
        options.resting = changes.resting.unwrap_or(options.resting);
        options.adapt = changes.adapt.unwrap_or(options.adapt);
        self.0.configure(&options).or_raise()
    }

    /// The events, and any warnings of its fit, as JSON.
    fn push(&mut self, py: Python<'_>, rows: PyReadonlyArray2<'_, f64>) -> PyResult<String> {
        let rows = rows.as_slice()?;
        let events = run(py, || self.0.push(rows))?;
        Ok(json!({"events": events, "warnings": self.0.take_warnings()}).to_string())
    }

    fn interrupt(&mut self) {
        self.0.interrupt();
    }

    fn accept(&mut self) -> PyResult<()> {
        self.0.accept().or_raise()
    }

    fn is_learning(&self) -> bool {
        self.0.is_learning()
    }

    fn is_alarmed(&self) -> bool {
        self.0.is_alarmed()
    }

    fn model(&self) -> Option<StateModel> {
        self.0.model().map(StateModel)
    }
}

/// The fields of the package's `WatchSettings`.
#[derive(FromPyObject)]
struct Changes {
    sensitivity: Option<f64>,
    noise: Option<Vec<f64>>,
    resting: Option<Vec<usize>>,
    adapt: Option<bool>,
}

/// Hands each of some chunks of rows to `take`.
fn each_chunk(
    chunks: &Bound<'_, PyAny>,
    mut take: impl FnMut(&[f64]) -> Result<(), momix::Error> + Send,
) -> PyResult<()> {
    for chunk in chunks.try_iter()? {
        let rows: PyReadonlyArray2<'_, f64> = chunk?.extract()?;
        let rows = rows.as_slice()?;
        run(chunks.py(), || take(rows))?;
    }
    Ok(())
}

/// The model, with the longest visits of the rows that it was learnt from.
#[pyfunction]
pub fn count_visits(model: &StateModel, chunks: &Bound<'_, PyAny>) -> PyResult<StateModel> {
    let mut review = Review::new(&model.0).or_raise()?;
    each_chunk(chunks, |rows| review.push(rows).map(drop))?;
    Ok(StateModel(review.finish()))
}

/// The model, with whatever is strange in some healthy rows taken as normal; `None` if nothing is.
#[pyfunction]
pub fn accept_rows(model: &StateModel, chunks: &Bound<'_, PyAny>) -> PyResult<Option<StateModel>> {
    let mut acceptance = Acceptance::new(&model.0).or_raise()?;
    let width = model.0.channels().inputs().len();
    each_chunk(chunks, |rows| {
        rows.chunks_exact(width)
            .try_for_each(|row| acceptance.push(row, Place::default()))
    })?;
    Ok(acceptance.finish().or_raise()?.map(StateModel))
}
