//! Packed moments against sums written out in full.

use momix::momix_core::internal::Total;
use momix::momix_core::{Cells, Fixed, Moments, Sample, cells_len, moment_len, sample_len};

use super::*;

type Packed = Moments<Dynamic, Vec<f64>>;

fn packed(n: usize, order: usize, rows: &[f64], weights: &[f64]) -> Packed {
    let mut moments = Moments::with_storage(dynamic(n), vec![0.0; moment_len(n, order)]).unwrap();
    assert_eq!(moments.update_rows(rows, Some(weights)), Ok(0));
    moments
}

fn assert_brute_force<B: Backend<Real = T>, T: Real>(
    moments: &Moments<B, impl momix::momix_core::Buffer<T::Total>>,
    (rows, weights): (&[f64], &[f64]),
    tolerance: f64,
) {
    let (n, order) = (moments.channels(), moments.order());
    let mut values = vec![T::ZERO; moment_len(n, order)];
    let raw = moments.raw(&mut values).unwrap();
    let all = monomials(n, order);
    assert_eq!(all.len(), raw.values().len());
    for monomial in all {
        let terms = rows
            .chunks(n)
            .zip(weights)
            .map(|(row, w)| w * monomial.iter().map(|&i| row[i]).product::<f64>());
        let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), term| {
            (sum + term, size + term.abs())
        });
        let found = raw.get(&monomial).unwrap().to_f64() * weights.iter().sum::<f64>();
        assert!(
            (found - sum).abs() <= tolerance * size,
            "{monomial:?}: {found} for {sum}"
        );
    }
}

/// Rows whose centre and range change along the stream, so that the frame has to follow.
fn drifting(n: usize, count: usize, seed: u64) -> (Vec<f64>, Vec<f64>) {
    let (mut rows, mut rng) = (draw(&mixture(n, 2, 2.0, seed), count, seed), rng(seed));
    for (index, value) in rows.iter_mut().enumerate() {
        let along = (index / n) as f64 / count as f64;
        *value = *value * (0.05 + 3.0 * along * along) + 4.0 * along;
    }
    (
        rows,
        (0..count).map(|_| 0.1 + 3.0 * uniform(&mut rng)).collect(),
    )
}

#[test]
fn moments_equal_a_brute_force_sum_in_any_order_and_split() {
    for (seed, (n, order)) in (0..).zip([(1, 6), (2, 2), (3, 6), (5, 4), (5, 6), (9, 4)]) {
        let ((rows, weights), mut rng) = (drifting(n, 500, seed), rng(seed));
        assert_brute_force(&packed(n, order, &rows, &weights), (&rows, &weights), 1e-10);

        let mut pieces = Vec::new();
        let mut start = 0;
        while start < 500 {
            let end = 500.min(start + 1 + (uniform(&mut rng).powi(3) * 150.0) as usize);
            pieces.push((
                rng.next_u64(),
                &rows[start * n..end * n],
                &weights[start..end],
            ));
            start = end;
        }
        pieces.sort_by_key(|piece| piece.0);
        let (mut fed, mut merged) = (packed(n, order, &[], &[]), packed(n, order, &[], &[]));
        for (_, rows, weights) in pieces {
            fed.update_rows(rows, Some(weights)).unwrap();
            merged.merge(&mut packed(n, 6, rows, weights)).unwrap();
        }
        assert_brute_force(&fed, (&rows, &weights), 1e-10);
        assert_brute_force(&merged, (&rows, &weights), 1e-10);
    }
}

#[test]
fn the_fixed_backend_equals_the_sum_in_both_precisions() {
    const LEN: usize = moment_len(4, 6);
    let (rows, weights) = drifting(4, 700, 11);
    let mut double = Moments::<Fixed<f64, 4>, [f64; LEN]>::new();
    let mut single = Moments::<Fixed<f32, 4>, [<f32 as Real>::Total; LEN]>::new();
    let narrow = |values: &[f64]| Vec::from_iter(values.iter().map(|&value| value as f32));
    for (rows, weights) in rows.chunks(4 * 37).zip(weights.chunks(37)) {
        double.update_rows(rows, Some(weights)).unwrap();
        single
            .update_rows(&narrow(rows), Some(&narrow(weights)))
            .unwrap();
    }
    assert_brute_force(&double, (&rows, &weights), 1e-10);
    assert_brute_force(&single, (&rows, &weights), 1e-4);
}

