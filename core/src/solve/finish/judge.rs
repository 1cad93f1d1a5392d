//! Scoring drafts on rows, and telling which is better.

use crate::linalg::{Backend, Short, Vector, Workspace};
use crate::num::{Access, LaneJob, Lanes, Real, Rows};
use crate::solve::densities::{self, Densities};
use crate::solve::draft::Draft;
use crate::solve::problem::Problem;
use crate::solve::task::Sizes;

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
pub(crate) async fn score<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    draft: &Draft<'_, B>,
    rows: Rows<'_, T>,
    scores: &mut [T],
    mut work: Workspace<'_, B>,
) -> Result<T, Short> {
    let mut densities = Densities::new(problem, &mut work.scratch)?;
    let lanes = work.scratch.take_as_left(draft.k() + 2 * draft.n())?;
    work.spend(densities.work()).await;
    densities.prepare_all(draft);
    let cost = draft.k() * (draft.n() * draft.n() + 16);
    for part in work.pace().parts(rows.len, cost) {
        work.spend(cost * part.len()).await;
        let job = Score {
            densities: &densities,
            draft,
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
    let (held, challenged) = (work.scratch.take(rows.len)?, work.scratch.take(rows.len)?);
    let holder = score(problem, holder, rows, held, work.nested()).await?;
    let challenger = score(problem, challenger, rows, challenged, work).await?;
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

struct Score<'a, B: Backend> {
    densities: &'a Densities<'a, B>,
    draft: &'a Draft<'a, B>,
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
            scores.assign((0..V::WIDTH).map(|lane| log_density.lane(lane)));
        }
    }
}
