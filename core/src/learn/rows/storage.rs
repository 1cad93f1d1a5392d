//! Where a summary's numbers live.

use core::fmt::Debug;

use super::cells::cells_len;
use super::moments::moment_len;
use super::sample::sample_len;
use super::shape::Shape;
use crate::num::{Buffer, Real};

/// Where a [`Summary`](crate::Summary) keeps its numbers: in arrays for
/// [`summary!`](crate::summary!), and in vectors on a host. Those are the supported implementations.
pub trait Storage<T: Real> {
    #[doc(hidden)]
    const ON_HEAP: bool;
    #[doc(hidden)]
    type Totals: Buffer<T::Total> + Clone + Debug + Send + Sync;
    #[doc(hidden)]
    type Cells: Buffer<f32> + Clone + Debug + Send + Sync;
    #[doc(hidden)]
    type Sample: Buffer<f32> + Clone + Debug + Send + Sync;
    #[doc(hidden)]
    type Held: Buffer<T> + Clone + Debug + Send + Sync;
}

#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Arrays<const TOTALS: usize, const CELLS: usize, const SAMPLE: usize, const HELD: usize>;

impl<T: Real, const TOTALS: usize, const CELLS: usize, const SAMPLE: usize, const HELD: usize>
    Storage<T> for Arrays<TOTALS, CELLS, SAMPLE, HELD>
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
        let shape = Shape::checked(Shape::new(channels, order, cells, sample));
        assert!(
            shape.held_len() == HELD,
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
                { $crate::Shape::checked($shape).moment_len() },
                { $crate::Shape::checked($shape).cells_len() },
                { $crate::Shape::checked($shape).sample_len() },
                { $crate::Shape::checked($shape).held_len() },
            >,
        >
    };
}
