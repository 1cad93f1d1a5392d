//! From a summary to a mixture.

mod algebraic;
mod cells;
mod conclude;
mod cumulant;
mod draft;
mod em;
mod grouping;
mod judge;
mod lbfgs;
mod matching;
mod options;
mod pace;
pub mod paper;
mod points;
mod problem;
mod refine;
mod regimes;
mod report;
mod scratch;
mod series;
mod solver;
mod whiten;

use rand_core::Rng;

pub use algebraic::SecondPass;
pub use options::{Covariance, Method, Options};
pub use pace::Steps;
pub use refine::Refinement;
pub use report::{Candidate, Fit, Report};
pub(crate) use scratch::Scratch;
pub use scratch::scratch_len;
pub(crate) use series::gaussian_moments;

use crate::summary::Storage;
use crate::{Backend, Error, Mixture, Real, SplitMix64, Summary};
use draft::Draft;
use pace::Pace;
use problem::{Problem, Worker};
use solver::Solver;
use whiten::{Copied, MomentTable};

impl<B: Backend<Real = T>, T: Real, S: Storage<T>> Summary<B, S> {
    /// The scalars of scratch that a solve takes. [`scratch_len`] gives it at compile time.
    pub fn scratch_len(&self, components: usize, method: Method) -> usize {
        scratch::scratch_len_on(self.shape(), components, method, B::ROOMY)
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
    /// [`Steps::step`], or `.await` them.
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
    pub fn solve_in_steps<'a, const K: usize>(
        &mut self,
        options: &Options<'_, B>,
        scratch: &'a mut [T],
        rng: &mut dyn Rng,
    ) -> Result<impl Future<Output = Result<Fit<B, K>, Error>> + use<'a, B, T, S, K>, Error>
    where
        B: 'a,
    {
        self.begin(options, scratch, rng, None)
    }

    /// As [`solve_in_steps`](Self::solve_in_steps). With a second pass, the `paper` and `cumulant`
    /// methods need only order 4.
    #[doc(hidden)]
    pub fn begin<'a, const K: usize>(
        &mut self,
        options: &Options<'_, B>,
        scratch: &'a mut [T],
        rng: &mut dyn Rng,
        pass: algebraic::MaybeSecondPass<'a, T>,
    ) -> Result<impl Future<Output = Result<Fit<B, K>, Error>> + use<'a, B, T, S, K>, Error>
    where
        B: 'a,
    {
        let (n, k) = (self.channels(), options.settings.components);
        Mixture::<B, K>::check_count(k)?;
        self.check_method(options, pass.is_some())?;
        if scratch.len() < self.scratch_len(k, options.settings.method) {
            return Err(Error::ScratchTooSmall);
        }
        self.flush();
        problem::check_rows(self, k)?;

        let (problem, mut scratch) = (Problem::new(self, options), Scratch::new(scratch));
        let (copied, sample) = (
            Copied::new(self, &mut scratch)?,
            problem.copy_sample(self, &mut scratch)?,
        );
        let (best, mut start) = (
            Draft::new(n, k, &mut scratch)?,
            Draft::new(n, k, &mut scratch)?,
        );
        start.enter(options.start, problem.frame());
        let start = (!options.start.is_empty()).then_some(start);
        let (whitening, activities) = (scratch.take(2 * n * (n + 1))?, scratch.take(k)?);
        let uses_cells = matches!(options.settings.method, Method::Auto | Method::Cells);
        let cells_len = if uses_cells {
            problem.copy_cells(self, scratch.rest())?
        } else {
            0
        };
        let (rows, sample_is_complete, seed) =
            (self.counts(), self.sample().is_complete(), rng.next_u64());
        Ok(async move {
            let mut worker = Worker {
                pace: Pace::new(B::STEP_WORK),
                rng: SplitMix64::new(seed),
            };
            let moments = MomentTable::new(&problem, &mut worker.pace, copied, whitening).await?;
            let report = Report {
                rows,
                ..Report::default()
            };
            let mut solver = Solver {
                problem: &problem,
                worker,
                moments,
                sample,
                sample_is_complete,
                start,
                best,
                activities,
                report,
                scratch,
                cells_len,
            };
            solver.solve(pass).await?;
            let conclusion = solver.conclude().await?;
            solver.fit(conclusion)
        })
    }

    fn check_method(&self, options: &Options<'_, B>, second_pass: bool) -> Result<(), Error> {
        let (n, settings, order) = (self.channels(), options.settings, self.moments().order());
        options.check(n)?;
        let algebraic_order = if second_pass { 4 } else { 6 };
        let needed = match settings.method {
            _ if settings.components == 1 => 2,
            Method::Paper => paper::check(n, settings.components, settings.zero_mean)
                .map(|()| algebraic_order)?,
            Method::Cumulant => {
                cumulant::check(n, settings.components).map(|()| algebraic_order)?
            }
            Method::Matching => 4,
            Method::Auto | Method::Cells => {
                let enough = settings.components < self.cells().capacity();
                Error::require(
                    enough,
                    "the summary has too few cells for this many components: give it more memory",
                )
                .map(|()| 2)?
            }
            Method::Sample => 2,
        };
        if order < needed {
            Err(Error::OrderTooLow { order, needed })
        } else {
            Ok(())
        }
    }
}
