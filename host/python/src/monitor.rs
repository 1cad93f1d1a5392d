//! Watching a stream for events, and going over healthy rows.

use momix::internal::{Acceptance, Place, Recount, Watched};
use momix::states::{self, WatchOptions};
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use serde_json::json;

use crate::convert::{Layout, OrRaise, layout};
use crate::pacer::timing_text;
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

    fn timing(&self) -> Option<String> {
        timing_text(self.0.channels().timing())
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

    /// The events, and any warnings of its fit, as JSON. Each row has its number in the input.
    fn push(
        &mut self,
        py: Python<'_>,
        rows: PyReadonlyArray2<'_, f64>,
        numbers: PyReadonlyArray1<'_, i64>,
    ) -> PyResult<String> {
        let rows = rows
            .as_slice()?
            .chunks_exact(self.0.channels().inputs().len());
        let mut numbered = rows.zip(numbers.as_slice()?);
        let mut events = Vec::new();
        run(py, || {
            numbered.try_for_each(|(values, &row)| {
                let place = Place {
                    row: row as u64,
                    ..Place::default()
                };
                self.0.push_at(values, place, &mut events)
            })
        })?;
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

/// Hands the rows of each of the package's `Piece`s to `take`, with whether they follow a break.
fn each_piece(
    pieces: &Bound<'_, PyAny>,
    mut take: impl FnMut(&[f64], bool) -> Result<(), momix::Error> + Send,
) -> PyResult<()> {
    for piece in pieces.try_iter()? {
        let piece = piece?;
        let follows_break = !piece.getattr("gap")?.is_none();
        let rows: PyReadonlyArray2<'_, f64> = piece.getattr("rows")?.extract()?;
        let rows = rows.as_slice()?;
        run(pieces.py(), || take(rows, follows_break))?;
    }
    Ok(())
}

/// The model, with the visits of the rows that it was learnt from counted.
#[pyfunction]
pub fn count_visits(model: &StateModel, pieces: &Bound<'_, PyAny>) -> PyResult<StateModel> {
    // The shares stay as the sample has them, so that `fit` and `partial_fit` agree.
    let mut recount = Recount::new(&model.0, true).or_raise()?;
    each_piece(pieces, |rows, follows_break| {
        if follows_break {
            recount.interrupt();
        }
        recount.push(rows)
    })?;
    recount.finish().map(StateModel).or_raise()
}

/// The model, with whatever is strange in some healthy rows taken as normal; `None` if nothing is.
#[pyfunction]
pub fn accept_rows(model: &StateModel, pieces: &Bound<'_, PyAny>) -> PyResult<Option<StateModel>> {
    let mut acceptance = Acceptance::new(&model.0).or_raise()?;
    let width = model.0.channels().inputs().len();
    each_piece(pieces, |rows, follows_break| {
        if follows_break {
            acceptance.interrupt();
        }
        rows.chunks_exact(width)
            .try_for_each(|row| acceptance.push(row, Place::default()))
    })?;
    Ok(acceptance.finish().or_raise()?.map(StateModel))
}
