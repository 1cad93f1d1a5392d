//! One solve, as a sequence of bounded steps.
//!
//! It is a plain state machine, not a future, so that a monitor in memory that C owns can hold it.

use super::healthy::Healthy;
use super::model::{StateModel, directions, state_len};
use super::plan::Windows;
use super::shape::{AGES, WindowShape};
use super::span::Span;
use super::summary::StateSummary;
use super::tracker::LIVE_SWITCH;
use super::unmix::{self, Cloud, Labels, WINDOWS, best};
use crate::error::Error;
use crate::linalg::{Algebra, MOST_SWEEPS, Scratch, Short, ViewMut};
use crate::num::index::greater;
use crate::num::random::SplitMix64;
use crate::num::{MAX_COMPONENTS, Real};
use crate::solve::rows::Numbering;

/// The starts for each number of states. A choice among numbers makes fewer on a large sample, where
/// they are dear and agree more.
const ATTEMPTS: usize = 12;
const FEW_ATTEMPTS: usize = 5;
const LARGE_SAMPLE: usize = 128;
/// The most rounds of EM.
const ROUNDS: usize = 6;
/// A choice ends after this many numbers of states in a row that persist no better.
const FRUITLESS: usize = 4;
/// Several states must persist better than this to be chosen over one.
const LEAST_PERSISTENCE: f32 = 0.09;
/// The persistence that each state must add.
const STATE_COST: f32 = 0.006;
/// The persistence that the slow directions gain by chance, with as many features as windows.
const FLATTERY: f32 = 0.02;
const LEAST_RUNS: usize = 8;
/// The runs that one step scores for the threshold.
const SCORED_TOGETHER: usize = 16;

/// What to solve for: `StateOptions::up_to(4).false_alarm_rate(0.001)`.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct StateOptions {
    states: usize,
    choosing: bool,
    keep_numbers: bool,
    rate: f32,
    seed: u64,
}

impl StateOptions {
    pub(super) const ZEROS: Self = Self {
        states: 0,
        choosing: false,
        keep_numbers: false,
        rate: 0.0,
        seed: 0,
    };

    /// This many states, with one false alarm in a hundred windows. There are fewer if some get no window.
    pub const fn exactly(states: usize) -> Self {
        Self {
            states,
            rate: 0.01,
            ..Self::ZEROS
        }
    }

    /// The number of states, from one to this many, that persists best.
    pub const fn up_to(states: usize) -> Self {
        Self {
            choosing: true,
            ..Self::exactly(states)
        }
    }

    /// Sets the share of healthy windows that the model will call anomalies.
    pub const fn false_alarm_rate(self, rate: f32) -> Self {
        Self { rate, ..self }
    }

    /// Starts from the states that the model holds, if any, and keeps their numbers.
    pub const fn keep_numbers(self, keep_numbers: bool) -> Self {
        Self {
            keep_numbers,
            ..self
        }
    }

    /// Seeds the starts.
    pub const fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }
}

/// The diagnostics of a solve.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct StateReport {
    /// How much likelier than chance it is that a state still holds three windows later, less small
    /// costs for each state and for having few windows. It is zero for
    /// one state, and at most 1 - 1/k for k of them. Solves at different windows compare by it.
    pub persistence: f32,
}

/// The scalars of scratch that a solve takes.
pub const fn scratch_len(shape: WindowShape, states: usize) -> usize {
    let (d, span, runs) = (shape.features(), directions(shape, states), shape.runs());
    let unmixing =
        runs * WINDOWS * span + 2 * states * state_len(span) + unmix::spare_len(states, span);
    2 * runs + d + greater(2 * d * d, unmixing)
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
#[repr(u8)]
enum Stage {
    Done,
    Recall,
    Pose,
    Rotate,
    Project,
    Seed,
    Round,
    Judge,
    Polish,
    Label,
    Describe,
    Score,
}

/// Where a solve has got to. Its numbers are in the scratch and the model.
#[derive(Clone, Debug)]
pub(super) struct Search {
    options: StateOptions,
    rng: SplitMix64,
    stage: Stage,
    /// The steps done in this stage.
    round: usize,
    /// The number of states that is being tried, and that of the model started from.
    states: usize,
    earlier: usize,
    attempt: usize,
    regimes: usize,
    /// The best attempt's evidence, and the best number's persistence.
    evidence: f32,
    persistence: f32,
}

/// The scratch, as every stage after the span sees it.
struct Room<'a, W: Windows> {
    cloud: Cloud<'a, W::Backend>,
    trial: &'a mut [W::Real],
    kept: &'a mut [W::Real],
}

