//! The moment update for a core with no vector unit.
//!
//! It walks the monomials of even degree depth first, over a few rows at once. Each monomial one or
//! two degrees above then costs one multiply-add a row. The walk meets each degree's monomials in
//! their stored order.

use crate::linalg::{Backend, Vector};
use crate::num::column::{Column, WIDTH};
use crate::num::index::{MAX_ORDER, degree_start, triangle};
use crate::num::{Access, Axis, Real, Rows, Total};

/// The channels whose products in pairs are kept on the stack. Other pairs are multiplied afresh.
const PAIRED: usize = 6;

/// Adds the monomials of `rows`, taken in `frame`, to `totals`.
#[inline(never)]
pub(super) fn accumulate<B: Backend<Real = T>, T: Real>(
    backend: &B,
    order: usize,
    frame: &[Axis<T>],
    rows: Rows<'_, T>,
    totals: &mut [T::Total],
) {
    let mut columns = backend.each([T::ZERO; WIDTH]);
    let mut pairs = [[T::ZERO; WIDTH]; triangle(PAIRED)];
    for start in (0..rows.len.div_ceil(WIDTH)).map(|part| part * WIDTH) {
        let part = rows.part(start, WIDTH);
        for (channel, (column, axis)) in columns.as_mut().iter_mut().zip(frame).enumerate() {
            column.assign(part.column(channel).map(|x| axis.enter(x)));
        }
        let mut weights = [T::ZERO; WIDTH];
        weights.assign((0..part.len).map(|index| part.weight(index)));
        for (i, column) in columns.as_ref().iter().enumerate().take(PAIRED) {
            let row = pairs.span_mut(triangle(i), i + 1);
            for (pair, other) in row.iter_mut().zip(columns.as_ref()) {
                *pair = T::multiply(column, other);
            }
        }
        let mut walk = Walk {
            backend,
            totals,
            columns: &columns,
            pairs: &pairs,
            cursors: core::array::from_fn(|degree| degree_start(backend.channels(), degree)),
            order,
        };
        if let Some(total) = walk.totals.first_mut() {
            total.include(weights.total());
        }
        walk.extend(&weights, &[T::ONE; WIDTH], 0, backend.channels());
        if order > 2 {
            walk.descend(&weights, 0, backend.channels());
        }
    }
}

struct Walk<'a, B: Backend> {
    backend: &'a B,
    totals: &'a mut [<B::Real as Real>::Total],
    columns: &'a B::Each<Column<B::Real>>,
    pairs: &'a [Column<B::Real>; triangle(PAIRED)],
    /// The next monomial of each degree.
    cursors: [usize; MAX_ORDER + 1],
    order: usize,
}

impl<B: Backend<Real = T>, T: Real> Walk<'_, B> {
    /// Adds the product of `a` and `b`, which is of `degree`, times each of `singles` to the next
    /// monomials of one degree more, and times each of `pairs` to those of two more.
    #[inline(always)]
    fn include(
        &mut self,
        (a, b): (&Column<T>, &Column<T>),
        degree: usize,
        singles: &[Column<T>],
        pairs: &[Column<T>],
    ) {
        let Some([_, low, high, ..]) = self.cursors.get_mut(degree..) else {
            return;
        };
        let Some((below, above)) = self.totals.split_at_mut_checked(*high) else {
            return;
        };
        let Some(below) = below.get_mut(*low..) else {
            return;
        };
        *low += singles.len();
        *high += pairs.len();
        T::include_dots(a, b, [(below, singles), (above, pairs)]);
    }

    /// Adds the product of `a` and `b`, which is of `degree`, times one and two of the first
    /// `variables` channels.
    #[inline(never)]
    fn extend(&mut self, a: &Column<T>, b: &Column<T>, degree: usize, variables: usize) {
        let columns = self.columns.as_ref();
        if variables > self.backend.channels() || degree > MAX_ORDER - 2 {
            return;
        }
        let paired = self.pairs.span(0, triangle(variables.min(PAIRED)));
        self.include((a, b), degree, columns.span(0, variables), paired);
        for i in PAIRED..variables {
            let Some(column) = columns.get(i) else { return };
            let pairs = columns.span(0, i + 1);
            self.include((&T::multiply(a, b), column), degree, &[], pairs);
        }
    }

    /// Extends `parent` times each pair of the first `variables` channels, and so on up to the order.
    fn descend(&mut self, parent: &Column<T>, degree: usize, variables: usize) {
        let columns = self.columns.as_ref();
        let mut pairs = self.pairs.iter();
        for (i, first) in columns.iter().enumerate().take(variables) {
            for (j, second) in columns.span(0, i + 1).iter().enumerate() {
                let afresh;
                let pair = match pairs.next() {
                    Some(pair) => pair,
                    None if self.backend.channels() <= PAIRED => return,
                    None => {
                        afresh = T::multiply(first, second);
                        &afresh
                    }
                };
                self.extend(parent, pair, degree + 2, j + 1);
                if degree + 4 < self.order {
                    self.descend(&T::multiply(parent, pair), degree + 2, j + 1);
                }
            }
        }
    }
}
