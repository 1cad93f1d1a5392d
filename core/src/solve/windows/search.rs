//! One solve, from its first step to its last.
//!
//! Like the row solver it is `async`, and pauses between bounded steps. Its numbers are in the scratch
//! and the model, and its place in a [`Progress`], so it can be dropped at a pause and made again.

use super::healthy::{self, Healthy, are_apart};
use super::labels::{Earlier, LabelTable, Labels};
use super::options::{StateOptions, StateReport};
use super::settle;
use super::span::Span;
use super::unmix::{self, Cloud, Persistence};
use crate::error::Error;
use crate::features::{WindowShape, Windows};
use crate::learn::windows::{RUN, StateSummary, WindowInternals};
use crate::linalg::{Backend, MOST_SWEEPS, Scratch, Short, ViewMut, largest};
use crate::model::{Gaussian, Sizes, StateModel, Tabulated};
use crate::num::index::greater;
use crate::num::pace::{Loop, Pace, until_pause};
use crate::num::random::SplitMix64;
use crate::num::{MAX_COMPONENTS, Real, Scalar};
use crate::solve::threshold::check_rate;

/// The starts for each number of states. A choice among numbers makes fewer on a large sample, where
/// they are dear and agree more.
const STARTS: u8 = 12;
const FEW_STARTS: u8 = 5;
const LARGE_SAMPLE: usize = 128;
/// The later directions may be only noise, so the starts take turns to seed in all of them, in half,
/// and so on: this many sizes.
const SEEDING_SIZES: u8 = 4;
/// The most rounds of EM. From k-means, few labels change after these.
const ROUNDS: usize = 6;
/// A choice ends after this many numbers of states in a row that persist no better.
const FRUITLESS: u8 = 4;
/// Unless they all stand clear, several states must persist better than this, as noise can come near it.
const LEAST_PERSISTENCE: f32 = 0.09;
/// The persistence that a state must add unless it stands clear, since splitting off a few runs always adds a little.
const STATE_COST: f32 = 0.006;
/// The persistence that the slow directions gain by chance, with as many features as windows.
const FLATTERY: f32 = 0.02;
/// With fewer runs, not even two states could each have a normal.
const LEAST_RUNS: usize = 8;
/// The runs that one step scores for the threshold, which keeps it short on a device.
const SCORED_TOGETHER: usize = 16;

/// The scalars of scratch that a solve takes.
pub(crate) const fn scratch_len(shape: WindowShape, states: usize) -> usize {
    let room = Sizes::room(shape, states);
    let d = shape.features();
    let points = shape.runs() * RUN * room.directions;
    let unmixing = points + 2 * states * room.state_len() + unmix::spare_len(room);
    2 * shape.runs() + greater(2 * d * d, unmixing)
}

/// Where a solve has got to.
#[derive(Clone, Debug)]
pub(crate) struct Progress {
    /// The most states to try, whether to choose among them, and the false-alarm rate.
    most_states: u8,
    choosing: bool,
    rate: f32,
    no_level: bool,
    rng: SplitMix64,
    /// The states of the model that it started from, or zero.
    earlier: u8,
    /// The number of states that is being tried, and the one that has persisted best.
    trial: Trial,
    chosen: u8,
    persistence: f32,
    loops: Loops,
}

/// One number of states.
#[derive(Clone, Debug)]
struct Trial {
    states: u8,
    /// The starts that are done, and the evidence of the best.
    starts: u8,
    best_evidence: f32,
    /// The start that is under way.
    seeding: Loop,
    rounds: Loop,
    evidence: f32,
}

impl Trial {
    const fn of(states: u8) -> Self {
        Self {
            states,
            starts: 0,
            best_evidence: 0.0,
            seeding: Loop::START,
            rounds: Loop::START,
            evidence: 0.0,
        }
    }
}

#[derive(Clone, Debug)]
struct Loops {
    recalling: Loop,
    widening: Loop,
    whitening: Loop,
    rotating: Loop,
    writing: Loop,
    projecting: Loop,
    polishing: Loop,
    numbering: Loop,
    describing: Loop,
    scoring: Loop,
    thresholding: Loop,
    rescoring: Loop,
}

