//! The only place where methods meet: choosing one by its name, or the best by trying them.

use core::pin::pin;

use super::by_paper::Paper;
use super::effort::{EM_ON_SAMPLE, EM_TO_THE_END};
use super::em::{self, Cells, Sample};
use super::finish::judge::{self, compare};
use super::moments::{Cumulant, Matching, cumulant, matching, misfit};
use super::options::Settings;
use super::report::Report;
use super::task::{Sizes, Solve, Solver, Task};
use crate::error::Error;
use crate::learn::rows::Shape;
use crate::linalg::{Backend, Short, Workspace};
use crate::method::Method;
use crate::num::index::greater;
use crate::num::pace::only_if;
use crate::num::{Real, Rows, Scalar};
use crate::solve::Covariance;
use crate::solve::draft::Draft;
use crate::solve::paper;

/// The standard errors by which the sample must overrule a fit that matches the moments. That fit
/// rests on every row, and the sample on few.
const TRUST_IN_MOMENTS: f32 = 3.0;
/// A match of the moments that is this many nats a row behind is not trusted. If a first try is, the
/// dear part of matching is spared.
const HOPELESS: f64 = 0.1;
/// A sample of under one row in this many cannot better a fit that matches the moments.
const SMALL_SHARE: usize = 16;

/// The cells place the rows that are in no doubt, and the sample those that it holds. Matching wide
/// moments is dear, and is spared if under this share of the rows is left.
const IN_DOUBT: f64 = 0.05;

/// With fewer channels, the cells find what a scarce sample would.
const SCARCE_CHANNELS: usize = 8;
/// The forms with few enough parameters for a scarce sample, in the order in which they are tried.
const SCARCE_FORMS: [Covariance; 2] = [Covariance::Diag, Covariance::Tied];

pub(super) const fn scratch_len(method: Method, sizes: Sizes) -> usize {
    match method {
        Method::Paper => paper::scratch_len(sizes.n, sizes.k),
        Method::Cumulant => cumulant::scratch_len(sizes),
        Method::Matching => matching::scratch_len(sizes),
        Method::Cells | Method::Sample => em::scratch_len(sizes),
        Method::Auto => {
            let rivals = greater(matching::scratch_len(sizes), em::scratch_len(sizes));
            sizes.draft() + greater(rivals, judge::scratch_len(sizes))
        }
    }
}

/// The method that the options name.
pub(super) struct Named;

impl Solve for Named {
    const READS_MOMENTS: bool = true;

    fn check(shape: Shape, settings: Settings) -> Result<(), Error> {
        match settings.method {
            Method::Auto => Auto::check(shape, settings),
            Method::Paper => Paper::check(shape, settings),
            Method::Cumulant => Cumulant::check(shape, settings),
            Method::Matching => Matching::check(shape, settings),
            Method::Cells => Cells::check(shape, settings),
            Method::Sample => Sample::check(shape, settings),
        }
    }

    async fn solve<B: Backend>(
        task: &mut Task<'_, B>,
        draft: &mut Draft<'_, B>,
        started: bool,
        work: Workspace<'_, B>,
    ) -> Result<(), Error> {
        match task.problem.settings.method {
            Method::Auto => Auto::solve(task, draft, started, work).await,
            Method::Paper => {
                let backend = task.problem.backend;
                let wide = move || backend.channels() >= const { paper::least_channels(2, true) };
                only_if(wide, pin!(Paper::solve(task, draft, started, work))).await
            }
            Method::Cumulant => {
                let solving = pin!(Cumulant::solve(task, draft, started, work));
                only_if(|| cumulant::BUILT, solving).await
            }
            Method::Matching => Matching::solve(task, draft, started, work).await,
            Method::Cells => Cells::solve(task, draft, started, work).await,
            Method::Sample => Sample::solve(task, draft, started, work).await,
        }
    }
}

/// [`Method::Auto`]
#[derive(Clone, Copy, Debug)]
pub struct Auto;

impl Solver for Auto {
    const METHOD: Method = Method::Auto;
}

impl Solve for Auto {
    const READS_MOMENTS: bool = true;

    fn check(shape: Shape, settings: Settings) -> Result<(), Error> {
        Cells::check(shape, settings)
    }

    /// The cells give a first answer. Each later method starts from the best so far, and must beat it.
    async fn solve<B: Backend>(
        task: &mut Task<'_, B>,
        best: &mut Draft<'_, B>,
        started: bool,
        mut work: Workspace<'_, B>,
    ) -> Result<(), Error> {
        Cells::solve(task, best, started, work.nested()).await?;
        task.report.method = Method::Cells;
        if task.problem.settings.regimes {
            return Ok(());
        }
        let backend = task.problem.backend;
        if task.moments.order() >= 4 {
            let spared = backend.is_wide() && {
                let asking = pin!(leaves_nothing_to_match(task, best, work.nested()));
                only_if(move || backend.is_wide(), asking).await?
            };
            if !spared {
                try_matching(task, best, work.nested()).await?;
            }
        }
        let few = task.problem.rows > B::Real::count(SMALL_SHARE * task.sample.len);
        if few && task.report.matches_moments() {
            return Ok(());
        }
        try_sample(task, best, work).await
    }
}

/// Whether the cells' answer has the stream's moments, and rests on rows that are in little doubt.
async fn leaves_nothing_to_match<B: Backend<Real = T>, T: Real>(
    task: &mut Task<'_, B>,
    best: &Draft<'_, B>,
    mut work: Workspace<'_, B>,
) -> Result<bool, Short> {
    let doubt = judge::doubt(&task.problem, best, task.sample, work.nested()).await?;
    let unsampled = T::ONE - T::count(task.sample.len) / task.problem.rows;
    if doubt * unsampled > T::of(IN_DOUBT) {
        return Ok(false);
    }
    let misfit = misfit::measure(task, best, task.problem.rows, work).await?;
    task.report.misfit = Some(misfit).filter(|&misfit| misfit < Report::GAUSSIAN_MISFIT);
    Ok(task.report.misfit.is_some())
}