impl<'a, W: Windows> Room<'a, W> {
    fn new(plan: W, runs: usize, mut scratch: Scratch<'a, W::Backend>) -> Result<Self, Short> {
        let (most, span) = (
            plan.most_states(),
            directions(plan.shape(), plan.most_states()),
        );
        let points = ViewMut::new(scratch.take_as_left(runs * WINDOWS * span)?, span);
        let spare = scratch.take_as_left(unmix::spare_len(most, span))?;
        Ok(Self {
            cloud: Cloud {
                backend: plan.backend(),
                points,
                span,
                count: most,
                windows: 2,
                spare,
            },
            trial: scratch.take_as_left(most * state_len(span))?,
            kept: scratch.take_as_left(most * state_len(span))?,
        })
    }
}

impl Search {
    pub(super) const IDLE: Self = Self {
        options: StateOptions::ZEROS,
        rng: SplitMix64::new(0),
        stage: Stage::Done,
        round: 0,
        states: 0,
        earlier: 0,
        attempt: 0,
        regimes: 0,
        evidence: 0.0,
        persistence: 0.0,
    };

    pub(super) fn new<W: Windows>(
        summary: &StateSummary<W>,
        options: &StateOptions,
        model: &StateModel<W>,
        scratch: &[W::Real],
    ) -> Result<Self, Error> {
        let (shape, most) = (summary.shape(), model.plan.most_states());
        Error::require(
            model.shape().agrees_with(&shape),
            "the model and the summary describe windows differently",
        )?;
        Error::check_range("the number of states", options.states, 1, most)?;
        Error::require(
            options.rate > 0.0 && options.rate < 1.0,
            "the false-alarm rate must be between 0 and 1",
        )?;
        Error::ScratchTooSmall.unless(scratch.len() >= scratch_len(shape, most))?;
        let (rows, needed) = (summary.counts().used(), shape.least_rows());
        Error::TooFewRows { rows, needed }.unless(
            summary.counts().offered >= needed as u64
                && (rows >= needed as u64 || summary.runs() >= LEAST_RUNS),
        )?;
        Error::TooFewRuns.unless(summary.runs() >= LEAST_RUNS)?;
        let earlier = if options.keep_numbers {
            model.states()
        } else {
            0
        };
        let states = if options.choosing { 1 } else { options.states };
        Ok(Self {
            options: *options,
            rng: SplitMix64::new(options.seed),
            stage: Stage::Recall,
            states,
            earlier,
            ..Self::IDLE
        })
    }

    fn enter(&mut self, stage: Stage) {
        (self.stage, self.round) = (stage, 0);
    }

    /// Does one step, and returns the report after the last.
    pub(super) fn step<W: Windows<Real = T>, T: Real>(
        &mut self,
        summary: &StateSummary<W>,
        model: &mut StateModel<W>,
        scratch: &mut [T],
    ) -> Result<Option<StateReport>, Error> {
        let (shape, mut scratch, round) =
            (summary.shape(), Scratch::<W::Backend>(scratch), self.round);
        let (labels, each_run) = (
            scratch.take_as_left(summary.runs())?,
            scratch.take_as_left(summary.runs())?,
        );
        let features = scratch.take_as_left(shape.features())?;
        self.round += 1;
        if matches!(self.stage, Stage::Recall | Stage::Pose | Stage::Rotate) {
            let mut span = Span::<W>::new(shape.features(), scratch)?;
            if self.stage == Stage::Recall {
                self.recall(summary, model, labels, features);
            } else if self.stage == Stage::Pose {
                span.pose(summary, each_run);
                self.enter(Stage::Rotate);
            } else if W::Backend::diagonalise_further(span.spread.view_mut(), span.basis.view_mut())
                || round >= MOST_SWEEPS
            {
                if !span.write(summary, model) && self.options.choosing {
                    self.options.states = 1;
                }
                self.enter(Stage::Project);
            }
            return Ok(None);
        }
        let mut room = Room::new(model.plan, labels.len(), scratch)?;
        (room.cloud.count, room.cloud.span) = if self.stage >= Stage::Polish {
            (model.count, model.span)
        } else {
            (self.states, directions(shape, self.states))
        };
        let mut healthy = Healthy { summary, labels };
        match self.stage {
            Stage::Project => {
                room.trial.fill(T::ZERO);
                for (window, point) in room.cloud.points.rows_mut().enumerate() {
                    summary.window(window / WINDOWS, window % WINDOWS, features);
                    model.project(features, point);
                }
                self.enter(Stage::Seed);
            }
            Stage::Seed => self.seed(room, healthy.labels, each_run),
            Stage::Round => self.improve(room, healthy.labels),
            Stage::Judge => self.judge(room, model),
            Stage::Polish => {
                // The choice is made, so the third window need no longer be held out.
                room.cloud.windows = WINDOWS;
                let changed = room.cloud.assign(model.parts().states, healthy.labels).1;
                room.cloud
                    .estimate(model.parts_mut().states, healthy.labels);
                if (round > 0 && !changed) || self.round >= ROUNDS {
                    self.enter(Stage::Label);
                }
            }
            Stage::Label => {
                number(&mut room.cloud, healthy.labels, model);
                measure(&mut room.cloud, healthy.labels, model, summary.windows());
                self.regimes = healthy.join(model);
                self.enter(Stage::Describe);
            }
            Stage::Describe if round < self.regimes * shape.channels() => {
                healthy.describe(round / shape.channels(), round % shape.channels(), model)
            }
            Stage::Describe => self.enter(Stage::Score),
            Stage::Score if round * SCORED_TOGETHER < summary.runs() => {
                for (run, score) in each_run
                    .iter_mut()
                    .enumerate()
                    .skip(round * SCORED_TOGETHER)
                    .take(SCORED_TOGETHER)
                {
                    *score = healthy.score(
                        run,
                        model,
                        self.regimes,
                        &mut features[..shape.plain_features()],
                    );
                }
            }
            Stage::Score => {
                model.threshold = healthy.threshold(each_run, T::of_f32(self.options.rate));
                self.enter(Stage::Done);
                model.adopt(model.count, self.regimes, model.span)?;
            }
            Stage::Done | Stage::Recall | Stage::Pose | Stage::Rotate => {}
        }
        let persistence = if model.count > 1 {
            self.persistence - FLATTERY * shape.features() as f32 / summary.windows()
        } else {
            0.0
        };
        Ok((self.stage == Stage::Done).then_some(StateReport { persistence }))
    }

