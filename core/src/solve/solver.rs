//! One solve: run the method or methods, choose between their answers, and report.

use core::pin::pin;

use super::algebraic::{MaybeSecondPass, solve_cumulant, solve_paper};
use super::cells;
use super::draft::{Draft, raise_to_floor};
use super::em::Em;
use super::judge::{self, Verdict};
use super::pace::only_if;
use super::points::Points;
use super::problem::{Problem, Worker};
use super::whiten::MomentTable;
use super::{Fit, Method, Report, Scratch, conclude, cumulant, matching, paper};
use crate::linalg::dense::dot;
use crate::summary::Rows;
use crate::summary::cells::table::fields;
use crate::{Backend, Error, Mixture, Real};

/// A misfit below this is what sampling noise gives: the stream is a Gaussian mixture.
const GAUSSIAN_MISFIT: f32 = 3.0;
/// The standard errors by which the sample must overrule a fit that matches the moments. That fit
/// rests on every row, and the sample on few.
const TRUST_IN_MOMENTS: f32 = 3.0;
/// If a first try at the moments is this many nats behind, the stream is not a Gaussian mixture.
const HOPELESS: f32 = 0.1;
/// Whitened means closer than this, in mean square, are worth the `cumulant` method's start.
const CLOSE_MEANS: f64 = 0.5;
/// A sample is a small share of a stream that is this many times as long.
const SMALL_SHARE: usize = 16;
/// EM's stopping rule on a sample that may not win, and on one that holds every row.
const SAMPLE_TRIAL: (usize, f32) = (30, 5e-4);
const WHOLE_STREAM: (usize, f32) = (200, 1e-4);

pub(crate) struct Solver<'a, B: Backend> {
    pub problem: &'a Problem<B>,
    pub worker: Worker,
    pub moments: MomentTable<'a, B>,
    pub sample: Rows<'a, B::Real>,
    pub sample_is_complete: bool,
    /// The model to start from, in the problem's frame.
    pub start: Option<Draft<'a, B::Real>>,
    pub best: Draft<'a, B::Real>,
    /// Each regime's activity, where that is what sets them apart; otherwise zeros.
    pub activities: &'a mut [B::Real],
    pub report: Report,
    /// It opens with the cells, `cells_len` values, until a solver reuses it.
    pub scratch: Scratch<'a, B::Real>,
    pub cells_len: usize,
}

