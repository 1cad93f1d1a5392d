//! Clusters that last in time, on simulated streams with a nuisance in them.

use momix::{Model, Predictor, RowOrder, Stored};

use super::*;

const ROWS: usize = 48_000;

/// The model, and the share of rows whose smoothed label is right.
fn regimes(rows: &[f64], k: usize, label: fn(usize) -> usize, regimes: bool) -> (Model, f64) {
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
    let score = matched(clusters, &Vec::from_iter((0..ROWS).map(label)));
    (model, score)
}

#[test]
fn a_slow_drift_does_not_outweigh_a_recurring_fault() {
    let (mut rng, fault) = (rng(1), |t| usize::from(t % 1500 >= 1000));
    let rows = Vec::from_iter((0..ROWS).flat_map(|t| {
        let noise = [(); 3].map(|()| normal(&mut rng));
        let warmth = (-(t as f64) / 6000.0).exp();
        [
            warmth + 5e-3 * noise[0],
            noise[1],
            noise[2] + 4.0 * fault(t) as f64,
        ]
    }));
    let (model, score) = regimes(&rows, 2, fault, true);
    assert!(score > 0.95, "{score}");
    assert!(regimes(&rows, 2, fault, false).1 < 0.7);
    assert!(
        model
            .mixture()
            .components()
            .iter()
            .all(|c| (0.03..0.1).contains(&c.covariance()[0]))
    );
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
    assert!(regimes(&rows, 2, half, true).1 > 0.99);
}

#[test]
fn orientation_does_not_outweigh_activity() {
    let (mut rng, activity, mut gravity) = (rng(3), |t| t / 1000 % 3, [0.0; 3]);
    let rows = Vec::from_iter((0..ROWS).flat_map(|t| {
        if t % 1000 == 0 {
            gravity = [0.0; 3].map(|_| 0.1 * normal(&mut rng));
            gravity[rng.next_u32() as usize % 3] += 1.0;
        }
        gravity.map(|level| level + [0.005, 0.06, 0.4][activity(t)] * normal(&mut rng))
    }));
    let (model, score) = regimes(&rows, 3, activity, true);
    assert!(score > 0.9, "{score}");
    assert!(regimes(&rows, 3, activity, false).1 < 0.7);

    let steps = |model: &Model| {
        Vec::from_iter(
            model
                .mixture()
                .components()
                .iter()
                .map(|c| c.steps().to_vec()),
        )
    };
    assert!(steps(&model).concat().iter().all(|&step| step > 0.0));
    for bytes in [
        model.to_bytes().unwrap(),
        model.to_json().unwrap().into_bytes(),
    ] {
        assert_eq!(
            steps(&Stored::from_bytes(&bytes).unwrap().into_model().unwrap()),
            steps(&model)
        );
    }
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
