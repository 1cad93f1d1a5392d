//! What a device that runs for years relies on.

use std::num::NonZeroU32;
use std::pin::pin;

use momix::momix_core::{Method, Steps, scratch_len, summary};

use super::*;

type Device = summary!(f32, channels = 3, order = 6, cells = 32, sample = 256);

fn feed(summary: &mut Device, rows: &[f64]) {
    rows.chunks(3)
        .for_each(|row| summary.update(&[row[0] as f32, row[1] as f32, row[2] as f32]));
}

#[test]
fn a_solve_in_steps_equals_the_one_call_while_rows_keep_coming() {
    let (mut summary, rows) = (
        Box::new(Device::new()),
        draw(&mixture(3, 3, 2.0, 1), 20_000, 1),
    );
    feed(&mut summary, &rows);
    let whole = solve(&mut summary, (3, Method::Auto), false).unwrap();
    let mut scratch = vec![f32::NAN; scratch_len(Device::SHAPE, 3, Method::Auto)];
    let mut steps = pin!(
        summary
            .solve_in_steps::<MAX_COMPONENTS>(&Options::new(3), &mut scratch, &mut rng(1))
            .unwrap()
    );
    let mut count = 0;
    let stepped = loop {
        summary.update(&[0.0; 3]);
        count += 1;
        if let Some(fit) = steps.as_mut().step() {
            break fit.unwrap();
        }
    };
    assert!(count > 20);
    assert_eq!(format!("{whole:?}"), format!("{stepped:?}"));
}

#[test]
fn the_threshold_gives_the_chosen_false_alarm_rate_on_heavy_tails() {
    let mut rng = rng(1);
    let mut laplace = |count| {
        Vec::from_iter((0..3 * count).map(|_| (uniform(&mut rng) / uniform(&mut rng)).ln()))
    };
    let (mut learner, fresh) = (
        learner(3, |options| options.memory = LearnOptions::DEFAULT_MEMORY),
        laplace(200_000),
    );
    learner.update_rows(&laplace(100_000), None).unwrap();
    for rate in [0.1, 0.01, 0.002] {
        let mut options = FitOptions::new(1);
        options.false_alarm_rate = rate;
        let model = learner.fit(&options).unwrap().model;
        let alarms = fresh
            .chunks(3)
            .filter(|row| model.mixture().predict(row).unwrap().anomaly)
            .count();
        assert!(
            (0.7..1.4).contains(&(alarms as f32 / 200_000.0 / rate)),
            "{alarms} at {rate}"
        );
    }
}

#[test]
fn every_part_forgets_at_the_half_life() {
    let at = |level: f64| Mixture::new(dynamic(1), &[1.0], &[level], &[1.0]).unwrap();
    for method in [Method::Matching, Method::Cells, Method::Sample] {
        let (mut learner, mut options) = (
            learner(1, |options| options.half_life = NonZeroU32::new(5000)),
            FitOptions::new(2),
        );
        learner
            .update_rows(&draw(&at(0.0), 60_000, 1), None)
            .unwrap();
        learner
            .update_rows(&draw(&at(9.0), 10_000, 2), None)
            .unwrap();
        options.method = method;
        let fit = learner.fit(&options).unwrap();
        let old = &fit.model.mixture().components()[1];
        assert!(
            (old.weight() - 0.25).abs() < 0.03 && old.mean()[0].abs() < 0.2,
            "{method}: {old:?}"
        );
    }
}

#[test]
fn a_forgetting_device_follows_a_drift_far_beyond_its_first_range() {
    let (mut summary, truth) = (Box::new(Device::new()), mixture(3, 2, 10.0, 4));
    summary.set_half_life(NonZeroU32::new(1000));
    let mut stream = Simulator::new(&truth, 1).dwelling(100.0).unwrap();
    for epoch in 0..=200 {
        let rows = stream.rows(if epoch == 200 { 30_000 } else { 2000 }).0;
        feed(
            &mut summary,
            &Vec::from_iter(rows.iter().map(|value| value + 5.0 * f64::from(epoch))),
        );
    }
    let model = solve(&mut summary, (2, Method::Auto), false).unwrap().model;
    let fresh = stream.rows(2000).0;
    let scores = fresh.chunks(3).map(|row| {
        model
            .log_density(&[0, 1, 2].map(|i| row[i] as f32 + 1000.0))
            .unwrap()
    });
    assert!(f64::from(scores.sum::<f32>()) / 2000.0 > mean_log_density(&truth, &fresh) - 0.15);
}

#[test]
fn a_solve_from_the_last_model_keeps_its_cluster_numbers() {
    let with =
        |weights: &[f64]| Mixture::new(dynamic(1), weights, &[0.0, 10.0, 20.0], &[1.0; 3]).unwrap();
    let means = |fit: &Fit| {
        Vec::from_iter(
            fit.model
                .mixture()
                .components()
                .iter()
                .map(|c| c.mean()[0].round()),
        )
    };
    let (mut learner, mut options) = (learner(1, |_| {}), FitOptions::new(3));
    learner
        .update_rows(&draw(&with(&[6.0, 3.0, 1.0]), 5000, 1), None)
        .unwrap();
    let first = learner.fit(&options).unwrap();
    learner
        .update_rows(&draw(&with(&[1.0, 6.0, 3.0]), 50_000, 2), None)
        .unwrap();
    assert_eq!(means(&learner.fit(&options).unwrap()), [10.0, 20.0, 0.0]);
    options.start = Some(first.model);
    assert_eq!(means(&learner.fit(&options).unwrap()), [0.0, 10.0, 20.0]);
}

#[test]
fn devices_that_each_saw_one_regime_merge_to_the_whole_streams_fit() {
    let truth = mixture(3, 3, 3.0, 5);
    let (rows, labels) = Simulator::new(&truth, 1).rows(60_000);
    let (mut fleet, mut whole, mut options) =
        (learner(3, |_| {}), learner(3, |_| {}), FitOptions::new(3));
    for regime in 0..3 {
        let own = rows
            .chunks(3)
            .zip(&labels)
            .filter(|(_, label)| **label == regime);
        let mut device = learner(3, |options| options.memory = (16 << 10) << regime);
        device
            .update_rows(&Vec::from_iter(own.flat_map(|(row, _)| row.to_vec())), None)
            .unwrap();
        fleet.merge(&mut device).unwrap();
    }
    whole.update_rows(&rows, None).unwrap();
    options.method = Method::Matching;
    let [merged, single] = [fleet, whole].map(|mut learner| learner.fit(&options).unwrap().model);
    assert!(momix::simulate::parameter_error(merged.mixture(), single.mixture()).unwrap() < 1e-3);
    assert_eq!(merged.origin.rows, 60_000);
}
