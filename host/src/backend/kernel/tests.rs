use super::*;

/// Seeded simulated input.
struct Sample {
    order: usize,
    centre: Vec<f64>,
    inverse_scale: Vec<f64>,
    rows: Vec<f64>,
    weights: Option<Vec<f64>>,
}

impl Sample {
    fn new(channels: usize, order: usize, rows: usize, weighted: bool) -> Self {
        let mut state = (channels * 1000 + rows) as u64;
        let mut uniform = |count: usize, low: f64, high: f64| -> Vec<f64> {
            let mut next = || {
                state = state
                    .wrapping_mul(6364136223846793005)
                    .wrapping_add(1442695040888963407);
                (state >> 11) as f64 / (1u64 << 53) as f64
            };
            (0..count).map(|_| low + (high - low) * next()).collect()
        };
        Self {
            order,
            centre: uniform(channels, 9.0, 11.0),
            inverse_scale: uniform(channels, 0.3, 0.7),
            rows: uniform(channels * rows, 7.0, 13.0),
            weights: weighted.then(|| uniform(rows, 0.0, 2.0)),
        }
    }

    fn job(&self) -> Job<'_> {
        Job {
            channels: self.centre.len(),
            order: self.order,
            centre: &self.centre,
            inverse_scale: &self.inverse_scale,
            rows: &self.rows,
            weights: self.weights.as_deref(),
        }
    }

    fn totals(&self, isa: Isa) -> Vec<f64> {
        let mut totals = vec![0.0; monomial::count(self.centre.len(), self.order)];
        accumulate(isa, &self.job(), &mut totals);
        totals
    }

    /// Each total, with the sum of its terms' magnitudes, which bounds the rounding error.
    fn brute_force(&self) -> Vec<(f64, f64)> {
        let channels = self.centre.len();
        let mut totals = Vec::new();
        for (index, row) in self.rows.chunks(channels).enumerate() {
            let y: Vec<f64> = (0..channels)
                .map(|i| (row[i] - self.centre[i]) * self.inverse_scale[i])
                .collect();
            let weight = self.weights.as_ref().map_or(1.0, |weights| weights[index]);
            let mut terms = Vec::new();
            for degree in 0..=self.order {
                push_monomials(&y, degree, weight, &mut terms);
            }
            totals.resize(terms.len(), (0.0, 0.0));
            for ((total, magnitude), term) in totals.iter_mut().zip(terms) {
                *total += term;
                *magnitude += term.abs();
            }
        }
        totals
    }
}

/// Colexicographic order from its definition: the largest index changes slowest.
fn push_monomials(y: &[f64], degree: usize, factor: f64, terms: &mut Vec<f64>) {
    if degree == 0 {
        return terms.push(factor);
    }
    for largest in 0..y.len() {
        push_monomials(&y[..=largest], degree - 1, factor * y[largest], terms);
    }
}

fn assert_agreement(channels: usize, order: usize, rows: usize) {
    for weighted in [false, true] {
        let sample = Sample::new(channels, order, rows, weighted);
        let (expected, portable) = (sample.brute_force(), sample.totals(Isa::Portable));
        for isa in Isa::available() {
            let totals = sample.totals(isa);
            assert_eq!(totals.len(), expected.len());
            for (rank, &(exact, magnitude)) in expected.iter().enumerate() {
                let close = |other: f64| (totals[rank] - other).abs() <= 1e-13 * magnitude;
                assert!(
                    close(exact) && close(portable[rank]),
                    "{isa}, {channels} channels, order {order}, {rows} rows, weighted {weighted}: \
                     total {rank} is {}, not {exact}",
                    totals[rank]
                );
            }
        }
    }
}

fn bits(totals: Vec<f64>) -> Vec<u64> {
    totals.into_iter().map(f64::to_bits).collect()
}

fn pool(threads: usize) -> rayon::ThreadPool {
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .unwrap()
}

const ONE_ROW: Job = Job {
    channels: 2,
    order: 2,
    centre: &[1.0, 1.0],
    inverse_scale: &[0.5, 3.0],
    rows: &[5.0, 2.0],
    weights: Some(&[10.0]),
};

