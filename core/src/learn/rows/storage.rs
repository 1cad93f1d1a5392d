//! Where a summary's numbers live.

use core::fmt::Debug;

use super::cells::cells_len;
use super::moments::moment_len;
use super::sample::sample_len;
use super::shape::{Lengths, Shape};
use crate::error::checked;
use crate::num::{Buffer, Real};

/// Where a [`Summary`](crate::Summary) keeps its numbers: in arrays for
/// [`summary!`](crate::summary!), and in vectors on a host. Those are the supported implementations.
pub trait Storage<T: Real>: Buffers<T> {}

impl<T: Real, S: Buffers<T>> Storage<T> for S {}

/// The types of a [`Storage`]'s buffers, whose [`Lengths`] a shape gives.
#[allow(missing_docs)]
pub trait Buffers<T: Real> {
    /// A summary on the heap has time and scratch to spare.
    const ON_HEAP: bool;
    type Totals: Buffer<T::Total> + Clone + Debug + Send + Sync;
    type Cells: Buffer<f32> + Clone + Debug + Send + Sync;
    type Sample: Buffer<f32> + Clone + Debug + Send + Sync;
    type Held: Buffer<T> + Clone + Debug + Send + Sync;
}

/// What [`summary!`](crate::summary!) names.
#[derive(Clone, Debug)]
pub struct Arrays<const TOTALS: usize, const CELLS: usize, const SAMPLE: usize, const HELD: usize>;

impl<T: Real, const TOTALS: usize, const CELLS: usize, const SAMPLE: usize, const HELD: usize>
    Buffers<T> for Arrays<TOTALS, CELLS, SAMPLE, HELD>
{
    const ON_HEAP: bool = false;
    type Totals = [T::Total; TOTALS];
    type Cells = [f32; CELLS];
    type Sample = [f32; SAMPLE];
    type Held = [T; HELD];
}

impl<const TOTALS: usize, const CELLS: usize, const SAMPLE: usize, const HELD: usize>
    Arrays<TOTALS, CELLS, SAMPLE, HELD>
{
    pub(crate) const fn shape(channels: usize) -> Shape {
        let mut order = 6;
        while order > 2 && moment_len(channels, order) != TOTALS {
            order -= 2;
        }
        let cells = CELLS / cells_len(channels, 1);
        let sample = SAMPLE / sample_len(channels, 1);
        let shape = checked(Shape::new(channels, order, cells, sample));
        assert!(
            Lengths::of(shape).held == HELD,
            "declare the summary's type with summary!"
        );
        shape
    }
}

/// The type of a statically sized [`Summary`](crate::Summary).
///
/// Give it a budget in bytes, as `momix fit --memory` does, or the size of each part:
///
/// ```
/// type Budgeted = momix_core::summary!(f32, channels = 6, memory = 32 * 1024);
/// type Spelled = momix_core::summary!(f32, channels = 3, order = 6, cells = 16, sample = 64);
/// assert!(size_of::<Budgeted>() <= 32 * 1024);
/// assert_eq!(Budgeted::SHAPE.order(), 6);
/// assert_eq!(Spelled::SHAPE.cells(), 16);
/// ```
///
/// A budget that is too small does not compile, and the error gives the size needed:
///
/// ```compile_fail,E0080
/// type Cramped = momix_core::summary!(f32, channels = 6, memory = 1024);
/// let summary = Cramped::new();
/// ```
#[macro_export]
macro_rules! summary {
    ($real:ty, channels = $channels:expr, memory = $memory:expr $(,)?) => {
        $crate::summary!(@shape $real, $channels, $crate::Shape::for_memory($channels, $memory))
    };
    ($real:ty, channels = $channels:expr, order = $order:expr, cells = $cells:expr, sample = $sample:expr $(,)?) => {
        $crate::summary!(@shape $real, $channels, $crate::Shape::new($channels, $order, $cells, $sample))
    };
    (@shape $real:ty, $channels:expr, $shape:expr) => {
        $crate::Summary<
            $crate::Fixed<$real, { $channels }>,
            $crate::internal::Arrays<
                { $crate::internal::Lengths::of($crate::internal::checked($shape)).moments },
                { $crate::internal::Lengths::of($crate::internal::checked($shape)).cells },
                { $crate::internal::Lengths::of($crate::internal::checked($shape)).sample },
                { $crate::internal::Lengths::of($crate::internal::checked($shape)).held },
            >,
        >
    };
}
