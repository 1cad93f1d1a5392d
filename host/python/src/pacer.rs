//! Following a frame's time index.

use momix::Timing;
use momix::internal::{self, Piece, Place, Regrid, break_event};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use serde_json::json;

use crate::convert::Array;

/// The package holds a timing as JSON.
pub fn timing_from(text: Option<&str>) -> PyResult<Option<Timing>> {
    let parsed = text.map(serde_json::from_str).transpose();
    parsed.map_err(|cause| PyValueError::new_err(cause.to_string()))
}

pub fn timing_text(timing: Option<&Timing>) -> Option<String> {
    timing.map(|timing| json!(timing).to_string())
}

#[pyclass(module = "momix._momix")]
pub struct Pacer(Regrid);

#[pymethods]
impl Pacer {
    /// For a stream that starts with these times, in seconds. `None` if its rows are to be taken as they come.
    #[staticmethod]
    fn study(
        times: PyReadonlyArray1<'_, f64>,
        expected: Option<&str>,
        hold: bool,
        may_regrid: bool,
    ) -> PyResult<Option<Self>> {
        let pacer =
            internal::Pacer::study(times.as_slice()?, timing_from(expected)?.as_ref(), hold);
        let pacer = pacer.filter(|pacer| may_regrid || hold || !pacer.timing().is_on_grid());
        Ok(pacer.map(|pacer| Self(Regrid::of(pacer, 0))))
    }

    fn timing(&self) -> Option<String> {
        timing_text(self.0.pacer.as_ref().map(internal::Pacer::timing))
    }

    /// For each row, the held rows before it, and whether it is in the even stream itself. Then, as JSON,
    /// the event of each break, and any warnings. Rows count from `first`.
    fn push<'py>(
        &mut self,
        py: Python<'py>,
        times: PyReadonlyArray1<'_, f64>,
        first: u64,
    ) -> PyResult<(Array<'py, i64>, Array<'py, bool>, String)> {
        let times = times.as_slice()?;
        let mut held = vec![0; times.len()];
        let mut is_own = vec![true; times.len()];
        let mut breaks = Vec::new();
        self.0.load(times.len(), times, |row| {
            format!("row {}", first + row as u64)
        });
        while let Some(piece) = self.0.next_piece(&[], times) {
            match piece {
                Piece::Rows(_) => {}
                Piece::Held { before, count, .. } => held[before] += count as i64,
                Piece::Spare(row) => is_own[row] = false,
                Piece::Break(row, cause) => {
                    let place = Place {
                        row: first + row as u64,
                        ..Place::default()
                    };
                    breaks.extend(
                        self.0
                            .pacer
                            .as_ref()
                            .map(|pacer| break_event(cause, pacer, place)),
                    );
                }
            }
        }
        let said = json!({"breaks": breaks, "warnings": self.0.take_warnings()});
        Ok((
            PyArray1::from_vec(py, held),
            PyArray1::from_vec(py, is_own),
            said.to_string(),
        ))
    }
}
