//! Runs the row learner's configuration one stage at a time, with no interrupts, and logs the costs.
#![no_std]
#![no_main]

use core::fmt::Write as _;

use defmt::println;
use momix_core::{Fixed, FixedMixture, Method, Options, scratch_len};
use semihosting::io::Write as _;
use static_cell::ConstStaticCell;
use support::config::{CHANNELS, CLUSTERS, Learner, Model};
use support::recording::Recording;
use support::{board, checks, fail, simulation, storage};

const MOST_CLUSTERS: usize = 8;
const SCRATCH_LEN: usize = scratch_len(Learner::SHAPE, MOST_CLUSTERS, Method::Auto);

static SUMMARY: ConstStaticCell<Learner> = ConstStaticCell::new(Learner::new());
static SCRATCH: ConstStaticCell<[f32; SCRATCH_LEN]> = ConstStaticCell::new([0.0; SCRATCH_LEN]);

/// A simulated stream's mixture, and the rows for which it stays in a component.
fn stream(name: &str) -> (Model, usize) {
    match name {
        "dwelling" => (simulation::mixture(simulation::APART), 300),
        "shuffled" => (simulation::mixture(simulation::APART), 1),
        "overlapping" => (simulation::mixture(0.0), 1),
        _ => fail!("error: the stream must be dwelling, shuffled or overlapping"),
    }
}

fn count(text: &str) -> usize {
    text.parse()
        .unwrap_or_else(|_| fail!("error: {=str} is not a count", text))
}

fn simulate(name: &str, rows: usize, path: &str) {
    let (truth, dwell) = stream(name);
    storage::replace(path, |file| {
        simulation::rows(&truth, dwell).take(rows).all(|row| {
            let mut line = heapless::String::<{ 16 * CHANNELS }>::new();
            for (channel, value) in row.into_iter().enumerate() {
                let end = if channel + 1 < CHANNELS { ',' } else { '\n' };
                write!(line, "{}e-4{end}", libm::roundf(value * 1e4) as i32).unwrap();
            }
            file.write_all(line.as_bytes()).is_ok()
        })
    });
}

fn learn(summary: &mut Learner, recording: &str) {
    checks::update(
        summary,
        Recording::<CHANNELS>::open(recording).map(|row| (row, 1.0)),
    );
}

/// A first solve, and a second that starts from it.
fn costs(summary: &mut Learner, recording: &str) {
    let (options, scratch) = (Options::new(CLUSTERS), SCRATCH.take());
    learn(summary, recording);
    let first: Model = checks::solve(summary, &options, scratch);
    let second: Model = checks::solve(summary, &options.start_from(&first), scratch);
    checks::predict(&second, Recording::<CHANNELS>::open(recording).take(2000));
}

fn fit(summary: &mut Learner, saved: &str, options: Options<Fixed<f32, CHANNELS>>, path: &str) {
    if !storage::load_summary(saved, summary) {
        fail!("error: {=str}: there is no such file", saved);
    }
    let model: FixedMixture<f32, CHANNELS, MOST_CLUSTERS> =
        checks::solve(summary, &options, SCRATCH.take());
    storage::save_model(path, &model);
}

fn judge(name: &str, path: &str) {
    let mut model = None;
    storage::load_model(path, &mut model);
    let Some(model) = model else {
        fail!("error: {=str}: there is no such file", path)
    };
    println!("error={}", checks::error(&stream(name).0, &model));
}

#[cortex_m_rt::entry]
fn main() -> ! {
    checks::calibrate();
    let summary = SUMMARY.take();
    board::run(|arguments| match *arguments {
        ["simulate", name, rows, recording] => simulate(name, count(rows), recording),
        ["costs", recording] => costs(summary, recording),
        ["learn", recording, saved] => {
            storage::load_summary(saved, summary);
            learn(summary, recording);
            storage::save_summary(saved, summary);
        }
        ["fit", saved, k, model, ref flag @ ..] if matches!(flag, [] | ["--zero-mean"]) => {
            fit(
                summary,
                saved,
                Options::new(count(k)).zero_mean(!flag.is_empty()),
                model,
            );
        }
        ["judge", name, model] => judge(name, model),
        _ => fail!(
            "usage: measure simulate STREAM ROWS CSV | costs CSV | learn CSV SUMMARY \
             | fit SUMMARY K MODEL [--zero-mean] | judge STREAM MODEL"
        ),
    })
}
