//! The step that every EM here takes: from weighted points to a mean and a covariance.
//!
//! The sums are taken about the component's current mean, so that `f32` keeps the variance's digits.

use crate::linalg::{Algebra, Vector, ViewMut};
use crate::num::index::{packed, triangle};
use crate::num::{Lanes, Real};

/// The numbers in one component's [`Sums`].
pub(crate) const fn sums_len(n: usize) -> usize {
    1 + n + triangle(n)
}

/// A component's weight, and its first and packed second moments about its current mean.
pub(crate) struct Sums<'a, T> {
    weight: &'a mut T,
    first: &'a mut [T],
    second: &'a mut [T],
}

impl<'a, T: Real> Sums<'a, T> {
    /// The sums for n channels that are kept in these numbers.
    #[inline(always)]
    pub(crate) fn new(numbers: &'a mut [T], n: usize) -> Self {
        let (weight, moments) = numbers.split_at_mut(1);
        let (first, second) = moments.split_at_mut(n);
        Self {
            weight: &mut weight[0],
            first,
            second,
        }
    }

    pub(crate) fn weight(&self) -> T {
        *self.weight
    }

    /// Adds a weighted point in each lane. `offset` is working space for one.
    #[inline(always)]
    pub(crate) fn add<V: Lanes<T>>(
        &mut self,
        weight: V,
        point: &[V],
        mean: &[T],
        offset: &mut [V],
    ) {
        *self.weight += weight.total();
        for (i, ((&x, &m), first)) in point.iter().zip(mean).zip(&mut *self.first).enumerate() {
            offset[i] = x - V::splat(m);
            let weighted = weight * offset[i];
            *first += weighted.total();
            for (sum, &other) in self.second[triangle(i)..][..i + 1].iter_mut().zip(&*offset) {
                *sum += (weighted * other).total();
            }
        }
    }

    /// Writes the likeliest covariance, and moves the mean to the likeliest unless it is `pinned`.
    /// The weight must be positive.
    pub(crate) fn maximise<A: Algebra<Scalar = T>>(
        &self,
        mean: &mut [T],
        pinned: bool,
        mut covariance: ViewMut<'_, A>,
    ) {
        let pull = if pinned {
            T::ZERO
        } else {
            T::ONE / self.weight()
        };
        mean.add_scaled(pull, self.first);
        covariance.set_symmetric(|i, j, _| {
            let about_old_mean = self.second[packed(i, j)] / self.weight();
            let entry = about_old_mean - (self.first[i] * pull) * (self.first[j] * pull);
            if i == j {
                entry.at_least(T::ZERO)
            } else {
                entry
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Portable;

    #[test]
    fn the_answer_does_not_depend_on_the_mean_that_it_starts_from() {
        for mut mean in [[0.0, 0.0], [7.0, -3.0]] {
            let mut numbers = [0.0; sums_len(2)];
            let mut sums = Sums::new(&mut numbers, 2);
            for (weight, point) in [(1.0, [0.0, 0.0]), (1.0, [2.0, 4.0]), (2.0, [3.0, 2.0])] {
                sums.add(weight, &point, &mean, &mut [0.0; 2]);
            }
            let mut covariance = [0.0; 4];
            sums.maximise(
                &mut mean,
                false,
                ViewMut::<Portable<f64>>::new(&mut covariance, 2),
            );
            assert_eq!(mean, [2.0, 2.0]);
            assert_eq!(covariance, [1.5, 1.0, 1.0, 2.0]);
        }
    }
}
