//! Many channels, and choosing k from a large sample.

use momix::momix_core::RowOrder;
use momix::{Covariance, Method, Stored};

use super::*;

fn lean(n: usize, k: usize) -> Learner {
    learner(n, |options| {
        (options.memory, options.lean_for) = (LearnOptions::DEFAULT_MEMORY, Some(k))
    })
}

/// Each cluster's own weight, mean and covariance, which no fit without the labels should beat.
fn told(rows: &[f64], labels: &[usize], n: usize, k: usize) -> Mixture {
    let (mut weights, mut means, mut covariances) = (vec![], vec![], vec![]);
    for cluster in 0..k {
        let own = rows
            .chunks(n)
            .zip(labels)
            .filter(|(_, label)| **label == cluster);
        let own = Vec::from_iter(own.map(|(row, _)| row));
        let mean_of = |term: &dyn Fn(&[f64]) -> f64| {
            own.iter().map(|row| term(row)).sum::<f64>() / own.len() as f64
        };
        let mean = Vec::from_iter((0..n).map(|i| mean_of(&|row| row[i])));
        covariances.extend((0..n * n).map(|at| {
            let (i, j) = (at / n, at % n);
            mean_of(&|row| (row[i] - mean[i]) * (row[j] - mean[j]))
        }));
        weights.push(own.len() as f64 / labels.len() as f64);
        means.extend(mean);
    }
    Mixture::new(dynamic(n), &weights, &means, &covariances).unwrap()
}

#[test]
fn wide_cells_give_the_fit_that_the_labels_would() {
    for (n, k, seed) in [(24, 6, 1), (32, 8, 2), (48, 5, 3)] {
        let truth = mixture(n, k, 6.0, seed);
        let ((rows, labels), fresh) = (
            Simulator::new(&truth, seed).rows(20_000),
            draw(&truth, 2000, 9),
        );
        let (mut learner, mut options) = (lean(n, k), FitOptions::new(k));
        options.method = Method::Cells;
        learner.update_rows(&rows, None).unwrap();
        let ours = mean_log_density(learner.fit(&options).unwrap().model.mixture(), &fresh);
        let gap = mean_log_density(&told(&rows, &labels, n, k), &fresh) - ours;
        assert!(gap < 0.02, "n={n}: {gap}");
    }
}

#[test]
fn wide_moments_are_matched_only_where_components_overlap() {
    for (separation, matched) in [(6.0, false), (0.5, true)] {
        let mut learner = lean(10, 3);
        let rows = draw(&mixture(10, 3, separation, 4), 60_000, 4);
        learner.update_rows(&rows, None).unwrap();
        let report = learner.fit(&FitOptions::new(3)).unwrap().report;
        let tried = |method| report.candidates().iter().any(|each| each.method == method);
        assert_eq!(tried(Method::Matching), matched, "{report:?}");
        assert!(report.matches_moments(), "{report:?}");
    }
}

#[test]
fn a_lean_summary_has_the_stated_shape() {
    let shapes = [(8, 2), (12, 8), (13, 9), (23, 12), (24, 13), (64, 1000)].map(|(n, k)| {
        let shape = lean(n, k).summary().shape();
        (shape.order(), shape.cells())
    });
    assert_eq!(
        shapes,
        [(6, 128), (6, 64), (4, 96), (4, 96), (2, 128), (2, 128)]
    );
}

#[test]
fn the_number_of_threads_changes_no_bit_of_a_wide_fit() {
    let rows = draw(&mixture(40, 3, 4.0, 5), 4000, 5);
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
        pool.build().unwrap().install(|| {
            let mut learner = lean(40, 16);
            learner.update_rows(&rows, None).unwrap();
            let model = learner.fit(&FitOptions::new(3)).unwrap().model;
            (learner.to_bytes().unwrap(), model.to_json().unwrap())
        })
    });
    assert!(one == three);
}

#[test]
fn wide_cells_go_on_exactly_after_a_restart_between_single_rows_and_blocks() {
    let rows = draw(&mixture(12, 3, 4.0, 6), 4096, 6);
    let (single, dwelling) = rows.split_at(12 * 3200);
    let [unbroken, restarted] = [false, true].map(|restart| {
        let mut learner = learner(12, |_| {});
        learner.update_rows(single, None).unwrap();
        if restart {
            learner = Stored::from_bytes(&learner.to_bytes().unwrap())
                .and_then(Stored::into_summary)
                .unwrap();
        }
        let mut options = LearnOptions::default();
        options.row_order = RowOrder::Dwelling;
        learner.configure(&options);
        learner.update_rows(dwelling, None).unwrap();
        learner.to_bytes().unwrap()
    });
    assert!(unbroken == restarted);
}

#[test]
fn scouts_find_k_and_the_answer_is_that_of_asking_for_it() {
    for (n, k, separation) in [(2, 3, 5.0), (6, 3, 0.0), (4, 7, 8.0), (12, 4, 3.0)] {
        let mut learner = lean(n, 10);
        let rows = draw(&mixture(n, k, separation, 7), 12_000, 7);
        learner.update_rows(&rows, None).unwrap();
        let choice = learner.choose(&FitOptions::new(10), &mut || true).unwrap();
        let asked = learner.fit(&FitOptions::new(k)).unwrap();
        assert_eq!(
            choice.fit.model.to_json().unwrap(),
            asked.model.to_json().unwrap(),
            "{:?}",
            choice.trials
        );
        assert!(choice.settled && choice.trials[k + 1].misfit.is_none());
    }
}

#[test]
fn few_wide_rows_of_unlike_covariances_are_not_cut_into_more_clusters() {
    let (n, mut rng) = (24, rng(5));
    let mut rows = Vec::new();
    for cluster in (0..3).cycle().take(600) {
        let centre = |channel: usize| if channel % 3 == cluster { 50.0 } else { 0.0 };
        let spread = |channel: usize| if channel % 2 == cluster { 10.0 } else { 1.0 };
        rows.extend((0..n).map(|i| centre(i) + spread(i) * normal(&mut rng)));
    }
    let mut learner = lean(n, 5);
    learner.update_rows(&rows, None).unwrap();
    let mut count = |covariance| {
        let mut options = FitOptions::new(5);
        options.covariance = covariance;
        let choice = learner.choose(&options, &mut || true).unwrap();
        choice.fit.model.mixture().components().len()
    };
    assert!(count(Covariance::Tied) > 3);
    assert_eq!(count(Covariance::Full), 3);
}
