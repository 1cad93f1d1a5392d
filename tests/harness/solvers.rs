//! What each solver finds on simulated rows.

use momix::simulate::parameter_error;
use momix::{Covariance, Method};

use super::*;

fn fitted(
    rows: &[f64],
    n: usize,
    memory: usize,
    k: usize,
    change: impl FnOnce(&mut FitOptions),
) -> Fit {
    let (mut learner, mut options) = (
        learner(n, |options| options.memory = memory),
        FitOptions::new(k),
    );
    learner.update_rows(rows, None).unwrap();
    change(&mut options);
    learner.fit(&options).unwrap()
}

#[test]
fn error_falls_as_the_root_of_the_rows() {
    let cases = [
        (Method::Matching, 4, 1.5, 10_000),
        (Method::Cumulant, 6, 0.0, 10_000),
        (Method::Paper, 12, 0.0, 100_000),
    ];
    for (method, n, separation, few) in cases {
        let errors = [few, 16 * few].map(|rows| {
            median(Vec::from_iter((0..5).map(|seed| {
                let truth = mixture(n, 2, separation, seed);
                let fit = fitted(&draw(&truth, rows, seed), n, 1 << 20, 2, |options| {
                    (options.method, options.zero_mean) = (method, separation == 0.0);
                });
                assert_eq!(fit.report.method, method);
                parameter_error(&truth, fit.model.mixture()).unwrap()
            })))
        });
        assert!(
            (2.5..7.0).contains(&(errors[0] / errors[1])),
            "{method}: {errors:?}"
        );
    }
}

#[test]
fn auto_takes_the_moments_for_overlapping_gaussians() {
    for seed in 0..3 {
        let truth = mixture(6, 3, 0.5, seed);
        let fit = fit(&draw(&truth, 100_000, seed), 6, 3).unwrap();
        assert_eq!(fit.report.method, Method::Matching);
        assert!(fit.report.misfit.unwrap() < 3.0 && fit.report.candidates().len() >= 2);
        assert!(parameter_error(&truth, fit.model.mixture()).unwrap() < 0.25);
    }
}

#[test]
fn auto_sets_the_moments_aside_for_a_signal_that_is_not_gaussian() {
    let (mut rng, mut rows, mut labels) = (rng(1), Vec::new(), Vec::new());
    for t in 0..40_000 {
        let label = t / 2500 % 3;
        let size = [0.02, 1.0, 0.3][label];
        let mut heavy_tailed = || size * (uniform(&mut rng) - 0.5) / (0.05 + uniform(&mut rng));
        rows.extend([
            heavy_tailed(),
            heavy_tailed(),
            heavy_tailed() + if label == 2 { 20.0 } else { 0.0 },
        ]);
        labels.push(label);
    }
    let fit = fit(&rows, 3, 3).unwrap();
    assert_ne!(fit.report.method, Method::Matching);
    assert!(fit.report.misfit.unwrap() > 10.0);
    assert!(agreement(fit.model.mixture(), &rows, &labels) > 0.97);
}

#[test]
fn the_seed_repeats_a_fit() {
    let rows = draw(&mixture(3, 3, 2.0, 2), 20_000, 2);
    let json = |seed| {
        fitted(&rows, 3, DEVICE_MEMORY, 5, |options| {
            (options.seed, options.method) = (seed, Method::Sample)
        })
        .model
        .to_json()
        .unwrap()
    };
    assert_eq!(json(1), json(1));
    assert_ne!(json(1), json(2));
}

#[test]
fn a_sample_of_every_row_in_time_order_finds_the_late_regimes() {
    let truth = mixture(3, 4, 12.0, 6);
    let (rows, labels) = Simulator::new(&truth, 1).rows(8000);
    let mut order = Vec::from_iter(0..8000);
    order.sort_by_key(|&row| labels[row]);
    let sorted = Vec::from_iter(order.iter().flat_map(|&row| rows[3 * row..][..3].to_vec()));
    for method in [Method::Auto, Method::Sample] {
        let fit = fitted(&sorted, 3, LearnOptions::DEFAULT_MEMORY, 4, |options| {
            options.method = method
        });
        assert!(
            mean_log_density(fit.model.mixture(), &rows) > mean_log_density(&truth, &rows),
            "{method}"
        );
    }
}

#[test]
fn each_covariance_form_gives_its_closed_form_on_distant_clusters() {
    let covariances = [[2.0, 0.6, 0.6, 1.0], [0.5, -0.2, -0.2, 0.3]];
    let truth = Mixture::new(
        dynamic(2),
        &[0.75, 0.25],
        &[0.0, 0.0, 30.0, 10.0],
        &covariances.concat(),
    )
    .unwrap();
    let rows = draw(&truth, 100_000, 1);
    for (form, wanted) in [
        (Covariance::Full, covariances),
        (
            Covariance::Diag,
            [[2.0, 0.0, 0.0, 1.0], [0.5, 0.0, 0.0, 0.3]],
        ),
        (Covariance::Tied, [[1.625, 0.4, 0.4, 0.825]; 2]),
        (
            Covariance::Spherical,
            [[1.5, 0.0, 0.0, 1.5], [0.4, 0.0, 0.0, 0.4]],
        ),
    ] {
        let fit = fitted(&rows, 2, LearnOptions::DEFAULT_MEMORY, 2, |options| {
            options.covariance = form
        });
        for (component, wanted) in fit.model.mixture().components().iter().zip(wanted) {
            assert!(
                largest_gap(component.covariance(), &wanted) < 0.08,
                "{form}: {:?}",
                component.covariance()
            );
            assert_eq!(component.covariance()[1] == 0.0, wanted[1] == 0.0);
        }
    }
}

#[test]
fn the_number_of_components_is_found_from_one_summary() {
    let right = (0..20).filter(|&seed| {
        let (k, separation) = (seed % 5 + 1, [0.0, 1.0, 3.0, 6.0][seed / 5]);
        let mut learner = learner(6, |options| options.memory = LearnOptions::DEFAULT_MEMORY);
        learner
            .update_rows(
                &draw(&mixture(6, k, separation, seed as u64), 100_000, 1),
                None,
            )
            .unwrap();
        let choice = learner.choose(&FitOptions::new(10), &mut || true).unwrap();
        let right = choice.fit.model.mixture().components().len() == k;
        if !right {
            eprintln!("{seed}: {:?}", choice.trials);
        }
        right
    });
    let right = Vec::from_iter(right);
    assert!(right.len() >= 18, "{right:?}");
}
