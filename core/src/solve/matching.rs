//! The `matching` solver: least squares on the Hermite moments.

use super::cumulant;
use super::draft::Draft;
use super::lbfgs::{self, Objective};
use super::pace::Pace;
use super::problem::{Problem, Worker};
use super::scratch::{Scratch, most};
use super::series::{self, Series};
use super::whiten::MomentTable;
use crate::index::{MAX_ORDER, lower_pairs, moment_count, multisets, packed, triangle};
use crate::linalg::dense::{dot, set_identity, set_symmetric};
use crate::{Backend, Error, Method, Real, random};

/// Each degree counts this much less than the one before, since it is that much noisier.
const DAMPING: f64 = 0.3;
/// The most steps and least relative gain: at order 4, to rank a start at full order, and to finish.
pub(crate) const ROUGH: (usize, f32) = (60, 2e-3);
const TRIAL: (usize, f32) = (40, 2e-3);
const FINISH: (usize, f32) = (400, 1e-7);
/// Asked for by name on a host, it runs until rounding in the moments no longer shows in the answer.
const EXACT_FINISH: (usize, f32) = (4000, 1e-10);
const LONG_STREAM: f64 = 5e5;
const AT_NOISE: f64 = 1.5;
/// The model's own rows from which the moments' noise is estimated.
const NOISE_DRAWS: usize = 400;
/// The most noise allowed for, relative to one Gaussian's. Otherwise a model with wild tails would
/// excuse any misfit.
const MOST_NOISE: f64 = 30.0;
/// The least variance of a start, in whitened units.
const LEAST_VARIANCE: f64 = 1e-9;

/// A component's log weight, mean and packed Cholesky factor.
const fn parameters_each(n: usize) -> usize {
    1 + n + triangle(n)
}

pub(crate) const fn misfit_scratch_len(n: usize, k: usize, order: usize) -> usize {
    k * parameters_each(n) + series::scratch_len(n, order) + moment_count(n, order) + 2 * n * n + k
}

pub(crate) const fn scratch_len(n: usize, k: usize, order: usize, roomy: bool) -> usize {
    let descending =
        misfit_scratch_len(n, k, order) + lbfgs::scratch_len(k * parameters_each(n), roomy);
    let algebraic = cumulant::scratch_len(
        n,
        if k < cumulant::MOST_AS_START {
            k
        } else {
            cumulant::MOST_AS_START
        },
        roomy,
    );
    2 * Draft::<f32>::len(n, k) + most([descending, algebraic])
}

/// The sum over monomials a of `DAMPING^|a| / a!` times the squared error of the Hermite moment.
struct Misfit<'a, T> {
    n: usize,
    zero_mean: bool,
    series: Series<'a, T>,
    target: &'a [T],
    residual: &'a mut [T],
    weights: &'a mut [T],
    spread: &'a mut [T],
    by_spread: &'a mut [T],
}

impl<'a, T: Real> Misfit<'a, T> {
    fn new(
        (n, k, zero_mean): (usize, usize, bool),
        target: &'a [T],
        order: usize,
        scratch: &mut Scratch<'a, T>,
    ) -> Result<Self, Error> {
        let series = Series::new((n, order), scratch)?;
        let (residual, weights) = (scratch.take(series.len())?, scratch.take(k)?);
        let (spread, by_spread) = (scratch.take(n * n)?, scratch.take(n * n)?);
        Ok(Self {
            n,
            zero_mean,
            series,
            target,
            residual,
            weights,
            spread,
            by_spread,
        })
    }

    /// Sets D = L L' - I.
    fn set_spread(&mut self, root: &[T]) {
        let row = |i: usize| &root[triangle(i)..][..=i];
        set_symmetric(self.spread, self.n, |i, j| {
            dot(row(j), row(i)) - if i == j { T::ONE } else { T::ZERO }
        });
    }

