//! The features and their two matrices, beside a direct computation.

use std::num::NonZeroU32;

use momix::momix_core::internal::{OnHeap, WindowInternals};
use momix::momix_core::states::StateSummary;
use momix::states::{DynamicWindows, WindowShape};

use super::*;

/// The description of the window that ends before row `end`, by the definitions.
fn describe(rows: &[f64], end: usize, shape: WindowShape) -> Vec<f64> {
    let mean = |term: &dyn Fn(isize) -> f64| {
        (end - shape.window()..end)
            .map(|t| term(t as isize))
            .sum::<f64>()
            / shape.window() as f64
    };
    let x = |channel: usize, t: isize| rows[t.max(0) as usize * 3 + channel];
    // Half the difference between the means of two neighbouring stretches.
    let band = |channel: usize, octave: usize, t: isize| {
        (0..1 << octave)
            .map(|back| x(channel, t - back) - x(channel, t - back - (1 << octave)))
            .sum::<f64>()
            / f64::from(2 << octave)
    };
    let mut features = Vec::from_iter((0..3).map(|channel| mean(&|t| x(channel, t))));
    for kind in 0..if shape.is_rich() { 5 } else { 1 } {
        for (octave, channel) in
            (0..shape.bands()).flat_map(|octave| (0..3).map(move |channel| (octave, channel)))
        {
            let own = |t| band(channel, octave, t);
            let finer = |t| band(channel, octave.saturating_sub(1), t);
            let energy = mean(&|t| own(t).powi(2));
            features.push(match kind {
                0 => energy.ln(),
                1 => mean(&|t| own(t) * own(t).abs()) / energy,
                2 => mean(&|t| own(t).abs()) / energy.sqrt(),
                3 => (mean(&|t| own(t) * own(t - (1 << octave))) / energy).clamp(-1.0, 1.0),
                _ if octave == 0 => 0.0,
                _ => {
                    mean(&|t| (own(t) * finer(t)).abs())
                        / (energy * mean(&|t| finer(t).powi(2))).sqrt()
                }
            });
        }
    }
    features
}

#[test]
fn features_equal_their_definitions() {
    let rows = fan(&[LOW, HIGH], 150, 1);
    for (window, rich) in [(8, true), (64, false), (64, true), (100, true)] {
        let shape = WindowShape::new(3, window, rich, 16).unwrap();
        let mut bank = DynamicWindows::new(shape, 1).unwrap().new_bank();
        let mut compared = 0;
        for (t, row) in rows.chunks(3).enumerate() {
            bank.push(row);
            if let Some(features) = bank.description() {
                let expected = describe(&rows, t + 1, shape);
                assert_eq!(features.len(), expected.len());
                for (i, (found, expected)) in features.iter().zip(expected).enumerate() {
                    assert!(
                        (found - expected).abs() < 1e-8,
                        "{shape}, row {t}, feature {i}: {found} against {expected}"
                    );
                }
                compared += 1;
            }
        }
        assert_eq!(compared, (300 - window) / shape.hop() + 1);
    }
}

#[test]
fn the_matrices_are_the_covariances_of_the_windows_and_their_changes() {
    let rows = fan(&[LOW, HIGH], 1600, 2);
    let learner = learner(&rows, on_a_device);
    let summary = &learner.summaries()[0];
    let windows = Vec::from_iter(
        (WINDOW..=3200)
            .step_by(WINDOW / 4)
            .map(|end| describe(&rows, end, summary.shape())),
    );
    let mean =
        |i: usize| windows.iter().map(|window| window[i]).sum::<f64>() / windows.len() as f64;
    let total = |i: usize, j: usize| {
        windows
            .iter()
            .map(|window| window[i] * window[j])
            .sum::<f64>()
            / windows.len() as f64
            - mean(i) * mean(j)
    };
    let change = |i: usize, j: usize| {
        windows
            .windows(5)
            .map(|pair| (pair[4][i] - pair[0][i]) * (pair[4][j] - pair[0][j]))
            .sum::<f64>()
            / (2 * (windows.len() - 4)) as f64
    };
    assert_moments(summary, |i, j| [mean(i), total(i, j), change(i, j)], 5e-3);
}

#[track_caller]
fn assert_moments(
    summary: &StateSummary<DynamicWindows>,
    expected: impl Fn(usize, usize) -> [f64; 3],
    tolerance: f64,
) {
    let spreads = Vec::from_iter((0..summary.shape().features()).map(|i| expected(i, i)[1].sqrt()));
    for (i, j) in (0..spreads.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let units = [spreads[i], spreads[i] * spreads[j], spreads[i] * spreads[j]];
        for ((found, expected), unit) in summary
            .moments(i, j)
            .into_iter()
            .zip(expected(i, j))
            .zip(units)
        {
            assert!(
                (found - expected).abs() <= tolerance * unit,
                "({i}, {j}): {found} against {expected}"
            );
        }
    }
}

