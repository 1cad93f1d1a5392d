//! Links only if the calls made on every row have no path to a panic. It is never run.
//!
//! The panic handler calls a function that does not exist, so the optimiser must remove it.
#![no_std]
#![no_main]

use core::hint::black_box;

use cortex_m as _;
use momix_core::states::{Monitor, StateSummary, Tracker, Watcher};
use momix_core::{Delay, Fixed, Smoother};

#[allow(dead_code)]
#[path = "../config.rs"]
mod config;
#[path = "../vectors.rs"]
mod vectors;
use config::{CHANNELS, CLUSTERS, Learner, Model};

type Machine = momix_core::windows!(
    f32,
    channels = 3,
    window = 64,
    states = 4,
    memory = 8 * 1024
);
type Watch<'a> = (
    &'a mut Monitor<Machine>,
    &'a mut StateSummary<Machine>,
    &'a mut Tracker<Machine>,
    &'a mut Watcher<Machine>,
);
type State<'a> = (
    &'a mut Learner,
    &'a Model,
    &'a mut Smoother<Fixed<f32, CHANNELS>, CLUSTERS>,
    &'a mut Delay<[f32; 4 * CHANNELS]>,
);

#[cortex_m_rt::entry]
fn main() -> ! {
    loop {
        // The optimiser can assume nothing of the state, the row, its length or its weight.
        let unknown = black_box(None::<(State, &[f32], f32)>);
        if let Some(((summary, model, smoother, delay), row, weight)) = unknown {
            summary.update(row);
            summary.update_weighted(row, weight);
            black_box(model.predict(row));
            black_box(smoother.predict(model, row));
            black_box(delay.push(row));
            #[cfg(reachable_panic)]
            black_box(row[0]);
        }
        if let Some(((monitor, summary, tracker, watcher), row, counts)) =
            black_box(None::<(Watch, &[f32], &[i16])>)
        {
            black_box(monitor.push(row));
            black_box(monitor.push_counts(counts));
            black_box(monitor.push_block(&mut { counts }));
            monitor.interrupt();
            _ = black_box(monitor.accept_alarm());
            summary.update(row);
            black_box(tracker.push(monitor.model(), row));
            monitor.events().for_each(|event| _ = black_box(event));
            watcher
                .push(monitor.model(), row)
                .for_each(|event| _ = black_box(event));
        }
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    unsafe extern "C" {
        safe fn a_panic_is_reachable() -> !;
    }
    a_panic_is_reachable()
}