    /// The loss; it leaves the gradient by the coefficients in `residual`.
    async fn loss(&mut self, pace: &mut Pace, point: &[T]) -> T {
        let n = self.n;
        softmax(point, n, self.weights);
        self.residual.fill(T::ZERO);
        for (component, parameters) in point.chunks_exact(parameters_each(n)).enumerate() {
            pace.spend(self.series.work()).await;
            self.set_spread(&parameters[1 + n..]);
            self.series.add_to(
                self.residual,
                self.weights[component],
                (&parameters[1..=n], self.spread),
            );
        }
        let (residual, target, mut loss) = (&mut *self.residual, self.target, T::ZERO);
        self.series
            .for_each_factorial(T::of(DAMPING), |index, factorial, damping| {
                let error = factorial * residual[index] - target[index];
                loss += damping * error * error / factorial;
                residual[index] = (damping + damping) * error;
            });
        loss
    }
}

impl<T: Real> Objective<T> for Misfit<'_, T> {
    async fn evaluate(&mut self, pace: &mut Pace, point: &[T], gradient: &mut [T]) -> T {
        let (n, loss, mut mean_slope) = (self.n, self.loss(pace, point).await, T::ZERO);
        self.series.ready(self.residual);
        let components = point
            .chunks_exact(parameters_each(n))
            .zip(gradient.chunks_exact_mut(parameters_each(n)));
        for (component, (parameters, slopes)) in components.enumerate() {
            pace.spend(2 * self.series.work()).await;
            let (weight, root) = (self.weights[component], &parameters[1 + n..]);
            self.set_spread(root);
            slopes[0] = self.series.pull_back(
                self.residual,
                (&parameters[1..=n], self.spread),
                (&mut slopes[1..=n], self.by_spread),
            );
            mean_slope += weight * slopes[0];
            slopes[1..=n]
                .iter_mut()
                .for_each(|slope| *slope *= if self.zero_mean { T::ZERO } else { weight });
            for ((i, j), slope) in lower_pairs(n).zip(&mut slopes[1 + n..]) {
                let by = |p: usize| {
                    self.by_spread[i.max(p) * n + i.min(p)]
                        * if p == i { T::of(2.0) } else { T::ONE }
                };
                *slope = weight * (j..n).map(|p| by(p) * root[packed(p, j)]).sum::<T>();
            }
        }
        for (slopes, &weight) in gradient
            .chunks_exact_mut(parameters_each(n))
            .zip(&*self.weights)
        {
            slopes[0] = weight * (slopes[0] - mean_slope);
        }
        loss
    }
}

fn softmax<T: Real>(point: &[T], n: usize, weights: &mut [T]) {
    weights
        .iter_mut()
        .zip(point.iter().step_by(parameters_each(n)))
        .for_each(|(weight, &log)| *weight = log);
    crate::mixture::normalise_lanes::<T, T>(weights);
}

fn encode<T: Real>(draft: &Draft<'_, T>, point: &mut [T], root: &mut [T]) {
    let n = draft.n;
    for (component, parameters) in point.chunks_exact_mut(parameters_each(n)).enumerate() {
        parameters[0] = draft.weights[component].at_least(T::of(1e-12)).ln();
        parameters[1..=n].copy_from_slice(draft.mean(component));
        draft.root(component, |_| T::of(LEAST_VARIANCE), root);
        lower_pairs(n)
            .zip(&mut parameters[1 + n..])
            .for_each(|((i, j), entry)| *entry = root[i * n + j]);
    }
}

fn decode<T: Real>(point: &[T], draft: &mut Draft<'_, T>) {
    let n = draft.n;
    softmax(point, n, draft.weights);
    for (component, parameters) in point.chunks_exact(parameters_each(n)).enumerate() {
        let (_, mean, covariance) = draft.component_mut(component);
        let row = |i: usize| &parameters[1 + n + triangle(i)..][..=i];
        mean.copy_from_slice(&parameters[1..=n]);
        set_symmetric(covariance, n, |i, j| dot(row(j), row(i)));
    }
}

