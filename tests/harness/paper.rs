//! Ge, Huang and Kakade's algorithm on exact moments, whole and step by step.

use momix::momix_core::paper::{self, Step};
use momix::momix_core::{Error, RawMoments};
use momix::simulate::{parameter_error, smoothed_instance};
use nalgebra::DMatrix;

use super::*;

const EXACT: f64 = 1e-8;

fn recover(truth: &Mixture, zero_mean: bool) -> Result<Mixture, Error> {
    let (n, k, values) = (
        truth.channels(),
        truth.components().len(),
        exact_moments(truth, 6),
    );
    let (mut weights, mut means, mut covariances) =
        (vec![0.0; k], vec![0.0; k * n], vec![0.0; k * n * n]);
    let wanted_means = if zero_mean { &mut [] } else { &mut means[..] };
    let mut scratch = vec![0.0; paper::scratch_len(n, k)];
    let gaps = paper::solve(
        RawMoments::new(n, &values)?,
        &mut rng(0),
        &mut weights,
        wanted_means,
        &mut covariances,
        &mut scratch,
    )?;
    assert!(
        gaps.as_slice()
            .iter()
            .all(|gap| gap.dropped < 1e-6 * gap.kept),
        "{gaps:?}"
    );
    assert!((weights.iter().sum::<f64>() - 1.0).abs() < EXACT);
    Mixture::new(dynamic(n), &weights, &means, &covariances)
}

#[test]
fn exact_moments_are_recovered_at_the_smallest_sizes() {
    for (n, k, zero_mean) in [
        (9, 2, true),
        (19, 3, true),
        (33, 4, true),
        (15, 2, false),
        (28, 3, false),
    ] {
        assert_eq!(paper::least_channels(k, zero_mean), n);
        let truth = mixture(n, k, if zero_mean { 0.0 } else { 1.0 }, n as u64);
        let error = parameter_error(&truth, &recover(&truth, zero_mean).unwrap()).unwrap();
        assert!(error < EXACT, "n={n} k={k}: {error:e}");
    }
}

#[test]
fn smoothed_instances_are_recovered() {
    for seed in 0..4 {
        for (n, zero_mean) in [(9, true), (12, true), (16, false)] {
            let truth = smoothed_instance(n, 2, 0.9 / n as f64, zero_mean, &mut rng(seed)).unwrap();
            let error = parameter_error(&truth, &recover(&truth, zero_mean).unwrap()).unwrap();
            assert!(error < EXACT, "n={n} seed={seed}: {error:e}");
        }
    }
}

#[test]
fn one_channel_too_few_is_refused_with_the_number_needed() {
    for (n, zero_mean) in [(8, true), (14, false)] {
        let error = recover(&mixture(n, 2, f64::from(!zero_mean as u8), 1), zero_mean).unwrap_err();
        assert!(
            error
                .to_string()
                .contains(&format!("at least {} channels", n + 1)),
            "{error}"
        );
    }
}

#[test]
fn a_single_gaussian_has_no_gap_for_two_components() {
    let one = mixture(9, 1, 0.0, 3);
    let twice = Mixture::new(
        dynamic(9),
        &[0.5; 2],
        &[0.0; 18],
        &one.components()[0].covariance().repeat(2),
    );
    assert_eq!(
        recover(&twice.unwrap(), true).unwrap_err(),
        Error::NoGap(Step::FindColumnSpan)
    );
}

#[test]
fn the_appendix_pair_shares_order_4_and_differs_in_order_6() {
    let with_ones = |entries: [[(usize, usize); 2]; 3]| {
        let covariances = entries.map(|pairs| {
            let mut matrix = DMatrix::<f64>::identity(5, 5) * 2.0;
            for (i, j) in pairs {
                (matrix[(i - 1, j - 1)], matrix[(j - 1, i - 1)]) = (1.0, 1.0);
            }
            matrix.as_slice().to_vec()
        });
        Mixture::new(dynamic(5), &[1.0; 3], &[0.0; 15], &covariances.concat()).unwrap()
    };
    let a = with_ones([[(1, 2), (4, 5)], [(1, 3), (2, 5)], [(1, 4), (3, 5)]]);
    let b = with_ones([[(1, 2), (3, 5)], [(1, 3), (4, 5)], [(1, 4), (2, 5)]]);
    assert!(largest_gap(&exact_moments(&a, 4), &exact_moments(&b, 4)) < 1e-12);
    assert!(largest_gap(&exact_moments(&a, 6), &exact_moments(&b, 6)) > 0.1);
}

type Matrix = DMatrix<f64>;

