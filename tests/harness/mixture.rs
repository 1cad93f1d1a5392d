//! The model against closed forms.

use momix::momix_core::{Error, RawMoments, Smoother};
use nalgebra::{DMatrix, DVector};

use super::*;

#[test]
fn densities_and_responsibilities_follow_the_textbook_formula() {
    let truth = mixture(5, 3, 2.0, 1);
    let rows = draw(&mixture(5, 2, 3.0, 2), 37, 3);
    let (mut predictions, mut shares) = (vec![None; 37], vec![0.0; 37 * 3]);
    truth
        .predict_rows(&rows, &mut predictions, &mut shares)
        .unwrap();
    for ((row, batched), shares) in rows.chunks(5).zip(predictions).zip(shares.chunks(3)) {
        let joint = Vec::from_iter(truth.components().iter().map(|c| {
            let covariance = DMatrix::from_row_slice(5, 5, c.covariance());
            let gap = DVector::from_row_slice(row) - DVector::from_row_slice(c.mean());
            let distance = gap.dot(&(covariance.clone().try_inverse().unwrap() * &gap));
            c.weight() * (-distance / 2.0).exp()
                / (covariance * std::f64::consts::TAU).determinant().sqrt()
        }));
        let density: f64 = joint.iter().sum();
        assert!(largest_gap(shares, &Vec::from_iter(joint.iter().map(|j| j / density))) < 1e-10);
        for prediction in [batched.unwrap(), truth.predict(row).unwrap()] {
            assert!((prediction.log_density - density.ln()).abs() < 1e-10);
            assert!(
                joint
                    .iter()
                    .all(|&other| other <= joint[prediction.cluster])
            );
        }
    }
}

/// A Gaussian's moment as a sum over pairings, by Stein's identity.
fn pairings(channels: &[usize], mean: &[f64], covariance: &[f64]) -> f64 {
    let Some((&first, rest)) = channels.split_first() else {
        return 1.0;
    };
    let paired = (0..rest.len()).map(|partner| {
        let others = [&rest[..partner], &rest[partner + 1..]].concat();
        covariance[first * mean.len() + rest[partner]] * pairings(&others, mean, covariance)
    });
    mean[first] * pairings(rest, mean, covariance) + paired.sum::<f64>()
}

#[test]
fn exact_moments_equal_the_sum_over_pairings() {
    for (n, order) in [(1, 6), (2, 2), (3, 4), (4, 6)] {
        let truth = mixture(n, 3, 2.0, 4);
        let values = exact_moments(&truth, order);
        for monomial in monomials(n, order) {
            let parts = truth.components().iter();
            let wanted: f64 = parts
                .map(|c| c.weight() * pairings(&monomial, c.mean(), c.covariance()))
                .sum();
            let found = RawMoments::new(n, &values).unwrap().get(&monomial).unwrap();
            assert!(
                (found - wanted).abs() < 1e-11 * (1.0 + wanted.abs()),
                "{monomial:?}"
            );
        }
    }
}

#[test]
fn samples_have_the_mixtures_moments() {
    let truth = mixture(2, 3, 1.0, 5);
    let (rows, values) = (draw(&truth, 400_000, 6), exact_moments(&truth, 4));
    for monomial in monomials(2, 4).into_iter().skip(1) {
        let terms = rows
            .chunks(2)
            .map(|row| monomial.iter().map(|&i| row[i]).product::<f64>());
        let (sum, squares) = terms.fold((0.0, 0.0), |(sum, squares), term| {
            (sum + term, squares + term * term)
        });
        let wanted = 400_000.0 * RawMoments::new(2, &values).unwrap().get(&monomial).unwrap();
        assert!(
            (sum - wanted).abs() < 4.0 * f64::sqrt(squares),
            "{monomial:?}"
        );
    }
}

#[test]
fn only_a_density_can_be_built() {
    let build = |weight: f64, mean: f64, covariance: [f64; 4]| {
        Mixture::new(dynamic(2), &[weight], &[mean, 0.0], &covariance)
    };
    let identity = [1.0, 0.0, 0.0, 1.0];
    assert_eq!(
        build(7.0, 0.0, identity).unwrap().components()[0].weight(),
        1.0
    );
    for covariance in [
        [1.0, 2.0, 2.0, 1.0],
        [1.0, 0.5, 0.0, 1.0],
        [0.0; 4],
        [f64::NAN; 4],
    ] {
        assert_eq!(
            build(1.0, 0.0, covariance).unwrap_err(),
            Error::NotPositiveDefinite { component: 0 }
        );
    }
    for (weight, mean) in [
        (0.0, 0.0),
        (-1.0, 0.0),
        (f64::NAN, 0.0),
        (1.0, f64::INFINITY),
    ] {
        assert!(build(weight, mean, identity).is_err());
    }
}

#[test]
fn any_finite_row_has_a_finite_score_and_no_other_has_one() {
    let truth = mixture(2, 2, 1.0, 1);
    let far = truth.predict(&[f64::MAX, f64::MIN]).unwrap();
    assert!(far.log_density.is_finite() && far.probability.is_finite());
    for row in [&[f64::NAN, 0.0][..], &[0.0, f64::INFINITY], &[0.0]] {
        assert_eq!(truth.predict(row), None);
    }
}

#[test]
fn the_smoother_labels_a_dwelling_stream_better_than_single_rows_do() {
    let truth = mixture(2, 3, 1.5, 8);
    let (rows, labels) = Simulator::new(&truth, 1)
        .dwelling(500.0)
        .unwrap()
        .rows(30_000);
    let mut smoother = Smoother::default();
    let pairs = rows.chunks(2).zip(&labels);
    let right =
        pairs.filter(|(row, label)| smoother.predict(&truth, row).unwrap().cluster == **label);
    assert!(right.count() > 28_500);
    assert!(agreement(&truth, &rows, &labels) < 0.85);
}