/// Improves a whitened draft on the Hermite moments through `order`, and returns its loss.
pub(crate) async fn descend<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    pace: &mut Pace,
    (moments, order): (&MomentTable<'_, B>, usize),
    draft: &mut Draft<'_, T>,
    (most_steps, tolerance): (usize, f32),
    mut scratch: Scratch<'_, T>,
) -> Result<T, Error> {
    pace.spend(20 * problem.n() * moment_count(problem.n(), order - 2))
        .await;
    let point = scratch.take(problem.k() * parameters_each(problem.n()))?;
    let form = (problem.n(), problem.k(), problem.settings.zero_mean);
    let mut misfit = Misfit::new(form, moments.raw().values, order, &mut scratch)?;
    encode(draft, point, misfit.spread);
    if most_steps == 0 {
        return Ok(misfit.loss(pace, point).await);
    }
    let stopping = (
        most_steps,
        T::of_f32(tolerance).at_least(T::of(64.0) * T::EPSILON),
    );
    let loss = lbfgs::minimise(&mut misfit, pace, point, stopping, (scratch, B::ROOMY)).await?;
    decode(point, draft);
    Ok(loss)
}

/// Finds the whitened draft of least loss. `best` holds a start if `started`; `extra` may be another.
pub(crate) async fn solve<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    worker: &mut Worker,
    moments: &MomentTable<'_, B>,
    (best, started): (&mut Draft<'_, T>, bool),
    (trial, has_extra): (&mut Draft<'_, T>, bool),
    mut scratch: Scratch<'_, T>,
) -> Result<(), Error> {
    let (order, mut least) = (moments.order(), T::INFINITY);
    if started {
        least = descend(
            problem,
            &mut worker.pace,
            (moments, order),
            best,
            TRIAL,
            scratch.nested(),
        )
        .await?
        .at_most(least);
    }
    // On a long stream a wrong optimum lies far above the noise, so a start at the noise is the answer.
    let settled = B::ROOMY
        && started
        && problem.rows >= T::of(LONG_STREAM)
        && misfit(problem, worker, moments, best, scratch.nested()).await? < T::of(AT_NOISE);
    for attempt in 0..if settled {
        0
    } else if started {
        4
    } else {
        8
    } {
        if attempt > 0 || !has_extra {
            scatter(problem, worker, trial);
            descend(
                problem,
                &mut worker.pace,
                (moments, 4),
                trial,
                ROUGH,
                scratch.nested(),
            )
            .await?;
        }
        let loss = descend(
            problem,
            &mut worker.pace,
            (moments, order),
            trial,
            TRIAL,
            scratch.nested(),
        )
        .await?;
        if loss < least {
            least = loss;
            best.copy_from(trial);
        }
    }
    let exact = B::ROOMY && problem.settings.method == Method::Matching;
    descend(
        problem,
        &mut worker.pace,
        (moments, order),
        best,
        if exact { EXACT_FINISH } else { FINISH },
        scratch,
    )
    .await
    .map(drop)
}

/// A random start near the standard Gaussian.
fn scatter<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    worker: &mut Worker,
    draft: &mut Draft<'_, T>,
) {
    let n = draft.n;
    let spread = T::ONE / T::count(n).sqrt();
    let reach = if problem.settings.zero_mean {
        T::ZERO
    } else {
        T::of(0.7) * spread
    };
    for component in 0..draft.k() {
        let (weight, mean, covariance) = draft.component_mut(component);
        *weight = T::ONE;
        mean.fill_with(|| reach * random::normal(&mut worker.rng));
        set_identity(covariance, n);
        for (i, j) in lower_pairs(n) {
            let noise = T::of(0.17) * spread * random::normal::<T>(&mut worker.rng);
            covariance[i * n + j] = T::of(0.8) * covariance[i * n + j] + noise;
            covariance[j * n + i] = covariance[i * n + j];
        }
    }
    draft.normalise();
}