/// A mixture's parameters as matrices, from which each step's input and answer are worked out.
struct Case {
    n: usize,
    weights: Vec<f64>,
    /// One mean in each column.
    means: Matrix,
    covariances: Vec<Matrix>,
    values: Vec<f64>,
}

impl Case {
    fn new(n: usize, separation: f64) -> Self {
        let truth = mixture(n, 2, separation, 7);
        let parts = truth.components();
        Self {
            n,
            weights: parts.iter().map(|c| c.weight()).collect(),
            means: Matrix::from_fn(n, 2, |i, c| parts[c].mean()[i]),
            covariances: parts
                .iter()
                .map(|c| Matrix::from_row_slice(n, n, c.covariance()))
                .collect(),
            values: exact_moments(&truth, 6),
        }
    }

    fn moments(&self) -> RawMoments<'_, f64> {
        RawMoments::new(self.n, &self.values).unwrap()
    }

    fn scratch(&self) -> Vec<f64> {
        vec![0.0; paper::scratch_len(self.n, 2)]
    }

    /// An orthonormal basis of the covariances' columns in an index set.
    fn column_span(&self, set: std::ops::Range<usize>) -> Vec<f64> {
        let columns = self.covariances.iter().flat_map(|c| {
            c.columns_range(set.clone())
                .iter()
                .copied()
                .collect::<Vec<_>>()
        });
        basis(&columns.collect::<Vec<_>>(), self.n)
    }

    /// The covariances, changed, row-major and end to end.
    fn each(&self, change: impl Fn(&Matrix) -> Matrix) -> Vec<f64> {
        self.covariances
            .iter()
            .flat_map(|c| change(c).transpose().as_slice().to_vec())
            .collect()
    }

    fn off(&self, span: &[f64]) -> Matrix {
        let span = Matrix::from_column_slice(self.n, span.len() / self.n, span);
        Matrix::identity(self.n, self.n) - &span * span.transpose()
    }

    fn projected_span(&self, set: std::ops::Range<usize>) -> Vec<f64> {
        let off = self.off(&self.column_span(set));
        basis(&self.each(|c| &off * c), self.n * self.n)
    }

    fn mean_span(&self) -> Vec<f64> {
        basis(self.means.as_slice(), self.n)
    }

    fn off_the_means(&self) -> Vec<f64> {
        let off = self.off(&self.mean_span());
        self.each(|c| &off * c * &off)
    }

    /// The covariances' span, and sum w c c and sum w c c c in it.
    fn unfolded(&self) -> [Vec<f64>; 3] {
        let (len, covariances) = (self.n * self.n, self.each(Matrix::clone));
        let span = basis(&covariances, len);
        let c =
            Matrix::from_row_slice(2, len, &span) * Matrix::from_column_slice(len, 2, &covariances);
        let sum = |axes: &[usize]| {
            (0..2)
                .map(|i| self.weights[i] * axes.iter().map(|&a| c[(a, i)]).product::<f64>())
                .sum::<f64>()
        };
        let y4 = (0..4).map(|e| sum(&[e / 2, e % 2])).collect();
        let y6 = (0..8).map(|e| sum(&[e / 4, e / 2 % 2, e % 2])).collect();
        [span, y4, y6]
    }

    fn assert_found(&self, weights: &[f64], found: &[f64], wanted: &[f64]) {
        let swapped = (weights[0] - self.weights[1]).abs() < (weights[0] - self.weights[0]).abs();
        let (mut weights, mut found) = (weights.to_vec(), found.to_vec());
        weights.rotate_left(usize::from(swapped));
        found.rotate_left(usize::from(swapped) * self.n * self.n);
        assert!(largest_gap(&weights, &self.weights) < EXACT);
        assert!(largest_gap(&found, wanted) < EXACT);
    }
}

fn basis(vectors: &[f64], len: usize) -> Vec<f64> {
    Matrix::from_column_slice(len, vectors.len() / len, vectors)
        .qr()
        .q()
        .as_slice()
        .to_vec()
}

fn assert_same_span(found: &[f64], wanted: &[f64], len: usize) {
    let [found, wanted] = [found, wanted]
        .map(|span| Matrix::from_column_slice(len, span.len() / len, &basis(span, len)));
    assert_eq!(found.shape(), wanted.shape());
    assert!((&found - &wanted * (wanted.transpose() * &found)).amax() < EXACT);
}

fn assert_clear(gap: paper::Gap, step: Step) {
    assert!(
        gap.step == step && gap.kept > 1e-6 && gap.dropped < 1e-10,
        "{gap:?}"
    );
}

#[test]
fn find_column_span_spans_the_columns_of_its_index_set() {
    let (case, mut span) = (Case::new(9, 0.0), vec![0.0; 4 * 9]);
    let gap =
        paper::find_column_span(case.moments(), 2..4, &mut span, &mut case.scratch()).unwrap();
    assert_clear(gap, Step::FindColumnSpan);
    assert_same_span(&span, &case.column_span(2..4), 9);
}

