//! The least-squares distance between a whitened mixture's Hermite moments and the stream's.

use super::lbfgs::Objective;
use super::series::{self, Series, Terms};
use crate::linalg::{Backend, Scratch, Short, Vector, View, ViewMut};
use crate::model::normalise_lanes;
use crate::num::Real;
use crate::num::index::{Layout, lower_pairs, moment_count, packed, triangle};
use crate::num::pace::Pace;
use crate::solve::draft::{Draft, LEAST_WEIGHT};
use crate::solve::rows::problem::Problem;
use crate::solve::rows::task::Sizes;

/// Each degree counts this much less than the one before, since it is that much noisier.
pub(super) const DAMPING: f64 = 0.3;
/// The least whitened variance, so that every start has a Cholesky factor.
pub(super) const LEAST_VARIANCE: f64 = 1e-9;

/// One component's part of a point, or of a gradient.
struct Parameters<'a, T> {
    log_weight: T,
    mean: &'a [T],
    /// The covariance's packed Cholesky factor.
    root: &'a [T],
}

impl<'a, T: Real> Parameters<'a, T> {
    fn of(numbers: &'a [T], n: usize) -> Self {
        let (mean, root) = numbers[1..].split_at(n);
        Self {
            log_weight: numbers[0],
            mean,
            root,
        }
    }

    /// The same three fields, to write.
    fn places(numbers: &mut [T], n: usize) -> (&mut T, &mut [T], &mut [T]) {
        let (log_weight, rest) = numbers.split_at_mut(1);
        let (mean, root) = rest.split_at_mut(n);
        (&mut log_weight[0], mean, root)
    }
}

pub(super) const fn parameters_each(n: usize) -> usize {
    1 + n + triangle(n)
}

/// About the multiply-adds of making a point and a [`Loss`].
pub(super) const fn setup_work(n: usize, order: usize) -> usize {
    20 * n * moment_count(n, order - 2)
}

/// For a point and a [`Loss`].
pub(super) const fn scratch_len(Sizes { shape, n, k, .. }: Sizes) -> usize {
    let order = shape.order();
    k * (parameters_each(n) + 1)
        + series::scratch_len(n, order)
        + moment_count(n, order)
        + 2 * n * n
}

/// The sum over monomials a of `DAMPING^|a| / a!` times the squared error of the Hermite moment.
pub(super) struct Loss<'a, B: Backend> {
    zero_mean: bool,
    series: Series<'a, B>,
    target: &'a [B::Real],
    residual: &'a mut [B::Real],
    weights: &'a mut [B::Real],
    /// A covariance less the identity, and the loss's gradient by its lower triangle.
    spread: ViewMut<'a, B>,
    by_spread: ViewMut<'a, B>,
}

impl<'a, B: Backend<Real = T>, T: Real> Loss<'a, B> {
    pub(super) fn new<'s: 'a>(
        problem: &Problem<B>,
        target: &'a [T],
        order: usize,
        scratch: &mut Scratch<'s, B>,
    ) -> Result<Self, Short> {
        let channels = problem.n();
        let zero_mean = problem.settings.zero_mean;
        let loss = Self::of(Layout { channels, order }, problem.k(), target, scratch)?;
        Ok(Self { zero_mean, ..loss })
    }

    fn of<'s: 'a>(
        layout: Layout,
        k: usize,
        target: &'a [T],
        scratch: &mut Scratch<'s, B>,
    ) -> Result<Self, Short> {
        let n = layout.channels;
        Ok(Self {
            zero_mean: false,
            series: Series::new(layout, scratch)?,
            target,
            residual: scratch.take(moment_count(n, layout.order))?,
            weights: scratch.take(k)?,
            spread: scratch.matrix(n, n)?,
            by_spread: scratch.matrix(n, n)?,
        })
    }

    fn set_spread(&mut self, root: &[T]) {
        multiply_out(root, self.spread.view_mut());
        self.spread.add_diagonal(|_| -T::ONE);
    }

    /// The loss; it leaves the gradient by the coefficients in `residual`.
    pub(super) async fn at(&mut self, point: &[T], pace: &mut Pace) -> T {
        let n = self.spread.columns();
        let point = View::<B>::new(point, parameters_each(n));
        softmax(point, n, self.weights);
        self.residual.fill(T::ZERO);
        for (component, parameters) in point.rows().enumerate() {
            pace.spend(self.series.work()).await;
            let Parameters { mean, root, .. } = Parameters::of(parameters, n);
            self.set_spread(root);
            let spread = self.spread.view();
            let weight = self.weights[component];
            self.series
                .add_to(self.residual, weight, Terms { mean, spread });
        }
        let mut loss = T::ZERO;
        let compare = |index: usize, factorial: T, damping: T| {
            let error = factorial * self.residual[index] - self.target[index];
            loss += damping * error * error / factorial;
            self.residual[index] = (damping + damping) * error;
        };
        self.series.for_each_factorial(T::of(DAMPING), compare);
        loss
    }

