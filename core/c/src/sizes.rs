//! The sizes that are fixed when the library is built. CMake gives the same ones to the header.

use momix_core::states::WindowShape;
use momix_core::states::internal::{model_len, scratch_len};
use momix_core::{Method, Shape};

const fn setting(text: Option<&str>, default: usize) -> usize {
    let Some(text) = text else { return default };
    match usize::from_str_radix(text, 10) {
        Ok(value) => value,
        Err(_) => panic!("each MOMIX_ size must be a whole number"),
    }
}

pub const CHANNELS: usize = setting(option_env!("MOMIX_CHANNELS"), 3);
pub const WINDOW: usize = setting(option_env!("MOMIX_WINDOW"), 64);
pub const STATES: usize = setting(option_env!("MOMIX_STATES"), 4);
pub const MONITOR_BYTES: usize = setting(option_env!("MOMIX_MONITOR_BYTES"), 13_696);
pub const ROWS_BYTES: usize = setting(option_env!("MOMIX_ROWS_BYTES"), 8192 * CHANNELS);
pub const FLASH_WRITE_BYTES: usize = setting(option_env!("MOMIX_FLASH_WRITE_BYTES"), 64);

/// A monitor's counters and filter, on any target.
const MONITOR_FIELDS: usize = 496 + 8 * CHANNELS;
/// The step in which budgets are tried.
const STEP: usize = 64;

/// The largest budget for a summary that leaves room for the rest of a monitor.
pub const MONITOR_SUMMARY: usize = {
    let mut budget = 2 * MONITOR_BYTES;
    loop {
        let Ok(shape) = WindowShape::for_memory(CHANNELS, WINDOW, budget) else {
            panic!(
                "MOMIX_MONITOR_BYTES is too small for these channels, window and states, or one of those is out of range"
            )
        };
        let summary = shape.bank_len() + shape.sums_len() + shape.history_len() + shape.runs_len();
        if MONITOR_FIELDS + 4 * (summary + model_len(shape, STATES) + scratch_len(shape, STATES))
            <= MONITOR_BYTES
        {
            break budget;
        }
        budget = shape.bytes() - 1;
    }
};

/// Likewise for the row learner.
pub const ROWS_SUMMARY: usize = {
    let mut budget = ROWS_BYTES;
    loop {
        let Ok(shape) = Shape::for_memory(CHANNELS, budget) else {
            panic!("MOMIX_ROWS_BYTES is too small for these channels and states")
        };
        let model = 64 + 4 * STATES * (2 + 2 * CHANNELS * (CHANNELS + 1));
        if shape.bytes() + model + 4 * momix_core::scratch_len(shape, STATES, Method::Auto)
            <= ROWS_BYTES
        {
            break budget;
        }
        budget = shape.bytes() - STEP;
    }
};
