//! A mixture of Gaussians, and what it says of a row.

use rand_core::Rng;

use super::density::{Gaussian, log_peak, normalise_lanes};
use crate::error::Error;
use crate::linalg::{Backend, Fixed, Vector, View, ViewMut};
use crate::num::index::lower_pairs;
use crate::num::{Access, MAX_COMPONENTS, Real, random};

/// A mixture of at most `K` components over `N` channels, with no allocation.
pub type FixedMixture<T, const N: usize, const K: usize> = Mixture<Fixed<T, N>, K>;

/// One Gaussian of a [`Mixture`].
#[derive(Clone, Debug)]
pub struct Component<B: Backend> {
    weight: B::Real,
    /// The logarithm of the weighted density at the mean.
    log_peak: B::Real,
    mean: B::Vector,
    covariance: B::Matrix,
    whitener: B::Matrix,
    steps: B::Vector,
}

impl<B: Backend<Real = T>, T: Real> Component<B> {
    fn blank(backend: B, weight: T) -> Self {
        Self {
            weight,
            log_peak: T::ZERO,
            mean: backend.vector(),
            covariance: backend.matrix(),
            whitener: backend.matrix(),
            steps: backend.vector(),
        }
    }

    /// False unless the covariance is symmetric and positive definite.
    fn set(&mut self, backend: B, mean: &[T], covariance: &[T]) -> bool {
        let n = mean.len();
        let given = View::<B>::new(covariance, n);
        let symmetric = lower_pairs(n).all(|(i, j)| {
            let scale = given[(i, i)].sqrt() * given[(j, j)].sqrt();
            (given[(i, j)] - given[(j, i)]).abs() <= T::of(1e-5) * scale
        });
        self.mean.copy_from_slice(mean);
        let mut whitener = ViewMut::<B>::new(&mut self.whitener, n);
        whitener.copy_from(given);
        whitener.symmetrise();
        self.covariance.copy_from_slice(whitener.values());
        let definite = backend.cholesky(whitener.values_mut());
        whitener.invert_lower();
        self.log_peak = log_peak(whitener.view());
        symmetric && definite && whitener.values().iter().all(|entry| entry.is_finite())
    }

    /// Its share of the rows.
    pub fn weight(&self) -> T {
        self.weight
    }

    /// Its mean.
    pub fn mean(&self) -> &[T] {
        &self.mean
    }

    /// Its covariance, row-major.
    pub fn covariance(&self) -> &[T] {
        &self.covariance
    }

    /// The inverse of the covariance's lower Cholesky factor, row-major.
    pub fn whitener(&self) -> &[T] {
        &self.whitener
    }

    /// Each channel's mean distance between consecutive rows, for a [`Smoother`]. It is zero unless
    /// the model's regimes differ in how lively they are, and is no part of the density.
    pub fn steps(&self) -> &[T] {
        &self.steps
    }

    #[inline(always)]
    pub(super) fn gaussian(&self) -> Gaussian<'_, T> {
        Gaussian {
            log_peak: self.log_peak,
            mean: self.mean(),
            whitener: self.whitener(),
        }
    }
}

/// What a model says of one row.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Prediction<T> {
    /// The likeliest component.
    pub cluster: usize,
    /// The probability that the row came from that component.
    pub probability: T,
    /// The natural logarithm of the mixture's density at the row.
    pub log_density: T,
    /// Whether the log density is below the model's anomaly threshold.
    pub anomaly: bool,
}

/// A mixture of 1 to `K` Gaussians. It is always a valid density.
#[derive(Clone, Debug)]
pub struct Mixture<B: Backend, const K: usize> {
    backend: B,
    components: heapless::Vec<Component<B>, K>,
    threshold: Option<B::Real>,
}

impl<B: Backend<Real = T>, T: Real, const K: usize> Mixture<B, K> {
    /// A mixture from k weights, k means and k row-major covariances, each laid end to end.
    ///
    /// The weights must be positive and are scaled to sum to one.
    pub fn new(backend: B, weights: &[T], means: &[T], covariances: &[T]) -> Result<Self, Error> {
        let n = backend.channels();
        let k = weights.len();
        let whole = means.len() == k * n && covariances.len() == k * n * n;
        let cause = "there must be a mean and a covariance of the right size for each weight";
        Error::require(whole, cause)?;
        let mut mixture = Self::unfinished(backend);
        let parts = means.chunks(n).zip(covariances.chunks(n * n));
        for (&weight, (mean, covariance)) in weights.iter().zip(parts) {
            mixture.push(weight, mean, covariance)?;
        }
        mixture.finish()?;
        Ok(mixture)
    }

    /// Not a density until `push` and `finish` have succeeded.
    pub(crate) fn unfinished(backend: B) -> Self {
        Self {
            backend,
            components: heapless::Vec::new(),
            threshold: None,
        }
    }

    pub(crate) fn check_count(components: usize) -> Result<(), Error> {
        let most = K.min(MAX_COMPONENTS);
        Error::check_range("the number of components", components, 1, most)
    }

    pub(crate) fn push(&mut self, weight: T, mean: &[T], covariance: &[T]) -> Result<(), Error> {
        let index = self.components.len();
        Self::check_count(index + 1)?;
        let positive = weight > T::ZERO && weight <= T::LIMIT;
        Error::require(positive, "every weight must be positive and finite")?;
        let finite = mean.iter().all(|value| value.is_finite());
        Error::require(finite, "every mean must be finite")?;
        // The count was checked above. It is filled in place, which saves a device's stack.
        let _ = self.components.push(Component::blank(self.backend, weight));
        let last = self.components.last_mut();
        let sound = last.is_some_and(|last| last.set(self.backend, mean, covariance));
        Error::NotPositiveDefinite { component: index }.unless(sound)
    }

