//! The power series of exp(t.mean + t'Dt/2), and its gradient.
//!
//! With D a covariance, the coefficient of t^a is a Gaussian's moment over a!, by Isserlis' theorem.
//! With D a covariance less the identity, it is the Hermite moment over a!.
//! Differentiating by t_i gives the recurrence: a_i c[a] = mean_i c[a - i] + sum_j D_ij c[a - i - j].

use crate::error::Error;
use crate::learn::rows::RawMoments;
use crate::linalg::{Backend, Scratch, Short, Vector, View, ViewMut};
use crate::model::Mixture;
use crate::num::Real;
use crate::num::index::{Band, Layout, fill_products, moment_count, multisets};

pub(super) const fn scratch_len(n: usize, order: usize) -> usize {
    n * moment_count(n, order - 2) + 2 * moment_count(n, order - 1)
}

/// The exponent's two terms.
#[derive(Clone, Copy)]
pub(super) struct Terms<'a, B: Backend> {
    pub mean: &'a [B::Real],
    /// The matrix D.
    pub spread: View<'a, B>,
}

pub(super) struct Series<'a, B: Backend> {
    n: usize,
    order: usize,
    products: &'a [B::Real],
    /// The coefficients below the highest degree. That degree is most of them, and is never stored.
    lower: &'a mut [B::Real],
    spare: &'a mut [B::Real],
}

impl<'a, B: Backend<Real = T>, T: Real> Series<'a, B> {
    pub(super) fn new<'s: 'a>(layout: Layout, scratch: &mut Scratch<'s, B>) -> Result<Self, Short> {
        let Layout { channels: n, order } = layout;
        let products = scratch.take_as_left(n * moment_count(n, order - 2))?;
        fill_products(n, order - 2, products);
        let lower = moment_count(n, order - 1);
        Ok(Self {
            n,
            order,
            products,
            lower: scratch.take(lower)?,
            spare: scratch.take(lower)?,
        })
    }

    fn lower_len(&self) -> usize {
        multisets(self.n + 1, self.order - 1)
    }

    /// About the multiply-adds of one expansion.
    pub(super) fn work(&self) -> usize {
        self.n * multisets(self.n + 1, self.order - 2) + 3 * multisets(self.n + 1, self.order)
    }

    fn bands(
        &self,
        degrees: core::ops::Range<usize>,
    ) -> impl DoubleEndedIterator<Item = Band> + use<B, T> {
        let n = self.n;
        (degrees.start * n..degrees.end * n).map(move |band| Band::new(n, band / n, band % n))
    }

    /// One band of the recurrence.
    #[inline]
    fn expand_band(
        &self,
        band: Band,
        known: &[T],
        Terms { mean, spread }: Terms<'_, B>,
        out: &mut [T],
    ) {
        let n = self.n;
        let i = band.variable;
        let row = &spread.row(i)[..=i];
        let grandparents = band.grandparents(n);
        for (slot, &parent) in out.iter_mut().zip(&known[band.parents..]) {
            *slot = mean[i] * parent;
        }
        let products = self.products[grandparents.start * n..].chunks_exact(n);
        for (&coefficient, products) in known[grandparents].iter().zip(products) {
            for (&entry, product) in row.iter().zip(products) {
                out[product.unpack_index()] += entry * coefficient;
            }
        }
        divide_by_exponents(band, out);
    }

    /// Works out the coefficients below the highest degree.
    fn expand_lower(&mut self, terms: Terms<'_, B>) {
        let lower = core::mem::take(&mut self.lower);
        lower[0] = T::ONE;
        for band in self.bands(1..self.order) {
            let (known, rest) = lower.split_at_mut(band.start);
            self.expand_band(band, known, terms, &mut rest[..band.len]);
        }
        self.lower = lower;
    }

    /// Adds `weight` times the series to `sum`.
    pub(super) fn add_to(&mut self, sum: &mut [T], weight: T, terms: Terms<'_, B>) {
        self.expand_lower(terms);
        sum.add_scaled(weight, &self.lower[..self.lower_len()]);
        let spare = core::mem::take(&mut self.spare);
        for band in self.bands(self.order..self.order + 1) {
            self.expand_band(band, self.lower, terms, &mut spare[..band.len]);
            sum[band.start..].add_scaled(weight, &spare[..band.len]);
        }
        self.spare = spare;
    }

