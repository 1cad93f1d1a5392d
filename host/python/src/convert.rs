//! Errors, names and rows, between Python and the library.

use std::io;

use momix::{Channels, Error};
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

pub type Array<'py, T = f64> = Bound<'py, PyArray1<T>>;

/// Raises `OSError` for a failed read or write, and `ValueError` for all else.
pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T, E: Into<Error>> OrRaise<T> for Result<T, E> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(Into::into)
            .map_err(|error| match io_kind(&error) {
                Some(kind) => io::Error::new(kind, error.to_string()).into(),
                None => PyValueError::new_err(error.to_string()),
            })
    }
}

fn io_kind(error: &Error) -> Option<io::ErrorKind> {
    match error {
        Error::Io(error) => Some(error.kind()),
        Error::File { cause, .. } => io_kind(cause),
        _ => None,
    }
}

/// The names of some columns, or only their number.
#[derive(FromPyObject)]
pub enum Columns {
    Count(usize),
    Names(Vec<String>),
}

impl Columns {
    pub fn channels(&self, delay: usize) -> PyResult<Channels> {
        match self {
            Self::Count(count) => Channels::numbered(*count, delay),
            Self::Names(names) => Channels::new(names, delay),
        }
        .or_raise()
    }
}

/// The input columns, whether their names say anything, and the delay.
pub type Layout = (Vec<String>, bool, usize);

pub fn layout(channels: &Channels) -> Layout {
    (
        channels.inputs().to_vec(),
        !channels.are_numbered(),
        channels.delay(),
    )
}

/// Borrows C-contiguous rows and their weights.
pub fn borrow<'a>(
    rows: &'a PyReadonlyArray2<'_, f64>,
    weights: &'a Option<PyReadonlyArray1<'_, f64>>,
) -> PyResult<(&'a [f64], Option<&'a [f64]>)> {
    let weights = weights.as_ref().map(|weights| weights.as_slice());
    Ok((rows.as_slice()?, weights.transpose()?))
}