async fn try_matching<B: Backend<Real = T>, T: Real>(
    task: &mut Task<'_, B>,
    best: &mut Draft<'_, B>,
    mut work: Workspace<'_, B>,
) -> Result<(), Error> {
    let mut rival = work.scratch.copy_draft(best)?;
    matching::approach(task, &mut rival, work.nested()).await?;
    let verdict = compare(&task.problem, [best, &rival], task.sample, work.nested()).await?;
    task.report.note(Method::Cells, verdict.holder);
    task.report.note(Method::Matching, verdict.challenger);
    if verdict.lead() + T::of(2.0) * verdict.error < T::of(-HOPELESS) {
        return Ok(());
    }
    Matching::solve(task, &mut rival, true, work.nested()).await?;
    rival.constrain(task.problem.settings.covariance, task.problem.frame());
    let rows = task.problem.rows;
    task.report.misfit = Some(misfit::measure(task, &rival, rows, work.nested()).await?);
    if !task.report.matches_moments() {
        // No such mixture has the moments, so thinning is no excuse for the cells' answer.
        task.answer_rows = rows;
    }
    let verdict = compare(&task.problem, [best, &rival], task.sample, work).await?;
    task.report.note(Method::Matching, verdict.challenger);
    if verdict.leads_by(-trust(&task.report)) && verdict.lead() > T::of(-HOPELESS) {
        task.report.method = Method::Matching;
        task.answer_rows = rows;
        best.copy_from(&rival);
    } else {
        task.report.misfit = None;
    }
    Ok(())
}

/// EM learns from three quarters of the sample, and must beat `best` on the rest. A sample of every
/// row needs no judge: EM on it is the batch answer.
async fn try_sample<B: Backend<Real = T>, T: Real>(
    task: &mut Task<'_, B>,
    best: &mut Draft<'_, B>,
    mut work: Workspace<'_, B>,
) -> Result<(), Error> {
    let mut rival = work.scratch.copy_draft(best)?;
    let asked = task.problem.settings.covariance;
    let complete = task.sample_is_complete;
    // A few wide rows can show the clusters, and yet be too few for a covariance each.
    let scarce = task.problem.n() >= SCARCE_CHANNELS
        && !complete
        && asked == Covariance::Full
        && training(task).len < task.problem.parameters();
    let forms: &[_] = if scarce { &SCARCE_FORMS } else { &[asked] };
    for &form in forms {
        task.problem.settings.covariance = form;
        let rows = training(task);
        let seeded = if complete { em::STARTS } else { 0 };
        em::search(&task.problem, rows, &mut rival, true, seeded, work.nested()).await?;
        if !complete {
            improve(task, rows, scarce, &mut rival, work.nested()).await?;
            if !beats_on_held_out(task, [best, &rival], asked, work.nested()).await? {
                continue;
            }
        }
        improve(task, task.sample, scarce, &mut rival, work).await?;
        task.report.method = Method::Sample;
        // It beat the last answer, so it is held to no less.
        task.answer_rows = task.answer_rows.at_least(task.sample.total_weight());
        best.copy_from(&rival);
        break;
    }
    task.problem.settings.covariance = asked;
    Ok(())
}

fn training<'a, B: Backend>(task: &Task<'a, B>) -> Rows<'a, B::Real> {
    let len = task.sample.len;
    let held_out = if task.sample_is_complete { 0 } else { len / 4 };
    task.sample.part(0, len - held_out)
}

/// EM on some of the sample. The moments fill in what `scarce` rows cannot tell.
async fn improve<B: Backend>(
    task: &mut Task<'_, B>,
    rows: Rows<'_, B::Real>,
    scarce: bool,
    draft: &mut Draft<'_, B>,
    mut work: Workspace<'_, B>,
) -> Result<(), Error> {
    let stopping = if task.sample_is_complete {
        EM_TO_THE_END
    } else {
        EM_ON_SAMPLE
    };
    em::improve(&task.problem, rows, stopping, draft, work.nested()).await?;
    if scarce {
        let backend = task.problem.backend;
        let filling = task.moments.fill_in(&task.problem.floor, draft, work);
        only_if(move || backend.channels() >= SCARCE_CHANNELS, pin!(filling)).await?;
    }
    Ok(())
}

/// Whether the second draft, from EM on the sample, beats the first. It notes the scores.
async fn beats_on_held_out<B: Backend<Real = T>, T: Real>(
    task: &mut Task<'_, B>,
    drafts: [&Draft<'_, B>; 2],
    asked: Covariance,
    work: Workspace<'_, B>,
) -> Result<bool, Short> {
    let held_out = task.sample.part(training(task).len, task.sample.len);
    let Task {
        problem, report, ..
    } = task;
    let mut verdict = compare(problem, drafts, held_out, work).await?;
    if problem.backend.is_wide() {
        // The holder has seen those rows, which flatters it by a nat for each parameter.
        let parameters = asked.parameters(problem.n(), problem.k(), problem.settings.zero_mean);
        verdict.challenger += T::count(parameters) / problem.rows;
    }
    let noted = report.score_of(report.method);
    let holder = noted.map_or(verdict.holder, T::of_f32);
    report.note(report.method, holder);
    report.note(Method::Sample, holder + verdict.lead());
    Ok(verdict.leads_by(trust(report).max(1.0)))
}

fn trust(report: &Report) -> f32 {
    TRUST_IN_MOMENTS * f32::from(report.matches_moments())
}
