//! The one Cholesky factorisation, for a matrix or for a vector of packed ones.
//!
//! nalgebra's cannot floor a pivot on the way, run in lanes, or link without a path to a panic.

use crate::num::{Access, Lanes, Real};

/// Added to each variance, relative to it: more than `f32` rounding can take away. Otherwise
/// rounding errors grow through a singular matrix.
pub(crate) const CONDITIONING: f64 = 1e-5;

/// Runs the short loops of a factorisation.
pub trait Repeat {
    /// Calls `body` on each index below `count`. A backend may assume at most its channels.
    #[inline(always)]
    fn repeat(&self, count: usize, mut body: impl FnMut(usize)) {
        for index in 0..count {
            body(index);
        }
    }
}

impl Repeat for () {}

/// Factors n rows as L D L', and leaves L with 1 / D on its diagonal. Row i begins at `start(i)`.
///
/// `pivot(i, its variance, the variance left given the earlier rows)` returns the D to use.
#[inline(always)]
pub(crate) fn factor<X: Real, V: Lanes<X>>(
    loops: &impl Repeat,
    matrix: &mut [V],
    n: usize,
    start: impl Fn(usize) -> usize,
    mut pivot: impl FnMut(usize, V, V) -> V,
) {
    let zero = V::splat(X::ZERO);
    loops.repeat(
        n,
        #[inline(always)]
        |i| {
            let (above, row) = matrix.cut(start(i));
            let variance = row.get(i).copied().unwrap_or(zero);
            let mut left = variance;
            loops.repeat(
                i,
                #[inline(always)]
                |j| {
                    let entry = row.get(j).copied().unwrap_or(zero);
                    let earlier = above.span(start(j), j);
                    row.put(j, less_products(loops, entry, row.span(0, j), earlier));
                },
            );
            loops.repeat(
                i,
                #[inline(always)]
                |j| {
                    if let (Some(entry), Some(&inverse)) = (row.get_mut(j), above.get(start(j) + j))
                    {
                        let scaled = *entry * inverse;
                        left = left - *entry * scaled;
                        *entry = scaled;
                    }
                },
            );
            row.put(i, V::splat(X::ONE) / pivot(i, variance, left));
        },
    );
}

/// `sum` less the dot product.
#[inline(always)]
pub(crate) fn less_products<X, V: Lanes<X>>(
    loops: &impl Repeat,
    mut sum: V,
    a: &[V],
    b: &[V],
) -> V {
    loops.repeat(
        a.len().min(b.len()),
        #[inline(always)]
        |index| {
            if let (Some(&a), Some(&b)) = (a.get(index), b.get(index)) {
                sum = sum - a * b;
            }
        },
    );
    sum
}
