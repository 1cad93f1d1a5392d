//! Inputs of the kinds that have broken other mixture libraries.

use momix::Method;
use momix::momix_core::{self, Shape, summary};

use super::*;

const ROWS: usize = 20_000;

/// Three clear clusters of four channels.
fn clean(seed: u64, dwell: f64) -> (Vec<f64>, Vec<usize>) {
    Simulator::new(&mixture(4, 3, 10.0, seed), seed)
        .dwelling(dwell)
        .unwrap()
        .rows(ROWS)
}

/// Fits the spoilt rows, shuffled and dwelling, and checks the clusters on the changed ones.
fn assert_survives(change: impl Fn(&mut [f64]), spoil: impl Fn(&mut [f64])) -> Vec<Fit> {
    Vec::from([(1, 1.0), (2, 300.0)].map(|(seed, dwell)| {
        let (mut rows, labels) = clean(seed, dwell);
        rows.chunks_mut(4).for_each(&change);
        let mut spoilt = rows.clone();
        spoil(&mut spoilt);
        let fit = fit(&spoilt, 4, 3).unwrap();
        let score = agreement(fit.model.mixture(), &rows, &labels);
        assert!(score > 0.99, "dwell {dwell}: {score}, {:?}", fit.report);
        fit
    }))
}

#[test]
fn a_large_offset_costs_single_precision_no_variance() {
    let mut summary = Box::new(<summary!(
        f32,
        channels = 3,
        order = 6,
        cells = 32,
        sample = 256
    )>::new());
    let truth = Mixture::new(
        dynamic(3),
        &[1.0, 1.0],
        &[0.0, 0.0, 0.0, 3.0, 3.0, 3.0],
        &[0.1, 0.0, 0.0, 0.0, 0.1, 0.0, 0.0, 0.0, 0.1].repeat(2),
    );
    for row in draw(&truth.unwrap(), 50_000, 1).chunks(3) {
        summary.update(&[row[0] as f32 + 1e5, row[1] as f32 - 3e4, row[2] as f32]);
    }
    for component in solve(&mut summary, (2, Method::Auto), false)
        .unwrap()
        .model
        .components()
    {
        assert!(
            (0..3).all(|i| (component.covariance()[4 * i] - 0.1).abs() < 0.01),
            "{component:?}"
        );
    }
}

#[test]
fn offsets_and_units_do_not_matter() {
    for (scales, offset) in [
        ([1.0; 4], 1e9),
        ([1e-12; 4], 0.0),
        ([1e20; 4], 0.0),
        ([1e6, 1.0, 1e-6, 1.0], 5.0),
    ] {
        assert_survives(
            |row| (0..4).for_each(|i| row[i] = row[i] * scales[i] + offset),
            |_| {},
        );
    }
}

#[test]
fn a_constant_channel_is_floored_and_its_first_change_is_no_catastrophe() {
    for fit in assert_survives(|row| row[3] = 20.0, |_| {}) {
        assert_eq!(fit.report.floored().count(), 3, "{fit:?}");
        let mut row = fit.model.mixture().components()[0].mean().to_vec();
        row[3] += 0.5;
        assert!(fit.model.mixture().log_density(&row).unwrap() > -20.0);
    }
}

#[test]
fn no_component_collapses_onto_one_level_of_a_quantised_channel() {
    for fit in assert_survives(|row| row[0] = (row[0] / 8.0).round(), |_| {}) {
        assert!(
            fit.model
                .mixture()
                .components()
                .iter()
                .all(|c| c.covariance()[0] > 0.08)
        );
    }
}

#[test]
fn the_user_can_set_the_noise_floor() {
    let (mut learner, mut options) = (learner(4, |_| {}), FitOptions::new(3));
    learner.update_rows(&clean(1, 1.0).0, None).unwrap();
    options.noise = vec![0.0, 3.0, 0.0, 0.0];
    for component in learner.fit(&options).unwrap().model.mixture().components() {
        assert!(component.covariance()[5] > 8.99 && component.covariance()[0] < 4.0);
    }
}

#[test]
fn a_channel_that_is_the_sum_of_two_others_still_gives_a_density() {
    assert_survives(|row| row[3] = row[0] + row[1], |_| {});
}

#[test]
fn very_tight_components_keep_finite_scores() {
    for dwell in [1.0, 300.0] {
        let means = [0.0, 0.0, 1.0, 0.0, 0.0, 1.0];
        let truth = Mixture::new(
            dynamic(2),
            &[1.0; 3],
            &means,
            &[1e-10, 0.0, 0.0, 1e-10].repeat(3),
        )
        .unwrap();
        let (rows, labels) = Simulator::new(&truth, 1)
            .dwelling(dwell)
            .unwrap()
            .rows(ROWS);
        let fit = fit(&rows, 2, 3).unwrap();
        assert_eq!(agreement(fit.model.mixture(), &rows, &labels), 1.0);
        assert!(mean_log_density(fit.model.mixture(), &rows) > 10.0);
        assert!(
            fit.model
                .mixture()
                .log_density(&[0.5, 0.5])
                .unwrap()
                .is_finite()
        );
    }
}

