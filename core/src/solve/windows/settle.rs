//! The chosen states' numbers, weights and dwells.

use super::unmix::{Cloud, label_likeliest};
use crate::features::Windows;
use crate::learn::windows::{AGES, RUN};
use crate::linalg::largest;
use crate::model::{Sizes, StateModel};
use crate::num::{MAX_COMPONENTS, Real};
use crate::solve::numbering::Numbering;

/// A run that the earlier model knew has this many times the claim to its number of one that it flagged.
const KNOWN_CLAIM: usize = 16;
/// The nats by which another state must lead for a run to have left its own: half of what a live
/// change takes. Less is a flicker.
const DEPARTURE: f64 = 2.5;

/// Labels each window with its likeliest state, and returns each state's share of them.
fn label<W: Windows<Real = T>, T: Real>(
    cloud: &mut Cloud<'_, W::Backend>,
    model: &mut StateModel<W>,
    departures: &mut [T],
) -> [T; MAX_COMPONENTS] {
    let mut weights = [T::ZERO; MAX_COMPONENTS];
    cloud.visit(
        model.parts_mut().states,
        RUN,
        &mut |labels, run, evidence| {
            let states = label_likeliest(labels, run, &evidence);
            states.iter().for_each(|&state| weights[state] += T::ONE);
            let [first, second, last] = states;
            if first == second && evidence[(2, last)] - evidence[(2, first)] > T::of(DEPARTURE) {
                departures[first] += T::ONE;
            }
        },
    );
    weights.map(|windows| windows / T::count(RUN * cloud.labels.len()))
}

/// Orders the states as an earlier model did, or else by falling weight. It drops those with no window,
/// and unless it `keeps_all`, those that do not last. `room` is as large as the states.
pub(super) fn number<W: Windows<Real = T>, T: Real>(
    cloud: &mut Cloud<'_, W::Backend>,
    model: &mut StateModel<W>,
    keeps_all: bool,
    room: &mut [T],
) {
    let mut weights = label(cloud, model, &mut [T::ZERO; MAX_COMPONENTS]);
    let (commonest, _) = largest(&weights);
    for (state, weight) in weights.iter_mut().enumerate() {
        if !(keeps_all || state == commonest || cloud.tenure(state).lasts()) {
            *weight = T::ZERO;
        }
    }
    let states = cloud.sizes.states;
    let cost = |number: usize, state: usize| {
        let runs = cloud.labels.iter().filter(|labels| labels.of(0) == state);
        let claims = runs
            .filter_map(|labels| labels.earlier)
            .filter(|earlier| usize::from(earlier.state) == number);
        let claim: usize = claims
            .map(|earlier| if earlier.anomaly { 1 } else { KNOWN_CLAIM })
            .sum();
        // Weight only breaks ties between claims, and no claim keeps an empty state from going last.
        let priority = if weights[state] > T::ZERO {
            weights[state] / T::count(states)
        } else {
            -T::count(KNOWN_CLAIM * cloud.labels.len())
        };
        T::count(number) * priority - T::count(claim)
    };
    let numbering = Numbering::cheapest(states, cost);
    let len = cloud.sizes.state_len();
    let mut kept = 0;
    for state in numbering
        .earlier(states)
        .filter(|&state| weights[state] > T::ZERO)
    {
        room[kept * len..][..len].copy_from_slice(&model.parts_mut().states[state * len..][..len]);
        kept += 1;
    }
    cloud.sizes = Sizes {
        states: kept,
        groups: kept,
        ..cloud.sizes
    };
    model.narrow(cloud.sizes);
    model
        .parts_mut()
        .states
        .copy_from_slice(&room[..kept * len]);
}

/// Labels every window, and gives the model each state's weight and dwell.
pub(super) fn measure<W: Windows<Real = T>, T: Real>(
    cloud: &mut Cloud<'_, W::Backend>,
    model: &mut StateModel<W>,
    windows: f32,
) {
    let mut departures = [T::ZERO; MAX_COMPONENTS];
    let weights = label(cloud, model, &mut departures);
    let shape = model.shape();
    // Each run watches its state for the rows from its second window to its last.
    let watched = T::count(AGES[1] * shape.hop()) * T::count(cloud.labels.len());
    let streamed = T::of_f32(windows) * T::count(shape.window());
    let parts = model.parts_mut();
    for state in 0..cloud.sizes.states {
        let rows = watched / departures[state].at_least(T::ONE);
        parts.weights[state] = weights[state];
        parts.dwells[state] = weights[state] * rows.at_most(streamed);
    }
}
