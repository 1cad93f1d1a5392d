//! The `cumulant` solver: the paper's steps 2 and 3, on a span fitted to the whole fourth cumulant.
//!
//! For whitened zero-mean rows, M4 less a Gaussian's is the symmetrised sum of squares of k - 1
//! matrices, and these with the identity span the covariances. The paper reads a few slices of M4;
//! reading all of it needs fewer channels and far fewer rows.

use super::lbfgs::{self, Objective};
use crate::error::Error;
use crate::learn::rows::{RawMoments, Shape};
use crate::linalg::{Backend, Vector, View, ViewMut, Workspace};
use crate::method::{Method, Step};
use crate::num::index::{greater, lesser, triangle};
use crate::num::pace::Pace;
use crate::num::{Real, random};
use crate::solve::draft::Draft;
use crate::solve::paper::{self, Gap};
use crate::solve::rows::effort::Stopping;
use crate::solve::rows::options::Settings;
use crate::solve::rows::task::{Sizes, Solve, Solver, Task};

pub(crate) const BUILT: bool = cfg!(feature = "cumulant");
/// Step 2 solves for C(k + 2, 3) numbers at once, which sets this limit.
const MOST_COMPONENTS: usize = 8;
/// The power method only has to bring the quadrics near; L-BFGS finishes them.
const POWER_ROUNDS: usize = 25;

pub(crate) const fn scratch_len(Sizes { n, k, effort, .. }: Sizes) -> usize {
    let k = lesser(k, MOST_COMPONENTS);
    let spanning = lbfgs::scratch_len(k * n * n, effort.history);
    k * n * n + greater(spanning, paper::unmixing_scratch_len(n, k))
}

/// [`Method::Cumulant`]
#[derive(Clone, Copy, Debug)]
pub struct Cumulant;

impl Solver for Cumulant {
    const METHOD: Method = Method::Cumulant;
}

impl Solve for Cumulant {
    const READS_MOMENTS: bool = true;

    fn check(shape: Shape, settings: Settings) -> Result<(), Error> {
        let k = settings.components;
        Error::require(BUILT, "the cumulant method needs the `cumulant` feature")?;
        let what = "the cumulant method's number of components";
        Error::check_range(what, k, 1, MOST_COMPONENTS)?;
        let needed = (1..).find(|&n| triangle(n) >= k).unwrap_or(k);
        Error::check_width(Method::Cumulant, shape.channels(), needed)?;
        Error::check_order(shape.order(), settings.unfolding_order())
    }

    async fn solve<B: Backend>(
        task: &mut Task<'_, B>,
        draft: &mut Draft<'_, B>,
        _started: bool,
        mut work: Workspace<'_, B>,
    ) -> Result<(), Error> {
        let mut span = work.scratch.list(draft.k(), draft.n())?;
        let gap = find_span(task, span.view_mut(), work.nested()).await?;
        task.report.gaps.push(gap);
        let moments = task.moments.raw();
        let gaps = &mut task.report.gaps;
        paper::unmix(moments, task.triples, span.view(), draft, gaps, work).await?;
        draft.means.clear();
        task.moments.leave(draft);
        Ok(())
    }
}

/// Whitens the moments, and writes an orthonormal basis of the covariances' span.
pub(crate) async fn find_span<B: Backend<Real = T>, T: Real>(
    task: &mut Task<'_, B>,
    mut span: ViewMut<'_, B>,
    mut work: Workspace<'_, B>,
) -> Result<Gap, Error> {
    task.moments.whiten(&task.problem.floor, work.pace()).await;
    let moments = task.moments.raw();
    let mut distance = Distance::<B> { moments };
    let effort = task.problem.effort;
    span.square_mut(0).set_scalar(T::ONE);
    let [_, mut quadrics] = span.split(1);
    distance.start(quadrics.view_mut(), work.nested()).await?;
    let stopping = Stopping {
        rounds: effort.span_rounds,
        gain: T::EPSILON.sqrt().to_f32(),
    };
    let point = quadrics.values_mut();
    let history = effort.history;
    lbfgs::minimise(&mut distance, point, stopping, history, work.nested()).await?;
    paper::orthonormalise(Step::CumulantSpan, span, work.scratch)
}

/// The squared distance between the cumulant and the quadrics' symmetrised squares.
struct Distance<'a, B: Backend> {
    moments: RawMoments<'a, B::Real>,
}

impl<B: Backend<Real = T>, T: Real> Distance<'_, B> {
    /// With `fitted` false the squares are left out, and the gradient is -12 times the flattened
    /// cumulant applied to each quadric.
    async fn sweep(
        &self,
        quadrics: View<'_, B>,
        fitted: bool,
        mut gradient: ViewMut<'_, B>,
        pace: &mut Pace,
    ) -> T {
        let mut loss = T::ZERO;
        let work = 16 + 24 * quadrics.count();
        gradient.clear();
        for (monomial, moment) in self.moments.of_degree(4) {
            pace.spend(work).await;
            let splits = monomial.splits();
            let gaussian = splits.iter().filter(|[(i, j), (k, l)]| i == j && k == l);
            let mut error = T::count(gaussian.count()) - moment;
            for quadric in quadrics.squares().filter(|_| fitted) {
                error += splits.map(|[a, b]| quadric[a] * quadric[b]).total();
            }
            let copies = T::count(24 / monomial.factorial());
            loss += copies * error * error;
            for (quadric, mut slopes) in quadrics.squares().zip(gradient.squares_mut()) {
                for [a, b] in splits {
                    slopes[a] += (copies + copies) * error * quadric[b];
                    slopes[b] += (copies + copies) * error * quadric[a];
                }
            }
        }
        for mut slopes in gradient.squares_mut() {
            slopes.symmetrise();
        }
        loss
    }

    /// The flattened cumulant's top eigenvectors, times the roots of their eigenvalues.
    async fn start(
        &self,
        mut quadrics: ViewMut<'_, B>,
        mut work: Workspace<'_, B>,
    ) -> Result<(), Error> {
        let n = self.moments.channels;
        let count = quadrics.count();
        let mut applied = work.scratch.list(count, n)?;
        let values = work.scratch.take(count)?;
        let normal = || random::normal::<T>(work.rng()) / T::count(n);
        quadrics.values_mut().fill_with(normal);
        for mut quadric in quadrics.squares_mut() {
            quadric.symmetrise();
        }
        // The shift keeps large negative eigenvalues from winning.
        let mut shift = T::ZERO;
        for _ in 0..POWER_ROUNDS {
            shift = values[0] / T::of(4.0);
            self.sweep(quadrics.view(), false, applied.view_mut(), work.pace())
                .await;
            let entries = quadrics.values_mut();
            entries.scale(shift);
            entries.add_scaled(T::of(-1.0 / 12.0), applied.values());
            work.spend(12 * count * count * n * n).await;
            quadrics.singular_vectors(values);
        }
        for (quadric, &value) in quadrics.rows_mut().zip(&*values) {
            quadric.scale((value - shift).abs().sqrt());
        }
        Ok(())
    }
}

impl<B: Backend<Real = T>, T: Real> Objective<T> for Distance<'_, B> {
    async fn evaluate(&mut self, point: &[T], gradient: &mut [T], pace: &mut Pace) -> T {
        let n = self.moments.channels;
        self.sweep(View::list(point, n), true, ViewMut::list(gradient, n), pace)
            .await
    }
}
