//! Where the window learner's sizes come from, and where its numbers live.

use core::fmt::Debug;

use super::shape::WindowShape;
use crate::linalg::Backend;
use crate::num::{Axis, Buffer, Real};

/// The sizes and the storage of a window learner: fixed by [`windows!`](crate::windows!), or chosen
/// at run time by the `momix` crate. Those are the supported implementations.
pub trait Windows:
    WindowBuffers<Number = <Self as Windows>::Real> + Copy + Debug + Send + Sync
{
    /// The scalar of rows and models.
    type Real: Real;
    /// Its linear algebra.
    type Backend: Backend<Real = Self::Real>;

    /// The sizes of a summary.
    fn shape(&self) -> WindowShape;

    /// The states that a model has room for.
    fn most_states(&self) -> usize;
}

/// The types of the buffers of some [`Windows`], and their backend.
#[allow(missing_docs)]
pub trait WindowBuffers {
    type Number;
    type Frame: Buffer<Axis<Self::Number>> + Clone + Debug + Send + Sync;
    type Bank: Buffer<Self::Number> + Clone + Debug + Send + Sync;
    type Model: Buffer<Self::Number> + Clone + Debug + Send + Sync;
    /// A number for each level and energy.
    type Plain: Buffer<Self::Number> + Clone + Debug + Send + Sync;
    type Sums: Buffer<f32> + Clone + Debug + Send + Sync;
    type History: Buffer<f32> + Clone + Debug + Send + Sync;
    type Runs: Buffer<f32> + Clone + Debug + Send + Sync;

    /// Whether a row is split by a loop over its octaves. Unrolled, sizes that come at run time need all
    /// eleven octaves in both their forms, which takes kilobytes of flash.
    const LOOPS: bool = false;

    /// The groups of states that a model has room for: at least as many as states.
    fn most_groups(&self) -> usize;

    fn backend(&self) -> Self::Backend
    where
        Self: Windows;
}
