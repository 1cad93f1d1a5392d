//! The moment update for a core with no vector unit.
//!
//! It walks the monomials depth first over a few rows at once, so each costs one product a row and
//! needs no table. The walk meets each degree's monomials in their stored order.

use super::{Axis, Rows};
use crate::Backend;
use crate::access::Access;
use crate::index::{MAX_ORDER, degree_start};
use crate::real::{Real, Total};

/// Rows taken together: few enough that their running product stays in a Cortex-M4F's registers.
const WIDTH: usize = 16;

/// Adds the monomials of `rows`, taken in `frame`, to `totals`.
pub fn accumulate<B: Backend<Real = T>, T: Real>(
    backend: &B,
    order: usize,
    frame: &[Axis<T>],
    rows: Rows<'_, T>,
    totals: &mut [T::Total],
) {
    let mut columns = backend.each([T::ZERO; WIDTH]);
    for start in (0..rows.len.div_ceil(WIDTH)).map(|part| part * WIDTH) {
        let part = rows.part(start, WIDTH);
        for (channel, (column, axis)) in columns.as_mut().iter_mut().zip(frame).enumerate() {
            column.assign(part.column(channel).map(|x| axis.enter(x)));
        }
        let mut weights = [T::ZERO; WIDTH];
        weights.assign((0..part.len).map(|index| part.weight(index)));
        let cursors = core::array::from_fn(|degree| degree_start(backend.channels(), degree));
        let mut walk = Walk {
            totals,
            cursors,
            order,
        };
        walk.include(0, sum(weights));
        walk.descend(&weights, columns.as_ref(), 1);
    }
}

struct Walk<'a, T: Real> {
    totals: &'a mut [T::Total],
    /// The next monomial of each degree.
    cursors: [usize; MAX_ORDER + 1],
    order: usize,
}

impl<T: Real> Walk<'_, T> {
    #[inline(always)]
    fn include(&mut self, degree: usize, term: T) {
        let cursor = self.cursors.at(degree);
        self.cursors.put(degree, cursor + 1);
        if let Some(total) = self.totals.get_mut(cursor) {
            total.include(term);
        }
    }

    /// Adds `parent` times each column, of degree `degree`, and all their multiples.
    fn descend(&mut self, parent: &[T; WIDTH], columns: &[[T; WIDTH]], degree: usize) {
        for (variable, column) in columns.iter().enumerate() {
            let product = times(parent, column);
            self.include(degree, sum(product));
            let earlier = columns.span(0, variable + 1);
            if degree + 1 < self.order {
                self.descend(&product, earlier, degree + 1);
                continue;
            }
            let cursor = self.cursors.at(self.order);
            self.cursors.put(self.order, cursor + earlier.len());
            for (total, column) in self
                .totals
                .span_mut(cursor, earlier.len())
                .iter_mut()
                .zip(earlier)
            {
                total.include(sum(times(&product, column)));
            }
        }
    }
}

#[inline(always)]
fn times<T: Real>(a: &[T; WIDTH], b: &[T; WIDTH]) -> [T; WIDTH] {
    core::array::from_fn(|row| a[row] * b[row])
}

#[inline(always)]
fn sum<T: Real>(values: [T; WIDTH]) -> T {
    values[1..]
        .iter()
        .fold(values[0], |sum, &value| sum + value)
}