impl<B: Backend<Real = T>, T: Real> Solver<'_, B> {
    pub(crate) async fn solve(&mut self, pass: MaybeSecondPass<'_, T>) -> Result<(), Error> {
        let (problem, method) = (self.problem, self.problem.settings.method);
        self.report.method = method;
        match method {
            Method::Paper if problem.k() > 1 => {
                let solving = pin!(solve_paper(
                    problem,
                    &mut self.worker,
                    (&self.moments, pass),
                    &mut self.best,
                    self.scratch.nested(),
                ));
                let possible = || problem.n() >= const { paper::least_channels(2, true) };
                self.report.gaps = only_if(possible, solving).await?;
            }
            Method::Cumulant if problem.k() > 1 => {
                self.report.gaps = only_if(
                    || cumulant::BUILT,
                    pin!(solve_cumulant(
                        problem,
                        &mut self.worker,
                        (&mut self.moments, pass),
                        &mut self.best,
                        self.scratch.nested(),
                    )),
                )
                .await?;
                self.moments.leave(&mut self.best, self.scratch.nested())?;
            }
            _ if problem.k() == 1 => self.single_gaussian(),
            _ => self.search(method).await?,
        }
        self.report.weight_sum = self.best.normalise().to_f32();
        if self.best.is_finite() {
            Ok(())
        } else {
            Err(Error::Diverged(self.report.method))
        }
    }

    /// Every method has this answer, and the moments give it exactly.
    fn single_gaussian(&mut self) {
        let (weight, mean, covariance) = self.best.component_mut(0);
        *weight = T::ONE;
        self.moments.gaussian(mean, covariance);
        if self.report.method == Method::Auto {
            self.report.method = Method::Matching;
        }
    }

    /// A named method runs one stage, and `auto` runs them all.
    async fn search(&mut self, method: Method) -> Result<(), Error> {
        let auto = method == Method::Auto && !self.problem.settings.regimes;
        if matches!(method, Method::Auto | Method::Cells) {
            self.fit_cells().await?;
        }
        if method == Method::Matching || (auto && self.moments.order() >= 4) {
            self.match_moments(auto).await?;
        }
        // Moments that match rest on every row, and a small share of the rows cannot better them.
        let settled = self
            .report
            .misfit
            .is_some_and(|misfit| misfit < GAUSSIAN_MISFIT)
            && self.problem.rows > T::count(SMALL_SHARE * self.sample.len);
        if method == Method::Sample || (auto && !settled) {
            self.fit_sample(auto).await?;
        }
        Ok(())
    }

    async fn fit_cells(&mut self) -> Result<(), Error> {
        let (problem, mut scratch) = (self.problem, self.scratch.nested());
        let mut table = problem.table(
            scratch.take_as_left(self.cells_len)?,
            self.cells_len / fields(problem.n()),
        );
        self.worker.pace.spend(self.cells_len * problem.n()).await;
        table.refresh(0, table.len);
        self.report.method = Method::Cells;
        cells::solve(
            problem,
            &mut self.worker,
            &mut table,
            self.start.as_ref(),
            (&mut self.best, self.activities),
            scratch,
        )
        .await
    }

    /// With `challenging`, `best` holds the cells' fit, which the answer must beat.
    async fn match_moments(&mut self, challenging: bool) -> Result<(), Error> {
        let Self {
            problem,
            worker,
            moments,
            best,
            report,
            sample,
            ..
        } = self;
        let (problem, mut scratch) = (*problem, self.scratch.nested());
        let (mut fit, mut other) = (
            Draft::new(best.n, best.k(), &mut scratch)?,
            Draft::new(best.n, best.k(), &mut scratch)?,
        );
        moments.hermite(&mut worker.pace).await;
        let start = if challenging {
            Some(&*best)
        } else {
            self.start.as_ref()
        };
        let started = start.map(|start| fit.copy_from(start)).is_some();
        if started {
            moments.enter(&mut fit, scratch.nested())?;
            matching::descend(
                problem,
                &mut worker.pace,
                (moments, 4),
                &mut fit,
                matching::ROUGH,
                scratch.nested(),
            )
            .await?;
        }
        if challenging {
            other.copy_from(&fit);
            let verdict = challenge(
                problem,
                worker,
                (moments, *sample),
                (best, &mut other),
                scratch.nested(),
            )
            .await?;
            report.note(Method::Cells, verdict.holder.to_f32());
            report.note(Method::Matching, verdict.challenger.to_f32());
            let hopeful = verdict.lead() + T::of(2.0) * verdict.error > T::of_f32(-HOPELESS);
            if !hopeful {
                return Ok(());
            }
        }
        let spread: T = (0..fit.k())
            .map(|c| fit.weights[c] * dot(fit.mean(c), fit.mean(c)))
            .sum();
        let algebraic = spread < T::of(CLOSE_MEANS)
            && algebraic_start(problem, worker, moments, &mut other, scratch.nested()).await;
        matching::solve(
            problem,
            worker,
            moments,
            (&mut fit, started),
            (&mut other, algebraic),
            scratch.nested(),
        )
        .await?;
        if challenging {
            let misfit = matching::misfit(problem, worker, moments, &mut fit, scratch.nested())
                .await?
                .to_f32();
            let verdict = challenge(
                problem,
                worker,
                (moments, *sample),
                (best, &mut fit),
                scratch,
            )
            .await?;
            report.note(Method::Matching, verdict.challenger.to_f32());
            if !verdict.leads_by(if misfit < GAUSSIAN_MISFIT {
                -TRUST_IN_MOMENTS
            } else {
                0.0
            }) {
                return Ok(());
            }
            report.misfit = Some(misfit);
        } else {
            moments.leave(&mut fit, scratch)?;
        }
        report.method = Method::Matching;
        best.copy_from(&fit);
        Ok(())
    }

    /// With `challenging`, EM learns from three quarters of the sample and must beat `best` on the
    /// rest. A sample of every row needs no judge: EM on it is the batch answer.
    async fn fit_sample(&mut self, challenging: bool) -> Result<(), Error> {
        let Self {
            problem,
            worker,
            best,
            report,
            sample,
            ..
        } = self;
        let (problem, mut scratch) = (*problem, self.scratch.nested());
        let mut fit = Draft::new(best.n, best.k(), &mut scratch)?;
        let start = if challenging {
            Some(&*best)
        } else {
            self.start.as_ref()
        };
        let started = start.map(|start| fit.copy_from(start)).is_some();
        let judged = challenging && !self.sample_is_complete;
        let training = sample.part(
            0,
            if judged {
                sample.len - sample.len / 4
            } else {
                sample.len
            },
        );
        let stopping = if judged { SAMPLE_TRIAL } else { WHOLE_STREAM };
        cells::solve_rows(
            problem,
            worker,
            (training, stopping),
            started,
            &mut fit,
            scratch.nested(),
        )
        .await?;
        if judged {
            let held_out = sample.part(training.len, sample.len);
            let verdict = judge::compare(
                problem,
                &mut worker.pace,
                [best, &fit],
                held_out,
                scratch.nested(),
            )
            .await?;
            let rival = report
                .candidates
                .iter()
                .find(|candidate| candidate.method == report.method);
            let rival = rival.map_or(verdict.holder.to_f32(), |rival| rival.score);
            report.note(report.method, rival);
            report.note(Method::Sample, rival + verdict.lead().to_f32());
            let trusted = report.misfit.is_some_and(|misfit| misfit < GAUSSIAN_MISFIT);
            if !verdict.leads_by(if trusted { TRUST_IN_MOMENTS } else { 1.0 }) {
                return Ok(());
            }
            Em::new(problem, &mut scratch)?
                .run(
                    &mut worker.pace,
                    &mut fit,
                    Points::Rows(*sample),
                    SAMPLE_TRIAL,
                )
                .await;
        } else if challenging {
            // The starts were ranked on few rows, and the best may have been passed over.
            let verdict = judge::compare(
                problem,
                &mut worker.pace,
                [best, &fit],
                *sample,
                scratch.nested(),
            )
            .await?;
            if !verdict.leads_by(0.0) {
                fit.copy_from(best);
                Em::new(problem, &mut scratch)?
                    .run(
                        &mut worker.pace,
                        &mut fit,
                        Points::Rows(*sample),
                        WHOLE_STREAM,
                    )
                    .await;
            }
        }
        report.method = Method::Sample;
        best.copy_from(&fit);
        Ok(())
    }

    /// Repairs and scores the answer. Returns the order of its components, and its threshold.
    pub(crate) async fn conclude(&mut self) -> Result<(conclude::Numbering, T), Error> {
        let Self {
            problem,
            worker,
            moments,
            best,
            report,
            scratch,
            ..
        } = self;
        let (problem, n, k) = (*problem, best.n, best.k());
        worker.pace.spend(30 * k * n * n * n).await;
        let floored = conclude::repair(problem, best, scratch.nested())?;
        let (score, mut threshold) = judge::score_and_threshold(
            problem,
            &mut worker.pace,
            best,
            self.sample,
            scratch.nested(),
        )
        .await?;
        if report.method == Method::Sample || self.sample_is_complete {
            // A fit flatters the rows that it was fitted to, by about its parameters over their number.
            let parameters =
                problem
                    .settings
                    .covariance
                    .parameters(n, k, problem.settings.zero_mean);
            threshold -= T::count(parameters) / T::count(self.sample.len);
        }
        if moments.order() >= 4 {
            let mut scratch = scratch.nested();
            let mut whitened = Draft::new(n, k, &mut scratch)?;
            moments.hermite(&mut worker.pace).await;
            whitened.copy_from(best);
            moments.enter(&mut whitened, scratch.nested())?;
            let misfit = matching::misfit(problem, worker, moments, &mut whitened, scratch).await?;
            report.misfit = Some(misfit.to_f32().at_most(f32::MAX));
        }
        worker.pace.spend(k * (k + 2) * n * n * n).await;
        let numbering = match &self.start {
            Some(earlier) => conclude::as_before(problem, earlier, best, scratch.nested())?,
            None => conclude::by_falling_weight(best),
        };
        report.floored = floored;
        report.renumber(
            numbering
                .iter()
                .take(k)
                .map(|&component| usize::from(component)),
        );
        report.score = score.to_f32();
        if report
            .candidates
            .iter()
            .all(|candidate| candidate.method != report.method)
        {
            report.note(report.method, report.score);
        }
        Ok((numbering, threshold))
    }

    /// Kept out of the future's frame, which would otherwise hold several copies of the model.
    #[inline(never)]
    pub(crate) fn fit<const K: usize>(
        &mut self,
        (numbering, threshold): (conclude::Numbering, T),
    ) -> Result<Fit<B, K>, Error> {
        let mut fit = Fit {
            model: Mixture::unfinished(self.problem.backend),
            report: core::mem::take(&mut self.report),
        };
        conclude::build_in(self.problem, &mut self.best, &numbering, &mut fit.model)?;
        conclude::set_steps(self.problem, self.activities, &numbering, &mut fit.model);
        fit.model.set_threshold(Some(threshold));
        Ok(fit)
    }
}