#[test]
fn single_precision_totals_still_count_rows_after_1e8() {
    let mut moments = Moments::<Fixed<f32, 1>, [<f32 as Real>::Total; 3]>::new();
    let block: [f32; 50] = std::array::from_fn(|i| (i % 2) as f32);
    for _ in 0..2_000_000 {
        moments.update_rows(&block, None).unwrap();
    }
    assert_eq!(moments.weight(), 1e8);
    // A plain f32 sum would drop each of these: its step at 1e8 is 8.
    for _ in 0..1_000_000 {
        moments.update_rows(&[1.0], None).unwrap();
    }
    assert_eq!(moments.weight(), 1.01e8);
    assert!((moments.mean_and_variance(0).unwrap().0 - 51.0 / 101.0).abs() < 1e-6);
    assert_eq!(<f32 as Real>::Total::from_wide(1e8 + 1.0).wide(), 1e8 + 1.0);
}

#[test]
fn cells_alone_keep_the_weight_mean_and_covariance_through_merges() {
    let (rows, weights) = drifting(2, 3000, 5);
    let halves = [0..1000, 1000..3000].map(|half| {
        let mut cells = Cells::<Fixed<f64, 2>, [f32; cells_len(2, 12)]>::new();
        cells.set_row_order(momix::RowOrder::Dwelling);
        cells
            .update_rows(&rows[2 * half.start..2 * half.end], Some(&weights[half]))
            .unwrap();
        cells
    });
    let [mut cells, other] = halves;
    cells.merge(&other).unwrap();
    assert_eq!(cells.len(), 11);
    let (mut found, mut wanted) = ([0.0; 3], [0.0; 3]);
    for cell in 0..cells.len() {
        let (mut mean, mut covariance) = ([0.0; 2], [0.0; 4]);
        let weight = cells.get(cell, &mut mean, &mut covariance).unwrap();
        let terms = [1.0, mean[0], covariance[1] + mean[0] * mean[1]];
        (0..3).for_each(|i| found[i] += weight * terms[i]);
    }
    for (row, weight) in rows.chunks(2).zip(&weights) {
        (0..3).for_each(|i| wanted[i] += weight * [1.0, row[0], row[0] * row[1]][i]);
    }
    assert!(
        (0..3).all(|i| (found[i] / wanted[i] - 1.0).abs() < 1e-4),
        "{found:?} {wanted:?}"
    );
}

#[test]
fn a_sample_alone_draws_by_weight_and_merges_in_any_order() {
    type Kept = Sample<Fixed<f64, 1>, [f32; sample_len(1, 2000)]>;
    let parts = [(0, 1.0), (1, 3.0), (2, 6.0)].map(|(part, weight)| {
        let mut sample = Kept::new();
        sample.reseed(part);
        let rows = Vec::from_iter((0..20_000).map(|row| (20_000 * part + row) as f64));
        sample.update_rows(&rows, Some(&[weight; 20_000])).unwrap();
        sample
    });
    let merged = |order: [usize; 3]| {
        let mut all = Kept::new();
        order
            .iter()
            .for_each(|&part| all.merge(&parts[part]).unwrap());
        let row = |index| {
            let mut row = [0.0];
            all.get(index, &mut row).unwrap();
            row[0].round() as u64
        };
        std::collections::BTreeSet::from_iter((0..all.len()).map(row))
    };
    let rows = merged([0, 1, 2]);
    assert_eq!(rows, merged([2, 0, 1]));
    assert!(rows.len() > 1800);
    for (part, share) in (0..).zip([0.1, 0.3, 0.6]) {
        let found =
            rows.range(20_000 * part..20_000 * (part + 1)).count() as f64 / rows.len() as f64;
        assert!((found - share).abs() < 0.035, "{found} for {share}");
    }
}
