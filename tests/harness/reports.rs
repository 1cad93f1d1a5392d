//! Small inputs of the kinds in bug reports, each beside its right answer.

use momix::{Method, Model, Predictor};

use super::*;

const MEMORIES: [usize; 2] = [16 << 10, LearnOptions::DEFAULT_MEMORY];

fn fed(rows: &[f64], weights: Option<&[f64]>, n: usize, memory: usize) -> Learner {
    let mut learner = learner(n, |options| options.memory = memory);
    learner.update_rows(rows, weights).unwrap();
    learner
}

fn chosen(learner: &mut Learner, options: &FitOptions) -> Result<Fit, Error> {
    Ok(learner.choose(options, &mut || true)?.fit)
}

/// Checks that every row is used, and that nearly all get their label.
fn assert_clusters(
    labels: &[usize],
    memories: &[usize],
    methods: &[Method],
    mut row: impl FnMut(usize, &mut SplitMix64) -> Vec<f64>,
) {
    let mut rng = rng(labels.len() as u64);
    let rows = Vec::from_iter(labels.iter().flat_map(|&label| row(label, &mut rng)));
    for (&memory, &method) in memories
        .iter()
        .flat_map(|memory| methods.iter().map(move |method| (memory, method)))
    {
        let mut options = FitOptions::new(labels.iter().max().unwrap() + 1);
        options.method = method;
        let fit = fed(&rows, None, rows.len() / labels.len(), memory)
            .fit(&options)
            .unwrap();
        let score = agreement(fit.model.mixture(), &rows, labels);
        assert!(score > 0.998, "{method} in {memory} bytes: {score}");
        assert_eq!(fit.report.rows.used(), labels.len() as u64);
    }
}

fn drawn_labels(rows: usize, k: usize) -> Vec<usize> {
    let mut rng = rng(7);
    Vec::from_iter((0..rows).map(|_| rng.next_u32() as usize % k))
}

const EM: [Method; 3] = [Method::Auto, Method::Sample, Method::Cells];

#[test]
fn a_distant_state_that_follows_another_loses_no_row() {
    for (first, second, gap) in [
        (50, 250, 400.0),
        (256, 256, 2e4),
        (3000, 150, 500.0),
        (8, 500, 1e3),
    ] {
        let labels = [vec![0; first], vec![1; second]].concat();
        assert_clusters(&labels, &MEMORIES, &EM, |label, rng| {
            vec![gap * label as f64 + normal(rng), normal(rng)]
        });
    }
}

#[test]
fn a_valve_or_a_rare_load_is_a_state_in_any_unit() {
    for unit in [1e-3, 1.0, 100.0] {
        let open = Vec::from_iter(
            drawn_labels(12_000, 8)
                .iter()
                .map(|&label| usize::from(label == 0)),
        );
        assert_clusters(&open, &MEMORIES, &[Method::Auto], |label, rng| {
            vec![4.0 * label as f64 + normal(rng), unit * label as f64]
        });
        let on = Vec::from_iter((0..12_000).map(|row| usize::from(row % 200 == 77)));
        assert_clusters(&on, &MEMORIES, &[Method::Auto], |label, rng| {
            vec![unit * label as f64 * (1500.0 + 20.0 * normal(rng))]
        });
    }
}

#[test]
fn a_few_heavy_rows_are_a_cluster() {
    let (mut rng, heavy) = (rng(1), |row: usize| f64::from(row % 160 == 99));
    let rows = Vec::from_iter((0..800).map(|row| 70.0 * heavy(row) + normal(&mut rng)));
    let weights = Vec::from_iter((0..800).map(|row| 1.0 + 794.0 * heavy(row)));
    for memory in [4 << 10, LearnOptions::DEFAULT_MEMORY] {
        let fit = fed(&rows, Some(&weights), 1, memory)
            .fit(&FitOptions::new(2))
            .unwrap();
        let first = &fit.model.mixture().components()[0];
        assert!(
            (first.weight() - 5.0 / 6.0).abs() < 0.01 && (first.mean()[0] - 70.0).abs() < 2.0,
            "{first:?}"
        );
    }
}

