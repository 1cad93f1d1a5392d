//! A mixture's parameters while a solver works on them: not yet a valid density.

use crate::linalg::{Algebra, Backend, Scratch, Short, Vector, View, ViewMut};
use crate::model::Component;
use crate::num::{Axis, Real};
use crate::solve::Covariance;

/// The least weight of a component, so that its logarithm is finite.
pub(crate) const LEAST_WEIGHT: f64 = 1e-12;

pub(crate) const fn scratch_len(n: usize, k: usize) -> usize {
    k * (1 + n + n * n)
}

/// k weights, k means and k covariances.
pub struct Draft<'a, A: Algebra> {
    pub(crate) weights: &'a mut [A::Scalar],
    pub(crate) means: ViewMut<'a, A>,
    pub(crate) covariances: ViewMut<'a, A>,
}

impl<'a, A: Algebra> Scratch<'a, A> {
    #[inline(never)]
    pub(crate) fn draft(&mut self, n: usize, k: usize) -> Result<Draft<'a, A>, Short> {
        Ok(Draft {
            weights: self.take(k)?,
            means: self.matrix(k, n)?,
            covariances: self.list(k, n)?,
        })
    }

    pub(crate) fn copy_draft(&mut self, draft: &Draft<'_, A>) -> Result<Draft<'a, A>, Short> {
        let mut copy = self.draft(draft.n(), draft.k())?;
        copy.copy_from(draft);
        Ok(copy)
    }
}

impl<A: Algebra<Scalar = T>, T: Real> Draft<'_, A> {
    pub(crate) fn n(&self) -> usize {
        self.means.columns()
    }

    pub(crate) fn k(&self) -> usize {
        self.weights.len()
    }

    /// A weight, a mean and a covariance.
    pub(crate) fn component_mut(&mut self, index: usize) -> (&mut T, &mut [T], ViewMut<'_, A>) {
        let mean = self.means.row_mut(index);
        let covariance = self.covariances.square_mut(index);
        (&mut self.weights[index], mean, covariance)
    }

    pub(crate) fn copy_from(&mut self, other: &Draft<'_, A>) {
        self.weights.copy_from_slice(other.weights);
        self.means.copy_from(other.means.view());
        self.covariances.copy_from(other.covariances.view());
    }

    /// Takes a model's components, moved into a frame.
    pub(crate) fn enter<B: Backend<Real = T>>(
        &mut self,
        model: &[Component<B>],
        frame: &[Axis<T>],
    ) {
        for (index, component) in model.iter().enumerate() {
            let (weight, mean, mut covariance) = self.component_mut(index);
            *weight = component.weight();
            for (i, axis) in frame.iter().enumerate() {
                mean[i] = axis.enter(component.mean()[i]);
            }
            covariance.copy_from(View::new(component.covariance(), frame.len()));
            covariance.rescale(|i| frame[i].inverse_scale);
        }
    }

    pub(crate) fn is_finite(&self) -> bool {
        let means = self.means.values();
        let covariances = self.covariances.values();
        let finite = |part: &[T]| part.iter().all(|value| value.is_finite());
        finite(self.weights) && finite(means) && finite(covariances)
    }

    /// Scales the weights to sum to one, none of them zero, and returns what they summed to.
    pub(crate) fn normalise(&mut self) -> T {
        let sum = self.weights.total();
        for weight in &mut *self.weights {
            *weight = (*weight / sum).at_least(T::of(LEAST_WEIGHT));
        }
        sum
    }

    /// Moves the means to the origin, keeping each component's second moments.
    pub(crate) fn pin_means(&mut self) {
        for (mut covariance, mean) in self.covariances.squares_mut().zip(self.means.rows()) {
            covariance.add_outer(T::ONE, mean);
        }
        self.means.clear();
    }

    /// Gives the covariances the likeliest form of the kind asked for.
    pub(crate) fn constrain(&mut self, form: Covariance, frame: &[Axis<T>]) {
        if form == Covariance::Tied {
            let [mut pooled, mut others] = self.covariances.split(1);
            let pooled = pooled.values_mut();
            pooled.scale(self.weights[0]);
            for (&weight, covariance) in self.weights[1..].iter().zip(others.rows()) {
                pooled.add_scaled(weight, covariance);
            }
            for other in others.rows_mut() {
                other.copy_from_slice(pooled);
            }
        } else if form != Covariance::Full {
            let unit = |i: usize| frame[i].inverse_scale.squared();
            for mut covariance in self.covariances.squares_mut() {
                let variances = covariance.diagonal().enumerate();
                let sphere = variances.map(|(i, variance)| variance / unit(i)).sum::<T>()
                    / T::count(frame.len());
                covariance.set_symmetric(|i, j, entry| match form {
                    _ if i != j => T::ZERO,
                    Covariance::Spherical => sphere * unit(i),
                    _ => entry,
                });
            }
        }
    }
}
