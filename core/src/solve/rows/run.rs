//! One solve, from a summary to a fit: take a snapshot, run a solver, and finish its answer.

use core::pin::pin;

use rand_core::Rng;

use super::auto::{self, Named};
use super::effort::Effort;
use super::finish;
use super::moments::misfit;
use super::options::Options;
use super::problem::{Problem, check_rows};
use super::report::Fit;
use super::task::{Sizes, Solve, Solver, Task};
use crate::error::Error;
use crate::learn::rows::{Shape, Storage, Summary};
use crate::linalg::{Backend, Scratch, Worker, Workspace};
use crate::method::Method;
use crate::model::Mixture;
use crate::num::index::{greater, lesser};
use crate::num::pace::{self, only_if};
use crate::num::{MAX_COMPONENTS, Real};
use crate::solve::draft::Draft;

/// The scalars of scratch that solving a [`summary!`](crate::summary!) of this shape takes, for up
/// to `components` components.
pub const fn scratch_len(shape: Shape, components: usize, method: Method) -> usize {
    scratch_for(shape, components, method, &Effort::DEVICE)
}

const fn scratch_for(
    shape: Shape,
    components: usize,
    method: Method,
    effort: &'static Effort,
) -> usize {
    let sizes = Sizes {
        shape,
        n: shape.channels(),
        k: lesser(components, MAX_COMPONENTS),
        effort,
    };
    let finishing = greater(finish::scratch_len(sizes), misfit::scratch_len(sizes));
    sizes.task() + 2 * sizes.draft() + greater(auto::scratch_len(method, sizes), finishing)
}

impl<B: Backend<Real = T>, T: Real, S: Storage<T>> Summary<B, S> {
    /// The scalars of scratch that a solve takes. [`scratch_len`] gives it at compile time.
    #[inline(always)]
    pub fn scratch_len(&self, components: usize, method: Method) -> usize {
        scratch_for(self.shape(), components, method, Effort::of::<T, S>())
    }

    /// Finds a mixture of at most `K` components. The same summary and seed give the same fit.
    pub fn solve<const K: usize>(
        &mut self,
        options: &Options<'_, B>,
        scratch: &mut [T],
        rng: &mut dyn Rng,
    ) -> Result<Fit<B, K>, Error> {
        pace::finish(self.solve_in_steps(options, scratch, rng)?)
    }

