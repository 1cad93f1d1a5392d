//! `momix._momix`: the library as Python sees it. The package's own modules check the arguments,
//! cut tables into chunks, and give it its public form.
#![forbid(unsafe_code)]

mod convert;
mod learner;
mod model;
mod monitor;
mod pacer;
mod refiner;
mod solve;
mod state_learner;
mod state_model;
mod threads;

use pyo3::prelude::*;

use convert::OrRaise;

/// A size such as `32K`, in bytes.
#[pyfunction]
fn parse_bytes(text: &str) -> PyResult<usize> {
    momix::parse_bytes(text).or_raise()
}

/// The seconds in a duration such as `160ms`.
#[pyfunction]
fn parse_seconds(text: &str) -> PyResult<f64> {
    momix::internal::parse_seconds(text).map_err(pyo3::exceptions::PyValueError::new_err)
}

/// The default memory for a method and this many channels.
#[pyfunction]
fn memory_for(method: &str, channels: usize, second_pass: bool) -> PyResult<usize> {
    let method = method.parse().or_raise()?;
    Ok(momix::LearnOptions::memory_for(
        method,
        channels,
        second_pass,
    ))
}

// `threads` counts on the interpreter lock to keep a fork away from its mutex.
#[pymodule(gil_used = true)]
fn _momix(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("MAX_CHANNELS", momix::MAX_CHANNELS)?;
    module.add("MAX_COMPONENTS", momix::MAX_COMPONENTS)?;
    module.add_function(wrap_pyfunction!(parse_bytes, module)?)?;
    module.add_function(wrap_pyfunction!(parse_seconds, module)?)?;
    module.add_function(wrap_pyfunction!(memory_for, module)?)?;
    module.add_function(wrap_pyfunction!(monitor::count_visits, module)?)?;
    module.add_function(wrap_pyfunction!(monitor::accept_rows, module)?)?;
    module.add_class::<learner::Learner>()?;
    module.add_class::<model::Model>()?;
    module.add_class::<monitor::Monitor>()?;
    module.add_class::<pacer::Pacer>()?;
    module.add_class::<refiner::Refiner>()?;
    module.add_class::<state_learner::StateLearner>()?;
    module.add_class::<state_model::StateModel>()?;
    module.add_class::<state_model::StatePredictor>()?;
    module.add_class::<state_model::Segmenter>()?;
    module.add_class::<solve::SecondPass>()
}
