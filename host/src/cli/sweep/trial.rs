//! One fit to simulated rows, scored against its truth.

use momix::simulate::{Simulator, parameter_error};
use momix::{Error, FitOptions, LearnOptions, Learner, Method, Mixture, Model, SecondPass};
use serde::Serialize;

use crate::simulate::truth::{Truth, batches};

/// The fresh rows on which the densities are compared.
const TEST_ROWS: usize = 50_000;

/// One line of the sweep.
#[derive(Clone, Copy, Serialize)]
pub struct Setting {
    pub channels: usize,
    pub components: usize,
    pub method: Method,
    pub memory: usize,
    pub rows: u64,
}

pub struct Score {
    pub error: f64,
    pub nats_behind: f64,
    pub summary_bytes: usize,
    pub second_pass: bool,
}

pub fn run(setting: Setting, flags: &Truth, truth: &Model, seed: u64) -> Result<Score, Error> {
    let mut learning = LearnOptions::default();
    learning.memory = setting.memory;
    learning.seed = seed;
    let mut options = FitOptions::new(setting.components);
    options.method = setting.method;
    options.zero_mean = flags.zero_mean;
    options.seed = seed;
    let stream = flags.simulator(truth, seed)?;
    let replay = |take: &mut dyn FnMut(&[f64]) -> Result<(), Error>| {
        let mut stream = stream.clone();
        batches(setting.rows, setting.channels).try_for_each(|rows| take(&stream.rows(rows).0))
    };
    let mut learner = Learner::new(truth.channels().inputs(), &learning)?;
    replay(&mut |values| learner.update_rows(values, None))?;
    let second_pass = SecondPass::is_needed(&learner, &options);
    let fit = if second_pass {
        let mut pass = SecondPass::new(&learner, &options)?;
        replay(&mut |values| pass.update_rows(values, None))?;
        pass.fit()?
    } else {
        learner.fit(&options)?
    };
    Ok(Score {
        error: parameter_error(truth.mixture(), fit.model.mixture())?,
        nats_behind: nats_behind(truth.mixture(), fit.model.mixture(), !seed),
        summary_bytes: fit.model.origin.summary_bytes,
        second_pass,
    })
}

/// Estimates the Kullback-Leibler divergence of the fit from the truth.
fn nats_behind(truth: &Mixture, fitted: &Mixture, seed: u64) -> f64 {
    let (values, _) = Simulator::new(truth, seed).rows(TEST_ROWS);
    let rows = values.chunks_exact(truth.channels());
    let gaps = rows.filter_map(|row| Some(truth.log_density(row)? - fitted.log_density(row)?));
    gaps.sum::<f64>() / TEST_ROWS as f64
}
