//! Solving at each window, and choosing among them.

use momix_core::internal::{Sizes, Tabulated, only_drifts};
use momix_core::states::{StateOptions, WindowShape};
use momix_core::{Error as Refusal, RowCounts};
use rayon::prelude::*;
use serde::Serialize;

use super::{StateLearner, Summary, marks, reshaped};
use crate::Error;
use crate::backend::DynamicWindows;
use crate::model::{StateModel, StateOrigin};

/// Noise alone can persist about this well, or better in a short stream.
const CHANCE_PERSISTENCE: f32 = 0.1;
/// Two standard errors of a persistence, from a full sample.
const PERSISTENCE_ERROR: f32 = 0.03;
/// In states that last for this many windows, a live label's lag costs under one row in a hundred.
const LASTING_WINDOWS: f64 = 64.0;

/// What to solve for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StateFitOptions {
    /// The number of states, or `None` to choose it.
    pub states: Option<usize>,
    /// The most states that the choice tries.
    pub most_states: usize,
    /// The share of healthy windows that the model will call anomalies.
    pub false_alarm_rate: f32,
    /// A model to start from, whose window and state numbers are kept.
    pub start: Option<StateModel>,
    /// Seeds the solver.
    pub seed: u64,
}

impl StateFitOptions {
    /// This many states, or the best number up to 10, with one false alarm in a hundred.
    pub fn new(states: Option<usize>) -> Self {
        Self {
            states,
            most_states: 10,
            false_alarm_rate: 0.01,
            start: None,
            seed: 0,
        }
    }
}

/// The best that one window gave.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct WindowTrial {
    /// The window, in rows.
    pub window: usize,
    /// Its number of states.
    pub states: usize,
    /// As in [`StateReport`](momix_core::states::StateReport).
    pub persistence: f32,
}

/// A model of states, and how it was chosen.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StateFit {
    /// The model.
    pub model: StateModel,
    /// The rows used at its window, and those skipped and why.
    pub rows: RowCounts,
    /// Each window that had enough rows.
    pub trials: Vec<WindowTrial>,
    /// Why the model may not be what was wanted.
    pub warnings: Vec<String>,
}

/// One window's answer.
struct Solved<'a> {
    summary: &'a Summary,
    model: momix_core::states::StateModel<DynamicWindows>,
    persistence: f32,
}

impl<'a> Solved<'a> {
    fn new(summary: &'a Summary, options: &StateFitOptions, no_level: bool) -> Result<Self, Error> {
        let most = options.states.unwrap_or(options.most_states);
        let start = options.start.as_ref().map(|start| start.states.tables());
        let room = most.max(start.map_or(0, |start| {
            start.sizes.states.max(start.sizes.directions - 1)
        }));
        let plan = DynamicWindows::new(summary.shape(), room)?;
        let mut model = plan.model();
        if let Some(start) = &start {
            model.restore(start)?;
        }
        let asked = match options.states {
            Some(states) => StateOptions::exactly(states),
            None => StateOptions::up_to(most),
        };
        let asked = asked
            .false_alarm_rate(options.false_alarm_rate)
            .seed(options.seed)
            .no_level(no_level)
            .keep_numbers(true);
        let report = summary.solve(&asked, &mut model, &mut plan.scratch())?;
        Ok(Self {
            summary,
            model,
            persistence: report.persistence,
        })
    }

    /// Whether the stream has as many windows as a window has rows.
    fn has_rows(&self) -> bool {
        self.summary.windows() >= self.model.shape().window() as f32
    }

    fn is_as_good_as(&self, best: &Self) -> bool {
        let window = self.model.shape().window() as f64;
        self.model.states() == best.model.states()
            && self.persistence >= best.persistence - PERSISTENCE_ERROR
            && self
                .model
                .dwells()
                .iter()
                .all(|&rows| rows >= LASTING_WINDOWS * window)
    }

    fn trial(&self) -> WindowTrial {
        WindowTrial {
            window: self.model.shape().window(),
            states: self.model.states(),
            persistence: self.persistence,
        }
    }

    fn warning(&self, options: &StateFitOptions) -> Option<String> {
        let Sizes { states, groups, .. } = self.model.tables().sizes;
        let chance = self
            .summary
            .windows()
            .sqrt()
            .recip()
            .max(CHANCE_PERSISTENCE);
        Some(match options.states {
            Some(asked) if states < asked => format!("only {states} of the {asked} states got any window"),
            None if states == options.most_states && states > 1 => {
                format!("the choice of k stopped at {states}, the most that it may try")
            }
            // A rare state persists no better, but that stands apart.
            _ if states > groups && self.persistence < chance => {
                "the states hardly last longer than chance: the stream may have only one, or need more rows or another window".into()
            }
            _ if states > 1 && groups == 1 => {
                "the states have no gap between them: they may be slices of a drift, or of a steady tone's beat with the window".into()
            }
            _ => return None,
        })
    }
}