impl Progress {
    /// Of no solve. It is all zero bytes.
    pub(crate) const IDLE: Self = Self {
        most_states: 0,
        choosing: false,
        rate: 0.0,
        no_level: false,
        rng: SplitMix64::new(0),
        earlier: 0,
        trial: Trial::of(0),
        chosen: 0,
        persistence: 0.0,
        loops: Loops {
            recalling: Loop::START,
            widening: Loop::START,
            whitening: Loop::START,
            rotating: Loop::START,
            writing: Loop::START,
            projecting: Loop::START,
            polishing: Loop::START,
            numbering: Loop::START,
            describing: Loop::START,
            scoring: Loop::START,
            thresholding: Loop::START,
            rescoring: Loop::START,
        },
    };

    /// Checks a request.
    pub(crate) fn new<W: Windows>(
        summary: &StateSummary<W>,
        options: &StateOptions,
        model: &StateModel<W>,
        scratch: &[W::Real],
    ) -> Result<Self, Error> {
        let shape = summary.shape();
        let most = model.plan.most_states();
        let cause = "the model and the summary describe windows differently";
        Error::require(model.shape().agrees_with(&shape), cause)?;
        Error::check_range("the number of states", options.states, 1, most)?;
        check_rate(options.rate)?;
        Error::ScratchTooSmall.unless(scratch.len() >= scratch_len(shape, most))?;
        let rows = summary.counts().used();
        let needed = shape.least_rows();
        let has_runs = summary.runs() >= LEAST_RUNS;
        let has_rows =
            summary.counts().offered >= needed as u64 && (rows >= needed as u64 || has_runs);
        Error::TooFewRows { rows, needed }.unless(has_rows)?;
        Error::TooFewRuns.unless(has_runs)?;
        Ok(Self {
            most_states: options.states as u8,
            choosing: options.choosing,
            rate: options.rate,
            no_level: options.no_level,
            rng: SplitMix64::new(options.seed),
            earlier: if options.keep_numbers {
                model.states() as u8
            } else {
                0
            },
            trial: Trial::of(if options.choosing {
                1
            } else {
                options.states as u8
            }),
            ..Self::IDLE
        })
    }

    /// Does one bounded step, and returns the result after the last.
    pub(crate) fn step<W: Windows>(
        &mut self,
        summary: &StateSummary<W>,
        model: &mut StateModel<W>,
        scratch: &mut [W::Real],
    ) -> Option<Result<StateReport, Error>> {
        let mut scratch = Scratch::<W::Backend>(scratch);
        until_pause(
            #[inline(always)]
            async move {
                let mut search = Search {
                    labels: scratch.take_as_left(summary.runs())?,
                    each_run: scratch.take_as_left(summary.runs())?,
                    pace: Pace::one_unit(),
                    at: self,
                    summary,
                    model,
                };
                search.find_directions(scratch.nested()).await?;
                search.find_states(scratch.nested()).await?;
                search.learn_normals(scratch).await?;
                search.model.finish()?;
                let flattery = FLATTERY * summary.shape().features() as f32 / summary.windows();
                let persistence = if model.states() > 1 {
                    self.persistence - flattery
                } else {
                    0.0
                };
                Ok(StateReport { persistence })
            },
        )
    }
}

struct Search<'a, W: Windows> {
    at: &'a mut Progress,
    pace: Pace,
    summary: &'a StateSummary<W>,
    model: &'a mut StateModel<W>,
    /// What a [`LabelTable`] keeps.
    labels: &'a mut [W::Real],
    /// Working space: a number for each run.
    each_run: &'a mut [W::Real],
}

