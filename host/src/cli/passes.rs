//! Fits that need more than the summary: the paper's second pass, `--refine`, and the lengths of visits.

use momix::input::{Batch, overlap};
use momix::internal::{AnyLearner, Recount};
use momix::states::StateModel;
use momix::{Error, Fit, FitOptions, Learner, SecondPass};

use crate::failure::notice;
use crate::progress::Progress;
use crate::source::{Source, feed_all};
use crate::tracked::Tracked;

/// The rows of a stream after which its span is first found.
const FIRST_SPAN_ROWS: u64 = 16_384;
/// `--refine` stops at a pass that gains less than this, in nats a row.
const REFINE_TOLERANCE: f64 = 1e-7;

/// Takes order 6 from a stream's later rows. Nobody knows when it will end, so the span is found
/// again each time the rows double.
#[derive(Default)]
pub struct LaterRows {
    /// The latest two passes, each with the rows that its span came from.
    passes: Vec<(u64, SecondPass)>,
}

impl LaterRows {
    pub fn feed(
        &mut self,
        learner: &mut AnyLearner,
        input: &mut Tracked,
        options: &FitOptions,
    ) -> Result<(), Error> {
        let learner = match learner {
            AnyLearner::Rows(learner) if SecondPass::is_needed(learner, options) => learner,
            learner => return feed_all(learner, input),
        };
        let mut batch = Batch::default();
        while input.read_piece(&mut batch)? {
            learner.update_rows(&batch.values, batch.weights())?;
            for (_, pass) in &mut self.passes {
                pass.update_rows(&batch.values, batch.weights())?;
            }
            let rows = learner.summary().counts().used();
            let last = self.passes.last();
            if rows >= last.map_or(FIRST_SPAN_ROWS, |(span_rows, _)| 2 * span_rows) {
                self.passes.drain(..self.passes.len().saturating_sub(1));
                self.passes.push((rows, SecondPass::new(learner, options)?));
            }
        }
        Ok(())
    }

    /// The span is the noisier part, so the latest serves once it has a tenth as many later rows.
    fn best(self) -> Option<(u64, SecondPass)> {
        self.passes
            .into_iter()
            .rev()
            .find(|(span_rows, pass)| 10 * pass.rows() >= *span_rows)
    }
}

pub fn fit_in_two_passes(
    learner: &Learner,
    options: &FitOptions,
    source: &Source<'_>,
    later: LaterRows,
) -> Result<Fit, Error> {
    if source.can_reread() {
        let mut pass = SecondPass::new(learner, options)?;
        source.reread("second pass", |values, weights| {
            pass.update_rows(values, weights)
        })?;
        notice(
            "note: order 6 does not fit in the summary, so what is needed of it came from a second pass",
        );
        return pass.fit();
    }
    let Some((span_rows, pass)) = later.best() else {
        let mut pass = SecondPass::new(learner, options)?;
        pass.use_sample();
        notice(format_args!(
            "note: the summary lacks order 6, so what is needed of it came from the {} sample rows",
            pass.rows()
        ));
        return pass.fit();
    };
    notice(format_args!(
        "note: order 4 came from the first {span_rows} rows, and what is needed of order 6 from the {} after them",
        pass.rows()
    ));
    let mut fit = pass.fit()?;
    fit.report.rows = learner.summary().counts();
    fit.model.origin.rows = fit.report.rows.offered - fit.report.rows.not_finite;
    Ok(fit)
}

/// The model with each state's longest visit, if the rows were kept or can be read again. Its shares and
/// mean lengths are counted too, unless it `forgets` earlier rows.
pub fn count_visits(
    model: StateModel,
    source: &Source<'_>,
    forgets: bool,
) -> Result<StateModel, Error> {
    let mut recount = Recount::new(&model, forgets)?;
    let mut take = |values: &[f64], ends_in_break: bool| {
        recount.push(values)?;
        if ends_in_break {
            recount.interrupt();
        }
        Ok(())
    };
    match source.hold_back.as_ref().filter(|held| held.is_whole()) {
        Some(held) => held.replay(take)?,
        None if source.can_reread() => source.reopen("counting visits", |input| {
            input.each_piece(|input| {
                overlap(
                    |batch| input.read_piece(batch),
                    |batch| take(&batch.values, false),
                )?;
                take(&[], true)
            })
        })?,
        None => return Ok(model),
    }
    recount.finish()
}

pub fn refine(
    learner: &Learner,
    fit: &mut Fit,
    options: &FitOptions,
    source: &Source<'_>,
    most_passes: usize,
) -> Result<(), Error> {
    let mut progress = Progress::of_steps("refining", None);
    let converged = learner.refine(fit, options, (most_passes, REFINE_TOLERANCE), |pass| {
        progress.advance();
        source.reread("refining", |values, weights| {
            pass.update_rows(values, weights)
        })
    })?;
    drop(progress);
    if !converged {
        notice(format_args!(
            "warning: EM was still improving after {most_passes} passes; --refine=N allows more"
        ));
    }
    Ok(())
}
