//! Clusters that last in time: the best grouping of whole cells, and two checks on it.
//!
//! The likeliest grouping can follow a nuisance. Each kind leaves a mark that needs no labels:
//!
//! - Drift, such as warming up, is cut into slices. Within a slice the channel still ranges over
//!   many of its own steps, while other channels do not.
//! - Orientation puts still and lively stretches together, because their levels are alike.

use super::Scratch;
use super::draft::Draft;
use super::em::Em;
use super::grouping::Grouping;
use super::problem::{Problem, Worker};
use crate::index::packed;
use crate::summary::cells::Table;
use crate::summary::cells::table::covariance_field;
use crate::{Backend, Error, Real};

pub(crate) const BUILT: bool = cfg!(feature = "regimes");

const MOST_ROUNDS: usize = 25;
/// A channel drifts if its deviation within the regimes is this many of its mean steps, and this
/// many times the steadiest channel's.
const DRIFT_STEPS: f64 = 10.0;
const DRIFT_CONTRAST: f64 = 5.0;
/// The variance added to a drifting channel, relative to the stream's, so that it separates nothing.
const BLUR: f64 = 10.0;
/// What the other channels must gain over one Gaussian, in twice nats a row, to replace the drift.
const LEAST_GAIN: f64 = 0.3;
/// Regimes mix still and lively stretches if a step loses this many nats under its regime's activity.
const MOST_UNREST: f64 = 0.2;
/// How much activity then counts, beside the rows.
const HEED: f64 = 4.0;

/// What a grouping is made to see.
#[derive(Clone, Copy, PartialEq)]
enum View {
    Plain,
    /// A bit for each channel that is blurred.
    WithoutDrift(u64),
    WithActivity,
}

/// `best` holds the first start. `activities` is written only if they set the regimes apart.
pub(crate) async fn solve<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    worker: &mut Worker,
    table: &mut Table<'_, B, T>,
    (start, trial, best): (Option<&Draft<'_, T>>, &mut Draft<'_, T>, &mut Draft<'_, T>),
    (em, activities): (&mut Em<'_, B>, &mut [T]),
    mut scratch: Scratch<'_, T>,
) -> Result<(), Error> {
    let mut view = View::Plain;
    loop {
        let mut grouping = Grouping::new(problem, table, &mut scratch.nested())?;
        if view == View::WithActivity {
            grouping.heed = T::of(HEED);
        }
        let (mut least, mut unrest, mut found) = (T::INFINITY, T::ZERO, false);
        for attempt in 0..if B::ROOMY { 60 } else { 16 } {
            // A new grouping has every cell in one component, which is the baseline for drift.
            let baseline = attempt == 0 && matches!(view, View::WithoutDrift(_));
            let given = [Some(&*best), start].get(attempt).copied().flatten();
            if let Some(given) = given.filter(|_| view == View::Plain) {
                trial.copy_from(given);
                grouping.claim_all(&mut worker.pace, em, trial).await;
            } else if !baseline {
                // Seeds are single cells, so narrow that their levels would otherwise decide.
                let heed = grouping.heed;
                grouping.heed *= T::of(if attempt % 2 == 0 { 1e6 } else { 1.0 });
                grouping.seed(worker, em, trial).await;
                grouping.heed = heed;
            }
            let rounds = if baseline { 1 } else { MOST_ROUNDS };
            let cost = grouping.settle(&mut worker.pace, em, trial, rounds).await;
            if baseline {
                least = cost - T::of(LEAST_GAIN);
            } else if cost < least {
                (least, unrest, found) = (cost, grouping.mean_unrest(), true);
                best.copy_from(trial);
                if view == View::WithActivity {
                    activities.copy_from_slice(grouping.activities);
                }
            }
        }
        view = match (view, drifting(problem, best)) {
            (View::Plain, _) if unrest > T::of(MOST_UNREST) => View::WithActivity,
            (View::Plain, channels @ 1..) => {
                blur(table, channels);
                View::WithoutDrift(channels)
            }
            (View::WithoutDrift(channels), _) if found => {
                unblur(best, channels);
                return Ok(());
            }
            _ => return Ok(()),
        };
    }
}

/// A bit for each channel that drifts within the draft's components.
fn drifting<B: Backend<Real = T>, T: Real>(problem: &Problem<B>, draft: &Draft<'_, T>) -> u64 {
    // A sphere cannot be wider in one channel.
    if problem.settings.covariance == super::Covariance::Spherical {
        return 0;
    }
    let (n, mut ranges) = (problem.n(), problem.mean_step.clone());
    for (i, range) in ranges.as_mut().iter_mut().enumerate() {
        let variance: T = (0..draft.k())
            .map(|c| draft.weights[c] * draft.covariance(c)[i * n + i])
            .sum();
        *range = variance.sqrt() / *range;
    }
    let steadiest = ranges
        .as_ref()
        .iter()
        .fold(T::LIMIT, |least, &range| range.at_most(least));
    let limit = T::of(DRIFT_STEPS).at_least(T::of(DRIFT_CONTRAST) * steadiest);
    ranges
        .as_ref()
        .iter()
        .rev()
        .fold(0, |bits, &range| bits << 1 | u64::from(range > limit))
}

fn members(channels: u64, n: usize) -> impl Iterator<Item = usize> {
    (0..n).filter(move |i| channels >> i & 1 == 1)
}

fn blur<B: Backend<Real = T>, T: Real>(table: &mut Table<'_, B, T>, channels: u64) {
    let n = table.backend.channels();
    for field in members(channels, n).map(|i| covariance_field(n, packed(i, i))) {
        (0..table.len)
            .for_each(|cell| table.set(field, cell, table.get(field, cell) + T::of(BLUR)));
    }
    table.refresh(0, table.len);
}

fn unblur<T: Real>(draft: &mut Draft<'_, T>, channels: u64) {
    let n = draft.n;
    for covariance in draft.covariances.chunks_exact_mut(n * n) {
        members(channels, n).for_each(|i| covariance[i * n + i] -= T::of(BLUR));
    }
}