#[test]
fn a_histogram_as_weights_has_its_number_of_components() {
    let centres = Vec::from_iter((0..18).map(|bin| 0.6 * f64::from(bin) - 4.0));
    let density = |x: f64, mean: f64| (-0.5 * (x - mean).powi(2)).exp();
    let counts = Vec::from_iter(
        centres
            .iter()
            .map(|&x| (9000.0 * density(x, -0.5) + 5000.0 * density(x, 3.0)).round()),
    );
    let mut learner = fed(&centres, Some(&counts), 1, LearnOptions::DEFAULT_MEMORY);
    let fit = chosen(&mut learner, &FitOptions::new(6)).unwrap();
    assert_eq!(
        (fit.model.mixture().components().len(), &fit.warnings[..]),
        (2, &[][..])
    );
}

#[test]
fn states_that_differ_in_one_direction_of_many_are_found() {
    let memories = [64 << 10, LearnOptions::DEFAULT_MEMORY];
    assert_clusters(&drawn_labels(2500, 3), &memories, &EM[..1], |label, rng| {
        Vec::from_iter((0..16).map(|channel| {
            normal(rng)
                + if channel == 9 {
                    8.0 * label as f64
                } else {
                    0.0
                }
        }))
    });
    let thin = |label: usize, rng: &mut SplitMix64| {
        let (along, across) = (30.0 * normal(rng), 3.0 * label as f64 + 0.3 * normal(rng));
        vec![along + across, along - across]
    };
    assert_clusters(
        &drawn_labels(1200, 3),
        &memories,
        &[Method::Auto, Method::Sample],
        thin,
    );
    assert_clusters(
        &drawn_labels(120, 3),
        &memories[1..],
        &[Method::Cells],
        thin,
    );
}

#[test]
fn cells_of_shuffled_rows_keep_thin_parallel_clusters_apart() {
    for (rows, length, idle) in [(1200, 30.0, 0), (20_000, 200.0, 0), (5000, 30.0, 1)] {
        let labels = drawn_labels(rows, 3);
        assert_clusters(&labels, &MEMORIES, &[Method::Cells], |label, rng| {
            let along = length * normal(rng);
            let across = 3.0 * label as f64 + 0.3 * normal(rng);
            let mut row = vec![along + across, along - across];
            row.extend((0..idle).map(|_| normal(rng)));
            row
        });
    }
}

#[test]
fn a_column_that_copies_or_sums_others_does_not_change_k() {
    let rounded = |x: f64| (x * 1e3).round() / 1e3;
    let columns: [fn(&[f64]) -> f64; 3] = [|x| x[0], |x| x[0] + x[1], |x| 1.8 * x[2] + 32.0];
    for (count, separation, seed) in [(1500, 6.0, 1), (20_000, 6.0, 2), (20_000, 2.0, 3)] {
        let free = draw(&mixture(3, 3, separation, seed), count, seed);
        for (case, column) in columns.iter().enumerate() {
            let rows = free.chunks(3).flat_map(|x| [x[0], x[1], x[2], column(x)]);
            let rows = Vec::from_iter(rows.map(rounded));
            let fit = chosen(&mut fed(&rows, None, 4, MEMORIES[1]), &FitOptions::new(6)).unwrap();
            let found = fit.model.mixture().components().len();
            assert_eq!(found, 3, "{count} rows, case {case}");
        }
    }
}

#[test]
fn a_column_that_sums_others_does_not_spoil_the_match_of_the_moments() {
    let free = draw(&mixture(3, 3, 8.0, 1), 5000, 1);
    let rows = Vec::from_iter(free.chunks(3).flat_map(|x| [x[0], x[1], x[0] + x[1], x[2]]));
    let mut learner = fed(&rows, None, 4, MEMORIES[1]);
    let report = learner.fit(&FitOptions::new(3)).unwrap().report;
    assert!(report.matches_moments(), "{report:?}");
}

