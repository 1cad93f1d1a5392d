//! Learns a machine's states, watches it, and remembers across a reboot.
//!
//! `cargo firmware [RECORDING.csv [FLASH.bin [ROWS]]]` learns from at least that many rows, and until
//! it has had enough.
#![no_std]
#![no_main]

mod flash;
mod sensor;

use defmt::println;
use momix_core::states::{Monitor, Phase, StateOptions, Status};
use momix_core::wire::{Slots, WireError};
use static_cell::ConstStaticCell;
use support::recording::Recording;
use support::{board, fail};

use flash::Flash;

/// `MOMIX_CHANNELS=6 cargo firmware` builds for another sensor.
const CHANNELS: usize = match option_env!("MOMIX_CHANNELS") {
    None => 3,
    Some(text) => match usize::from_str_radix(text, 10) {
        Ok(channels) => channels,
        Err(_) => panic!("MOMIX_CHANNELS must be a whole number"),
    },
};
const WINDOW: usize = 64;
const STATES: usize = 4;
const SUMMARY_BYTES: usize = 2048 * CHANNELS + 256 * CHANNELS * CHANNELS;

const ROWS_A_SECOND: u32 = 400;
/// It must hold the rows that come during a save, or during the longest slice of a solve.
const QUEUE_LEN: usize = 64;
const ROWS_BETWEEN_SAVES: u64 = 20_000;

type Machine = momix_core::windows!(
    f32,
    channels = CHANNELS,
    window = WINDOW,
    states = STATES,
    memory = SUMMARY_BYTES
);

// It starts as zeros, so it takes RAM but no flash.
static MONITOR: ConstStaticCell<Monitor<Machine>> = ConstStaticCell::new(Monitor::new());

fn boot(path: &str, monitor: &mut Monitor<Machine>) -> Slots<Flash> {
    let slot = size_of_val(monitor).next_multiple_of(flash::SECTOR);
    let mut slots = Slots::new(Flash::open(path, 2 * slot), 0, slot as u32).unwrap();
    match slots.load(monitor) {
        Ok(Some(_)) => println!("restored {} rows", monitor.summary().counts().offered),
        Ok(None) => println!("nothing is saved: starting afresh"),
        Err(WireError::Format(fault)) => println!("no slot loads ({}): starting afresh", fault),
        Err(WireError::Io(_)) => fail!("error: cannot read the flash"),
    }
    slots
}

fn save(slots: &mut Slots<Flash>, monitor: &mut Monitor<Machine>) {
    if slots.save(monitor).is_err() {
        println!("warning: the save failed, and the last one stands");
    }
}

fn log_changes(row: u64, now: Status, before: Status) {
    if let Some(state) = now.state.filter(|_| now.state != before.state) {
        println!("row {} state {}", row, state);
    }
    match (before.alarm, now.alarm) {
        (None, Some(cause)) => println!(
            "row {} alarm score {} channel {} band {}",
            row, now.score, cause.channel, cause.band
        ),
        (Some(_), None) => println!("row {} clear", row),
        _ => {}
    }
}

fn run(recording: &str, flash: &str, least_rows: u64) {
    let monitor = MONITOR.take();
    monitor.set_hold_off(WINDOW as u32);
    let mut slots = boot(flash, monitor);
    let mut queue = sensor::start(
        cortex_m::Peripherals::take().unwrap().SYST,
        Recording::open(recording),
    );
    let (mut rows, mut before) = (0, None);
    while !sensor::ended() || queue.ready() || monitor.phase() == Phase::Solving {
        if let Some(row) = queue.dequeue() {
            let status = monitor.push(&row);
            log_changes(rows, status, before.replace(status).unwrap_or(status));
            rows += 1;
            if status.phase == Phase::Learning && rows % ROWS_BETWEEN_SAVES == 0 {
                save(&mut slots, monitor);
            }
            if status.phase == Phase::Learning && status.enough && rows >= least_rows {
                // If it is refused, it goes on learning.
                let _ = monitor.watch(&StateOptions::up_to(STATES).false_alarm_rate(0.001));
            }
        } else if monitor.phase() == Phase::Solving {
            match monitor.work() {
                Ok(true) => {}
                Ok(false) => {
                    println!("row {} watching {} states", rows, monitor.model().states());
                    save(&mut slots, monitor);
                }
                Err(error) => fail!("error: {}", error),
            }
        } else {
            cortex_m::asm::wfi();
        }
    }
    if monitor.phase() == Phase::Learning {
        println!(
            "the recording ended while it was learning, from {} usable rows",
            monitor.summary().counts().used()
        );
        save(&mut slots, monitor);
    }
    println!("lost_rows={}", sensor::lost_rows());
    println!("ram_bytes={}", board::ram_bytes());
    println!("flash_bytes={}", board::flash_bytes());
}

#[cortex_m_rt::entry]
fn main() -> ! {
    board::run(|arguments| match *arguments {
        [recording, flash] => run(recording, flash, 0),
        [recording, flash, rows] => run(
            recording,
            flash,
            rows.parse()
                .unwrap_or_else(|_| fail!("error: {=str} is not a count", rows)),
        ),
        _ => fail!("usage: cargo firmware [RECORDING.csv [FLASH.bin [ROWS]]]"),
    })
}