    /// Calls `visit(a, a!, growth^|a|)` for each coefficient a, in order.
    #[inline]
    pub(super) fn for_each_factorial(&mut self, growth: T, mut visit: impl FnMut(usize, T, T)) {
        self.spare[0] = T::ONE;
        visit(0, T::ONE, T::ONE);
        let stored = self.lower_len();
        let mut power = T::ONE;
        for band in self.bands(1..self.order + 1) {
            power *= if band.variable == 0 { growth } else { T::ONE };
            for (run, exponent) in band.runs() {
                for offset in run {
                    let value = self.spare[band.parents + offset] * T::count(exponent);
                    if band.start < stored {
                        self.spare[band.start + offset] = value;
                    }
                    visit(band.start + offset, value, power);
                }
            }
        }
    }

    /// Readies the gradient of a loss by the coefficients for [`pull_back`](Self::pull_back).
    pub(super) fn ready(&self, gradient: &mut [T]) {
        for band in self.bands(self.order..self.order + 1) {
            divide_by_exponents(band, &mut gradient[band.start..][..band.len]);
        }
    }

    /// Runs the recurrence backwards. Writes the gradient by the mean and by the lower triangle of
    /// D, and returns the gradient's product with the series.
    pub(super) fn pull_back(
        &mut self,
        gradient: &[T],
        terms: Terms<'_, B>,
        by_mean: &mut [T],
        mut by_spread: ViewMut<'_, B>,
    ) -> T {
        let n = self.n;
        let stored = self.lower_len();
        self.expand_lower(terms);
        self.spare[..stored].copy_from_slice(&gradient[..stored]);
        by_mean.fill(T::ZERO);
        by_spread.clear();
        for band in self.bands(1..self.order + 1).rev() {
            let i = band.variable;
            let grandparents = band.grandparents(n);
            let (below, rest) = self.spare.split_at_mut(band.start.min(stored));
            let incoming = if band.start < stored {
                divide_by_exponents(band, &mut rest[..band.len]);
                &rest[..band.len]
            } else {
                &gradient[band.start..][..band.len]
            };
            by_mean[i] += incoming.dot(&self.lower[band.parents..]);
            below[band.parents..].add_scaled(terms.mean[i], incoming);
            let row = &terms.spread.row(i)[..=i];
            let by_row = &mut by_spread.row_mut(i)[..=i];
            let products = self.products[grandparents.start * n..].chunks_exact(n);
            let adjoints = below[grandparents.clone()].iter_mut().zip(products);
            for ((adjoint, products), &coefficient) in adjoints.zip(&self.lower[grandparents]) {
                let mut sum = T::ZERO;
                for ((&entry, by_entry), product) in row.iter().zip(by_row.iter_mut()).zip(products)
                {
                    let term = incoming[product.unpack_index()];
                    *by_entry += term * coefficient;
                    sum += term * entry;
                }
                *adjoint += sum;
            }
        }
        self.spare[0]
    }
}

#[inline]
fn divide_by_exponents<T: Real>(band: Band, values: &mut [T]) {
    for (run, exponent) in band.runs().skip(1) {
        values[run].scale(T::ONE / T::count(exponent));
    }
}

impl<B: Backend<Real = T>, T: Real, const K: usize> Mixture<B, K> {
    /// Writes the exact moments, by Isserlis' theorem, through the order that `out` holds.
    /// `(channels + 2) * moment_len(channels, order - 1)` values of scratch are enough.
    pub fn moments<'a>(
        &self,
        out: &'a mut [T],
        scratch: &mut [T],
    ) -> Result<RawMoments<'a, T>, Error> {
        let channels = self.channels();
        let order = RawMoments::new(channels, out)?.order;
        let mut series = Series::<B>::new(Layout { channels, order }, &mut Scratch(scratch))?;
        out.fill(T::ZERO);
        for component in self.components() {
            let mean = component.mean();
            let spread = View::new(component.covariance(), channels);
            series.add_to(out, component.weight(), Terms { mean, spread });
        }
        series.for_each_factorial(T::ONE, |index, factorial, _| out[index] *= factorial);
        RawMoments::new(channels, out)
    }
}
