//! Solving at each window, and choosing among them.

use momix_core::states::{StateOptions, WindowShape};
use momix_core::{Error as Refusal, RowCounts};
use rayon::prelude::*;
use serde::Serialize;

use super::learner::{StateLearner, Summary, reshaped};
use super::marks;
use super::model::{StateModel, StateOrigin};
use super::plan::DynamicWindows;
use crate::Error;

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

type Solved = (WindowTrial, momix_core::states::StateModel<DynamicWindows>);

fn solve(summary: &Summary, options: &StateFitOptions) -> Result<Solved, Error> {
    let most = options.states.unwrap_or(options.most_states);
    let earlier = options
        .start
        .as_ref()
        .map_or(0, |start| start.states.states());
    let plan = DynamicWindows::new(summary.shape(), most.max(earlier))?;
    let mut model = plan.model();
    if let Some(start) = &options.start {
        let mut bytes = Vec::new();
        start
            .states
            .save(momix_core::wire::Labels::NONE, &mut [0; 256], |page| {
                std::io::Write::write_all(&mut bytes, page)
            })?;
        let mut unread = &bytes[..];
        model.load(&mut [0; 256], |page| std::io::Read::read(&mut unread, page))?;
    }
    let asked = options
        .states
        .map_or(StateOptions::up_to(most), StateOptions::exactly);
    let asked = asked
        .false_alarm_rate(options.false_alarm_rate)
        .seed(options.seed)
        .keep_numbers(true);
    let persistence = summary
        .solve(&asked, &mut model, &mut plan.scratch())?
        .persistence;
    Ok((
        WindowTrial {
            window: summary.shape().window(),
            states: model.states(),
            persistence,
        },
        model,
    ))
}

impl StateLearner {
    /// Finds the window and the states that persist best. The learner can take more rows afterwards.
    pub fn fit(&self, options: &StateFitOptions) -> Result<StateFit, Error> {
        let started = options
            .start
            .as_ref()
            .map(|start| self.suiting(start))
            .transpose()?;
        let summaries = started
            .as_ref()
            .map_or(&self.summaries[..], std::slice::from_ref);
        let outcomes: Vec<_> = summaries
            .par_iter()
            .with_max_len(1)
            .map(|summary| solve(summary, options))
            .collect();
        let mut solved = Vec::new();
        for (summary, outcome) in summaries.iter().zip(outcomes) {
            match outcome {
                // A longer window may well have too few rows, where a shorter one has enough.
                Err(Error::Core(Refusal::TooFewRows { .. } | Refusal::TooFewRuns))
                    if !solved.is_empty() => {}
                Err(Error::Core(Refusal::TooFewRows { rows, needed })) => {
                    return Err(Error::Invalid(format!(
                        "too few usable rows for a window of {}: {rows}, where at least {needed} are needed",
                        summary.shape().window()
                    )));
                }
                outcome => solved.push((summary, outcome?)),
            }
        }
        let trials: Vec<WindowTrial> = solved.iter().map(|(_, (trial, _))| trial.clone()).collect();
        let several = (0..trials.len()).filter(|&index| trials[index].states > 1);
        // One state is for finding faults. Longer windows see smaller ones, and need more rows.
        let longest = solved
            .iter()
            .rposition(|(summary, _)| summary.windows() >= summary.shape().window() as f32);
        let chosen = several
            .max_by(|&a, &b| trials[a].persistence.total_cmp(&trials[b].persistence))
            .or(longest)
            .unwrap_or(0);
        let (summary, (trial, states)) = solved.swap_remove(chosen);
        let rows = summary.counts();
        let origin = StateOrigin {
            rows: rows.offered - rows.not_finite.min(rows.offered),
            summary_bytes: self.bytes(),
            false_alarm_rate: Some(options.false_alarm_rate),
            marks: marks::find(summary, &states),
        };
        Ok(StateFit {
            warnings: warnings(&trial, states.sizes().1, summary.windows(), options),
            model: StateModel {
                channels: self.channels.clone(),
                states,
                origin,
            },
            rows,
            trials,
        })
    }

    /// The summary at a model's window, with its features.
    fn suiting(&self, start: &StateModel) -> Result<Summary, Error> {
        self.channels.shared_with(&start.channels)?;
        let (theirs, summary) = (
            start.states.shape(),
            self.at(start.states.shape().window())?,
        );
        reshaped(
            summary,
            WindowShape::new(
                theirs.channels(),
                theirs.window(),
                theirs.is_rich(),
                summary.shape().runs(),
            )?,
        )
    }
}

/// `apart` is the number of groups of states that have a gap between them.
fn warnings(
    trial: &WindowTrial,
    apart: usize,
    windows: f32,
    options: &StateFitOptions,
) -> Vec<String> {
    let warning = match options.states {
        Some(asked) if trial.states < asked => format!("only {} of the {asked} states got any window", trial.states),
        // Noise alone can reach about this. So does a rare state, but that stands apart.
        _ if trial.states > apart && trial.persistence < windows.sqrt().recip().max(0.1) => {
            "the states hardly last longer than chance: the stream may have only one, or need more rows or another window".into()
        }
        _ if trial.states > 1 && apart == 1 => {
            "the states have no gap between them: they may be slices of a drift, or of a steady tone's beat with the window".into()
        }
        None if trial.states == options.most_states && trial.states > 1 => format!("the choice of k stopped at {}, the most that it may try", trial.states),
        _ => return Vec::new(),
    };
    vec![warning]
}
