//! A model of states, and what applies it to a stream.

use std::path::PathBuf;

use momix::Stored;
use momix::states::{self, Segment};
use numpy::{PyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::convert::{Array, Layout, OrRaise, layout};
use crate::pacer::timing_text;
use crate::threads::run;

#[pyclass(frozen, module = "momix._momix")]
pub struct StateModel(pub states::StateModel);

#[pymethods]
impl StateModel {
    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        run(py, || states::StateModel::open(&path)).map(Self)
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, data: &[u8]) -> PyResult<Self> {
        run(py, || Stored::from_bytes(data)?.into_state_model()).map(Self)
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (Vec<u8>,))> {
        let bytes = self.0.to_json().or_raise()?.into_bytes();
        Ok((py.get_type::<Self>().getattr("from_bytes")?, (bytes,)))
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        run(py, || self.0.save(&path))
    }

    fn layout(&self) -> Layout {
        layout(self.0.channels())
    }

    fn timing(&self) -> Option<String> {
        timing_text(self.0.channels().timing())
    }

    fn names(&self) -> Vec<Option<&str>> {
        let states = 0..self.0.states().states();
        states.map(|state| self.0.names().get(state)).collect()
    }

    fn with_names(&self, names: Vec<(usize, String)>) -> PyResult<Self> {
        let mut model = self.0.clone();
        names
            .iter()
            .try_for_each(|(state, name)| model.set_name(*state, name))
            .or_raise()?;
        Ok(Self(model))
    }

    fn window(&self) -> usize {
        self.0.states().shape().window()
    }

    fn weights<'py>(&self, py: Python<'py>) -> Array<'py> {
        PyArray1::from_slice(py, self.0.states().weights())
    }

    fn threshold(&self) -> f64 {
        self.0.states().threshold()
    }
}

/// Labels, minus the scores, anomalies, and the cause of each anomaly.
type Readings<'py> = (Array<'py, i64>, Array<'py>, Array<'py, bool>, Vec<String>);

#[pyclass(module = "momix._momix")]
pub struct StatePredictor(states::StatePredictor, Py<StateModel>);

#[pymethods]
impl StatePredictor {
    #[new]
    fn new(model: Py<StateModel>) -> PyResult<Self> {
        Ok(Self(
            states::StatePredictor::new(&model.get().0).or_raise()?,
            model,
        ))
    }

    /// A row with no full window gets -1, NaN and false.
    fn push<'py>(
        &mut self,
        py: Python<'py>,
        rows: PyReadonlyArray2<'_, f64>,
        with_causes: bool,
    ) -> PyResult<Readings<'py>> {
        let (rows, Self(predictor, model)) = (rows.as_slice()?, self);
        let readings = run(py, move || predictor.predict(rows, &[]))?;
        let found = || readings.iter().map(Option::as_ref);
        let alarms = found().flatten().filter(|row| with_causes && row.anomaly);
        Ok((
            PyArray1::from_iter(
                py,
                found().map(|row| row.map_or(-1, |row| row.state as i64)),
            ),
            PyArray1::from_iter(
                py,
                found().map(|row| row.map_or(f64::NAN, |row| 0.0 - row.score)),
            ),
            PyArray1::from_iter(py, found().map(|row| row.is_some_and(|row| row.anomaly))),
            alarms.map(|row| model.get().0.explain(row.cause)).collect(),
        ))
    }
}

type Segments = Vec<(u64, u64, usize)>;

fn plain(segments: Vec<Segment>) -> Segments {
    segments
        .iter()
        .map(|segment| (segment.start, segment.end, segment.cluster))
        .collect()
}

#[pyclass(module = "momix._momix")]
pub struct Segmenter(states::Segmenter);

#[pymethods]
impl Segmenter {
    #[new]
    fn new(model: &StateModel, covers_every_row: bool) -> PyResult<Self> {
        let segmenter = states::Segmenter::of_states(&model.0).or_raise()?;
        Ok(Self(match covers_every_row {
            true => segmenter,
            false => segmenter.without_blanks(),
        }))
    }

    fn push(&mut self, py: Python<'_>, rows: PyReadonlyArray2<'_, f64>) -> PyResult<Segments> {
        let rows = rows.as_slice()?;
        run(py, || self.0.push(rows)).map(plain)
    }

    fn interrupt(&mut self) {
        self.0.interrupt();
    }

    fn finish(&self, py: Python<'_>) -> PyResult<Segments> {
        run(py, || self.0.clone().finish()).map(plain)
    }
}
