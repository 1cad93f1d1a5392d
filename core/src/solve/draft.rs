//! A mixture's parameters while a solver works on them: not yet a valid density.

use super::{Covariance, Scratch};
use crate::index::lower_pairs;
use crate::linalg::dense::{add_outer, add_scaled, factor, scale};
use crate::summary::Axis;
use crate::{Backend, Component, Error, Real};

/// The least variance that a channel may have left, given the others, relative to its own. Below
/// it lies the rounding error of `f32` cells.
pub(crate) const CONDITIONING: f64 = 1e-5;

/// k weights, k means and k row-major covariances.
pub(crate) struct Draft<'a, T> {
    pub n: usize,
    pub weights: &'a mut [T],
    pub means: &'a mut [T],
    pub covariances: &'a mut [T],
}

impl<'a, T: Real> Draft<'a, T> {
    pub(crate) const fn len(n: usize, k: usize) -> usize {
        k * (1 + n + n * n)
    }

    pub(crate) fn new(n: usize, k: usize, scratch: &mut Scratch<'a, T>) -> Result<Self, Error> {
        Ok(Self {
            n,
            weights: scratch.take(k)?,
            means: scratch.take(k * n)?,
            covariances: scratch.take(k * n * n)?,
        })
    }

    pub(crate) fn k(&self) -> usize {
        self.weights.len()
    }

    pub(crate) fn mean(&self, component: usize) -> &[T] {
        &self.means[component * self.n..][..self.n]
    }

    pub(crate) fn covariance(&self, component: usize) -> &[T] {
        &self.covariances[component * self.n * self.n..][..self.n * self.n]
    }

    pub(crate) fn component_mut(&mut self, component: usize) -> (&mut T, &mut [T], &mut [T]) {
        let n = self.n;
        (
            &mut self.weights[component],
            &mut self.means[component * n..][..n],
            &mut self.covariances[component * n * n..][..n * n],
        )
    }

    pub(crate) fn copy_from(&mut self, other: &Draft<'_, T>) {
        self.weights.copy_from_slice(other.weights);
        self.means.copy_from_slice(other.means);
        self.covariances.copy_from_slice(other.covariances);
    }

    /// Takes a model's components, moved into a frame.
    pub(crate) fn enter<B: Backend<Real = T>>(
        &mut self,
        components: &[Component<B>],
        frame: &[Axis<T>],
    ) {
        for (index, component) in components.iter().enumerate() {
            let (weight, mean, covariance) = self.component_mut(index);
            *weight = component.weight();
            for (i, axis) in frame.iter().enumerate() {
                mean[i] = axis.enter(component.mean()[i]);
            }
            covariance.copy_from_slice(component.covariance());
            rescale(covariance, frame.len(), |i| frame[i].inverse_scale);
        }
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.weights
            .iter()
            .chain(&*self.means)
            .chain(&*self.covariances)
            .all(|value| value.is_finite())
    }

    /// Scales the weights to sum to one, none of them zero, and returns what they summed to.
    pub(crate) fn normalise(&mut self) -> T {
        let sum: T = self.weights.iter().copied().sum();
        self.weights
            .iter_mut()
            .for_each(|weight| *weight = (*weight / sum).at_least(T::of(1e-12)));
        sum
    }

    /// Moves the means to the origin, keeping each component's second moments.
    pub(crate) fn pin_means(&mut self) {
        for component in 0..self.k() {
            let (_, mean, covariance) = self.component_mut(component);
            add_outer(covariance, T::ONE, mean);
            mean.fill(T::ZERO);
        }
    }

    /// Gives the covariances the likeliest form of the kind asked for.
    pub(crate) fn constrain(&mut self, form: Covariance, frame: &[Axis<T>]) {
        let n = self.n;
        if form == Covariance::Tied {
            let (pooled, others) = self.covariances.split_at_mut(n * n);
            scale(pooled, self.weights[0]);
            for (&weight, covariance) in self.weights[1..].iter().zip(others.chunks_exact(n * n)) {
                add_scaled(pooled, weight, covariance);
            }
            others
                .chunks_exact_mut(n * n)
                .for_each(|covariance| covariance.copy_from_slice(pooled));
        } else if form != Covariance::Full {
            for covariance in self.covariances.chunks_exact_mut(n * n) {
                for (i, j) in lower_pairs(n).filter(|(i, j)| i != j) {
                    (covariance[i * n + j], covariance[j * n + i]) = (T::ZERO, T::ZERO);
                }
                if form == Covariance::Spherical {
                    let sum: T = (0..n)
                        .map(|i| covariance[i * n + i] / frame[i].inverse_scale.squared())
                        .sum();
                    (0..n).for_each(|i| {
                        covariance[i * n + i] = sum / T::count(n) * frame[i].inverse_scale.squared()
                    });
                }
            }
        }
    }

    /// Writes a component's lower Cholesky factor, with no channel's variance left below `floor`.
    pub(crate) fn root(&self, component: usize, floor: impl Fn(usize) -> T, out: &mut [T]) {
        let (n, covariance) = (self.n, self.covariance(component));
        out.copy_from_slice(covariance);
        // Added first, so that rounding errors cannot grow through a singular matrix.
        let slack = |i: usize| T::of(CONDITIONING) * covariance[i * n + i];
        (0..n).for_each(|i| out[i * n + i] += slack(i));
        factor(out, n, |i, left| left.at_least(floor(i)).at_least(slack(i)));
    }
}

/// Multiplies each row and column of a matrix by its own factor.
pub(crate) fn rescale<T: Real>(matrix: &mut [T], n: usize, factor: impl Fn(usize) -> T) {
    for (i, row) in matrix.chunks_exact_mut(n).enumerate() {
        row.iter_mut()
            .enumerate()
            .for_each(|(j, entry)| *entry *= factor(i) * factor(j));
    }
}

/// Raises a symmetric matrix to at least `diag(floor)` in every direction, and returns whether it
/// is at that floor. It takes 2 n^2 + 2 n of scratch.
pub(crate) fn raise_to_floor<B: Backend<Real = T>, T: Real>(
    backend: B,
    covariance: &mut [T],
    floor: impl Fn(usize) -> T,
    mut scratch: Scratch<'_, T>,
) -> Result<bool, Error> {
    let n = backend.channels();
    let (roots, values) = (scratch.take(n)?, scratch.take(n)?);
    for (i, root) in roots.iter_mut().enumerate() {
        *root = floor(i)
            .at_least(T::of(CONDITIONING) * covariance[i * n + i].abs())
            .sqrt();
    }
    let scaled = scratch.copy_of(covariance)?;
    rescale(scaled, n, |i| T::ONE / roots[i]);
    let excess = scratch.copy_of(scaled)?;
    // A solver that kept to the floor leaves a matrix just above it.
    (0..n).for_each(|i| excess[i * n + i] -= T::of(1.01));
    if backend.cholesky(excess) {
        return Ok(false);
    }
    Error::require(
        backend.symmetric_eigen(scaled, values),
        "a covariance has no eigendecomposition",
    )?;
    for (direction, &value) in scaled
        .chunks_exact_mut(n)
        .zip(&*values)
        .filter(|(_, value)| **value < T::ONE)
    {
        direction
            .iter_mut()
            .zip(&*roots)
            .for_each(|(entry, &root)| *entry *= root);
        add_outer(covariance, T::ONE - value, direction);
    }
    Ok(true)
}
