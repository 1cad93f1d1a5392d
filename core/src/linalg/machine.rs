//! How a backend runs loops: unrolled, on vector instructions, or on threads.

use core::ops::Range;

use super::algebra::Algebra;
use super::cholesky::Repeat;
use crate::num::{Axis, LaneJob, Real, Rows};

/// The threads and vector instructions under a backend. They change the speed of an algorithm,
/// which is written once against this.
pub trait Machine: Algebra + Repeat {
    /// The items that fill its vectors on every core. Work is best cut at multiples of it.
    const BATCH: usize = 1;

    /// Runs a job on the widest vectors there are. A job that needs more than n (n + 4) lanes of
    /// scratch must bring `spare`, for the backend that cannot allocate.
    fn vectorise<X: Real, J: LaneJob<X>>(&self, job: J, spare: &mut [X]) -> J::Output;

    /// Does `work` on items of about `cost` multiply-adds each. A backend with threads cuts them into
    /// parts, whatever the number of threads, gives each its own sums, and joins them in order.
    #[inline(always)]
    fn share_out<X: Real, R: Send>(
        &self,
        items: Range<usize>,
        _cost: usize,
        [sums, spare]: [&mut [X]; 2],
        work: &(impl Fn(Range<usize>, [&mut [X]; 2]) -> R + Sync),
        _join: fn(R, R) -> R,
    ) -> R {
        work(items, [sums, spare])
    }

    /// Adds the rows' monomials, taken in `frame`, to `totals`. False if it has no tuned way to.
    #[inline(always)]
    fn accumulate(
        &self,
        _order: usize,
        _frame: &[Axis<Self::Scalar>],
        _rows: Rows<'_, Self::Scalar>,
        _totals: &mut [<Self::Scalar as Real>::Total],
    ) -> bool {
        false
    }
}
