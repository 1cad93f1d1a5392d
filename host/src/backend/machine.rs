//! The host's threads and vector instructions.

use std::ops::Range;

use momix_core::Real;
use momix_core::internal::{Axis, LaneJob, Machine, Repeat, Rows};

use super::dynamic::Dynamic;
use super::kernel::{self, Isa, Job, LANES};

/// Work of up to this many multiply-adds stays on one thread.
const LEAST_SHARED: usize = 1_000_000;

/// A scalar, and whether the blocked kernel serves it.
pub trait HostReal: Real {
    /// False if it did nothing.
    fn accumulate(
        _order: usize,
        _frame: &[Axis<Self>],
        _rows: Rows<'_, Self>,
        _totals: &mut [Self::Total],
    ) -> bool {
        false
    }
}

impl HostReal for f32 {}

impl HostReal for f64 {
    fn accumulate(
        order: usize,
        frame: &[Axis<f64>],
        rows: Rows<'_, f64>,
        totals: &mut [f64],
    ) -> bool {
        let (centre, inverse_scale): (Vec<_>, Vec<_>) = frame
            .iter()
            .map(|axis| (axis.centre, axis.inverse_scale))
            .unzip();
        let weights =
            Some(rows.weights).filter(|weights| weights.iter().any(|&weight| weight != 1.0));
        let job = Job {
            channels: rows.channels,
            order,
            centre: &centre,
            inverse_scale: &inverse_scale,
            rows: rows.values,
            weights,
        };
        kernel::accumulate(Isa::best(), &job, totals);
        true
    }
}

impl<T> Repeat for Dynamic<T> {}

impl<T: HostReal> Machine for Dynamic<T> {
    const BATCH: usize = 4 * LANES;

    fn vectorise<X: Real, J: LaneJob<X>>(&self, job: J, _spare: &mut [X]) -> J::Output {
        kernel::on_lanes(job)
    }

    fn share_out<X: Real, R: Send>(
        &self,
        items: Range<usize>,
        cost: usize,
        [sums, spare]: [&mut [X]; 2],
        work: &(impl Fn(Range<usize>, [&mut [X]; 2]) -> R + Sync),
        join: fn(R, R) -> R,
    ) -> R {
        // A part must also repay clearing and adding its own sums.
        if items.len() <= LANES || items.len() * cost <= LEAST_SHARED.max(64 * sums.len()) {
            return work(items, [sums, spare]);
        }
        let middle = items.start + (items.len() / 2).next_multiple_of(LANES);
        let mut later = vec![X::ZERO; sums.len()];
        let (first, second) = rayon::join(
            || self.share_out(items.start..middle, cost, [sums, spare], work, join),
            || self.share_out(middle..items.end, cost, [&mut later, &mut []], work, join),
        );
        for (sum, later) in sums.iter_mut().zip(later) {
            *sum += later;
        }
        join(first, second)
    }

    fn accumulate(
        &self,
        order: usize,
        frame: &[Axis<T>],
        rows: Rows<'_, T>,
        totals: &mut [T::Total],
    ) -> bool {
        T::accumulate(order, frame, rows, totals)
    }
}