#[test]
fn find_projected_sigma_span_spans_the_projected_covariances() {
    let (case, mut span) = (Case::new(9, 0.0), vec![0.0; 2 * 81]);
    let gap = paper::find_projected_sigma_span(
        case.moments(),
        0..2,
        &case.column_span(0..2),
        &mut span,
        &mut case.scratch(),
    );
    assert_clear(gap.unwrap(), Step::FindProjectedSigmaSpan);
    assert_same_span(&span, &case.projected_span(0..2), 81);
}

#[test]
fn merge_projections_spans_the_covariances() {
    let (case, mut span) = (Case::new(9, 0.0), vec![0.0; 2 * 81]);
    let columns = [&case.column_span(0..2)[..], &case.column_span(2..4)];
    let projected = [&case.projected_span(0..2)[..], &case.projected_span(2..4)];
    let gap = paper::merge_projections(
        9,
        columns,
        projected,
        &mut [],
        &mut span,
        &mut case.scratch(),
    );
    assert_clear(gap.unwrap(), Step::MergeProjections);
    assert_same_span(&span, &case.each(Matrix::clone), 81);
}

#[test]
fn estimate_y4_y6_unfolds_the_moments() {
    let (case, mut y4, mut y6) = (Case::new(9, 0.0), [0.0; 4], [0.0; 8]);
    let [span, true_y4, true_y6] = case.unfolded();
    let gap = paper::estimate_y4_y6(case.moments(), &span, &mut y4, &mut y6, &mut case.scratch());
    assert_clear(gap.unwrap(), Step::EstimateY4Y6);
    assert!(largest_gap(&y4, &true_y4) < EXACT && largest_gap(&y6, &true_y6) < EXACT);
}

#[test]
fn tensor_decomp_gives_the_weights_and_covariances() {
    let (case, mut weights, mut found) = (Case::new(9, 0.0), [0.0; 2], vec![0.0; 2 * 81]);
    let [span, y4, y6] = case.unfolded();
    let gap = paper::tensor_decomp(
        &y4,
        &y6,
        &span,
        &mut rng(0),
        &mut weights,
        &mut found,
        &mut case.scratch(),
    );
    assert_clear(gap.unwrap(), Step::TensorDecomp);
    case.assert_found(&weights, &found, &case.each(Matrix::clone));
}

#[test]
fn find_mean_span_spans_the_means_and_the_covariances_off_them() {
    let (case, mut means, mut span) = (Case::new(15, 1.0), vec![0.0; 2 * 15], vec![0.0; 2 * 225]);
    let gaps =
        paper::find_mean_span(case.moments(), &mut means, &mut span, &mut case.scratch()).unwrap();
    assert!(
        gaps.as_slice()
            .iter()
            .any(|gap| gap.step == Step::FindMeanSpan)
    );
    assert_same_span(&means, &case.mean_span(), 15);
    assert_same_span(&span, &case.off_the_means(), 225);
}

#[test]
fn solve_projected_gives_the_weights_and_projected_covariances() {
    let (case, mut weights, mut found) = (Case::new(15, 1.0), [0.0; 2], vec![0.0; 2 * 225]);
    let span = basis(&case.off_the_means(), 225);
    paper::solve_projected(
        case.moments(),
        &span,
        &mut rng(0),
        &mut weights,
        &mut found,
        &mut case.scratch(),
    )
    .unwrap();
    case.assert_found(&weights, &found, &case.off_the_means());
}

#[test]
fn find_means_gives_the_means() {
    let (case, mut means) = (Case::new(15, 1.0), vec![0.0; 2 * 15]);
    let gap = paper::find_means(
        case.moments(),
        &case.weights,
        &case.off_the_means(),
        &mut means,
        &mut case.scratch(),
    );
    assert_clear(gap.unwrap(), Step::FindMeans);
    assert!(largest_gap(&means, case.means.as_slice()) < EXACT);
}

#[test]
fn find_covariances_gives_the_whole_covariances() {
    let case = Case::new(15, 1.0);
    let (mut found, means) = (case.off_the_means(), case.means.as_slice());
    let gaps = paper::find_covariances(
        case.moments(),
        &case.weights,
        means,
        &case.mean_span(),
        &mut found,
        &mut case.scratch(),
    );
    assert!(
        gaps.unwrap()
            .as_slice()
            .iter()
            .any(|gap| gap.step == Step::FindCovariances)
    );
    assert!(largest_gap(&found, &case.each(Matrix::clone)) < EXACT);
}