#[test]
fn channels_that_only_a_far_state_ties_together_still_count_for_k() {
    let mut rng = rng(6);
    let rows = Vec::from_iter(drawn_labels(1500, 3).into_iter().flat_map(|label| {
        let centre = [[0.0, 0.0], [6.0, -6.0], [3e3, 3e3]][label];
        centre.map(|centre| centre + normal(&mut rng))
    }));
    let fit = chosen(&mut fed(&rows, None, 2, MEMORIES[1]), &FitOptions::new(6)).unwrap();
    assert_eq!(fit.model.mixture().components().len(), 3);
}

#[test]
fn the_moments_match_a_correct_fit_and_not_one_with_too_few_components() {
    for (n, separation, count, method) in [
        (4, 8.0, 200_000, Method::Auto),
        (4, 8.0, 200_000, Method::Cells),
        (10, 6.0, 40_000, Method::Sample),
        (12, 3000.0, 10_000, Method::Auto),
    ] {
        let rows = draw(&mixture(n, 4, separation, 3), count, 3);
        let mut learner = fed(&rows, None, n, 256 << 10);
        for k in [4, 2] {
            let mut options = FitOptions::new(k);
            options.method = method;
            let report = learner.fit(&options).unwrap().report;
            assert_eq!(report.matches_moments(), k == 4, "n={n} k={k}: {report:?}");
        }
    }
}

#[test]
fn few_rows_of_many_channels_give_their_clusters_and_a_warning() {
    let mut rng = rng(2);
    let centres = [(); 3].map(|()| [(); 48].map(|()| 2.0 * normal(&mut rng)));
    assert_clusters(
        &drawn_labels(300, 3),
        &MEMORIES[1..],
        &EM[..2],
        |label, rng| centres[label].map(|centre| centre + normal(rng)).to_vec(),
    );
    let rows = Vec::from_iter(
        drawn_labels(300, 3)
            .into_iter()
            .flat_map(|label| centres[label].map(|centre| centre + normal(&mut rng))),
    );
    let found = chosen(&mut fed(&rows, None, 48, MEMORIES[1]), &FitOptions::new(5)).unwrap();
    assert_eq!(found.model.mixture().components().len(), 3);
    let warnings = |rows| {
        fit(&draw(&mixture(6, 2, 5.0, 1), rows, 1), 6, 2)
            .unwrap()
            .warnings
            .concat()
    };
    assert!(
        warnings(54).contains("54 rows are too few for the model's 55 parameters")
            && warnings(55).is_empty()
    );
}

#[test]
fn one_gaussian_in_counts_is_one_component() {
    let mut rng = rng(3);
    for deviation in [0.8, 1.5, 4.0] {
        let rows =
            Vec::from_iter((0..2 * 4000).map(|_| (2048.0 + deviation * normal(&mut rng)).round()));
        let fit = chosen(&mut fed(&rows, None, 2, MEMORIES[1]), &FitOptions::new(8)).unwrap();
        assert_eq!(fit.model.mixture().components().len(), 1, "{deviation}");
    }
}

#[test]
fn tight_levels_far_apart_keep_their_own_width() {
    let mut rng = rng(4);
    let rows = Vec::from_iter(
        drawn_labels(600, 4)
            .iter()
            .map(|&level| 1e4 * level as f64 + normal(&mut rng)),
    );
    for memory in MEMORIES {
        let fit = fed(&rows, None, 1, memory)
            .fit(&FitOptions::new(4))
            .unwrap();
        for component in fit.model.mixture().components() {
            assert!(
                (component.covariance()[0].sqrt() - 1.0).abs() < 0.2,
                "{component:?}"
            );
        }
    }
}

#[test]
fn few_rows_give_about_the_false_alarms_that_were_asked_for() {
    let rates = Vec::from_iter((0..12).map(|seed| {
        let rows = draw(&mixture(10, 3, 20.0, seed), 5100, seed);
        let model = fed(&rows[..1000], None, 10, MEMORIES[1])
            .fit(&FitOptions::new(3))
            .unwrap()
            .model;
        let alarms = rows[1000..]
            .chunks(10)
            .filter(|row| model.mixture().predict(row).unwrap().anomaly);
        alarms.count() as f64 / 5000.0
    }));
    assert!(
        rates.iter().all(|&rate| rate <= 0.03) && median(rates.clone()) > 0.001,
        "{rates:?}"
    );
}

