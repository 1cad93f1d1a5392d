//! Exact linear maps on packed moments.

use crate::num::index::{Layout, MAX_ORDER, Monomial, descending, monomials};
use crate::num::{Access, Real};

const POWERS: usize = MAX_ORDER + 1;

/// Polynomials in one variable: row e holds the coefficients of what takes the place of y^e.
pub(crate) type Powers<X> = [[X; POWERS]; POWERS];

/// The polynomials p(0) = 1, p(e + 1) = (slope y + shift) p(e) + back e p(e - 1).
#[inline(never)]
fn recurrence<X: Real>(slope: X, shift: X, back: X) -> Powers<X> {
    let mut powers = [[X::ZERO; POWERS]; POWERS];
    let mut current = [X::ZERO; POWERS];
    let mut previous = [X::ZERO; POWERS];
    current[0] = X::ONE;
    for (exponent, row) in powers.iter_mut().enumerate() {
        *row = current;
        let mut lower = X::ZERO;
        for (term, earlier) in current.iter_mut().zip(previous) {
            let below = slope * core::mem::replace(&mut lower, *term);
            *term = below + shift * *term + back * X::count(exponent) * earlier;
        }
        previous = *row;
    }
    powers
}

/// Replaces y by `slope * y + shift`.
pub(crate) fn affine<X: Real>((slope, shift): (X, X)) -> Powers<X> {
    recurrence(slope, shift, X::ZERO)
}

/// Replaces the powers of y by the probabilists' Hermite polynomials.
pub(crate) fn hermite<X: Real>() -> Powers<X> {
    recurrence(X::ONE, X::ZERO, -X::ONE)
}

/// Undoes [`hermite`].
pub(crate) fn from_hermite<X: Real>() -> Powers<X> {
    recurrence(X::ONE, X::ZERO, X::ONE)
}

/// Replaces y by an independent standard normal variable.
pub(crate) fn independent_normal<X: Real>() -> Powers<X> {
    recurrence(X::ZERO, X::ZERO, X::ONE)
}

/// Applies `powers` to one channel of the moments.
pub(crate) fn map_axis<T: Real>(
    moments: &mut [T],
    layout: Layout,
    axis: usize,
    powers: &Powers<T>,
) {
    map_stored(moments, layout, axis, powers, |x| x, |x| x);
}

/// As [`map_axis`], for moments that are stored as another type.
pub(super) fn map_stored<S: Copy, X: Real>(
    moments: &mut [S],
    Layout { channels, order }: Layout,
    axis: usize,
    powers: &Powers<X>,
    load: impl Fn(S) -> X,
    store: impl Fn(X) -> S,
) {
    let lacks_axis = |others: &Monomial| others.variables().all(|v| v != axis);
    for others in monomials(channels, 0..order).filter(lacks_axis) {
        let mut chain = [X::ZERO; POWERS];
        let mut monomial = others;
        for (exponent, row) in powers.iter().enumerate().take(order + 1 - others.degree()) {
            if exponent > 0 {
                monomial = monomial.times(axis);
            }
            let Some(slot) = moments.get_mut(monomial.rank(channels)) else {
                return;
            };
            chain.put(exponent, load(*slot));
            if exponent > 0 {
                // A constant channel's zeros must stay zero under any change of scale.
                let terms = row.iter().zip(chain).take(exponent + 1);
                let terms = terms.filter(|&(_, old)| old != X::ZERO);
                *slot = store(terms.map(|(&coefficient, old)| coefficient * old).sum());
            }
        }
    }
}

/// Replaces the variable `axis = slopes.len() - 1` by `shift` plus `slopes` times the variables up
/// to it. Pass p rewrites the p-th factor of that variable in every moment that has one.
pub(crate) fn substitute<T: Real>(
    moments: &mut [T],
    Layout { channels, order }: Layout,
    slopes: &[T],
    shift: T,
) {
    let axis = slopes.len() - 1;
    for pass in 1..=order {
        for rest in descending(channels, order - pass) {
            let base = (1..pass).fold(rest, |product, _| product.times(axis));
            let mut sum = shift * moments[base.rank(channels)];
            let mut target = 0;
            base.for_each_product(channels, slopes.len(), |j, rank| {
                sum += slopes[j] * moments[rank];
                target = rank;
            });
            moments[target] = sum;
        }
    }
}
