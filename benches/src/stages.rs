//! Criterion benchmarks of each stage, on simulated rows.

use std::fmt::Write as _;
use std::hint::black_box;
use std::io::Cursor;
use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use momix::input::{Batch, ReadOptions, Reader};
use momix::momix_core::SplitMix64;
use momix::simulate::{Simulator, random_mixture};
use momix::{FitOptions, LearnOptions, Learner, Method, Mixture};

const ROWS: usize = 100_000;

fn simulated(channels: usize, separation: f64, dwell: f64) -> (Mixture, Vec<f64>) {
    let truth = random_mixture(channels, 3, separation, &mut SplitMix64::new(1)).unwrap();
    let rows = Simulator::new(&truth, 1)
        .dwelling(dwell)
        .unwrap()
        .rows(ROWS)
        .0;
    (truth, rows)
}

fn summarise(channels: usize, rows: &[f64]) -> Learner {
    let names: Vec<String> = (0..channels).map(|i| format!("ch{i}")).collect();
    let mut learner = Learner::new(&names, &LearnOptions::default()).unwrap();
    learner.update_rows(rows, None).unwrap();
    learner
}

fn update(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("update");
    group.throughput(Throughput::Elements(ROWS as u64));
    for channels in [3, 8, 16] {
        for (name, dwell) in [("shuffled", 1.0), ("dwelling", 200.0)] {
            let rows = simulated(channels, 6.0, dwell).1;
            group.bench_function(format!("n={channels} {name}"), |b| {
                b.iter(|| summarise(channels, &rows))
            });
        }
    }
}

fn solve(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("solve");
    for (method, channels, components) in [
        (Method::Auto, 8, 3),
        (Method::Cells, 8, 3),
        (Method::Matching, 8, 3),
        (Method::Cumulant, 8, 3),
        (Method::Paper, 12, 2),
    ] {
        let (mut learner, mut options) = (
            summarise(channels, &simulated(channels, 0.0, 1.0).1),
            FitOptions::new(components),
        );
        (options.method, options.zero_mean) = (method, true);
        group.bench_function(format!("{method} n={channels} k={components}"), |b| {
            b.iter(|| learner.fit(&options).unwrap())
        });
    }
}

fn predict(criterion: &mut Criterion) {
    let ((truth, rows), mut group) = (simulated(8, 1.0, 1.0), criterion.benchmark_group("predict"));
    let (mut labels, mut shares) = (vec![None; ROWS], vec![0.0; 3 * ROWS]);
    group.throughput(Throughput::Elements(ROWS as u64));
    group.bench_function("n=8 k=3 together", |b| {
        b.iter(|| truth.predict_rows(&rows, &mut labels, &mut shares))
    });
    group.bench_function("n=8 k=3 singly", |b| {
        b.iter(|| {
            rows.chunks(8)
                .for_each(|row| _ = black_box(truth.predict(row)))
        })
    });
}

fn parse(criterion: &mut Criterion) {
    let (mut text, mut group) = (String::new(), criterion.benchmark_group("parse"));
    for (index, value) in simulated(8, 1.0, 1.0).1.iter().enumerate() {
        write!(
            text,
            "{value:.5}{}",
            if index % 8 == 7 { '\n' } else { ',' }
        )
        .unwrap();
    }
    let text: &'static str = text.leak();
    group.throughput(Throughput::Bytes(text.len() as u64));
    group.bench_function("csv n=8", |b| {
        b.iter(|| {
            let mut reader = Reader::new(
                Box::new(Cursor::new(text)),
                "rows.csv",
                &ReadOptions::default(),
            )
            .unwrap();
            let mut batch = Batch::default();
            while reader.read(&mut batch).unwrap() {}
        })
    });
}

criterion_group! {
    name = stages;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(2));
    targets = update, solve, predict, parse
}
criterion_main!(stages);