#[test]
fn duplicate_rows_give_a_model_or_name_the_cause() {
    let message = |rows: &[f64], k| fit(rows, 2, k).unwrap_err().to_string();
    assert_eq!(message(&[1.0, 2.0].repeat(999), 2), "every row is the same");
    assert!(message(&[1.0, 2.0, 3.0, 4.0].repeat(999), 3).contains("only 2 distinct"));
    assert!(message(&[1.0, 2.0, 3.0, 4.0], 3).contains("too few usable rows: 2"));
    assert!(message(&[f64::NAN; 200], 1).contains("too few usable rows: 0"));
    let rows = [0.0, 0.0, 1.0, 0.0, 0.0, 1.0].repeat(999);
    assert_eq!(
        agreement(
            fit(&rows, 2, 3).unwrap().model.mixture(),
            &rows,
            &[0, 1, 2].repeat(999)
        ),
        1.0
    );
}

#[test]
fn glitches_alone_or_in_bursts_anywhere_take_no_component() {
    for (start, len, value) in [
        (5000, 1, 1e9),
        (0, 1, -32768.0),
        (0, 10, 1e6),
        (0, 39, 65535.0),
        (0, 40, 65535.0),
        (0, 12, 1e9),
        (20, 30, 1e4),
        (9000, 38, 32767.0),
        (9000, 100, 32767.0),
        (0, 150, 65535.0),
        (ROWS - 20, 20, -1e5),
    ] {
        for fit in assert_survives(
            |_| {},
            |rows| (start..start + len).for_each(|row| rows[4 * row + 1] = value),
        ) {
            // A burst that got in is counted from the cells, whose rows are thinned.
            let slack = if start == 9000 { len / 3 } else { 0 };
            assert!(
                (fit.report.rows.glitches as usize).abs_diff(len) <= slack,
                "{start}+{len}"
            );
            let [(name, glitches)] = &fit.glitches[..] else {
                panic!("{:?}", fit.glitches)
            };
            assert!(
                name == "c1" && (glitches.farthest / value - 1.0).abs() < 1e-6,
                "{glitches:?}"
            );
        }
    }
}

#[test]
fn a_rare_state_is_not_taken_for_a_stuck_sensor() {
    // The state's rows, then a channel's level and noise outside it and inside it.
    for (name, len, usual, rare) in [
        ("it has noise of its own", 100, (0.0, 1.0), (32767.0, 1.0)),
        ("a machine is off", 100, (3000.0, 1.0), (0.0, 0.0)),
        ("a switch is never noisy", 100, (1.0, 0.0), (1000.0, 0.0)),
        ("a signal clips", 100, (0.0, 1.0), (100.0, 0.0)),
        ("it lasts too long", 400, (0.0, 1.0), (32767.0, 0.0)),
    ] {
        for start in [0, 9000] {
            let mut rows = draw(&mixture(2, 1, 0.0, 1), ROWS, 2);
            for (index, row) in rows.chunks_mut(2).enumerate() {
                let inside = (start..start + len).contains(&index);
                let (level, noise) = if inside { rare } else { usual };
                row[0] = level + noise * row[0];
            }
            let mut learner = learner(2, |_| {});
            learner.update_rows(&rows, None).unwrap();
            learner.flush();
            assert_eq!(
                learner.summary().counts().glitches,
                0,
                "{name}, from {start}"
            );
        }
    }
}

#[test]
fn scattered_spikes_and_values_that_are_not_finite_are_counted() {
    let spoil = |rows: &mut [f64]| {
        for (count, row) in (700..ROWS).step_by(400).enumerate() {
            (
                rows[4 * row + count % 4],
                rows[4 * row + 4],
                rows[4 * row + 9],
            ) = (1e5 * (count + 1) as f64, f64::NAN, f64::INFINITY);
        }
    };
    for fit in assert_survives(|_| {}, spoil) {
        assert_eq!(
            (fit.report.rows.glitches, fit.report.rows.not_finite),
            (49, 98)
        );
    }
}

#[test]
fn a_stream_whose_range_grows_loses_no_rows() {
    let mut rows = draw(&mixture(2, 1, 0.0, 1), ROWS, 1);
    rows.iter_mut()
        .enumerate()
        .for_each(|(index, value)| *value *= 1e4f64.powf(index as f64 / (2 * ROWS) as f64));
    let fit = fit(&rows, 2, 1).unwrap();
    let variance = rows.chunks(2).map(|row| row[0] * row[0]).sum::<f64>() / ROWS as f64;
    assert_eq!(fit.report.rows.glitches, 0);
    assert!((fit.model.mixture().components()[0].covariance()[0] / variance - 1.0).abs() < 1e-2);
}

