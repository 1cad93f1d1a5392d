//! Clusters that last in time: the best grouping of whole cells, and two checks on it.
//!
//! The likeliest grouping can follow a nuisance. Each kind leaves a mark that needs no labels:
//!
//! - Drift, such as warming up, is cut into slices. Within a slice the channel still ranges over
//!   many of its own steps, while other channels do not.
//! - Orientation puts still and lively stretches together, because their levels are alike.

use super::grouping::Grouping;
use crate::linalg::{Backend, Short, Workspace};
use crate::num::Real;
use crate::num::index::packed;
use crate::solve::draft::Draft;
use crate::solve::options::Covariance;
use crate::solve::problem::Problem;
use crate::summary::cells::Table;
use crate::summary::cells::table::covariance_field;

pub(crate) const BUILT: bool = cfg!(feature = "regimes");

/// k-means settles in a few rounds; this bounds a cycle.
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

/// `trial` holds the first start, and `best` another if `started`. `activities` is written only if
/// they set the regimes apart.
pub(super) async fn solve<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    table: &mut Table<'_, B, T>,
    trial: &mut Draft<'_, B>,
    best: &mut Draft<'_, B>,
    started: bool,
    activities: &mut [T],
    mut work: Workspace<'_, B>,
) -> Result<(), Short> {
    let mut view = View::Plain;
    loop {
        let mut work = work.nested();
        let mut grouping = Grouping::new(problem, table, &mut work.scratch)?;
        if view == View::WithActivity {
            grouping.heed = T::of(HEED);
        }
        let (mut least, mut unrest, mut found) = (T::INFINITY, T::ZERO, false);
        for attempt in 0..problem.effort.groupings {
            // A new grouping has every cell in one component, which is the baseline for drift.
            let baseline = attempt == 0 && matches!(view, View::WithoutDrift(_));
            if view == View::Plain && attempt <= usize::from(started) {
                grouping.claim_all(trial, work.pace()).await;
            } else if !baseline {
                // Seeds are single cells, so narrow that their levels would otherwise decide.
                let heed = grouping.heed;
                grouping.heed *= T::of(if attempt % 2 == 0 { 1e6 } else { 1.0 });
                grouping.seed(trial, work.nested()).await;
                grouping.heed = heed;
            }
            let rounds = if baseline { 1 } else { MOST_ROUNDS };
            let cost = grouping.settle(trial, rounds, work.pace()).await;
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
fn drifting<B: Backend<Real = T>, T: Real>(problem: &Problem<B>, draft: &Draft<'_, B>) -> u64 {
    // A sphere cannot be wider in one channel.
    if problem.settings.covariance == Covariance::Spherical {
        return 0;
    }
    let mut ranges = problem.mean_change.clone();
    for (i, range) in ranges.iter_mut().enumerate() {
        let variance: T = (0..draft.k())
            .map(|c| draft.weights[c] * draft.covariances.square(c)[(i, i)])
            .sum();
        *range = variance.sqrt() / *range;
    }
    let steadiest = ranges.iter().copied().fold(T::LIMIT, T::at_most);
    let limit = T::of(DRIFT_STEPS).at_least(T::of(DRIFT_CONTRAST) * steadiest);
    let bit = |i: usize| u64::from(ranges[i] > limit) << i;
    (0..ranges.len()).map(bit).sum()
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

fn unblur<B: Backend<Real = T>, T: Real>(draft: &mut Draft<'_, B>, channels: u64) {
    for mut covariance in draft.covariances.squares_mut() {
        members(channels, covariance.columns()).for_each(|i| covariance[(i, i)] -= T::of(BLUR));
    }
}