/// Moves a whitened challenger to the problem's frame, and compares it with the holder.
async fn challenge<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    worker: &mut Worker,
    (moments, sample): (&MomentTable<'_, B>, Rows<'_, T>),
    (holder, challenger): (&Draft<'_, T>, &mut Draft<'_, T>),
    mut scratch: Scratch<'_, T>,
) -> Result<Verdict<T>, Error> {
    moments.leave(challenger, scratch.nested())?;
    challenger.constrain(problem.settings.covariance, problem.frame());
    judge::compare(
        problem,
        &mut worker.pace,
        [holder, challenger],
        sample,
        scratch,
    )
    .await
}

/// Writes the `cumulant` method's answer as a start for `matching`. False if there is none.
async fn algebraic_start<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    worker: &mut Worker,
    moments: &mut MomentTable<'_, B>,
    draft: &mut Draft<'_, T>,
    mut scratch: Scratch<'_, T>,
) -> bool {
    if moments.order() < 6
        || draft.k() > cumulant::MOST_AS_START
        || cumulant::check(draft.n, draft.k()).is_err()
    {
        return false;
    }
    let solved = only_if(
        || cumulant::BUILT,
        pin!(solve_cumulant(
            problem,
            worker,
            (moments, None),
            draft,
            scratch.nested()
        )),
    )
    .await
    .is_ok()
        && draft.is_finite();
    moments.hermite(&mut worker.pace).await;
    worker
        .pace
        .spend(30 * draft.covariances.len() * draft.n)
        .await;
    draft.normalise();
    let mut covariances = draft.covariances.chunks_exact_mut(draft.n * draft.n);
    solved
        && covariances.all(|covariance| {
            raise_to_floor(
                problem.backend,
                covariance,
                |_| T::of(0.02),
                scratch.nested(),
            )
            .is_ok()
        })
}
