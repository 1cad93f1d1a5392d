//! On separated clusters, the labels do not depend on units, order, merging or how repeats are given.

use super::*;

/// Rows that each come `repeats` times, and their labels.
struct Case {
    n: usize,
    k: usize,
    memory: usize,
    rows: Vec<(Vec<f64>, usize)>,
    repeats: Vec<usize>,
}

/// Clusters of uneven sizes and shapes, one after another, from 30 to 30,000 deviations apart.
fn case(seed: u64) -> Case {
    let mut rng = rng(seed);
    let mut pick = |count: usize| rng.next_u32() as usize % count;
    let (n, k, gap) = (1 + pick(6), 2 + pick(3), 30.0 * 10f64.powi(pick(4) as i32));
    let (memory, mut rows) = ([16 << 10, 256 << 10][pick(2)], Vec::new());
    for label in 0..k {
        let (size, channel) = ([40, 150, 900][pick(3)], pick(n));
        for mut row in draw(&mixture(n, 1, 0.0, pick(1000) as u64), size, seed)
            .chunks(n)
            .map(<[f64]>::to_vec)
        {
            row[channel] += gap * label as f64;
            rows.push((row, label));
        }
    }
    let repeats = Vec::from_iter(rows.iter().map(|_| 1 + pick(3)));
    Case {
        n,
        k,
        memory,
        rows,
        repeats,
    }
}

impl Case {
    fn repeated(&self) -> Vec<Vec<f64>> {
        let copies = self.rows.iter().zip(&self.repeats);
        copies
            .flat_map(|((row, _), &repeats)| vec![row.clone(); repeats])
            .collect()
    }

    fn learn(&self, rows: &[Vec<f64>], weights: Option<&[f64]>) -> Learner {
        let mut learner = learner(self.n, |options| options.memory = self.memory);
        learner.update_rows(&rows.concat(), weights).unwrap();
        learner
    }

    /// Whether it used every row, and gives each its label.
    fn is_solved_by(&self, mut learner: Learner) -> bool {
        let fit = learner.fit(&FitOptions::new(self.k)).unwrap();
        let (rows, labels): (Vec<_>, Vec<_>) = self.rows.iter().cloned().unzip();
        let score = agreement(fit.model.mixture(), &rows.concat(), &labels);
        if score < 1.0 || fit.report.rows.glitches > 0 {
            eprintln!("{score} of {} rows: {:?}", rows.len(), fit.report);
        }
        fit.report.rows.glitches == 0 && score == 1.0
    }
}

fn assert_always(learn: impl Fn(&mut Case, &mut SplitMix64) -> Learner) {
    let fails = |&seed: &u64| {
        let mut case = case(seed);
        let learner = learn(&mut case, &mut rng(!seed));
        !case.is_solved_by(learner)
    };
    assert_eq!(Vec::from_iter((0..40).filter(fails)), [0; 0]);
}

#[test]
fn in_order_or_reversed() {
    assert_always(|case, _| case.learn(&case.repeated(), None));
    assert_always(|case, _| case.learn(&Vec::from_iter(case.repeated().into_iter().rev()), None));
}

#[test]
fn rescaled_and_shifted() {
    assert_always(|case, rng| {
        for channel in 0..case.n {
            let (scale, shift) = (10f64.powf(16.0 * uniform(rng) - 8.0), 1e6 * normal(rng));
            case.rows
                .iter_mut()
                .for_each(|(row, _)| row[channel] = scale * (row[channel] + shift));
        }
        case.learn(&case.repeated(), None)
    });
}

fn shuffled(mut rows: Vec<Vec<f64>>, rng: &mut SplitMix64) -> Vec<Vec<f64>> {
    (1..rows.len()).for_each(|row| rows.swap(row, rng.next_u32() as usize % (row + 1)));
    rows
}

#[test]
fn shuffled_whole_or_in_merged_parts() {
    assert_always(|case, rng| case.learn(&shuffled(case.repeated(), rng), None));
    for shuffle in [false, true] {
        assert_always(|case, rng| {
            let rows = if shuffle {
                shuffled(case.repeated(), rng)
            } else {
                case.repeated()
            };
            let mut merged = case.learn(&[], None);
            for part in rows.chunks(10 + rng.next_u32() as usize % 300) {
                merged.merge(&mut case.learn(part, None)).unwrap();
            }
            merged
        });
    }
}

#[test]
fn repeats_as_weights() {
    assert_always(|case, _| {
        let rows = Vec::from_iter(case.rows.iter().map(|(row, _)| row.clone()));
        case.learn(
            &rows,
            Some(&Vec::from_iter(
                case.repeats.iter().map(|&count| count as f64),
            )),
        )
    });
}

#[test]
fn a_merge_decides_on_glitches_as_one_stream_does() {
    let mut rows = draw(&mixture(2, 1, 0.0, 1), 20_000, 1);
    // Each part has two rows of a rare state, and one part has the only glitch.
    (0..20_000)
        .step_by(200)
        .for_each(|row| rows[2 * row] += 900.0);
    rows[2 * 777 + 1] = -1e7;
    for part in [400, 20_000] {
        let mut merged = learner(2, |_| {});
        for rows in rows.chunks(2 * part) {
            let mut device = learner(2, |_| {});
            device.update_rows(rows, None).unwrap();
            device.flush();
            merged.merge(&mut device).unwrap();
        }
        let fit = merged.fit(&FitOptions::new(2)).unwrap();
        assert_eq!(fit.report.rows.glitches, 1);
        assert!((fit.model.mixture().components()[1].weight() - 0.005).abs() < 0.002);
    }
}