#[test]
fn merged_summaries_equal_one_stream() {
    let rows = workday(3);
    let (before, after) = rows.split_at(3 * 5000);
    let mut whole = learner(before, |_| {});
    whole.interrupt();
    whole.update_rows(after).unwrap();
    for (first, second) in [(before, after), (after, before)] {
        let mut merged = learner(first, |_| {});
        merged.merge(&learner(second, |_| {})).unwrap();
        assert_eq!(merged.counts(), whole.counts());
        assert_moments(
            &merged.summaries()[0],
            |i, j| whole.summaries()[0].moments(i, j),
            1e-4,
        );
        assert_workday(&segments(&fit(&merged, None), &rows));
    }
}

#[test]
fn a_device_merges_with_a_host_and_other_windows_are_refused() {
    let rows = workday(4);
    let mut merged = learner(&rows[..3 * 4000], |options| {
        options.windows = vec![32, WINDOW]
    });
    merged
        .merge(&learner(&rows[3 * 4000..], on_a_device))
        .unwrap();
    assert_eq!(merged.windows(), [WINDOW]);
    assert_workday(&segments(&fit(&merged, Some(3)), &rows));
    let before = merged.to_bytes().unwrap();
    let error = merged
        .merge(&learner(&rows, |options| options.windows = vec![32]))
        .unwrap_err();
    assert!(error.to_string().contains("no window"), "{error}");
    assert_eq!(merged.to_bytes().unwrap(), before);
}

#[test]
fn batches_change_nothing() {
    let rows = workday(5);
    let several = |options: &mut WindowOptions| options.windows = vec![16, 100];
    let whole = learner(&rows, several).to_bytes().unwrap();
    for batch in [7, 64, 1001] {
        let mut pieces = learner(&[], several);
        rows.chunks(3 * batch)
            .for_each(|rows| pieces.update_rows(rows).unwrap());
        assert!(pieces.to_bytes().unwrap() == whole, "{batch}");
    }
}

#[test]
fn a_half_life_forgets_old_states() {
    let rows = fan(
        &[OFF, OFF, LOW, HIGH, LOW, HIGH, LOW, HIGH, LOW, HIGH],
        4000,
        6,
    );
    let states = |half_life| {
        fit(
            &learner(&rows, |options| {
                options.half_life = NonZeroU32::new(half_life)
            }),
            None,
        )
        .states()
        .states()
    };
    assert_eq!((states(0), states(3000)), (3, 2));
}

#[test]
fn gaps_and_glitches_spoil_only_their_windows() {
    let mut rows = workday(7);
    let clean = learner(&rows, |_| {});
    (
        rows[3 * 1000],
        rows[3 * 3000 + 1],
        rows[3 * 5000 + 2],
        rows[3 * 9000],
    ) = (f64::NAN, 1e9, f64::INFINITY, -32768.0);
    let rough = learner(&rows, |_| {});
    let lost = clean.summaries()[0].windows() - rough.summaries()[0].windows();
    assert!((4.0..=6.0).contains(&lost), "{lost}");
    assert_eq!(rough.counts().not_finite, 2);
    let model = fit(&rough, None);
    assert_workday(&segments(&model, &workday(8)));

    let live = readings(&model, &rows);
    assert!(live[999].is_some() && live[1000..1000 + WINDOW].iter().all(Option::is_none));
    assert!(live[1000 + WINDOW + WINDOW / 4].is_some());
    assert!(live[3020].is_some_and(|reading| reading.anomaly && reading.cause.channel == 1));
}

#[test]
fn errors_name_the_amount_needed() {
    let rows = workday(9);
    let error = learner(&rows[..3 * 511], |_| {})
        .fit(&StateFitOptions::new(None))
        .unwrap_err();
    assert!(error.to_string().contains("512"), "{error}");
    assert!(
        learner(&rows[..3 * 512], |_| {})
            .fit(&StateFitOptions::new(None))
            .is_ok()
    );

    let with = |bytes| {
        let mut options = WindowOptions::default();
        (options.windows, options.memory) = (vec![WINDOW], Some(bytes));
        StateLearner::new(&AXES, &options)
    };
    let message = with(1000).unwrap_err().to_string();
    let needed = message
        .split(' ')
        .find_map(|word| word.parse::<usize>().ok())
        .expect(&message);
    assert!(
        with(needed).is_ok() && with(needed - 1).is_err(),
        "{message}"
    );
}
