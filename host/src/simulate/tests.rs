use momix_core::internal::uniform;
use momix_core::{Fixed, FixedMixture, SplitMix64};
use nalgebra::{DMatrix, DVector};

use super::accuracy::bottleneck;
use super::*;
use crate::{Dynamic, Mixture};

fn by_every_pairing(costs: &DMatrix<f64>) -> f64 {
    let pair_first_with = |column| {
        costs[(0, column)].max(by_every_pairing(
            &costs.clone().remove_row(0).remove_column(column),
        ))
    };
    (0..costs.ncols())
        .map(pair_first_with)
        .reduce(f64::min)
        .unwrap_or(0.0)
}

#[test]
fn the_bottleneck_is_the_best_of_all_pairings() {
    let rng = &mut SplitMix64::new(1);
    for k in (1..=6).cycle().take(120) {
        let costs = DMatrix::from_fn(k, k, |_, _| (20.0 * uniform(rng)).round());
        assert_eq!(bottleneck(&costs), by_every_pairing(&costs));
    }
}

#[test]
fn the_error_is_the_worst_of_weight_mean_and_covariance() {
    let unit = [2.0, 0.0, 0.0, 2.0];
    let truth = Mixture::new(
        Dynamic::new(2).unwrap(),
        &[0.25, 0.75],
        &[0.0, 0.0, 9.0, 9.0],
        &[unit; 2].concat(),
    )
    .unwrap();
    let error = |weight: f32, [x, y]: [f32; 2], across: f32| {
        let covariances = [
            2.0,
            0.0,
            0.0,
            2.0,
            2.0 - across,
            across,
            across,
            2.0 - across,
        ];
        let swapped: FixedMixture<f32, 2, 2> = FixedMixture::new(
            Fixed::default(),
            &[1.0 - weight, weight],
            &[9.0, 9.0, x, y],
            &covariances,
        )
        .unwrap();
        parameter_error(&truth, &swapped).unwrap()
    };
    assert_eq!(error(0.25, [0.0, 0.0], 0.0), 0.0);
    assert_eq!(error(0.5, [0.0, 0.125], 0.0), 0.25);
    assert_eq!(error(0.5, [0.75, 1.0], 0.25), 1.25);
    assert!((error(0.25, [0.0, 0.125], 0.25) - 0.5).abs() < 1e-12);
    let rng = &mut SplitMix64::new(0);
    assert!(parameter_error(&truth, &random_mixture(2, 3, 1.0, rng).unwrap()).is_err());
    assert!(parameter_error(&truth, &random_mixture(3, 2, 1.0, rng).unwrap()).is_err());
}

fn root_mean_square(values: impl Iterator<Item = f64>) -> f64 {
    let values = DVector::from_vec(values.collect());
    values.norm() / (values.len() as f64).sqrt()
}

#[test]
fn a_smoothed_instance_follows_the_definition() {
    let (n, rng) = (16, &mut SplitMix64::new(2));
    for rho in [0.02, 0.09] {
        let mixture = smoothed_instance(n, 32, rho, false, rng).unwrap();
        let components = mixture.components();
        let means = components
            .iter()
            .flat_map(|component| component.mean())
            .copied();
        assert!((root_mean_square(means) / rho - 1.0).abs() < 0.1);
        for component in components {
            let mut covariance = DMatrix::from_row_slice(n, n, component.covariance());
            assert!(
                covariance
                    .diagonal()
                    .iter()
                    .all(|entry| (0.5..=1.0).contains(entry))
            );
            assert!(covariance.symmetric_eigenvalues().min() > 0.0499);
            covariance.fill_diagonal(0.0);
            assert!((covariance.norm() / ((n * n - n) as f64).sqrt() / rho - 1.0).abs() < 0.25);
        }
    }
    let centred = smoothed_instance(n, 3, 0.05, true, rng).unwrap();
    assert!(
        centred
            .components()
            .iter()
            .all(|component| component.mean() == [0.0; 16])
    );
    for (n, k, rho) in [
        (n, 3, 0.5),
        (n, 3, f64::NAN),
        (0, 3, 0.1),
        (n, 0, 0.1),
        (n, usize::MAX, 0.1),
    ] {
        assert!(smoothed_instance(n, k, rho, true, rng).is_err());
    }
}

#[test]
fn a_random_mixture_has_the_stated_scale() {
    let mixture = random_mixture(12, 32, 3.0, &mut SplitMix64::new(3)).unwrap();
    let components = mixture.components();
    let norms = components
        .iter()
        .map(|component| DVector::from_row_slice(component.mean()).norm());
    assert!((root_mean_square(norms) - 3.0).abs() < 0.3);
    let total: DMatrix<f64> = components
        .iter()
        .map(|c| DMatrix::from_row_slice(12, 12, c.covariance()))
        .sum();
    assert!((total / 32.0 - DMatrix::identity(12, 12)).amax() < 0.2);
}

#[test]
fn rows_have_the_weights_moments_and_dwell_asked_for() {
    let truth = random_mixture(3, 3, 2.0, &mut SplitMix64::new(4)).unwrap();
    let count = 300_000;
    for dwell in [None, Some(10.0)] {
        let mut simulator = Simulator::new(&truth, 5)
            .dwelling(dwell.unwrap_or(1.0))
            .unwrap();
        let (values, labels) = simulator.clone().rows(count);
        assert_eq!(
            [simulator.rows(3).0, simulator.rows(4).0].concat(),
            values[..21]
        );
        for (cluster, component) in truth.components().iter().enumerate() {
            let own = values
                .chunks(3)
                .zip(&labels)
                .filter(|(_, label)| **label == cluster);
            let mean = DVector::from_row_slice(component.mean());
            let rows = DMatrix::from_columns(
                &own.map(|(row, _)| DVector::from_row_slice(row) - &mean)
                    .collect::<Vec<_>>(),
            );
            let covariance = &rows * rows.transpose() / rows.ncols() as f64;
            assert!((rows.ncols() as f64 / count as f64 - component.weight()).abs() < 0.015);
            assert!(rows.column_mean().amax() < 0.02);
            assert!(
                (covariance - DMatrix::from_row_slice(3, 3, component.covariance())).amax() < 0.04
            );
        }
        let by_chance = 1.0
            / (1.0
                - truth
                    .components()
                    .iter()
                    .map(|c| c.weight().powi(2))
                    .sum::<f64>());
        let mean_run = count as f64 / labels.chunk_by(PartialEq::eq).count() as f64;
        assert!((mean_run / dwell.unwrap_or(by_chance) - 1.0).abs() < 0.03);
    }
    assert!(Simulator::new(&truth, 0).dwelling(0.5).is_err());
}
