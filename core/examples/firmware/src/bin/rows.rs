//! Learns clusters of single rows from a sensor, labels each row, and remembers across a reboot.
//!
//! `cargo firmware --bin rows [RECORDING.csv [SUMMARY.momix MODEL.momix]]`
#![no_std]
#![no_main]

#[path = "../sensor.rs"]
mod sensor;

use core::pin::pin;

use defmt::println;
use heapless::spsc::Consumer;
use momix_core::{Error, Fixed, Options, Smoother, SplitMix64, Steps};
use static_cell::ConstStaticCell;
use support::config::{CHANNELS, CLUSTERS, Learner, Model, Row, SCRATCH_LEN};
use support::recording::Recording;
use support::{board, fail, storage};

const ROWS_A_SECOND: u32 = 50;
/// It must hold the rows that come during the longest step or update.
const QUEUE_LEN: usize = 32;
const ROWS_BETWEEN_SOLVES: u64 = 2000;

// Both start as zeros, so they take RAM but no flash.
static SUMMARY: ConstStaticCell<Learner> = ConstStaticCell::new(Learner::new());
static SCRATCH: ConstStaticCell<[f32; SCRATCH_LEN]> = ConstStaticCell::new([0.0; SCRATCH_LEN]);

struct Device<'a> {
    queue: Consumer<'static, Row>,
    summary: &'static mut Learner,
    model: &'a mut Option<Model>,
    smoother: Smoother<Fixed<f32, CHANNELS>, CLUSTERS>,
}

impl Device<'_> {
    /// Learns from the rows that have come, and labels them once there is a model.
    fn take_rows(&mut self) {
        while let Some(row) = self.queue.dequeue() {
            self.summary.update(&row);
            let model = self.model.as_ref();
            if let Some(label) = model.and_then(|model| self.smoother.predict(model, &row)) {
                let row = self.summary.counts().offered;
                println!(
                    "row {} cluster {} anomaly {}",
                    row, label.cluster, label.anomaly
                );
            }
        }
    }

    /// Finds a new model, with the last one's cluster numbers, and takes rows between the steps.
    #[inline(never)] // Keeps its large frame off the stack while saving and restoring.
    fn solve(&mut self, scratch: &mut [f32]) -> Result<(), Error> {
        let mut options = Options::new(CLUSTERS).false_alarm_rate(0.001);
        if let Some(model) = self.model {
            options = options.start_from(model);
        }
        // The braces free the stack that the temporary copy of the future takes.
        let mut steps = pin!({
            let mut rng = SplitMix64::new(0);
            self.summary.solve_in_steps(&options, scratch, &mut rng)?
        });
        loop {
            self.take_rows();
            match &steps.as_mut().step() {
                None => {}
                Some(Err(error)) => return Err(*error),
                Some(Ok(fit)) => {
                    println!("solved by {} from {}", fit.report.method, fit.report.rows);
                    *self.model = Some(fit.model.clone());
                    return Ok(());
                }
            }
        }
    }
}

fn run(recording: &str, saved: Option<(&str, &str)>) {
    let (summary, scratch, mut model) = (SUMMARY.take(), SCRATCH.take(), None);
    if let Some((summary_path, model_path)) = saved {
        storage::load_model(model_path, &mut model);
        if storage::load_summary(summary_path, summary) {
            println!("restored {} rows", summary.counts().offered);
        }
    }
    let timer = cortex_m::Peripherals::take().unwrap().SYST;
    let mut device = Device {
        summary,
        model: &mut model,
        smoother: Smoother::default(),
        queue: sensor::start(timer, Recording::open(recording)),
    };

    let mut ended = false;
    while !ended {
        let due = device.summary.counts().offered + ROWS_BETWEEN_SOLVES;
        while !ended && device.summary.counts().offered < due {
            cortex_m::asm::wfi();
            ended = sensor::ended();
            device.take_rows();
        }
        if let Err(error) = device.solve(scratch) {
            println!("no new model: {}", error);
        }
    }

    if let Some((summary_path, model_path)) = saved {
        storage::save_summary(summary_path, device.summary);
        device
            .model
            .iter()
            .for_each(|model| storage::save_model(model_path, model));
    }
    println!("lost_rows={}", sensor::lost_rows());
    println!("ram_bytes={}", board::ram_bytes());
    println!("flash_bytes={}", board::flash_bytes());
}

#[cortex_m_rt::entry]
fn main() -> ! {
    board::run(|arguments| match *arguments {
        [recording] => run(recording, None),
        [recording, summary, model] => run(recording, Some((summary, model))),
        _ => fail!("usage: cargo firmware --bin rows [RECORDING.csv [SUMMARY.momix MODEL.momix]]"),
    })
}