    /// Notes the state that the earlier model gives each run, which frees the model's memory.
    fn recall<W: Windows>(
        &mut self,
        summary: &StateSummary<W>,
        model: &mut StateModel<W>,
        labels: &mut [W::Real],
        features: &mut [W::Real],
    ) {
        for (run, stored) in labels.iter_mut().enumerate() {
            let mut state = MAX_COMPONENTS;
            if self.earlier > 0 {
                summary.window(run, 0, features);
                state = best(model.weigh(features, &mut [Real::ZERO; MAX_COMPONENTS])).0;
                if model.fault(features, (0, model.regimes), None).score > model.threshold {
                    state += Labels::STRANGE;
                }
            }
            *stored = Labels([0, 0, 0, state as u8]).stored();
        }
        model.clear();
        self.enter(Stage::Pose);
    }

    fn seed<W: Windows>(
        &mut self,
        mut room: Room<'_, W>,
        labels: &mut [W::Real],
        each_run: &mut [W::Real],
    ) {
        self.enter(Stage::Round);
        if self.attempt == 0 && self.earlier == self.states {
            labels.iter_mut().for_each(|stored| {
                let labels = Labels::of(*stored);
                *stored = labels.with([labels.earlier(); WINDOWS]).stored();
            });
        } else {
            room.cloud.seed(room.trial, each_run, labels, &mut self.rng);
        }
    }

    fn improve<W: Windows>(&mut self, mut room: Room<'_, W>, labels: &mut [W::Real]) {
        room.cloud.estimate(room.trial, labels);
        let (evidence, changed) = room.cloud.assign(room.trial, labels);
        if changed && self.round < ROUNDS {
            return;
        }
        if self.attempt == 0 || evidence.to_f32() > self.evidence {
            self.evidence = evidence.to_f32();
            room.kept.copy_from_slice(room.trial);
        }
        self.attempt += 1;
        let attempts = if self.options.choosing && labels.len() >= LARGE_SAMPLE {
            FEW_ATTEMPTS
        } else {
            ATTEMPTS
        };
        self.enter(if self.attempt < attempts && self.states > 1 {
            Stage::Seed
        } else {
            Stage::Judge
        });
    }

    fn judge<W: Windows>(&mut self, mut room: Room<'_, W>, model: &mut StateModel<W>) {
        let (far, near) = room.cloud.persistence(room.kept, room.trial);
        let persistence = far.to_f32() - STATE_COST * self.states as f32;
        let lasts = far.at_most(near).to_f32() > LEAST_PERSISTENCE;
        if model.count == 0 || (lasts && persistence > self.persistence) {
            (self.persistence, model.count, model.span) =
                (persistence, self.states, room.cloud.span);
            model.parts_mut().states.copy_from_slice(room.kept);
        }
        let more = self.states < self.options.states.min(model.count + FRUITLESS);
        (self.states, self.attempt) = (self.states + usize::from(more), 0);
        self.enter(if more { Stage::Seed } else { Stage::Polish });
    }
}

