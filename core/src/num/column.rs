//! Products of columns: one number for each of a few rows.

use core::iter::Sum;
use core::ops::Mul;

use super::total::Total;

/// Few enough rows that two columns fill the registers of a Cortex-M4F.
pub const WIDTH: usize = 16;

pub type Column<T> = [T; WIDTH];

/// Totals, and the column that each is to take the dot product with.
pub type Dots<'a, T, S> = (&'a mut [S], &'a [Column<T>]);

#[inline(never)]
pub(super) fn multiply<T: Copy + Mul<Output = T>>(a: &Column<T>, b: &Column<T>) -> Column<T> {
    core::array::from_fn(|row| a[row] * b[row])
}

#[inline(never)]
pub(super) fn include_dots<T: Copy + Mul<Output = T> + Sum>(
    a: &Column<T>,
    b: &Column<T>,
    sets: [Dots<'_, T, impl Total<T>>; 2],
) {
    let product = multiply(a, b);
    for (totals, factors) in sets {
        for (total, factor) in totals.iter_mut().zip(factors) {
            total.include(product.iter().zip(factor).map(|(&x, &y)| x * y).sum());
        }
    }
}
