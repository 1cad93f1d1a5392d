//! Where a summary's numbers live.

use super::{Shape, cells_len, moment_len, sample_len};
use crate::{Buffer, Real};

/// The four buffers of a summary: arrays for [`summary!`](crate::summary!), vectors on a host.
#[doc(hidden)]
pub trait Storage<T: Real> {
    type Totals: Buffer<T::Total> + Clone + core::fmt::Debug;
    type Cells: Buffer<f32> + Clone + core::fmt::Debug;
    type Sample: Buffer<f32> + Clone + core::fmt::Debug;
    type Held: Buffer<T> + Clone + core::fmt::Debug;
}

#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Arrays<const TOTALS: usize, const CELLS: usize, const SAMPLE: usize, const HELD: usize>;

impl<T: Real, const TOTALS: usize, const CELLS: usize, const SAMPLE: usize, const HELD: usize>
    Storage<T> for Arrays<TOTALS, CELLS, SAMPLE, HELD>
{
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
        let (cells, sample) = (
            CELLS / cells_len(channels, 1),
            SAMPLE / sample_len(channels, 1),
        );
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
/// A budget that is too small does not compile:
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