/// Orders the states as an earlier model did, or else by falling weight, and drops those with no window.
fn number<W: Windows<Real = T>, T: Real>(
    cloud: &mut Cloud<'_, W::Backend>,
    labels: &mut [T],
    model: &mut StateModel<W>,
) {
    let (count, parts) = (model.count, model.parts_mut());
    cloud.visit(parts.states, WINDOWS, &mut |run, evidence| {
        for (which, each) in evidence.rows().enumerate() {
            parts.weights[best(each).0] += T::ONE;
            if which == 0 {
                labels[run] = Labels::of(labels[run]).with([best(each).0]).stored();
            }
        }
    });
    let cost = |number: usize, state: usize| {
        // A state that the earlier model knew has a better claim to its number than one that it flagged.
        let agree: usize = labels
            .iter()
            .map(|&stored| Labels::of(stored))
            .filter(|labels| labels.earlier() == number && labels.get(0) == state)
            .map(|labels| {
                if labels.get(WINDOWS) < Labels::STRANGE {
                    16
                } else {
                    1
                }
            })
            .sum();
        let (runs, weight) = (T::count(labels.len()), parts.weights[state]);
        let priority = if weight > T::ZERO {
            weight / (runs * T::count(WINDOWS * count))
        } else {
            T::of(-16.0) * runs
        };
        T::count(number) * priority - T::count(agree)
    };
    let (numbering, mut states) = (
        Numbering::cheapest(count, cost),
        ViewMut::<W::Backend>::new(parts.states, state_len(cloud.span)),
    );
    for (number, mut place) in numbering.earlier(count).enumerate() {
        // Earlier swaps may have moved it.
        while place < number {
            place = numbering.earlier(count).nth(place).unwrap_or(number);
        }
        if place > number {
            let [here, there] = states.pair(number, place);
            here.swap_with_slice(there);
        }
    }
    cloud.count = parts
        .weights
        .iter()
        .filter(|&&weight| weight > T::ZERO)
        .count();
    model.count = cloud.count;
}

/// Labels every window, and gives the model each state's weight and dwell.
fn measure<W: Windows<Real = T>, T: Real>(
    cloud: &mut Cloud<'_, W::Backend>,
    labels: &mut [T],
    model: &mut StateModel<W>,
    windows: f32,
) {
    let (shape, parts) = (model.shape(), model.parts_mut());
    parts.weights.fill(T::ZERO);
    cloud.visit(parts.states, WINDOWS, &mut |run, evidence| {
        let found = Labels::of(labels[run]).with(evidence.rows().map(|each| best(each).0));
        (0..WINDOWS).for_each(|which| parts.weights[found.get(which)] += T::ONE);
        let (state, last) = (found.get(0), evidence.row(2));
        // A flicker is no departure.
        if found.get(1) == state && last[found.get(2)] - last[state] > T::of(LIVE_SWITCH / 2.0) {
            parts.dwells[state] += T::ONE;
        }
        labels[run] = found.stored();
    });
    let runs = T::count(labels.len());
    for (weight, dwell) in parts.weights.iter_mut().zip(parts.dwells).take(cloud.count) {
        *weight /= runs * T::count(WINDOWS);
        let lasts = T::count(AGES[1] * shape.hop()) * *weight * runs / dwell.at_least(T::ONE);
        *dwell = lasts.at_most(*weight * T::of_f32(windows) * T::count(shape.window()));
    }
}

/// A solve that is under way.
#[must_use]
pub struct StateSolve<'a, W: Windows> {
    search: Search,
    summary: &'a StateSummary<W>,
    model: &'a mut StateModel<W>,
    scratch: &'a mut [W::Real],
}

impl<W: Windows> StateSolve<'_, W> {
    /// Does one bounded step, and returns the result after the last. Until then the model has no states.
    pub fn step(&mut self) -> Option<Result<StateReport, Error>> {
        self.search
            .step(self.summary, self.model, self.scratch)
            .transpose()
    }
}

impl<W: Windows> StateSummary<W> {
    /// Finds the states, and what is normal in them. A request that is refused leaves the model as it was.
    pub fn solve(
        &self,
        options: &StateOptions,
        model: &mut StateModel<W>,
        scratch: &mut [W::Real],
    ) -> Result<StateReport, Error> {
        let mut solve = self.solve_in_steps(options, model, scratch)?;
        loop {
            if let Some(result) = solve.step() {
                return result;
            }
        }
    }

    /// As [`solve`](Self::solve), in steps between which a device can do other work.
    pub fn solve_in_steps<'a>(
        &'a self,
        options: &StateOptions,
        model: &'a mut StateModel<W>,
        scratch: &'a mut [W::Real],
    ) -> Result<StateSolve<'a, W>, Error> {
        Ok(StateSolve {
            search: Search::new(self, options, model, scratch)?,
            summary: self,
            model,
            scratch,
        })
    }
}