    /// Copies what it needs into `scratch`, and returns the rest of the solve as bounded steps.
    ///
    /// The summary is free again at once, so it can go on taking rows. Drive the steps with
    /// [`Steps::step`](crate::Steps::step), or `.await` them.
    ///
    /// ```
    /// # use momix_core::*;
    /// # type Learner = summary!(f32, channels = 1, memory = 4096);
    /// # let (mut summary, mut scratch) = (Learner::new(), [0.0; scratch_len(Learner::SHAPE, 2, Method::Auto)]);
    /// # let mut sensor = (0..).map(|t| [(t % 2 * 50 + t % 7) as f32]);
    /// # sensor.by_ref().take(500).for_each(|row| summary.update(&row));
    /// let steps = summary.solve_in_steps::<2>(&Options::new(2), &mut scratch, &mut SplitMix64::new(0))?;
    /// let mut steps = core::pin::pin!(steps);
    /// let fit = loop {
    ///     summary.update(&sensor.next().unwrap());
    ///     if let Some(result) = steps.as_mut().step() {
    ///         break result?;
    ///     }
    /// };
    /// assert!(fit.report.rows.offered < summary.counts().offered);
    /// # Ok::<(), Error>(())
    /// ```
    #[inline(never)] // Its copy of the future is then off the stack during the steps.
    pub fn solve_in_steps<'a, const K: usize>(
        &mut self,
        options: &Options<'_, B>,
        scratch: &'a mut [T],
        rng: &mut dyn Rng,
    ) -> Result<impl Future<Output = Result<Fit<B, K>, Error>> + Send + use<'a, B, T, S, K>, Error>
    where
        B: 'a,
    {
        self.begin::<Named, K>(options, scratch, rng, &[])
    }

    /// As [`solve`](Self::solve), by the method `M`, so that no other is linked. With
    /// [`Cells`](crate::solver::Cells) or [`Sample`](crate::solver::Sample), the moments are not read: the report has no
    /// misfit, and one component is found as several are.
    ///
    /// ```
    /// # use momix_core::*;
    /// # type Learner = summary!(f32, channels = 1, memory = 4096);
    /// # let mut summary = Learner::new();
    /// # (0..500).for_each(|t| summary.update(&[(t % 2 * 50 + t % 7) as f32]));
    /// let mut scratch = [0.0; scratch_len(Learner::SHAPE, 2, Method::Cells)];
    /// let fit = summary.solve_by::<solver::Cells, 2>(&Options::new(2), &mut scratch, &mut SplitMix64::new(0))?;
    /// assert_eq!(fit.report.method, Method::Cells);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn solve_by<M: Solver, const K: usize>(
        &mut self,
        options: &Options<'_, B>,
        scratch: &mut [T],
        rng: &mut dyn Rng,
    ) -> Result<Fit<B, K>, Error> {
        pace::finish(self.solve_in_steps_by::<M, K>(options, scratch, rng)?)
    }

    /// As [`solve_in_steps`](Self::solve_in_steps), by the method `M`.
    pub fn solve_in_steps_by<'a, M: Solver, const K: usize>(
        &mut self,
        options: &Options<'_, B>,
        scratch: &'a mut [T],
        rng: &mut dyn Rng,
    ) -> Result<impl Future<Output = Result<Fit<B, K>, Error>> + Send + use<'a, M, B, T, S, K>, Error>
    where
        B: 'a,
    {
        let agrees = [Method::Auto, M::METHOD].contains(&options.settings.method);
        Error::require(agrees, "the options name another method than the type")?;
        self.begin::<M, K>(&options.method(M::METHOD), scratch, rng, &[])
    }

    /// Checks a request, and flushes the summary for it.
    #[inline(always)]
    pub(super) fn pose<M: Solve>(
        &mut self,
        options: &Options<'_, B>,
        scratch: &[T],
    ) -> Result<Problem<B>, Error> {
        let settings = options.settings;
        options.check(self.channels())?;
        if settings.components > 1 {
            M::check(self.shape(), settings)?;
        }
        let needed = self.scratch_len(settings.components, settings.method);
        Error::ScratchTooSmall.unless(scratch.len() >= needed)?;
        self.flush();
        check_rows(self, settings.components)?;
        Ok(Problem::new(self, options))
    }

    #[inline(always)]
    pub(super) fn begin<'a, M: Solve, const K: usize>(
        &mut self,
        options: &Options<'_, B>,
        scratch: &'a mut [T],
        rng: &mut dyn Rng,
        triples: &'a [T],
    ) -> Result<impl Future<Output = Result<Fit<B, K>, Error>> + Send + use<'a, M, B, T, S, K>, Error>
    where
        B: 'a,
    {
        Mixture::<B, K>::check_count(options.settings.components)?;
        let problem = self.pose::<M>(options, scratch)?;
        let mut scratch = Scratch(scratch);
        let mut draft = problem.draft(&mut scratch)?;
        let mut start = problem.draft(&mut scratch)?;
        start.enter(options.start, problem.frame());
        draft.copy_from(&start);
        let start = (!options.start.is_empty()).then_some(start);
        let mut worker = Worker::new(problem.effort.slice_work, rng.next_u64());
        let mut task = Task::new::<M, S>(self, problem, &mut scratch)?;
        task.triples = triples;
        Ok(async move {
            let started = start.is_some();
            solve::<M, B>(&mut task, &mut draft, started, worker.with(scratch.0)).await?;
            let threshold = finish::assess(&mut task, &mut draft, worker.with(scratch.0)).await?;
            if task.moments.order() >= 4 {
                let rows = task.answer_rows;
                let measuring = misfit::measure(&mut task, &draft, rows, worker.with(scratch.0));
                let misfit = only_if(|| M::READS_MOMENTS, pin!(measuring)).await?;
                task.report.misfit = Some(misfit);
            }
            let work = worker.with(scratch.0);
            let numbering = finish::number(&task.problem, start.as_ref(), &draft, work).await?;
            finish::fit(&mut task, &mut draft, &numbering, threshold)
        })
    }
}

async fn solve<M: Solve, B: Backend>(
    task: &mut Task<'_, B>,
    draft: &mut Draft<'_, B>,
    started: bool,
    mut work: Workspace<'_, B>,
) -> Result<(), Error> {
    if M::READS_MOMENTS {
        let preparing = async {
            task.prepare_moments(work.pace()).await;
            Ok::<(), Error>(())
        };
        only_if(|| M::READS_MOMENTS, pin!(preparing)).await?;
    }
    let spoilt = task.moments_are_spoilt && task.report.method.is_em();
    if draft.k() > 1 || !M::READS_MOMENTS || spoilt {
        return M::solve(task, draft, started, work).await;
    }
    // Every method has this answer, and the moments give it exactly.
    let (weight, mean, covariance) = draft.component_mut(0);
    *weight = B::Real::ONE;
    task.moments.gaussian(mean, covariance);
    if task.report.method == Method::Auto {
        task.report.method = Method::Matching;
    }
    Ok(())
}
