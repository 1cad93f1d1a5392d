//! The linear algebra that every algorithm is written against.
//!
//! A [`Backend`] has the types for n channels, and its [`Algebra`] the routines. Solvers reach those
//! through [`Matrix`], a view of a backend's matrix or of [`Scratch`] memory.

mod algebra;
mod backend;
pub(crate) mod cholesky;
mod fixed;
mod jacobi;
mod matrix;
mod scratch;
mod vector;

pub(crate) use algebra::Portable;
pub use algebra::{Algebra, View, ViewMut};
pub(crate) use backend::Square;
pub use backend::{Backend, Dense};
pub use fixed::Fixed;
pub(crate) use jacobi::MOST_SWEEPS;
pub(crate) use matrix::Matrix;
pub(crate) use scratch::{Scratch, Short, Worker, Workspace};
pub(crate) use vector::{Vector, least, upper_quantile};