impl<W: Windows<Real = T>, T: Real> Search<'_, W> {
    /// Gives the model its table of features.
    async fn find_directions(&mut self, mut scratch: Scratch<'_, W::Backend>) -> Result<(), Error> {
        let d = self.summary.shape().features();
        if self.at.loops.recalling.once(&mut self.pace).await {
            self.recall(scratch.nested().take_as_left(d)?);
            let room = Sizes::room(self.model.shape(), self.model.plan.most_states());
            self.model.begin(room)?;
            Span::new(self.summary, scratch.nested())?.pose();
        }
        let mut span = Span::new(self.summary, scratch)?;
        let loops = &mut self.at.loops;
        while let Some(feature) = loops.widening.next(d, &mut self.pace).await {
            span.widen(feature, self.at.no_level, self.each_run);
        }
        if loops.whitening.once(&mut self.pace).await {
            span.whiten();
        }
        while loops
            .rotating
            .next(MOST_SWEEPS, &mut self.pace)
            .await
            .is_some()
        {
            if span.rotate() {
                loops.rotating.end();
            }
        }
        if loops.writing.once(&mut self.pace).await {
            if self.at.choosing && !span.stands_out() {
                self.at.most_states = 1;
            }
            span.write(self.model);
        }
        Ok(())
    }

    /// Notes what the earlier model makes of each run, which frees the model's memory.
    fn recall(&mut self, features: &mut [T]) {
        let model = self.model.tables();
        for run in 0..self.labels.len() {
            let earlier = (self.at.earlier > 0).then(|| {
                self.summary.window(run, 0, features);
                let (state, _) = largest(model.weigh(features, &mut [T::ZERO; MAX_COMPONENTS]));
                let anomaly = model.fault(features, 0, None).score > model.threshold;
                Earlier {
                    state: state as u8,
                    anomaly,
                }
            });
            LabelTable(self.labels).set(
                run,
                Labels {
                    windows: [0; RUN],
                    earlier,
                },
            );
        }
    }

    /// Gives the model its states, and labels each window with its group.
    async fn find_states(&mut self, mut scratch: Scratch<'_, W::Backend>) -> Result<(), Short> {
        let Self {
            at,
            pace,
            summary,
            model,
            ..
        } = self;
        let shape = summary.shape();
        let room = Sizes::room(shape, model.plan.most_states());
        let points = scratch.take_as_left(summary.runs() * RUN * room.directions)?;
        let mut cloud = Cloud {
            backend: model.plan.backend(),
            points: ViewMut::new(points, room.directions),
            labels: LabelTable(self.labels),
            sizes: room,
            fitted: 2,
            spare: scratch.take_as_left(unmix::spare_len(room))?,
        };
        let working = scratch.take_as_left(room.states * room.state_len())?;
        let best = scratch.take_as_left(room.states * room.state_len())?;
        if at.loops.projecting.once(pace).await {
            for (window, point) in cloud.points.rows_mut().enumerate() {
                let feature = |feature| summary.feature(window / RUN, window % RUN, feature);
                model
                    .tables()
                    .project((0..shape.features()).map(feature), point);
            }
        }
        while at.has_more_to_try() {
            cloud.sizes = Sizes::room(shape, at.trial.states.into());
            at.try_starts(&mut cloud, [working, best], self.each_run, pace)
                .await;
            pace.spend(1).await;
            if at.judge(&mut cloud, best, working) {
                let len = cloud.sizes.states * cloud.sizes.state_len();
                model.parts_mut().states[..len].copy_from_slice(&best[..len]);
            }
            at.trial = Trial::of(at.trial.states + 1);
        }
        // The choice is made, so the third window need no longer be held out.
        cloud.sizes = Sizes::room(shape, at.chosen.into());
        cloud.fitted = RUN;
        while let Some(round) = at.loops.polishing.next(ROUNDS, pace).await {
            let states = model.parts_mut().states;
            let changed = cloud.assign(states).changed;
            cloud.estimate(states);
            if round > 0 && !changed {
                at.loops.polishing.end();
            }
        }
        if at.loops.numbering.once(pace).await {
            settle::number(&mut cloud, model, !at.choosing, working);
            settle::measure(&mut cloud, model, summary.windows());
            let mut healthy = Healthy {
                summary,
                labels: cloud.labels,
            };
            model.sizes.groups = healthy.join(&model.tables());
        }
        Ok(())
    }

    /// Gives the model its normals, its threshold and its limits.
    async fn learn_normals(&mut self, mut scratch: Scratch<'_, W::Backend>) -> Result<(), Short> {
        let Self {
            at,
            pace,
            summary,
            model,
            ..
        } = self;
        let healthy = Healthy {
            summary,
            labels: LabelTable(self.labels),
        };
        let n = summary.shape().channels();
        let features = scratch.take_as_left(summary.shape().layout().plain)?;
        while let Some(step) = at.loops.describing.next(model.sizes.groups * n, pace).await {
            healthy.describe(step / n, step % n, model);
        }
        let steps = summary.runs().div_ceil(SCORED_TOGETHER);
        let runs_of = |step| (step * SCORED_TOGETHER..summary.runs()).take(SCORED_TOGETHER);
        let rate = T::of_f32(at.rate);
        while let Some(step) = at.loops.scoring.next(steps, pace).await {
            for run in runs_of(step) {
                self.each_run[run] = healthy.score(run, model, features);
            }
        }
        if at.loops.thresholding.once(pace).await {
            model.threshold = healthy.threshold(self.each_run, rate);
        }
        while let Some(step) = at.loops.rescoring.next(steps, pace).await {
            for run in runs_of(step) {
                self.each_run[run] = healthy.plain_score(run, &model.tables(), features);
            }
        }
        pace.spend(1).await;
        model.limits = healthy.limits(self.each_run, rate);
        Ok(())
    }
}

