//! The window learner against independent answers, on a simulated fan.

#[path = "../compile.rs"]
mod compile;
mod export;
mod faults;
mod files;
mod flash;
mod labels;
mod machines;
mod monitor;
mod summary;
mod watch;

use std::f64::consts::TAU;

use momix::momix_core::SplitMix64;
use momix::momix_core::internal::normal;
use momix::states::{
    Reading, Segment, Segmenter, StateFitOptions, StateLearner, StateModel, StatePredictor,
    WindowOptions,
};

const AXES: [&str; 3] = ["ax", "ay", "az"];
const WINDOW: usize = 64;
const DEVICE_MEMORY: usize = 8 * 1024;

type Device = momix::momix_core::windows!(
    f32,
    channels = 3,
    window = WINDOW,
    states = 4,
    memory = DEVICE_MEMORY
);

/// Cycles a row, and strength. The last two differ only in pitch.
type Hum = (f64, f64);
const OFF: Hum = (0.02, 3.0);
const LOW: Hum = (0.04, 60.0);
const HIGH: Hum = (0.17, 60.0);

/// Three axes of resonating noise, at each hum in turn for `each` rows.
fn fan(hums: &[Hum], each: usize, seed: u64) -> Vec<f64> {
    let (mut rng, mut past, mut rows) = (SplitMix64::new(seed), [(0.0, 0.0); 3], Vec::new());
    let damping: f64 = 0.93 * 0.93;
    for &(pitch, strength) in hums {
        let pull = 2.0 * damping.sqrt() * (TAU * pitch).cos();
        let drive = ((1.0 - damping * damping) * (1.0 - (pull / (1.0 + damping)).powi(2))).sqrt();
        for _ in 0..each {
            for ((a, b), level) in past.iter_mut().zip([20.0, -35.0, 1000.0]) {
                (*a, *b) = (pull * *a - damping * *b + drive * normal(&mut rng), *a);
                rows.push(level + strength * *a + 2.0 * normal(&mut rng));
            }
        }
    }
    rows
}

/// Each of the three states twice, for 2,000 rows.
fn workday(seed: u64) -> Vec<f64> {
    fan(&[OFF, LOW, HIGH, LOW, OFF, HIGH], 2000, seed)
}

fn change(rows: &mut [f64], channel: usize, mut by: impl FnMut(usize, f64) -> f64) {
    for (t, row) in rows.chunks_mut(3).enumerate() {
        row[channel] = by(t, row[channel]);
    }
}

fn singles(rows: &[f64]) -> impl Iterator<Item = [f32; 3]> {
    rows.as_chunks::<3>()
        .0
        .iter()
        .map(|row| row.map(|x| x as f32))
}

fn learner(rows: &[f64], adjust: impl FnOnce(&mut WindowOptions)) -> StateLearner {
    let mut options = WindowOptions::default();
    options.windows = vec![WINDOW];
    adjust(&mut options);
    let mut learner = StateLearner::new(&AXES, &options).unwrap();
    learner.update_rows(rows).unwrap();
    learner
}

fn on_a_device(options: &mut WindowOptions) {
    options.memory = Some(DEVICE_MEMORY);
}

fn fit(learner: &StateLearner, states: Option<usize>) -> StateModel {
    learner.fit(&StateFitOptions::new(states)).unwrap().model
}

fn readings(model: &StateModel, rows: &[f64]) -> Vec<Option<Reading<f64>>> {
    StatePredictor::new(model)
        .unwrap()
        .predict(rows, &[])
        .unwrap()
        .to_vec()
}

fn segments(model: &StateModel, rows: &[f64]) -> Vec<Segment> {
    let mut segmenter = Segmenter::of_states(model).unwrap();
    let mut segments = segmenter.push(rows).unwrap();
    segments.extend(segmenter.finish().unwrap());
    segments
}

/// Checks the segments of a [`workday`], and returns the numbers of its three states.
#[track_caller]
fn assert_workday(found: &[Segment]) -> [usize; 3] {
    let [off, low, high] = [0, 1, 2].map(|index| found[index].cluster);
    assert_eq!(
        Vec::from_iter(found.iter().map(|segment| segment.cluster)),
        [off, low, high, low, off, high],
        "{found:?}"
    );
    assert_ne!(off, high);
    for (index, segment) in (0..).zip(found) {
        assert!(
            segment.start.abs_diff(2000 * index) <= WINDOW as u64,
            "{found:?}"
        );
    }
    [off, low, high]
}