/// A whitened draft's loss, over what it would be on as many rows drawn from the draft itself.
pub(crate) async fn misfit<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    worker: &mut Worker,
    moments: &MomentTable<'_, B>,
    draft: &mut Draft<'_, T>,
    mut scratch: Scratch<'_, T>,
) -> Result<T, Error> {
    let (n, order) = (problem.n(), moments.order());
    let loss = descend(
        problem,
        &mut worker.pace,
        (moments, order),
        draft,
        (0, 0.0),
        scratch.nested(),
    )
    .await?;
    let (root, normal, mut noise) = (scratch.take(n * n)?, scratch.take(n)?, T::ZERO);
    let draws = NOISE_DRAWS / draft.k();
    for component in 0..draft.k() {
        draft.root(component, |_| T::of(LEAST_VARIANCE), root);
        for _ in 0..draws {
            worker.pace.spend(n * (n + 100)).await;
            normal.fill_with(|| random::normal(&mut worker.rng));
            let row = root
                .chunks_exact(n)
                .zip(draft.mean(component))
                .map(|(row, &mean)| mean + dot(row, normal));
            noise += draft.weights[component] * hermite_energy(row, order) / T::count(draws);
        }
    }
    let (mut gaussian, mut damping) = (T::ZERO, T::ONE);
    for degree in 1..=order {
        damping *= T::of(DAMPING);
        gaussian += damping * T::count(multisets(n, degree));
    }
    Ok(loss * problem.rows / noise.at_most(T::of(MOST_NOISE) * gaussian))
}

/// The loss of one row against a standard Gaussian. It is a product over channels, cut at `order`.
fn hermite_energy<T: Real>(row: impl Iterator<Item = T>, order: usize) -> T {
    let mut by_degree = [T::ZERO; MAX_ORDER + 1];
    by_degree[0] = T::ONE;
    for y in row {
        let (earlier, mut previous, mut hermite, mut weight) = (by_degree, T::ZERO, T::ONE, T::ONE);
        for degree in 1..=order {
            (previous, hermite) = (hermite, y * hermite - T::count(degree - 1) * previous);
            weight *= T::of(DAMPING) / T::count(degree);
            crate::linalg::dense::add_scaled(
                &mut by_degree[degree..=order],
                weight * hermite.squared(),
                &earlier,
            );
        }
    }
    by_degree[1..].iter().copied().sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::SplitMix64;
    use crate::solve::pace::finish;

    #[test]
    fn the_gradient_equals_finite_differences() {
        const N: usize = 3;
        const LEN: usize = 2 * parameters_each(N);
        let mut rng = SplitMix64::new(1);
        let target: [f64; moment_count(N, 6)] = core::array::from_fn(|_| random::normal(&mut rng));
        let point: [f64; LEN] = core::array::from_fn(|_| 0.6 * random::normal::<f64>(&mut rng));
        for order in [4, 6] {
            let mut memory = [0.0; misfit_scratch_len(N, 2, 6)];
            let mut misfit = Misfit::new(
                (N, 2, false),
                &target,
                order,
                &mut Scratch::new(&mut memory),
            )
            .unwrap();
            let (mut gradient, pace) = ([0.0; LEN], &mut Pace::unlimited());
            finish(misfit.evaluate(pace, &point, &mut gradient));
            for (index, slope) in gradient.into_iter().enumerate() {
                let [below, above] = [-1e-6, 1e-6].map(|step| {
                    let mut moved = point;
                    moved[index] += step;
                    finish(misfit.loss(pace, &moved))
                });
                assert!(
                    ((above - below) / 2e-6 - slope).abs() < 1e-6 * (1.0 + slope.abs()),
                    "{order} {index}"
                );
            }
        }
    }
}
