//! The moment update for a core with no vector unit.
//!
//! It walks the monomials of even degree depth first, over a few rows at once. Each monomial one or
//! two degrees above then costs one multiply-add a row. The walk meets each degree's monomials in
//! their stored order.

use crate::linalg::Backend;
use crate::num::index::{MAX_ORDER, degree_start, triangle};
use crate::num::{Access, Axis, Real, Rows, Total};

/// Rows taken together: few enough that their running product stays in a Cortex-M4F's registers.
const WIDTH: usize = 16;
/// The channels whose products in pairs are kept on the stack. Other pairs are multiplied afresh.
const PAIRED: usize = 6;

/// One monomial's value on each row.
type Column<T> = [T; WIDTH];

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
                *pair = product(column, other);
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
            total.include(sum(weights));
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
    /// Adds `parent` times each factor to the next monomials of `degree`.
    #[inline(always)]
    fn include(&mut self, degree: usize, parent: &Column<T>, factors: &[Column<T>]) {
        let Some(cursor) = self.cursors.get_mut(degree) else {
            return;
        };
        let Some(totals) = self.totals.get_mut(*cursor..) else {
            return;
        };
        *cursor += factors.len();
        for (total, factor) in totals.iter_mut().zip(factors) {
            total.include(sum(times(parent, factor)));
        }
    }

    /// Adds the product of `a` and `b`, which is of `degree`, times one and two of the first
    /// `variables` channels. Alone in its function, the product can stay in registers.
    #[inline(never)]
    fn extend(&mut self, a: &Column<T>, b: &Column<T>, degree: usize, variables: usize) {
        let (parent, columns, pairs) = (times(a, b), self.columns.as_ref(), self.pairs);
        if variables > self.backend.channels() || degree > MAX_ORDER - 2 {
            return;
        }
        self.include(degree + 1, &parent, columns.span(0, variables));
        let paired = pairs.span(0, triangle(variables.min(PAIRED)));
        self.include(degree + 2, &parent, paired);
        for i in PAIRED..variables {
            let partial = times(&parent, &columns.at(i));
            self.include(degree + 2, &partial, columns.span(0, i + 1));
        }
    }

    /// Extends `parent` times each pair of the first `variables` channels, and so on up to the order.
    fn descend(&mut self, parent: &Column<T>, degree: usize, variables: usize) {
        let columns = self.columns.as_ref();
        for (i, first) in columns.iter().enumerate().take(variables) {
            let partial = product(parent, first);
            for (j, second) in columns.span(0, i + 1).iter().enumerate() {
                self.extend(&partial, second, degree + 2, j + 1);
                if degree + 4 < self.order {
                    self.descend(&product(&partial, second), degree + 2, j + 1);
                }
            }
        }
    }
}

/// [`times`], for a result that is bound for memory anyway.
#[inline(never)]
fn product<T: Real>(a: &Column<T>, b: &Column<T>) -> Column<T> {
    times(a, b)
}

/// Spells out the work on each row, which a build for size would leave as a loop.
macro_rules! row_by_row {
    ($($row:literal)*) => {
        #[inline(always)]
        fn times<T: Real>(a: &[T; WIDTH], b: &[T; WIDTH]) -> [T; WIDTH] {
            [a[0] * b[0], $(a[$row] * b[$row]),*]
        }

        #[inline(always)]
        fn sum<T: Real>(values: [T; WIDTH]) -> T {
            values[0] $(+ values[$row])*
        }
    };
}

row_by_row!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
