//! The linear algebra that every algorithm is written against.
//!
//! A [`Backend`] has the types for n channels, and its [`Algebra`] the routines. Solvers reach those
//! through [`Matrix`], a view of a backend's matrix or of [`Scratch`] memory. Threads and vector
//! instructions are apart from the algebra, in [`Machine`].

mod algebra;
mod backend;
pub(crate) mod cholesky;
mod fixed;
mod jacobi;
mod machine;
mod matrix;
mod scratch;
mod vector;

pub(crate) use algebra::Portable;
pub use algebra::{Algebra, View, ViewMut};
pub(crate) use backend::Square;
pub use backend::{Backend, Dense, PerChannel};
pub use fixed::Fixed;
pub(crate) use jacobi::MOST_SWEEPS;
pub use jacobi::rotate_further;
pub use machine::Machine;
pub(crate) use matrix::Matrix;
pub(crate) use scratch::{Scratch, Short, Worker, Workspace};
pub(crate) use vector::{Vector, largest, least};