#[test]
fn choosing_passes_on_errors_and_warns_at_its_limit() {
    let mut learner = fed(
        &draw(&mixture(3, 7, 20.0, 1), 3000, 1),
        None,
        3,
        DEVICE_MEMORY,
    );
    let mut options = FitOptions::new(3);
    assert!(
        chosen(&mut learner, &options)
            .unwrap()
            .warnings
            .concat()
            .contains("stopped at 3")
    );
    options.method = Method::Paper;
    assert!(
        chosen(&mut learner, &options)
            .unwrap_err()
            .to_string()
            .contains("needs at least 15 channels")
    );
}

#[test]
fn a_channel_that_was_constant_is_an_anomaly_when_it_moves() {
    let mut rng = rng(5);
    let rows = Vec::from_iter((0..500).flat_map(|_| [normal(&mut rng), 0.0]));
    let model = fit(&rows, 2, 1).unwrap().model;
    for bytes in [
        model.to_json().unwrap().into_bytes(),
        model.to_bytes().unwrap(),
    ] {
        let model = momix::Stored::from_bytes(&bytes)
            .unwrap()
            .into_model()
            .unwrap();
        let mut predictor = Predictor::new(&model, None).unwrap();
        let flags = predictor
            .predict(&[0.1, 0.0, 0.1, 0.01])
            .unwrap()
            .iter()
            .map(|row| row.unwrap().anomaly);
        assert_eq!(Vec::from_iter(flags), [false, true]);
    }
}

#[test]
fn json_keeps_zero_mean_and_passes_over_an_unknown_method() {
    let (mut learner, mut options) = (
        fed(
            &draw(&mixture(3, 2, 0.0, 1), 2000, 1),
            None,
            3,
            DEVICE_MEMORY,
        ),
        FitOptions::new(2),
    );
    (options.zero_mean, options.method) = (true, Method::Cells);
    let model = learner.fit(&options).unwrap().model;
    let read = Model::from_json(
        &model
            .to_json()
            .unwrap()
            .replace("\"cells\"", "\"annealing\""),
    )
    .unwrap();
    assert_eq!(
        (read.origin.method, read.criteria(0.0, 1, false).aic),
        (None, 2.0 * 13.0)
    );
}

#[test]
fn a_burst_that_got_into_the_moments_spoils_no_method() {
    let truth = mixture(3, 2, 6.0, 1);
    let mut rows = draw(&truth, 30_000, 1);
    (0..40).for_each(|row| rows[3 * row] = 32_767.0);
    let mut learner = fed(&rows, None, 3, DEVICE_MEMORY);
    for (method, k) in [
        (Method::Auto, 2),
        (Method::Matching, 2),
        (Method::Sample, 2),
        (Method::Auto, 1),
    ] {
        let mut options = FitOptions::new(k);
        options.method = method;
        let fit = learner.fit(&options).unwrap();
        let loss = mean_log_density(&truth, &rows[120..])
            - mean_log_density(fit.model.mixture(), &rows[120..]);
        // `matching` has only the sample's moments.
        let most = if k == 1 {
            2.0
        } else if method == Method::Matching {
            0.5
        } else {
            0.05
        };
        assert!(loss < most, "{method}: {loss}");
        assert_eq!(fit.warnings.len(), usize::from(method == Method::Matching));
    }
}

#[test]
fn many_channels_that_are_each_seldom_set_lose_no_row() {
    let rows = Vec::from_iter((0..120 * 40).map(|place| f64::from(place % 40 == place / 40 % 40)));
    let fit = fed(&rows, None, 40, MEMORIES[1])
        .fit(&FitOptions::new(1))
        .unwrap();
    assert_eq!(fit.report.rows.used(), 120);
}