#[test]
fn adds_to_totals_in_the_documented_order_on_any_isa_present_or_not() {
    for isa in [Isa::Portable, Isa::Avx2, Isa::Avx512, Isa::Neon] {
        let mut totals = [1.0; 6];
        accumulate(isa, &ONE_ROW, &mut totals);
        assert_eq!(totals, [11.0, 21.0, 31.0, 41.0, 61.0, 91.0]);

        let rows = &ONE_ROW.rows.repeat(10);
        accumulate(
            isa,
            &Job {
                rows,
                weights: None,
                ..ONE_ROW
            },
            &mut totals,
        );
        assert_eq!(totals, [21.0, 41.0, 61.0, 81.0, 121.0, 181.0]);
    }
}

#[test]
fn no_rows_change_nothing() {
    let mut totals = [1.0; 6];
    accumulate(Isa::best(), &ONE_ROW.slice(0..0), &mut totals);
    assert_eq!(totals, [1.0; 6]);
}

#[test]
#[should_panic(expected = "need one total a monomial")]
fn totals_of_the_wrong_length_are_refused() {
    accumulate(Isa::best(), &ONE_ROW, &mut [0.0; 5]);
}

#[test]
fn small_shapes_match_brute_force() {
    for order in [2, 4, 6] {
        for channels in 1..=9 {
            for rows in [
                1,
                2,
                7,
                8,
                9,
                11,
                33,
                panel::BLOCK_ROWS,
                panel::BLOCK_ROWS + 5,
            ] {
                assert_agreement(channels, order, rows);
            }
        }
    }
}

#[test]
fn wide_shapes_match_brute_force() {
    for (channels, order, rows) in [
        (64, 2, 301),
        (64, 4, 9),
        (16, 6, 35),
        (64, 4, 1),
        (33, 6, 8),
    ] {
        assert_agreement(channels, order, rows);
    }
}

/// Jobs that split by rows, by rows at a low order, and by strips over two blocks.
const SPLIT_JOBS: [(usize, usize, usize); 3] =
    [(8, 6, 4099), (13, 4, 3001), (21, 6, panel::BLOCK_ROWS + 3)];

#[test]
fn split_jobs_match_brute_force() {
    for (channels, order, rows) in SPLIT_JOBS {
        assert_agreement(channels, order, rows);
    }
}

#[test]
fn bits_do_not_depend_on_threads_or_on_other_work() {
    for (channels, order, rows) in SPLIT_JOBS {
        let sample = Sample::new(channels, order, rows, true);
        for isa in Isa::available() {
            let run = || bits(sample.totals(isa));
            let alone = pool(1).install(run);
            for threads in [2, 3] {
                let (first, second) = pool(threads).join(run, run);
                assert!(
                    first == alone && second == alone,
                    "{isa}, {threads} threads"
                );
            }
        }
    }
}

#[test]
fn an_overflow_does_not_reach_the_next_call() {
    for isa in Isa::available() {
        let mut huge = Sample::new(3, 6, 40, true);
        huge.rows.fill(1e300);
        let sample = Sample::new(3, 6, 13, true);
        let before = bits(sample.totals(isa));
        assert!(huge.totals(isa).iter().any(|total| !total.is_finite()));
        assert_eq!(bits(sample.totals(isa)), before);
    }
}

#[test]
fn the_best_isa_is_the_last_available() {
    assert_eq!(Isa::available().first(), Some(&Isa::Portable));
    assert_eq!(Isa::available().last(), Some(&Isa::best()));
    assert_eq!(Isa::best() == Isa::Neon, cfg!(target_arch = "aarch64"));
}

#[test]
fn the_peak_loop_counts_every_lane() {
    for isa in Isa::available() {
        let lanes = match isa {
            Isa::Portable | Isa::Neon => 2,
            Isa::Avx2 => 4,
            Isa::Avx512 => 8,
        };
        assert_eq!(peak_multiply_adds(isa, 10), 120 * lanes);
    }
}

#[test]
fn vectorised_work_returns_its_result() {
    struct Sum<'a>(&'a [u32]);

    use super::simd::{Vectorised, with_best_isa};

    impl Vectorised for Sum<'_> {
        type Output = u32;

        #[inline(always)]
        fn run(self) -> u32 {
            self.0.iter().sum()
        }
    }

    assert_eq!(with_best_isa(Sum(&Vec::from_iter(1..=100))), 5050);
}
