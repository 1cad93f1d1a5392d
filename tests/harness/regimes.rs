//! Clusters that last in time, on simulated streams.

use momix::{Predictor, RowOrder};

use super::*;

const ROWS: usize = 48_000;

/// The share of rows whose smoothed label is right.
fn regimes(rows: &[f64], k: usize, label: fn(usize) -> usize, regimes: bool) -> f64 {
    let mut learner = learner(rows.len() / ROWS, |options| {
        options.row_order = RowOrder::Dwelling
    });
    learner.update_rows(rows, None).unwrap();
    let mut options = FitOptions::new(k);
    options.regimes = regimes;
    let model = learner.fit(&options).unwrap().model;
    let mut predictor = Predictor::new(&model, Some(Predictor::DEFAULT_DWELL)).unwrap();
    let clusters = predictor
        .predict(rows)
        .unwrap()
        .iter()
        .map(|label| label.unwrap().cluster);
    matched(clusters, &Vec::from_iter((0..ROWS).map(label)))
}

#[test]
fn a_slow_channel_that_holds_the_regimes_is_kept() {
    let (mut rng, half) = (rng(2), |t| usize::from(t >= ROWS / 2));
    let rows = Vec::from_iter((0..ROWS).flat_map(|t| {
        [
            (t as f64 / 900.0).sin() + 8.0 * half(t) as f64 + 1e-3 * normal(&mut rng),
            normal(&mut rng),
        ]
    }));
    assert!(regimes(&rows, 2, half, true) > 0.99);
}

#[test]
fn a_state_that_cycles_stays_whole() {
    let (mut rng, state) = (rng(3), |t| t / 1000 % 2);
    let rows = Vec::from_iter((0..ROWS).flat_map(|t| {
        [if t % 8 < 4 { -10.0 } else { 10.0 }, 4.0 * state(t) as f64]
            .map(|level| level + normal(&mut rng))
    }));
    assert!(regimes(&rows, 2, state, true) > 0.95);
    assert!(regimes(&rows, 2, state, false) < 0.7);
}

#[test]
fn shuffled_rows_are_reported_to_have_no_regimes() {
    for (dwell, alike) in [(1.0, true), (500.0, false)] {
        let rows = Simulator::new(&mixture(3, 2, 5.0, 1), 1)
            .dwelling(dwell)
            .unwrap()
            .rows(ROWS)
            .0;
        let (mut learner, mut options) = (
            learner(3, |options| options.row_order = RowOrder::Dwelling),
            FitOptions::new(2),
        );
        learner.update_rows(&rows, None).unwrap();
        options.regimes = true;
        assert_eq!(learner.fit(&options).unwrap().regimes_are_alike, alike);
    }
}
