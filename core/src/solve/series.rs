//! The power series of exp(t.mean + t'Dt/2), and its gradient.
//!
//! With D a covariance, the coefficient of t^a is a Gaussian's moment over a!, by Isserlis' theorem.
//! With D a covariance less the identity, it is the Hermite moment over a!.
//! Differentiating by t_i gives the recurrence: a_i c[a] = mean_i c[a - i] + sum_j D_ij c[a - i - j].

use super::Scratch;
use crate::index::{Band, fill_products, moment_count, multisets};
use crate::linalg::dense::{add_scaled, dot, scale};
use crate::{Error, Real};

pub(crate) const fn scratch_len(n: usize, order: usize) -> usize {
    n * moment_count(n, order - 2) + 2 * moment_count(n, order - 1)
}

pub(crate) struct Series<'a, T> {
    n: usize,
    /// The highest degree in use; at most the one that it was made for.
    pub order: usize,
    products: &'a [T],
    /// The coefficients below the highest degree. That degree is most of them, and is never stored.
    lower: &'a mut [T],
    spare: &'a mut [T],
}

impl<'a, T: Real> Series<'a, T> {
    pub(crate) fn new(
        (n, order): (usize, usize),
        scratch: &mut Scratch<'a, T>,
    ) -> Result<Self, Error> {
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

    /// The coefficients through the order in use.
    pub(crate) fn len(&self) -> usize {
        multisets(self.n + 1, self.order)
    }

    fn lower_len(&self) -> usize {
        multisets(self.n + 1, self.order - 1)
    }

    /// About the multiply-adds of one expansion.
    pub(crate) fn work(&self) -> usize {
        self.n * multisets(self.n + 1, self.order - 2) + 3 * self.len()
    }

    fn bands(
        &self,
        degrees: core::ops::Range<usize>,
    ) -> impl DoubleEndedIterator<Item = Band> + use<T> {
        let n = self.n;
        (degrees.start * n..degrees.end * n).map(move |band| Band::new(n, band / n, band % n))
    }

    /// One band of the recurrence.
    #[inline]
    fn expand_band(&self, band: Band, known: &[T], (mean, spread): (&[T], &[T]), out: &mut [T]) {
        let (n, i) = (self.n, band.variable);
        let (row, grandparents) = (&spread[i * n..][..=i], band.grandparents(n));
        for (slot, &parent) in out.iter_mut().zip(&known[band.parents..]) {
            *slot = mean[i] * parent;
        }
        for (&coefficient, products) in known[grandparents.clone()]
            .iter()
            .zip(self.products[grandparents.start * n..].chunks_exact(n))
        {
            for (&entry, product) in row.iter().zip(products) {
                out[product.unpack_index()] += entry * coefficient;
            }
        }
        divide_by_exponents(band, out);
    }

    /// Works out the coefficients below the highest degree.
    pub(crate) fn expand_lower(&mut self, gaussian: (&[T], &[T])) {
        let lower = core::mem::take(&mut self.lower);
        lower[0] = T::ONE;
        for band in self.bands(1..self.order) {
            let (known, rest) = lower.split_at_mut(band.start);
            self.expand_band(band, known, gaussian, &mut rest[..band.len]);
        }
        self.lower = lower;
    }

    /// Adds `weight` times the series to `sum`.
    pub(crate) fn add_to(&mut self, sum: &mut [T], weight: T, gaussian: (&[T], &[T])) {
        self.expand_lower(gaussian);
        add_scaled(sum, weight, &self.lower[..self.lower_len()]);
        let spare = core::mem::take(&mut self.spare);
        for band in self.bands(self.order..self.order + 1) {
            self.expand_band(band, self.lower, gaussian, &mut spare[..band.len]);
            add_scaled(&mut sum[band.start..], weight, &spare[..band.len]);
        }
        self.spare = spare;
    }

    /// Calls `visit(a, a!, growth^|a|)` for each coefficient a, in order.
    #[inline]
    pub(crate) fn for_each_factorial(&mut self, growth: T, mut visit: impl FnMut(usize, T, T)) {
        self.spare[0] = T::ONE;
        visit(0, T::ONE, T::ONE);
        let (stored, mut power) = (self.lower_len(), T::ONE);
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
    pub(crate) fn ready(&self, gradient: &mut [T]) {
        for band in self.bands(self.order..self.order + 1) {
            divide_by_exponents(band, &mut gradient[band.start..][..band.len]);
        }
    }

    /// Runs the recurrence backwards. Writes the gradient by the mean and by the lower triangle of
    /// D, and returns the gradient's product with the series.
    pub(crate) fn pull_back(
        &mut self,
        gradient: &[T],
        (mean, spread): (&[T], &[T]),
        (by_mean, by_spread): (&mut [T], &mut [T]),
    ) -> T {
        let (n, stored) = (self.n, self.lower_len());
        self.expand_lower((mean, spread));
        self.spare[..stored].copy_from_slice(&gradient[..stored]);
        by_mean.fill(T::ZERO);
        by_spread.fill(T::ZERO);
        for band in self.bands(1..self.order + 1).rev() {
            let (i, grandparents) = (band.variable, band.grandparents(n));
            let (below, rest) = self.spare.split_at_mut(band.start.min(stored));
            let incoming = if band.start < stored {
                divide_by_exponents(band, &mut rest[..band.len]);
                &rest[..band.len]
            } else {
                &gradient[band.start..][..band.len]
            };
            by_mean[i] += dot(incoming, &self.lower[band.parents..]);
            add_scaled(&mut below[band.parents..], mean[i], incoming);
            let (row, by_row) = (&spread[i * n..][..=i], &mut by_spread[i * n..][..=i]);
            let products = self.products[grandparents.start * n..].chunks_exact(n);
            for ((adjoint, &coefficient), products) in below[grandparents.clone()]
                .iter_mut()
                .zip(&self.lower[grandparents])
                .zip(products)
            {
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
        scale(&mut values[run], T::ONE / T::count(exponent));
    }
}

/// Writes the raw moments of a mixture given as (weight, mean, covariance).
pub(crate) fn gaussian_moments<'c, T: Real>(
    shape: (usize, usize),
    components: impl Iterator<Item = (T, &'c [T], &'c [T])>,
    out: &mut [T],
    mut scratch: Scratch<'_, T>,
) -> Result<(), Error> {
    let mut series = Series::new(shape, &mut scratch)?;
    out.fill(T::ZERO);
    components
        .for_each(|(weight, mean, covariance)| series.add_to(out, weight, (mean, covariance)));
    series.for_each_factorial(T::ONE, |index, factorial, _| out[index] *= factorial);
    Ok(())
}