/// The answer at each window that has enough rows. The shortest must have.
fn solve_each<'a>(
    summaries: &'a [Summary],
    options: &StateFitOptions,
    no_level: bool,
) -> Result<Vec<Solved<'a>>, Error> {
    let each = summaries.par_iter().with_max_len(1);
    let outcomes: Vec<_> = each
        .map(|summary| Solved::new(summary, options, no_level))
        .collect();
    let mut solved = Vec::new();
    for outcome in outcomes {
        match outcome {
            Err(Error::Core(Refusal::TooFewRows { .. } | Refusal::TooFewRuns))
                if !solved.is_empty() => {}
            Err(Error::Core(Refusal::TooFewRows { rows, needed })) => {
                let window = summaries[0].shape().window();
                return Err(Error::Invalid(format!(
                    "too few usable rows for a window of {window}: {rows}, where at least {needed} are needed"
                )));
            }
            outcome => solved.push(outcome?),
        }
    }
    Ok(solved)
}

fn drifting_channels(summary: &Summary) -> Vec<usize> {
    let channels = 0..summary.shape().channels();
    channels
        .filter(|&channel| only_drifts(summary, channel))
        .collect()
}

/// The place of the answer whose states persist best. Longer windows see smaller faults, so one of those
/// is taken if it costs the states next to nothing.
fn choose(solved: &[Solved<'_>]) -> usize {
    let several = (0..solved.len()).filter(|&place| solved[place].model.states() > 1);
    let best = several.max_by(|&a, &b| solved[a].persistence.total_cmp(&solved[b].persistence));
    let serves = |each: &Solved<'_>| {
        each.has_rows() && best.is_none_or(|best| each.is_as_good_as(&solved[best]))
    };
    solved.iter().rposition(serves).max(best).unwrap_or(0)
}

impl StateLearner {
    /// Finds the window and the states that persist best. The learner can take more rows afterwards.
    pub fn fit(&self, options: &StateFitOptions) -> Result<StateFit, Error> {
        let summaries = match (&options.start, &self.opening) {
            (Some(start), _) => &[self.suiting(start)?],
            (None, Some(opening)) => {
                &[&[opening.summary(&self.summaries[0])?], &self.summaries[..]].concat()[..]
            }
            (None, None) => &self.summaries[..],
        };
        let mut channels = self.channels.clone();
        channels.no_level |= options.start.iter().any(|start| start.channels.no_level);
        let mut solved = solve_each(summaries, options, channels.no_level)?;
        let trials = solved.iter().map(Solved::trial).collect();
        let chosen = solved.swap_remove(choose(&solved));
        let rows = chosen.summary.counts();
        let warnings = chosen.warning(options).into_iter().collect();
        let origin = StateOrigin {
            rows: rows.offered.saturating_sub(rows.not_finite),
            summary_bytes: self.bytes(),
            false_alarm_rate: Some(options.false_alarm_rate),
            marks: marks::find(chosen.summary, &chosen.model.tables()),
            drifting: drifting_channels(chosen.summary),
        };
        let names = options
            .start
            .as_ref()
            .map(|start| start.names.clone())
            .unwrap_or_default();
        let model = StateModel {
            channels,
            names: names.for_states(chosen.model.states())?,
            states: chosen.model,
            origin,
            watch: None,
        };
        Ok(StateFit {
            model,
            rows,
            trials,
            warnings,
        })
    }

    /// The summary at a model's window, with its features.
    fn suiting(&self, start: &StateModel) -> Result<Summary, Error> {
        self.channels.shared_with(&start.channels)?;
        let theirs = start.states.shape();
        let shortest = self
            .opening
            .as_ref()
            .filter(|_| theirs.window() == WindowShape::LEAST_WINDOW);
        let summary = match shortest {
            Some(opening) => &opening.summary(&self.summaries[0])?,
            None => self.at(theirs.window())?,
        };
        let runs = summary.shape().runs();
        let shape = WindowShape::new(theirs.channels(), theirs.window(), theirs.is_rich(), runs)?;
        reshaped(summary, shape)
    }
}