    pub(crate) fn finish(&mut self) -> Result<(), Error> {
        Self::check_count(self.components.len())?;
        let sum: T = self.weights().sum();
        // Weights that already sum to one keep their bits, so that a stored model reads back equal.
        let whole = (sum - T::ONE).abs() <= T::of(16.0) * T::EPSILON;
        let sum = if whole { T::ONE } else { sum };
        for component in &mut self.components {
            component.weight = (component.weight / sum).at_least(T::TINY);
            component.log_peak += component.weight.ln();
        }
        Ok(())
    }

    /// The number of channels.
    #[inline(always)]
    pub fn channels(&self) -> usize {
        self.backend.channels()
    }

    /// The components; a cluster number is an index into them.
    #[inline(always)]
    pub fn components(&self) -> &[Component<B>] {
        &self.components
    }

    pub(crate) fn backend(&self) -> B {
        self.backend
    }

    fn weights(&self) -> impl Iterator<Item = T> + Clone {
        self.components.iter().map(Component::weight)
    }

    /// The log density below which a row is an anomaly, if there is one.
    pub fn threshold(&self) -> Option<T> {
        self.threshold
    }

    /// Sets the anomaly threshold. A value that is not finite removes it.
    pub fn set_threshold(&mut self, log_density: Option<T>) {
        self.threshold = log_density.filter(|value| value.is_finite());
    }

    /// Sets each component's [`steps`](Component::steps), laid end to end.
    pub fn set_steps(&mut self, steps: &[T]) -> Result<(), Error> {
        let n = self.channels();
        let usable = |&step: &T| step >= T::ZERO && step.is_finite();
        let whole = steps.len() == n * self.components.len();
        let cause = "there must be a step for each component and channel, finite and not negative";
        Error::require(whole && steps.iter().all(usable), cause)?;
        for (ours, given) in self.steps_mut().zip(steps.chunks(n)) {
            ours.copy_from_slice(given);
        }
        Ok(())
    }

    pub(crate) fn steps_mut(&mut self) -> impl Iterator<Item = &mut [T]> {
        self.components.iter_mut().map(|each| &mut *each.steps)
    }

    /// Labels a row. `None` if it has the wrong length or a value that is not finite.
    pub fn predict(&self, row: &[T]) -> Option<Prediction<T>> {
        self.responsibilities(row, &mut [T::ZERO; K])
    }

    /// The natural logarithm of the density at a row; `None` as for [`predict`](Self::predict).
    pub fn log_density(&self, row: &[T]) -> Option<T> {
        self.predict(row).map(|prediction| prediction.log_density)
    }

    /// As [`predict`](Self::predict), and writes each component's probability to the start of
    /// `probabilities`. `None` too if that is shorter than the components.
    #[inline]
    pub fn responsibilities(&self, row: &[T], probabilities: &mut [T]) -> Option<Prediction<T>> {
        let probabilities = self.log_joints(row, probabilities)?;
        let log_density = normalise_lanes(probabilities);
        Some(self.prediction(probabilities.iter().copied(), log_density))
    }

    /// Writes each component's logarithm of weight times density.
    #[inline]
    pub(crate) fn log_joints<'a>(&self, row: &[T], out: &'a mut [T]) -> Option<&'a mut [T]> {
        let out = out.get_mut(..self.components.len())?;
        if row.len() != self.channels() || !row.iter().all(|value| value.is_finite()) {
            return None;
        }
        let gaussians = self.components.iter().map(Component::gaussian);
        out.assign(gaussians.map(|each| each.log_joint_of(&self.backend, |i| row.at(i))));
        Some(out)
    }

    #[inline(always)]
    pub(crate) fn prediction(
        &self,
        probabilities: impl Iterator<Item = T>,
        log_density: T,
    ) -> Prediction<T> {
        let mut cluster = 0;
        let mut probability = T::ZERO;
        for (index, candidate) in probabilities.enumerate() {
            if candidate > probability {
                cluster = index;
                probability = candidate;
            }
        }
        let anomaly = self.threshold.is_some_and(|bar| log_density < bar);
        Prediction {
            cluster,
            probability,
            log_density,
            anomaly,
        }
    }

    /// Draws a row, and returns the component that it came from.
    pub fn sample(&self, rng: &mut (impl Rng + ?Sized), row: &mut [T]) -> Result<usize, Error> {
        let cluster = random::weighted(self.weights(), rng);
        self.sample_from(cluster, rng, row)?;
        Ok(cluster)
    }

    /// Draws a row from one component.
    pub fn sample_from(
        &self,
        cluster: usize,
        rng: &mut (impl Rng + ?Sized),
        row: &mut [T],
    ) -> Result<(), Error> {
        Error::check_channels(self.channels(), row.len())?;
        Error::check_range("the cluster", cluster, 0, self.components.len() - 1)?;
        let component = &self.components[cluster];
        row.fill_with(|| random::normal(rng));
        View::<B>::new(component.whitener(), row.len()).solve_lower(row);
        row.add_scaled(T::ONE, component.mean());
        Ok(())
    }
}
