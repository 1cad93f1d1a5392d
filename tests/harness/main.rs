//! The library against independent answers, over small n and k.

mod api;
mod backends;
mod faults;
mod invariance;
mod mixture;
mod moments;
mod paper;
mod regimes;
mod reports;
mod solvers;
mod streaming;
mod wide;
mod wire;

use momix::momix_core::{Backend, Options, Real, SplitMix64};
use momix::simulate::{Simulator, random_mixture};
use momix::{Dynamic, Error, Fit, FitOptions, LearnOptions, Learner, MAX_COMPONENTS, Mixture};
use rand_core::Rng;

const DEVICE_MEMORY: usize = 32 * 1024;

fn rng(seed: u64) -> SplitMix64 {
    SplitMix64::new(seed)
}

fn uniform(rng: &mut SplitMix64) -> f64 {
    (rng.next_u64() >> 11) as f64 / (1u64 << 53) as f64
}

fn normal(rng: &mut SplitMix64) -> f64 {
    momix::momix_core::internal::normal(rng)
}

fn mixture(n: usize, k: usize, separation: f64, seed: u64) -> Mixture {
    random_mixture(n, k, separation, &mut rng(seed)).unwrap()
}

fn draw(truth: &Mixture, count: usize, seed: u64) -> Vec<f64> {
    Simulator::new(truth, seed).rows(count).0
}

fn learner(n: usize, change: impl FnOnce(&mut LearnOptions)) -> Learner {
    let mut options = LearnOptions::default();
    options.memory = DEVICE_MEMORY;
    change(&mut options);
    Learner::new(&Vec::from_iter((0..n).map(|i| format!("c{i}"))), &options).unwrap()
}

/// Fits rows in a device's memory.
fn fit(rows: &[f64], n: usize, k: usize) -> Result<Fit, Error> {
    let mut learner = learner(n, |_| {});
    learner.update_rows(rows, None)?;
    learner.fit(&FitOptions::new(k))
}

/// Solves a summary of either backend.
fn solve<B: Backend<Real = T>, T: Real, S: momix::momix_core::Storage<T>>(
    summary: &mut momix::momix_core::Summary<B, S>,
    (k, method): (usize, momix::Method),
    zero_mean: bool,
) -> Result<momix::momix_core::Fit<B, MAX_COMPONENTS>, momix::momix_core::Error> {
    let mut scratch = vec![T::ZERO; summary.scratch_len(k, method)];
    summary.solve(
        &Options::new(k).method(method).zero_mean(zero_mean),
        &mut scratch,
        &mut rng(1),
    )
}

fn agreement(model: &Mixture, rows: &[f64], labels: &[usize]) -> f64 {
    matched(
        rows.chunks(model.channels())
            .map(|row| model.predict(row).unwrap().cluster),
        labels,
    )
}

/// The share of rows in the cluster that most of their label's rows are in, if each label has its own.
fn matched(clusters: impl Iterator<Item = usize>, labels: &[usize]) -> f64 {
    let mut counts = vec![[0usize; MAX_COMPONENTS]; labels.iter().max().unwrap() + 1];
    clusters
        .zip(labels)
        .for_each(|(cluster, &label)| counts[label][cluster] += 1);
    let mut claimed = [0; MAX_COMPONENTS];
    for counts in &counts {
        let (cluster, &count) = counts
            .iter()
            .enumerate()
            .max_by_key(|(_, count)| **count)
            .unwrap();
        claimed[cluster] = count.max(claimed[cluster]);
    }
    claimed.iter().sum::<usize>() as f64 / labels.len() as f64
}

fn mean_log_density(model: &Mixture, rows: &[f64]) -> f64 {
    let rows = rows.chunks(model.channels());
    rows.clone()
        .map(|row| model.log_density(row).unwrap())
        .sum::<f64>()
        / rows.len() as f64
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn largest_gap(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    assert!(a.iter().chain(b).all(|value| value.is_finite()));
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, f64::max)
}

/// Packed moments in the rows' own units, exact by Isserlis' theorem.
fn exact_moments(truth: &Mixture, order: usize) -> Vec<f64> {
    use momix::momix_core::moment_len;
    let n = truth.channels();
    let mut values = vec![0.0; moment_len(n, order)];
    truth
        .moments(
            &mut values,
            &mut vec![0.0; (n + 2) * moment_len(n, order - 1)],
        )
        .unwrap();
    values
}

/// Every sorted list of at most `order` channels.
fn monomials(n: usize, order: usize) -> Vec<Vec<usize>> {
    let mut all = vec![vec![]];
    let mut next = 0;
    while let Some(shorter) = all
        .get(next)
        .filter(|shorter| shorter.len() < order)
        .cloned()
    {
        all.extend(
            (shorter.last().copied().unwrap_or(0)..n).map(|i| [&shorter[..], &[i]].concat()),
        );
        next += 1;
    }
    all
}

fn dynamic(n: usize) -> Dynamic {
    Dynamic::new(n).unwrap()
}