#[test]
fn a_regime_that_is_rare_or_comes_late_gets_in() {
    type Member = fn(usize) -> bool;
    let cases: [(Member, f64); 4] = [
        (|row| row >= ROWS - 600, 25.0),
        (|row| row >= ROWS - 600, 1e4),
        (|row| row % 50 == 49, 25.0),
        (|row| row % 5000 >= 4900, 40.0),
    ];
    for (member, distance) in cases {
        let mut rows = draw(&mixture(3, 1, 0.0, 1), ROWS, 2);
        (0..ROWS)
            .filter(|&row| member(row))
            .for_each(|row| rows[3 * row] += distance);
        let (fit, share) = (
            fit(&rows, 3, 2).unwrap(),
            (0..ROWS).filter(|&row| member(row)).count() as f64 / ROWS as f64,
        );
        let rare = &fit.model.mixture().components()[1];
        assert!(
            (rare.mean()[0] - distance).abs() < 0.5 && (rare.weight() / share - 1.0).abs() < 0.25,
            "{distance}: {rare:?}"
        );
    }
}

#[test]
fn every_method_honours_row_weights() {
    let truth = Mixture::new(dynamic(1), &[1.0, 1.0], &[0.0, 8.0], &[1.0, 1.0]).unwrap();
    for (dwell, method) in [
        (1.0, Method::Matching),
        (1.0, Method::Cells),
        (200.0, Method::Cells),
        (1.0, Method::Sample),
    ] {
        let (rows, labels) = Simulator::new(&truth, 1)
            .dwelling(dwell)
            .unwrap()
            .rows(ROWS);
        let weights = Vec::from_iter(labels.iter().map(|&label| [0.5, 4.5][label]));
        let heavy = weights.iter().filter(|&&weight| weight > 1.0).sum::<f64>()
            / weights.iter().sum::<f64>();
        let (mut learner, mut options) = (learner(1, |_| {}), FitOptions::new(2));
        learner.update_rows(&rows, Some(&weights)).unwrap();
        learner
            .update_rows(&[1.0, 1.0], Some(&[-1.0, f64::NAN]))
            .unwrap();
        options.method = method;
        let fit = learner.fit(&options).unwrap();
        let first = &fit.model.mixture().components()[0];
        assert!(
            (first.weight() - heavy).abs() < 0.02 && (first.mean()[0] - 8.0).abs() < 0.1,
            "{method}: {first:?}"
        );
        assert_eq!(fit.report.rows.bad_weight, 2);
    }
}

#[test]
fn sizes_past_the_limits_are_refused_before_memory_is_taken() {
    for channels in [0, 65, usize::MAX] {
        assert!(
            Shape::for_memory(channels, usize::MAX)
                .unwrap_err()
                .to_string()
                .contains("from 1 to 64")
        );
    }
    assert!(
        Shape::new(64, 6, 8, 16).is_err()
            && Shape::new(4, 6, usize::MAX, 16).is_err()
            && Shape::new(4, 6, 8, usize::MAX).is_err()
    );
    assert!(Shape::for_memory(64, usize::MAX).unwrap().bytes() < 64 << 20);
    assert!(matches!(
        Shape::for_memory(6, 100),
        Err(momix_core::Error::TooLittleMemory { .. })
    ));
    for k in [0, 33, usize::MAX] {
        assert!(
            fit(&clean(1, 1.0).0, 4, k)
                .unwrap_err()
                .to_string()
                .contains("from 1 to 32")
        );
    }
}

#[test]
fn no_small_odd_stream_panics_or_gives_a_model_without_a_score() {
    let mut rng = rng(5);
    let odd = [
        0.0,
        1.0,
        -1.0,
        1e-300,
        1e-30,
        1e14,
        1e99,
        -1e99,
        1e300,
        f64::NAN,
        0.1,
    ];
    let mut models = 0;
    for _ in 0..300 {
        let mut pick = |count: usize| rng.next_u64() as usize % count;
        let (n, k, count, kinds) = (
            1 + pick(4),
            1 + pick(4),
            pick(700),
            [pick(11), pick(11), pick(11)],
        );
        let rows = Vec::from_iter(
            (0..n * count).map(|_| odd[kinds[pick(3)]] * [1.0, pick(100) as f64][kinds[0] % 2]),
        );
        let (mut learner, mut options) = (learner(n, |_| {}), FitOptions::new(k));
        learner.update_rows(&rows, None).unwrap();
        options.method = Method::ALL[pick(6)];
        if let Ok(fit) = learner.fit(&options) {
            assert!(
                fit.model
                    .mixture()
                    .log_density(&vec![0.0; n])
                    .unwrap()
                    .is_finite()
            );
            momix::Model::from_json(&fit.model.to_json().unwrap()).unwrap();
            models += 1;
        }
    }
    assert!(models > 100, "{models}");
}