impl Progress {
    fn has_more_to_try(&self) -> bool {
        let fruitful = self.chosen == 0 || self.trial.states <= self.chosen + FRUITLESS;
        fruitful && self.trial.states <= self.most_states
    }

    /// Runs EM from each start, and leaves the states with the most evidence in `best`.
    async fn try_starts<B: Backend<Real = T>, T: Real>(
        &mut self,
        cloud: &mut Cloud<'_, B>,
        [working, best]: [&mut [T]; 2],
        each_run: &mut [T],
        pace: &mut Pace,
    ) {
        let trial = &mut self.trial;
        let starts = match trial.states {
            1 => 1,
            _ if self.choosing && each_run.len() >= LARGE_SAMPLE => FEW_STARTS,
            _ => STARTS,
        };
        while trial.starts < starts {
            if trial.seeding.once(pace).await {
                if trial.starts == 0 && trial.states == self.earlier {
                    cloud.labels.start_from_earlier();
                } else {
                    let all = cloud.sizes.directions;
                    cloud.sizes.directions = (all >> (trial.starts % SEEDING_SIZES)).max(1);
                    cloud.seed(working, each_run, &mut self.rng);
                    cloud.sizes.directions = all;
                }
            }
            while trial.rounds.next(ROUNDS, pace).await.is_some() {
                cloud.estimate(working);
                let assignment = cloud.assign(working);
                trial.evidence = assignment.evidence.to_f32();
                if !assignment.changed {
                    trial.rounds.end();
                }
            }
            if trial.starts == 0 || trial.evidence > trial.best_evidence {
                trial.best_evidence = trial.evidence;
                best.copy_from_slice(working);
            }
            trial.starts += 1;
            trial.seeding = Loop::START;
            trial.rounds = Loop::START;
        }
    }

    /// True if the trial's states persist best so far, and so become the chosen ones.
    fn judge<B: Backend>(
        &mut self,
        cloud: &mut Cloud<'_, B>,
        states: &[B::Real],
        room: &mut [B::Real],
    ) -> bool {
        let Persistence { near, far } = cloud.persistence(states, room);
        let clear = count_clear(cloud, states);
        let persistence = far.to_f32() - STATE_COST * f32::from(self.trial.states - clear);
        let lasts = clear == self.trial.states || far.at_most(near).to_f32() > LEAST_PERSISTENCE;
        let wins = self.chosen == 0 || (lasts && persistence > self.persistence);
        if wins {
            self.chosen = self.trial.states;
            self.persistence = persistence;
        }
        wins
    }
}

/// The states that stand clear: they last, and have a gap to each of the others that do, of which there is one.
fn count_clear<B: Backend>(cloud: &Cloud<'_, B>, states: &[B::Real]) -> u8 {
    let sizes = cloud.sizes;
    let state = |which| Gaussian::stored(&states[which * sizes.state_len()..], sizes.directions);
    let lasting = || (0..sizes.states).filter(|&which| cloud.tenure(which).lasts());
    let is_clear = |&a: &usize| {
        let mut others = lasting().filter(|&b| b != a).peekable();
        usize::from(cloud.tenure(a).stayed) >= healthy::LEAST_RUNS
            && others.peek().is_some()
            && others.all(|b| are_apart(state(a), state(b)))
    };
    lasting().filter(is_clear).count() as u8
}

/// A solve that is under way.
#[must_use]
pub struct StateSolve<'a, W: Windows> {
    progress: Progress,
    summary: &'a StateSummary<W>,
    model: &'a mut StateModel<W>,
    scratch: &'a mut [W::Real],
}

impl<W: Windows> StateSolve<'_, W> {
    /// Does one bounded step, and returns the result after the last. Until then the model has no states.
    pub fn step(&mut self) -> Option<Result<StateReport, Error>> {
        self.progress.step(self.summary, self.model, self.scratch)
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
            progress: Progress::new(self, options, model, scratch)?,
            summary: self,
            model,
            scratch,
        })
    }
}