    /// Writes the gradient by one component's mean and factor, and by its weight as if that were free.
    fn pull_back(&mut self, weight: T, parameters: &[T], slopes: &mut [T]) {
        let n = self.spread.columns();
        let Parameters { mean, root, .. } = Parameters::of(parameters, n);
        let (by_weight, by_mean, by_root) = Parameters::places(slopes, n);
        self.set_spread(root);
        let spread = self.spread.view();
        let terms = Terms { mean, spread };
        let by_spread = self.by_spread.view_mut();
        *by_weight = self
            .series
            .pull_back(self.residual, terms, by_mean, by_spread);
        by_mean.scale(if self.zero_mean { T::ZERO } else { weight });

        self.by_spread
            .set_symmetric(|i, j, slope| if i == j { slope + slope } else { slope });
        for ((i, j), slope) in lower_pairs(n).zip(by_root) {
            let terms = (j..n).map(|p| self.by_spread[(i, p)] * root[packed(p, j)]);
            *slope = weight * terms.sum::<T>();
        }
    }
}

impl<B: Backend<Real = T>, T: Real> Objective<T> for Loss<'_, B> {
    async fn evaluate(&mut self, point: &[T], gradient: &mut [T], pace: &mut Pace) -> T {
        let loss = self.at(point, pace).await;
        let each = parameters_each(self.spread.columns());
        let point = View::<B>::new(point, each);
        let mut gradient = ViewMut::<B>::new(gradient, each);
        self.series.ready(self.residual);
        let mut mean_slope = T::ZERO;
        for c in 0..self.weights.len() {
            pace.spend(2 * self.series.work()).await;
            self.pull_back(self.weights[c], point.row(c), gradient.row_mut(c));
            mean_slope += self.weights[c] * gradient[(c, 0)];
        }
        for (slopes, &weight) in gradient.rows_mut().zip(&*self.weights) {
            slopes[0] = weight * (slopes[0] - mean_slope);
        }
        loss
    }
}

/// `out = L L'`, for a packed L.
fn multiply_out<B: Backend>(root: &[B::Real], mut out: ViewMut<'_, B>) {
    let row = |i: usize| &root[triangle(i)..][..=i];
    out.set_symmetric(|i, j, _| row(j).dot(row(i)));
}

fn softmax<B: Backend<Real = T>, T: Real>(point: View<'_, B>, n: usize, weights: &mut [T]) {
    for (weight, parameters) in weights.iter_mut().zip(point.rows()) {
        *weight = Parameters::of(parameters, n).log_weight;
    }
    normalise_lanes::<T, T>(weights);
}

pub(super) fn encode<'a, B: Backend<Real = T>, T: Real>(
    draft: &Draft<'_, B>,
    scratch: &mut Scratch<'a, B>,
) -> Result<&'a mut [T], Short> {
    let n = draft.n();
    let point = scratch.take(draft.k() * parameters_each(n))?;
    for (c, parameters) in point.chunks_exact_mut(parameters_each(n)).enumerate() {
        let mut root = scratch.nested().copy_of(draft.covariances.square(c))?;
        root.factor_floored(|_| T::of(LEAST_VARIANCE));
        let (log_weight, mean, entries) = Parameters::places(parameters, n);
        *log_weight = draft.weights[c].at_least(T::of(LEAST_WEIGHT)).ln();
        mean.copy_from_slice(draft.means.row(c));
        for (at, entry) in lower_pairs(n).zip(entries) {
            *entry = root[at];
        }
    }
    Ok(point)
}

pub(super) fn decode<B: Backend>(point: &[B::Real], draft: &mut Draft<'_, B>) {
    let n = draft.n();
    let point = View::<B>::new(point, parameters_each(n));
    softmax(point, n, draft.weights);
    for (component, parameters) in point.rows().enumerate() {
        let (_, mean, covariance) = draft.component_mut(component);
        let parameters = Parameters::of(parameters, n);
        mean.copy_from_slice(parameters.mean);
        multiply_out(parameters.root, covariance);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Fixed;
    use crate::num::pace::finish;
    use crate::num::random::{self, SplitMix64};

    #[test]
    fn the_gradient_equals_finite_differences() {
        const N: usize = 3;
        const LEN: usize = 2 * parameters_each(N);
        let mut rng = SplitMix64::new(1);
        let target: [f64; moment_count(N, 6)] = core::array::from_fn(|_| random::normal(&mut rng));
        let point: [f64; LEN] = core::array::from_fn(|_| 0.6 * random::normal::<f64>(&mut rng));
        for order in [4, 6] {
            let layout = Layout { channels: N, order };
            let memory = &mut [0.0; 400];
            let mut loss =
                Loss::<Fixed<f64, N>>::of(layout, 2, &target, &mut Scratch(memory)).unwrap();
            let mut gradient = [0.0; LEN];
            let pace = &mut Pace::unlimited();
            finish(loss.evaluate(&point, &mut gradient, pace));
            for (index, slope) in gradient.into_iter().enumerate() {
                let [below, above] = [-1e-6, 1e-6].map(|step| {
                    let mut moved = point;
                    moved[index] += step;
                    finish(loss.at(&moved, pace))
                });
                assert!(
                    ((above - below) / 2e-6 - slope).abs() < 1e-6 * (1.0 + slope.abs()),
                    "{order} {index}"
                );
            }
        }
    }
}
