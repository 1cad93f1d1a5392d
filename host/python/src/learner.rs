//! A summary that Python's threads can share.

use std::num::NonZeroU32;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use momix::momix_core::moment_len;
use momix::{Error, LearnOptions, RowOrder, Stored};
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::sync::MutexExt;

use crate::convert::{Columns, Layout, OrRaise, borrow, layout};
use crate::refiner::Refiner;
use crate::solve::{self, Request, SecondPass, Solved};
use crate::threads::{run, run_interruptibly};

/// The fields of the package's `Settings`.
#[derive(FromPyObject)]
struct Settings {
    memory: usize,
    delay: usize,
    half_life: Option<NonZeroU32>,
    gate: bool,
    regimes: bool,
    seed: u64,
}

impl Settings {
    fn options(&self) -> LearnOptions {
        let mut options = LearnOptions::default();
        options.memory = self.memory;
        options.delay = self.delay;
        options.half_life = self.half_life;
        options.gate = self.gate;
        options.seed = self.seed;
        if self.regimes {
            options.row_order = RowOrder::Dwelling;
        }
        options
    }
}

#[pyclass(frozen, module = "momix._momix")]
pub struct Learner(Mutex<momix::Learner>);

impl Learner {
    fn of(learner: momix::Learner) -> Self {
        Self(Mutex::new(learner))
    }

    /// Waits without the interpreter lock, and outside the pool, which the holder may need.
    fn lock(&self, py: Python<'_>) -> MutexGuard<'_, momix::Learner> {
        self.0
            .lock_py_attached(py)
            .unwrap_or_else(PoisonError::into_inner)
    }

    fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut momix::Learner) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let learner = &mut *self.lock(py);
        run(py, || work(learner))
    }

    fn snapshot(&self, py: Python<'_>) -> momix::Learner {
        self.lock(py).clone()
    }
}

#[pymethods]
impl Learner {
    #[new]
    fn new(columns: Columns, settings: Settings) -> PyResult<Self> {
        let channels = columns.channels(settings.delay)?;
        momix::Learner::new(channels.inputs(), &settings.options())
            .map(Self::of)
            .or_raise()
    }

    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        run(py, || momix::Learner::open(&path)).map(Self::of)
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, data: &[u8]) -> PyResult<Self> {
        run(py, || Stored::from_bytes(data)?.into_summary()).map(Self::of)
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        self.with(py, |learner| learner.save(&path))
    }

    fn to_bytes(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        self.with(py, momix::Learner::to_bytes)
    }

    fn copy(&self, py: Python<'_>) -> Self {
        Self::of(self.snapshot(py))
    }

    fn configure(&self, py: Python<'_>, settings: Settings) -> PyResult<()> {
        self.with(py, |learner| {
            learner.configure(&settings.options());
            Ok(())
        })
    }

    fn layout(&self, py: Python<'_>) -> Layout {
        layout(self.lock(py).channels())
    }

    /// Its order, its number of moments, and its bytes.
    fn shape(&self, py: Python<'_>) -> (usize, usize, usize) {
        let shape = self.lock(py).summary().shape();
        let moments = moment_len(shape.channels(), shape.order());
        (shape.order(), moments, shape.bytes())
    }

    /// As JSON. They come from a flushed copy, so that asking does not change which rows are glitches.
    fn counts(&self, py: Python<'_>) -> PyResult<String> {
        let mut learner = self.snapshot(py);
        run(py, || {
            learner.flush();
            Ok(serde_json::json!(learner.summary().counts()).to_string())
        })
    }

    fn update(
        &self,
        py: Python<'_>,
        rows: PyReadonlyArray2<'_, f64>,
        weights: Option<PyReadonlyArray1<'_, f64>>,
    ) -> PyResult<()> {
        let (rows, weights) = borrow(&rows, &weights)?;
        self.with(py, |learner| learner.update_rows(rows, weights))
    }

    /// Merges a copy: Dask may hand `other` to a retried task, and it may be `self`.
    fn merge(&self, py: Python<'_>, other: &Self) -> PyResult<()> {
        let mut other = other.snapshot(py);
        self.with(py, |learner| learner.merge(&mut other))
    }

    /// Solves a copy, so that the summary stays free and unchanged.
    fn fit(&self, py: Python<'_>, request: Request<'_>) -> PyResult<Solved> {
        let (mut learner, options) = (self.snapshot(py), request.options()?);
        let choosing = request.choosing;
        run_interruptibly(py, move |keep_going| {
            if choosing {
                let choice = learner.choose(&options, keep_going)?;
                Ok(solve::solved(choice.fit, &choice.trials))
            } else {
                Ok(solve::solved(learner.fit_while(&options, keep_going)?, &[]))
            }
        })
    }

    fn refiner(&self, py: Python<'_>, request: Request<'_>) -> PyResult<Refiner> {
        Refiner::new(py, self.snapshot(py), request.options()?)
    }

    /// The second pass that a request needs, if any.
    fn second_pass(&self, py: Python<'_>, request: Request<'_>) -> PyResult<Option<SecondPass>> {
        let (learner, options) = (self.snapshot(py), request.options()?);
        if request.choosing || !momix::SecondPass::is_needed(&learner, &options) {
            return Ok(None);
        }
        run_interruptibly(py, move |_| momix::SecondPass::new(&learner, &options))
            .map(|pass| Some(SecondPass(pass)))
    }
}
