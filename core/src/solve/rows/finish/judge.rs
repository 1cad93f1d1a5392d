//! Scoring drafts on rows, and telling which is better.

use crate::linalg::{Backend, Short, Vector, Workspace, least};
use crate::num::{Access, LaneJob, Lanes, Real, Rows};
use crate::solve::draft::Draft;
use crate::solve::rows::densities::{self, Densities};
use crate::solve::rows::problem::Problem;
use crate::solve::rows::task::Sizes;

/// Enough to tell a doubt to about a hundredth.
const DOUBTED_ROWS: usize = 512;

pub(crate) const fn scratch_len(Sizes { shape, n, k, .. }: Sizes) -> usize {
    2 * shape.sample() + densities::scratch_len(n, k) + k + 2 * n
}

/// Two drafts' mean log densities on the same rows, in the rows' own units.
#[derive(Clone, Copy)]
pub(crate) struct Verdict<T> {
    pub holder: T,
    pub challenger: T,
    /// The standard error of their difference.
    pub error: T,
}

impl<T: Real> Verdict<T> {
    pub(crate) fn lead(&self) -> T {
        self.challenger - self.holder
    }

    /// Whether the challenger leads by more than this many standard errors, which may be negative.
    pub(crate) fn leads_by(&self, errors: f32) -> bool {
        self.lead() > T::of_f32(errors) * self.error
    }
}

/// Writes each row's log density in the problem's frame, and returns their mean in the rows' own units.
///
/// A draft that was fitted to `fitted` rows, these among them, scores each as if it had been left out.
pub(crate) async fn score<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    draft: &Draft<'_, B>,
    rows: Rows<'_, T>,
    fitted: Option<T>,
    scores: &mut [T],
    mut work: Workspace<'_, B>,
) -> Result<T, Short> {
    let mut densities = Densities::new(problem, &mut work.scratch)?;
    let lanes = work.scratch.take_as_left(draft.k() + 2 * draft.n())?;
    work.spend(densities.work()).await;
    densities.prepare_all(draft);
    let cost = draft.k() * (draft.n() * draft.n() + 16);
    for part in work.pace().parts(rows.len, cost, B::BATCH) {
        work.spend(cost * part.len()).await;
        let job = Score {
            densities: &densities,
            draft,
            fitted,
            rows: rows.part(part.start, part.len()),
            scores: &mut scores[part],
        };
        problem.backend.vectorise(job, lanes);
    }
    Ok(scores.dot(rows.weights) / rows.total_weight() + problem.log_jacobian())
}

pub(crate) async fn compare<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    [holder, challenger]: [&Draft<'_, B>; 2],
    rows: Rows<'_, T>,
    mut work: Workspace<'_, B>,
) -> Result<Verdict<T>, Short> {
    let held = work.scratch.take(rows.len)?;
    let challenged = work.scratch.take(rows.len)?;
    let holder = score(problem, holder, rows, None, held, work.nested()).await?;
    let challenger = score(problem, challenger, rows, None, challenged, work).await?;
    let deviation =
        |row: usize| rows.weight(row) * (challenged[row] - held[row] - (challenger - holder));
    let squares: T = (0..rows.len).map(|row| deviation(row).squared()).sum();
    let error = squares.sqrt() / rows.total_weight();
    Ok(Verdict {
        holder,
        challenger,
        error,
    })
}

/// The share of the rows that a draft expects to give to the wrong component.
pub(crate) async fn doubt<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    draft: &Draft<'_, B>,
    rows: Rows<'_, T>,
    mut work: Workspace<'_, B>,
) -> Result<T, Short> {
    let mut densities = Densities::new(problem, &mut work.scratch)?;
    let shares = work.scratch.take(draft.k())?;
    let offset = work.scratch.take(draft.n())?;
    work.spend(densities.work()).await;
    densities.prepare_all(draft);
    let rows = rows.part(0, DOUBTED_ROWS);
    let mut sum = T::ZERO;
    for row in 0..rows.len {
        work.spend(draft.covariances.values().len()).await;
        densities.share(draft, rows.row(row), shares, offset);
        sum += rows.weight(row) * (T::ONE - shares.iter().copied().fold(T::ZERO, T::at_least));
    }
    Ok(sum / rows.total_weight())
}

struct Score<'a, B: Backend> {
    densities: &'a Densities<'a, B>,
    draft: &'a Draft<'a, B>,
    fitted: Option<B::Real>,
    rows: Rows<'a, B::Real>,
    scores: &'a mut [B::Real],
}

impl<B: Backend<Real = T>, T: Real> LaneJob<T> for Score<'_, B> {
    type Output = ();

    fn scratch_len(&self) -> usize {
        self.draft.k() + 2 * self.draft.n()
    }

    #[inline(always)]
    fn run<V: Lanes<T>>(self, scratch: &mut [V]) {
        let (shares, scratch) = scratch.cut(self.draft.k());
        let (point, offset) = scratch.cut(self.densities.problem.n());
        for (tile, scores) in self.scores.chunks_mut(V::WIDTH).enumerate() {
            self.rows.gather(tile * V::WIDTH, point);
            let log_density = self.densities.share(self.draft, point, shares, offset);
            for (lane, score) in scores.iter_mut().enumerate() {
                *score = log_density.lane(lane);
                if let Some(fitted) = self.fitted
                    && let Some((top, negated)) =
                        least(shares.iter().map(|share| -share.lane(lane)))
                {
                    let share = -negated;
                    let distance =
                        T::of(2.0) * (self.densities.log_peaks[top] - *score - share.ln());
                    let rows = fitted * self.draft.weights[top];
                    *score -= share * optimism(self.draft.n(), rows, distance);
                }
            }
        }
    }
}

/// The nats that a row at this squared distance gains from being one of its Gaussian's m rows.
///
/// Taking it out moves the mean and changes the covariance by rank one, which has a closed form.
#[inline(never)]
fn optimism<T: Real>(n: usize, m: T, distance: T) -> T {
    let others = m.at_least(T::of(2.0)) - T::ONE;
    let growth = T::ONE + T::ONE / others;
    let left = (T::ONE - distance / others).at_least(growth - T::ONE);
    T::of(0.5) * (distance * (growth / left - T::ONE) + left.ln() + T::count(n) * growth.ln())
}

#[cfg(test)]
mod tests {
    use nalgebra::{Matrix2, Vector2};

    #[test]
    fn optimism_is_the_gap_to_a_fit_without_the_row() {
        let rows: [Vector2<f64>; 12] =
            core::array::from_fn(|i| Vector2::new((i * i % 7) as f64, (i * 5 % 11) as f64));
        let fit = |rows: &[Vector2<f64>], x: Vector2<f64>| {
            let mean = rows.iter().sum::<Vector2<f64>>() / rows.len() as f64;
            let scatter = rows
                .iter()
                .map(|row| (row - mean) * (row - mean).transpose());
            let covariance = scatter.sum::<Matrix2<f64>>() / rows.len() as f64;
            let distance = (x - mean).dot(&(covariance.try_inverse().unwrap() * (x - mean)));
            (
                distance,
                -0.5 * (distance + libm::log(covariance.determinant())),
            )
        };
        let (distance, with) = fit(&rows, rows[0]);
        let (_, without) = fit(&rows[1..], rows[0]);
        assert!((super::optimism(2, 12.0, distance) - (with - without)).abs() < 1e-12);
    }
}
