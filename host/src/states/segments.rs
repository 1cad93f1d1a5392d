//! Cutting a stream into segments with hindsight, along the best path, in bounded memory.

use std::collections::VecDeque;

use momix_core::internal::{Link, Path, Rows};
use momix_core::states::Tracker;
use momix_core::states::internal::HINDSIGHT_SWITCH;
use momix_core::{MAX_COMPONENTS, Smoother};
use serde::Serialize;

use super::model::StateModel;
use super::plan::DynamicWindows;
use crate::channels::Stacker;
use crate::{Dynamic, Error, Model};

/// A label is final after this many more rows, or [`LEAST_LAG`] hops if those are more.
const LAG_ROWS: usize = 1 << 15;
const LEAST_LAG: usize = 256;

/// A stretch of rows in one state or cluster.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Segment {
    /// Its first row, from 0.
    pub start: u64,
    /// The row after its last.
    pub end: u64,
    /// Its state or cluster.
    pub cluster: usize,
}

#[derive(Clone, Debug)]
enum Evidence {
    States(Box<StateModel>, Tracker<DynamicWindows>),
    Rows(Box<Model>, Stacker, Smoother<Dynamic, MAX_COMPONENTS>),
}

/// Labels a stream with hindsight. Its segments cover every row, those that are not usable too.
#[derive(Clone, Debug)]
pub struct Segmenter {
    evidence: Evidence,
    trail: Trail,
}

/// The part of the best path that is not final.
#[derive(Clone, Debug)]
struct Trail {
    path: Path<f64>,
    switch: f64,
    lag: usize,
    /// Each step's first row. It lasts until the next one's.
    links: VecDeque<(u64, Link)>,
    rows: u64,
    open: Option<Segment>,
}

impl Trail {
    fn new(switch: f64, hop: usize) -> Self {
        Self {
            path: Path::START,
            switch,
            lag: LEAST_LAG.max(LAG_ROWS / hop),
            links: VecDeque::new(),
            rows: 0,
            open: None,
        }
    }

    /// Takes the evidence for the rows from `behind` before the latest one's end.
    fn step(&mut self, evidence: &[f64], behind: usize, closed: &mut Vec<Segment>) {
        self.links.push_back((
            self.rows.saturating_sub(behind as u64),
            self.path.advance(evidence, self.switch),
        ));
        if self.links.len() >= 2 * self.lag {
            self.settle(self.lag, closed);
        }
    }

    /// Makes the oldest steps final.
    fn settle(&mut self, count: usize, closed: &mut Vec<Segment>) {
        let (mut clusters, mut held) = (vec![0; self.links.len()], None);
        for (cluster, (_, link)) in clusters.iter_mut().zip(&self.links).rev() {
            *cluster = held.unwrap_or(link.best);
            held = Some(*cluster).filter(|cluster| link.stayed >> cluster & 1 == 1);
        }
        for (index, &cluster) in clusters.iter().enumerate().take(count) {
            let (start, end) = (
                self.links[index].0,
                self.links.get(index + 1).map_or(self.rows, |next| next.0),
            );
            let open = self.open.get_or_insert(Segment {
                start: 0,
                end,
                cluster,
            });
            if open.cluster != cluster {
                closed.push(std::mem::replace(
                    open,
                    Segment {
                        start,
                        end,
                        cluster,
                    },
                ));
            }
            open.end = end;
        }
        self.links.drain(..count);
    }
}

impl Segmenter {
    /// For a model of states.
    pub fn of_states(model: &StateModel) -> Result<Self, Error> {
        Ok(Self {
            trail: Trail::new(HINDSIGHT_SWITCH, model.states.shape().hop()),
            evidence: Evidence::States(model.clone().into(), model.tracker()?),
        })
    }

    /// For a mixture over single rows, whose clusters last about `dwell` rows.
    pub fn of_rows(model: &Model, dwell: f64) -> Result<Self, Error> {
        let switch = (dwell * model.mixture().components().len() as f64).ln();
        Ok(Self {
            evidence: Evidence::Rows(
                model.clone().into(),
                Stacker::new(model.channels()),
                Smoother::new(dwell)?,
            ),
            trail: Trail::new(switch, 1),
        })
    }

    /// Takes the next rows, laid end to end, and returns the segments that are now final.
    pub fn push(&mut self, values: &[f64]) -> Result<Vec<Segment>, Error> {
        let (trail, mut closed, mut each) = (&mut self.trail, Vec::new(), [0.0; MAX_COMPONENTS]);
        match &mut self.evidence {
            Evidence::States(model, tracker) => {
                let shape = model.states.shape();
                for row in values.chunks_exact(Rows::new(shape.channels(), values, None)?.channels)
                {
                    trail.rows += 1;
                    if tracker.describe(row)
                        && let Some(features) = tracker.features()
                    {
                        // A window speaks for the hop at its middle.
                        trail.step(
                            model.states.weigh(features, &mut each),
                            (shape.window() + shape.hop()) / 2,
                            &mut closed,
                        );
                    }
                }
            }
            Evidence::Rows(model, stacker, smoother) => {
                let (mixture, stacked) = (model.mixture(), stacker.stack(values, None)?);
                trail.rows += stacked.waiting as u64;
                for row in stacked.values.chunks_exact(mixture.channels()) {
                    trail.rows += 1;
                    if smoother.weigh(mixture, row, &mut each).is_some() {
                        let shares = &mut each[..mixture.components().len()];
                        shares.iter_mut().for_each(|share| *share = share.ln());
                        trail.step(shares, model.channels().delay().div_ceil(2), &mut closed);
                    }
                }
            }
        }
        Ok(closed)
    }

    /// The segment after those returned so far, as far as it is final.
    pub fn open(&self) -> Option<Segment> {
        self.trail.open
    }

    /// Ends the stream, and returns its last segments.
    pub fn finish(mut self) -> Result<Vec<Segment>, Error> {
        let (trail, mut closed) = (&mut self.trail, Vec::new());
        trail.settle(trail.links.len(), &mut closed);
        let needed = match &self.evidence {
            Evidence::States(model, _) => model.states.shape().window(),
            Evidence::Rows(model, ..) => model.channels().delay(),
        };
        closed.push(trail.open.ok_or_else(|| Error::Invalid(format!("no row could be labelled: the model needs {needed} usable rows together, and there are {} rows in all", trail.rows)))?);
        Ok(closed)
    }
}
