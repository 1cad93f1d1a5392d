//! One algorithm on both backends and in both precisions.

use momix::momix_core::{Method, Shape, summary};
use momix::new_summary;
use momix::simulate::{parameter_error, smoothed_instance};

use super::*;

fn narrow(rows: &[f64]) -> Vec<f32> {
    rows.iter().map(|&value| value as f32).collect()
}

/// Fits the rows on all four, and checks how far each is from the host's answer.
macro_rules! assert_agree {
    ($n:literal, $rows:expr, $method:expr, $zero_mean:expr, double: $double:expr, single: $single:expr) => {{
        type Double = summary!(f64, channels = $n, order = 6, cells = 32, sample = 256);
        type Single = summary!(f32, channels = $n, order = 6, cells = 32, sample = 256);
        let (mut fixed, mut fixed_single) = (Box::new(Double::new()), Box::new(Single::new()));
        let mut host = new_summary::<f64>(Double::SHAPE).unwrap();
        let mut host_single = new_summary::<f32>(Double::SHAPE).unwrap();
        host.update_rows($rows, None).unwrap();
        fixed.update_rows($rows, None).unwrap();
        host_single.update_rows(&narrow($rows), None).unwrap();
        narrow($rows)
            .chunks($n)
            .for_each(|row| fixed_single.update(row));
        let wanted = solve(&mut host, $method, $zero_mean).unwrap().model;
        let gaps = [
            parameter_error(
                &wanted,
                &solve(&mut fixed, $method, $zero_mean).unwrap().model,
            ),
            parameter_error(
                &wanted,
                &solve(&mut fixed_single, $method, $zero_mean).unwrap().model,
            ),
            parameter_error(
                &wanted,
                &solve(&mut host_single, $method, $zero_mean).unwrap().model,
            ),
        ]
        .map(Result::unwrap);
        assert!(
            gaps[0] < $double && gaps[1] < $single && gaps[2] < $single,
            "{:?}: {gaps:?}",
            $method
        );
        wanted
    }};
}

#[test]
fn the_backends_agree_on_the_papers_smoothed_instance() {
    let truth = smoothed_instance(9, 2, 0.1, true, &mut rng(2)).unwrap();
    let rows = draw(&truth, 100_000, 1);
    assert_agree!(9, &rows, (2, Method::Paper), true, double: 1e-6, single: 1e-2);
    let model = assert_agree!(9, &rows, (2, Method::Cumulant), true, double: 1e-3, single: 1e-2);
    assert!(parameter_error(&truth, &model).unwrap() < 0.05);
}

#[test]
fn the_backends_agree_on_matching_and_cells() {
    for (separation, method, tolerance) in
        [(1.0, Method::Matching, 1e-2), (40.0, Method::Cells, 5e-2)]
    {
        let truth = mixture(3, 2, separation, 3);
        let (rows, _) = Simulator::new(&truth, 2)
            .dwelling(200.0)
            .unwrap()
            .rows(60_000);
        let model =
            assert_agree!(3, &rows, (2, method), false, double: tolerance, single: tolerance);
        let error = parameter_error(&truth, &model).unwrap();
        assert!(error < 0.15, "{method}: {error}");
    }
}

#[test]
fn a_summary_is_no_larger_than_its_budget() {
    macro_rules! check {
        ($($n:literal in $kib:literal),*) => {$({
            type Kept = summary!(f64, channels = $n, memory = $kib * 1024);
            assert!(size_of::<Kept>() <= Kept::SHAPE.bytes() && Kept::SHAPE.bytes() <= $kib * 1024);
        })*};
    }
    check!(1 in 4, 3 in 8, 6 in 32, 8 in 32, 12 in 64, 30 in 128, 64 in 256, 4 in 1024);
    for n in 1..=64 {
        for bytes in (12..26).map(|power| 1usize << power) {
            let Ok(shape) = Shape::for_memory(n, bytes) else {
                continue;
            };
            assert!(shape.bytes() <= bytes);
            let sixth = 8 * momix::momix_core::moment_len(n, 6);
            assert!(
                shape.order() == 6 || 3 * sixth > bytes || bytes < 16_384,
                "{n} channels in {bytes}"
            );
        }
    }
}

#[test]
fn the_stated_scratch_is_enough_for_every_method_and_shape() {
    for (n, order, cells, sample) in [
        (1, 2, 8, 16),
        (1, 6, 8, 4000),
        (2, 4, 256, 16),
        (4, 6, 9, 300),
        (9, 6, 8, 16),
        (20, 2, 8, 900),
    ] {
        let mut summary = new_summary::<f64>(Shape::new(n, order, cells, sample).unwrap()).unwrap();
        summary
            .update_rows(&draw(&mixture(n, 2, 1.0, 1), 5000, 1), None)
            .unwrap();
        for (&method, k) in Method::ALL.iter().flat_map(|method| {
            [
                (method, 1),
                (method, 2),
                (method, if n < 9 { 7 } else { 3 }),
            ]
        }) {
            let outcome = solve(&mut summary, (k, method), method == Method::Paper).map(drop);
            assert_ne!(
                outcome,
                Err(momix::momix_core::Error::ScratchTooSmall),
                "n={n} k={k} {method}"
            );
            assert!(
                outcome.is_ok() || method != Method::Auto,
                "n={n} k={k}: {outcome:?}"
            );
        }
    }
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let rows = draw(&mixture(5, 3, 2.0, 9), 70_000, 9);
    let outcomes = [1, 2, 5].map(|threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| {
                let mut learner =
                    learner(5, |options| options.memory = LearnOptions::DEFAULT_MEMORY);
                learner.update_rows(&rows, None).unwrap();
                (
                    learner.to_bytes().unwrap(),
                    learner
                        .fit(&FitOptions::new(3))
                        .unwrap()
                        .model
                        .to_json()
                        .unwrap(),
                )
            })
    });
    assert!(outcomes[0] == outcomes[1] && outcomes[0] == outcomes[2]);
}
