//! The timings that `compare.py` needs from Rust, printed as JSON.
//!
//! `timings kernel`, `timings predict MODEL ROWS.npy` or `timings linfa ROWS.npy K`

use std::error::Error;
use std::path::Path;
use std::time::Instant;

use linfa::prelude::{DatasetBase, Fit as _};
use linfa_clustering::GaussianMixtureModel;
use momix::Model;
use momix::input::{Batch, ReadOptions, Reader};
use momix::internal::kernel::{Isa, Job, accumulate, peak_multiply_adds};
use momix::momix_core::moment_len;
use ndarray::Array2;
use rayon::prelude::*;
use serde_json::{Value, json};

type Outcome<T> = Result<T, Box<dyn Error>>;

const PEAK_ROUNDS: u64 = 5_000_000;

fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

/// Multiply-adds a second, the best of many tries that take turns, so that all meet the same load.
fn kernel() -> Outcome<Value> {
    let pool = |threads: usize| rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let (pools, isa, mut results) = ([pool(1)?, pool(2)?], Isa::best(), Vec::new());
    for (channels, count) in [(8, 500_000), (16, 20_000)] {
        let rows: Vec<f64> = (0..channels * count).map(|i| (i as f64).sin()).collect();
        let (centre, inverse_scale) = (&vec![0.0; channels], &vec![1.0; channels]);
        let job = Job {
            channels,
            order: 6,
            centre,
            inverse_scale,
            rows: &rows,
            weights: None,
        };
        let (mut totals, mut best) = (vec![0.0; moment_len(channels, 6)], [[0.0f64; 2]; 2]);
        for _ in 0..25 {
            for (pool, [peak, rate]) in pools.iter().zip(&mut best) {
                let mut done = 0;
                let time = seconds(|| {
                    done = pool
                        .broadcast(|_| peak_multiply_adds(isa, PEAK_ROUNDS))
                        .iter()
                        .sum()
                });
                *peak = peak.max(done as f64 / time);
                let time = pool.install(|| seconds(|| accumulate(isa, &job, &mut totals)));
                *rate = rate.max((count * totals.len()) as f64 / time);
            }
        }
        let [[peak, rate], [two_peaks, two_rates]] = best;
        results.push(
            json!({"channels": channels, "isa": format!("{isa:?}"), "peak": peak, "rate": rate,
            "two_peaks": two_peaks, "two_rates": two_rates}),
        );
    }
    Ok(results.into())
}

fn read(path: &str) -> Outcome<(Vec<f64>, usize)> {
    let mut reader = Reader::open(Path::new(path), &ReadOptions::default())?;
    let (mut values, mut batch) = (Vec::new(), Batch::default());
    while reader.read(&mut batch)? {
        values.extend(&batch.values);
    }
    Ok((values, reader.columns().len()))
}

/// Like `predict_proba`, it allocates its result and may use every core.
fn predict(model: &str, rows: &str) -> Outcome<Value> {
    const PIECE: usize = 4096;
    let (model, (rows, n)) = (Model::open(Path::new(model))?, read(rows)?);
    let (mixture, k) = (model.mixture(), model.mixture().components().len());
    let run = || {
        let mut shares = vec![0.0; rows.len() / n * k];
        rows.par_chunks(PIECE * n)
            .zip(shares.par_chunks_mut(PIECE * k))
            .for_each(|(rows, shares)| {
                mixture
                    .predict_rows(rows, &mut vec![None; rows.len() / n], shares)
                    .expect("the sizes agree");
            });
        std::hint::black_box(shares);
    };
    Ok(json!({"seconds": (0..5).map(|_| seconds(run)).fold(f64::INFINITY, f64::min)}))
}

fn linfa(rows: &str, components: usize) -> Outcome<Value> {
    let (rows, n) = read(rows)?;
    let data = DatasetBase::from(Array2::from_shape_vec((rows.len() / n, n), rows)?);
    let start = Instant::now();
    let model = GaussianMixtureModel::params(components).fit(&data)?;
    Ok(json!({
        "seconds": start.elapsed().as_secs_f64(),
        "weights": model.weights().to_vec(),
        "means": model.means().iter().collect::<Vec<_>>(),
        "covariances": model.covariances().iter().collect::<Vec<_>>(),
    }))
}

fn main() -> Outcome<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let result = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["kernel"] => kernel(),
        ["predict", model, rows] => predict(model, rows),
        ["linfa", rows, components] => linfa(rows, components.parse()?),
        _ => Err("usage: timings kernel | predict MODEL ROWS.npy | linfa ROWS.npy K".into()),
    };
    println!("{}", result?);
    Ok(())
}
