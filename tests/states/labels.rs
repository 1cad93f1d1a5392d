//! Finding the states, and labelling with them.

use momix::internal::HINDSIGHT_SWITCH;
use momix::momix_core::internal::{OnHeap, Tabulated};
use momix::momix_core::states::{self, StateOptions, StateSummary, StaticWindows, Tracker};
use momix::states::DynamicWindows;

use super::*;

#[test]
fn the_window_and_the_states_are_chosen() {
    for seed in 0..3 {
        let fit = learner(&workday(seed), |options| {
            *options = WindowOptions::default()
        })
        .fit(&StateFitOptions::new(None))
        .unwrap();
        assert_eq!((fit.trials.len(), &fit.warnings[..]), (6, &[][..]));
        assert_workday(&segments(&fit.model, &workday(seed + 10)));
        assert!(
            fit.model
                .states()
                .weights()
                .iter()
                .all(|weight| (weight - 1.0 / 3.0).abs() < 0.08)
        );
    }
}

#[test]
fn a_steady_hum_is_one_state() {
    for (seed, hum) in (0..).zip([OFF, LOW, HIGH]) {
        let learner = learner(&fan(&[hum], 12_000, seed), |options| {
            *options = WindowOptions::default()
        });
        assert_eq!(fit(&learner, None).states().states(), 1, "{hum:?}");
    }
}

#[test]
fn units_change_nothing() {
    let rows = workday(1);
    let expected = readings(&fit(&learner(&rows, |_| {}), None), &rows);
    for (scales, shift) in [([1e-6, 1.0, 1e6], 0.0), ([1e-3, 9.81, 3.0], 1e4)] {
        let moved = Vec::from_iter(
            rows.iter()
                .zip(scales.iter().cycle())
                .map(|(x, scale)| x * scale + shift),
        );
        let found = readings(&fit(&learner(&moved, |_| {}), None), &moved);
        let [off, low, high] =
            [1000, 3000, 5000].map(|row| [&found, &expected].map(|all| all[row].unwrap().state));
        let differing = found
            .iter()
            .flatten()
            .zip(expected.iter().flatten())
            .filter(|(a, b)| {
                ![off, low, high].contains(&[a.state, b.state]) || a.anomaly != b.anomaly
            });
        // A stored feature is rounded, so a few windows on an edge may fall either way.
        assert!(differing.count() <= WINDOW, "{scales:?}");
    }
}

#[test]
fn one_channel_and_sixty_four_with_constant_ones() {
    for (channels, rows) in [(1, workday(2)), (64, workday(2)), (64, workday(3))] {
        let wide = Vec::from_iter(rows.chunks(3).flat_map(|row| {
            (0..channels).map(|channel| row.get(channel).copied().unwrap_or(channel as f64))
        }));
        let mut options = WindowOptions::default();
        options.windows = vec![32];
        let mut learner = StateLearner::new(
            &Vec::from_iter((0..channels).map(|i| format!("c{i}"))),
            &options,
        )
        .unwrap();
        learner.update_rows(&wide).unwrap();
        assert_workday(&segments(&fit(&learner, Some(3)), &wide));
    }
}

#[test]
fn a_start_keeps_its_numbers() {
    let first = fit(&learner(&workday(3), |_| {}), None);
    let expected = assert_workday(&segments(&first, &workday(3)));
    for commonest in [OFF, LOW, HIGH] {
        let mut options = StateFitOptions::new(Some(3));
        options.start = Some(first.clone());
        let rows = fan(&[HIGH, commonest, OFF, commonest, LOW], 2000, 4);
        let model = learner(&rows, |_| {}).fit(&options).unwrap().model;
        assert_eq!(assert_workday(&segments(&model, &workday(3))), expected);
    }
}

#[test]
fn segments_are_the_best_of_all_paths() {
    const STEPS: usize = 9;
    let model = fit(&learner(&workday(5), |_| {}), Some(3));
    let (hop, mut with_changes) = (WINDOW / 4, 0);
    for seed in 0..30 {
        let hums = [0, 1, 2].map(|place| [OFF, LOW, HIGH][(seed / 3usize.pow(place)) % 3]);
        let rows = fan(&hums, (WINDOW + (STEPS - 1) * hop) / 3, seed as u64);
        let tables = model.states().tables();
        let mut bank = DynamicWindows::new(tables.shape, 1).unwrap().new_bank();
        let mut evidence = Vec::new();
        for row in rows.chunks(3) {
            bank.push(row);
            if let Some(features) = bank.description() {
                evidence.push(tables.weigh(features, &mut [0.0; 32]).to_vec());
            }
        }
        let worth = |path: [usize; STEPS]| {
            path.iter()
                .zip(&evidence)
                .map(|(&state, each)| each[state])
                .sum::<f64>()
                - HINDSIGHT_SWITCH
                    * path.windows(2).filter(|pair| pair[0] != pair[1]).count() as f64
        };
        let every = (0..3usize.pow(STEPS as u32))
            .map(|code| std::array::from_fn(|step| code / 3usize.pow(step as u32) % 3));
        let found = segments(&model, &rows);
        let best = every
            .max_by(|a, b| worth(*a).total_cmp(&worth(*b)))
            .unwrap();
        let changes = (0..STEPS).filter(|&step| step == 0 || best[step] != best[step - 1]);
        assert_eq!(changes.clone().count(), found.len(), "seed {seed}");
        for (step, segment) in changes.zip(&found) {
            // An edge then moves to its row, by at most three hops.
            let start = if step == 0 {
                0
            } else {
                (WINDOW - hop) / 2 + step * hop
            };
            assert_eq!(segment.cluster, best[step], "seed {seed}");
            assert!(
                segment.start.abs_diff(start as u64) <= 3 * hop as u64,
                "seed {seed}"
            );
        }
        with_changes += usize::from(found.len() > 1);
    }
    assert!(with_changes >= 3, "{with_changes}");
}

#[test]
fn segments_of_a_long_stream_come_as_it_goes() {
    let model = fit(&learner(&workday(6), |_| {}), Some(3));
    let (mut segmenter, mut found) = (Segmenter::of_states(&model).unwrap(), Vec::new());
    for seed in 0..10 {
        found.extend(segmenter.push(&workday(seed)).unwrap());
    }
    assert!(found.len() > 25, "{}", found.len());
    found.extend(segmenter.finish().unwrap());
    assert_eq!(
        (found.len(), found[0].start, found[59].end),
        (60, 0, 120_000)
    );
    assert!(found.windows(2).all(|pair| pair[0].end == pair[1].start));
}

#[test]
fn the_fixed_backend_finds_what_the_dynamic_one_does() {
    let rows = workday(7);
    let (mut summary, mut model, mut scratch) = (
        StateSummary::<Device>::new(),
        states::StateModel::new(),
        Device::SCRATCH,
    );
    singles(&rows).for_each(|row| summary.update(&row));
    summary
        .solve(&StateOptions::exactly(3), &mut model, &mut scratch)
        .unwrap();
    let host = fit(&learner(&rows, on_a_device), Some(3));
    assert!((f64::from(model.threshold()) / host.states().threshold() - 1.0).abs() < 0.01);

    let mut tracker = Tracker::new();
    for (row, expected) in singles(&rows).zip(readings(&host, &rows)) {
        assert_eq!(
            tracker.push(&model, &row).map(|reading| reading.state),
            expected.map(|reading| reading.state)
        );
    }
}
