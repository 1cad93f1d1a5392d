//! Plain simulated machines, whose states anyone would see.

use momix::states::StateFit;

use super::*;

/// With the window and the number of states left to it.
fn found(rows: &[f64], channels: usize, adjust: impl FnOnce(&mut StateLearner)) -> StateFit {
    let names = &["a", "b", "c", "d"][..channels];
    let mut learner = StateLearner::new(names, &WindowOptions::default()).unwrap();
    adjust(&mut learner);
    learner.update_rows(rows).unwrap();
    let mut options = StateFitOptions::new(None);
    options.most_states = 16;
    learner.fit(&options).unwrap()
}

/// Checks that each stretch of `each` rows is one segment, to within `slack` rows, and that there is no warning.
#[track_caller]
fn assert_stretches(fit: &StateFit, rows: &[f64], states: usize, each: u64, slack: u64) {
    let cut = segments(&fit.model, rows);
    assert_eq!(
        (fit.model.states().states(), &fit.warnings),
        (states, &vec![])
    );
    assert_eq!(cut.len() as u64, cut.last().unwrap().end / each, "{cut:?}");
    for (index, segment) in (0..).zip(&cut) {
        assert!(segment.start.abs_diff(each * index) <= slack, "{cut:?}");
    }
}

fn one_channel(rows: usize, seed: u64, value: impl Fn(usize, f64) -> f64) -> Vec<f64> {
    let mut rng = SplitMix64::new(seed);
    Vec::from_iter((0..rows).map(|row| value(row, normal(&mut rng))))
}

fn beside(three: &[f64], fourth: &[f64]) -> Vec<f64> {
    let rows = three.chunks(3).zip(fourth);
    Vec::from_iter(rows.flat_map(|(row, last)| [row[0], row[1], row[2], *last]))
}

#[test]
fn noise_is_one_state() {
    for seed in 0..12 {
        let fit = found(&one_channel(3000, seed, |_, noise| noise), 1, |_| {});
        assert_eq!(fit.model.states().states(), 1, "seed {seed}");
    }
}

#[test]
fn a_drifting_channel_makes_no_states_and_is_named() {
    let warming = one_channel(12_000, 1, |row, noise| {
        60.0 - 40.0 * (row as f64 / -5000.0).exp() + 0.1 * noise
    });
    let steady = found(&beside(&fan(&[LOW], 12_000, 2), &warming), 4, |_| {});
    assert_eq!(
        (
            steady.model.states().states(),
            &steady.model.origin.drifting
        ),
        (1, &vec![3])
    );
    let mut rows = beside(&workday(3), &warming);
    assert_stretches(&found(&rows, 4, |_| {}), &rows, 3, 2000, 16);
    // One wild reading changes nothing.
    rows[4 * 5000 + 3] += 60.0;
    assert_eq!(found(&rows, 4, |_| {}).model.states().states(), 3);
}

#[test]
fn a_drifting_channels_slope_makes_states() {
    let level = |row: usize| [row % 1500, 1500, 1500 - row % 1500][row / 1500 % 3] as f64;
    let rows = one_channel(18_000, 4, |row, noise| 0.2 * level(row) + 0.1 * noise);
    let fit = found(&rows, 1, |_| {});
    assert_eq!(fit.model.origin.drifting, [0]);
    assert_stretches(&fit, &rows, 3, 1500, 16);
}

#[test]
fn a_step_in_a_short_recording_is_found_at_its_row() {
    let rows = one_channel(152, 5, |row, noise| 8.0 * (row / 76) as f64 + noise);
    assert_stretches(&found(&rows, 1, |_| {}), &rows, 2, 76, 0);
}

#[test]
fn many_levels_and_levels_that_differ_by_a_ratio_are_each_a_state() {
    let twelve = one_channel(36_000, 6, |row, noise| {
        100.0 * (row / 1000 * 5 % 12) as f64 + noise
    });
    assert_eq!(found(&twelve, 1, |_| {}).model.states().states(), 12);
    let watts = one_channel(30_000, 7, |row, noise| {
        [0.3, 0.9, 400.0][row / 1250 % 3] * (1.0 + 0.02 * noise)
    });
    assert_eq!(found(&watts, 1, |_| {}).model.states().states(), 3);
}

#[test]
fn a_rare_state_that_stands_clear_is_kept() {
    let mut hums = [LOW; 100];
    hums[30] = HIGH;
    hums[70] = HIGH;
    let fit = found(&fan(&hums, 800, 8), 3, |_| {});
    let weights = fit.model.states().weights();
    assert!(
        weights.len() == 2 && (weights[1] - 0.02).abs() < 0.01,
        "{weights:?}"
    );
}

#[test]
fn without_levels_a_sensor_that_is_turned_over_keeps_its_states() {
    let mut rows = [workday(9), workday(10)].concat();
    change(&mut rows, 2, |row, value| {
        if row < 12_000 { value } else { value - 2000.0 }
    });
    assert!(found(&rows, 3, |_| {}).model.states().states() > 3);
    let fit = found(&rows, 3, StateLearner::ignore_levels);
    assert_eq!(fit.model.states().states(), 3);
    let stored = [
        fit.model.to_bytes().unwrap(),
        fit.model.to_json().unwrap().into_bytes(),
    ];
    for bytes in stored {
        let mut options = StateFitOptions::new(None);
        options.start = Some(
            momix::Stored::from_bytes(&bytes)
                .unwrap()
                .into_state_model()
                .unwrap(),
        );
        let mut learner = StateLearner::new(&["a", "b", "c"], &WindowOptions::default()).unwrap();
        learner.update_rows(&rows).unwrap();
        let again = learner.fit(&options).unwrap().model;
        assert!(again.channels().no_level() && again.states().states() == 3);
    }
}

#[test]
fn edges_fall_on_rows_however_the_rows_are_batched() {
    let rows = fan(&[OFF, LOW, HIGH, LOW, OFF, HIGH].repeat(8), 2011, 11);
    let model = fit(
        &learner(&rows, |options| options.windows = vec![256]),
        Some(3),
    );
    let whole = segments(&model, &rows);
    let mut misses = Vec::from_iter(
        (0..)
            .zip(&whole)
            .map(|(index, segment)| segment.start.abs_diff(2011 * index)),
    );
    misses.sort_unstable();
    assert!(whole.len() == 48 && misses[24] <= 4, "{misses:?}");
    let (mut segmenter, mut pieces) = (Segmenter::of_states(&model).unwrap(), Vec::new());
    for batch in rows.chunks(3 * 97) {
        pieces.extend(segmenter.push(batch).unwrap());
    }
    pieces.extend(segmenter.finish().unwrap());
    assert_eq!(pieces, whole);
}
