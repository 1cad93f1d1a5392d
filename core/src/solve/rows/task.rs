//! The one shape of a solver, and the snapshot of a summary that it is given.

use super::effort::Effort;
use super::options::Settings;
use super::problem::Problem;
use super::report::Report;
use super::whitening::MomentTable;
use crate::error::Error;
use crate::learn::rows::{Internals, Shape, Storage, Summary};
use crate::linalg::{Backend, Scratch, Short, Workspace};
use crate::method::Method;
use crate::num::pace::Pace;
use crate::num::{Real, Rows};
use crate::solve::draft::Draft;

/// A [`Method`] as a type. Firmware that [solves by](Summary::solve_by) one links no other.
///
/// The types in [`solver`](crate::solver) are its only implementations.
pub trait Solver: Solve {
    /// The method that it stands for.
    const METHOD: Method;
}

/// What a solver does. It neither judges nor repairs its answer.
pub trait Solve {
    /// Whether it reads the moments above order 2. If so, the report has their misfit.
    const READS_MOMENTS: bool;

    /// Refuses a summary in which it cannot find two or more components.
    fn check(_shape: Shape, _settings: Settings) -> Result<(), Error> {
        Ok(())
    }

    /// Writes its answer to `draft`, in the problem's frame. If `started`, that holds a start.
    fn solve<B: Backend>(
        task: &mut Task<'_, B>,
        draft: &mut Draft<'_, B>,
        started: bool,
        work: Workspace<'_, B>,
    ) -> impl Future<Output = Result<(), Error>> + Send;
}

/// A copy of what a solver needs from a summary, which can then go on taking rows.
pub struct Task<'a, B: Backend> {
    pub(crate) problem: Problem<B>,
    pub(crate) moments: MomentTable<'a, B>,
    /// Step 2's products of three quadrics, from a second pass; otherwise empty.
    pub(crate) triples: &'a [B::Real],
    pub(crate) sample: Rows<'a, B::Real>,
    pub(crate) sample_is_complete: bool,
    /// The rows whose sampling noise the answer has: fewer than the stream's, if it is from thinned
    /// cells or from the sample.
    pub(crate) answer_rows: B::Real,
    /// Whether glitches got into the moments.
    pub(crate) moments_are_spoilt: bool,
    /// The number of cells. They open the solver's scratch, so that a later solver can reuse it.
    pub(crate) cells: usize,
    pub(crate) report: Report,
}

/// What a solve's scratch depends on.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    pub shape: Shape,
    pub n: usize,
    pub k: usize,
    pub effort: &'static Effort,
}

impl Sizes {
    /// The scratch that a task keeps, without its cells.
    pub(crate) const fn task(self) -> usize {
        self.shape.moment_len() + self.shape.sample() * (self.n + 1)
    }

    pub(crate) const fn draft(self) -> usize {
        crate::solve::draft::scratch_len(self.n, self.k)
    }
}

impl<'a, B: Backend<Real = T>, T: Real> Task<'a, B> {
    /// Moves the moments to the problem's frame, or takes the sample's if they are spoilt.
    pub(crate) async fn prepare_moments(&mut self, pace: &mut Pace) {
        if self.moments_are_spoilt {
            self.moments.measure(self.sample, pace).await;
        } else {
            self.moments.standardise(pace).await;
        }
    }

    /// The summary must have been flushed. Take nothing more from `scratch` until it is solved.
    #[inline(always)]
    pub(crate) fn new<M: Solve, S: Storage<T>>(
        summary: &Summary<B, S>,
        problem: Problem<B>,
        scratch: &mut Scratch<'a, B>,
    ) -> Result<Self, Short> {
        let method = problem.settings.method;
        let moments = summary.moments();
        // Only a method that is asked for by name makes do with the sample's moments.
        let spoilt = summary.is_spoilt();
        let order = if M::READS_MOMENTS && !(spoilt && method.is_em()) {
            moments.order()
        } else {
            2
        };
        let moments = MomentTable::new(&problem, moments, order, scratch)?;
        let sample = problem.copy_sample(summary, scratch)?;
        let answer_rows = match method {
            _ if !M::READS_MOMENTS || problem.k() == 1 => problem.rows,
            Method::Auto | Method::Cells => {
                problem.rows * T::of_f32(summary.cells().effective_share())
            }
            Method::Sample => sample.total_weight(),
            _ => problem.rows,
        };
        Ok(Self {
            moments,
            triples: &[],
            sample,
            answer_rows,
            moments_are_spoilt: spoilt,
            sample_is_complete: summary.sample().is_complete(),
            cells: match method {
                Method::Auto | Method::Cells => problem.copy_cells(summary, scratch.nested())?,
                _ => 0,
            },
            report: Report {
                method,
                rows: summary.counts(),
                ..Report::default()
            },
            problem,
        })
    }
}
