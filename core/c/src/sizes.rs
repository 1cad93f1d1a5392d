//! The sizes that are fixed when the library is built. CMake gives the same ones to the header.

use momix_core::internal::{WindowLengths, checked};
use momix_core::states::WindowShape;
use momix_core::{Error, Method, Shape};

const fn setting(text: Option<&str>, default: usize) -> usize {
    let Some(text) = text else { return default };
    match usize::from_str_radix(text, 10) {
        Ok(value) => value,
        Err(_) => panic!("each MOMIX_ size must be a whole number"),
    }
}

pub const CHANNELS: usize = setting(option_env!("MOMIX_CHANNELS"), 3);
#[cfg(not(feature = "any-size"))]
pub const WINDOW: usize = setting(option_env!("MOMIX_WINDOW"), 64);
pub const STATES: usize = setting(option_env!("MOMIX_STATES"), 4);
#[cfg(not(feature = "any-size"))]
pub const MONITOR_BYTES: usize = setting(option_env!("MOMIX_MONITOR_BYTES"), 13_696);
pub const ROWS_BYTES: usize = setting(option_env!("MOMIX_ROWS_BYTES"), 8192 * CHANNELS);
pub const FLASH_WRITE_BYTES: usize = setting(option_env!("MOMIX_FLASH_WRITE_BYTES"), 64);

/// What the C library needs to know of a monitor, beside its shape.
pub struct Settings {
    pub states: usize,
    pub write_bytes: usize,
}

/// The step in which budgets are tried.
const STEP: usize = 64;
const LEAST_ROWS: Shape = checked(Shape::new(CHANNELS, 2, 8, 16));

/// At least a monitor's size. It fixes the summary's shape, and so which flash images load.
const fn monitor_bytes(shape: WindowShape, states: usize) -> usize {
    let counters_and_filter = 496 + 8 * shape.channels();
    counters_and_filter + 4 * WindowLengths::budgeted(shape, states)
}

const fn rows_bytes(shape: Shape) -> usize {
    let model = 64 + 4 * STATES * (2 + 2 * CHANNELS * (CHANNELS + 1));
    shape.bytes() + model + 4 * momix_core::scratch_len(shape, STATES, Method::Auto)
}

/// Stops the build, and gives the size that is needed.
const fn require(bytes: usize, needed: usize) -> usize {
    if bytes < needed {
        checked::<()>(Err(Error::TooLittleMemory { needed }));
    }
    bytes
}

// The compiler's message names the constant that fails, so this has the name of the setting.
const MOMIX_ROWS_BYTES: usize = require(ROWS_BYTES, rows_bytes(LEAST_ROWS));

/// The largest summary that leaves room for the rest of a monitor, in `MOMIX_MONITOR_BYTES`.
pub const fn shape_within(
    channels: usize,
    window: usize,
    states: usize,
    bytes: usize,
) -> Result<WindowShape, Error> {
    let needed = match WindowShape::new(channels, window, false, WindowShape::LEAST_RUNS) {
        Ok(least) => monitor_bytes(least, states),
        Err(error) => return Err(error),
    };
    if bytes < needed {
        return Err(Error::TooLittleMemory { needed });
    }
    let mut budget = 2 * bytes;
    loop {
        match WindowShape::for_memory(channels, window, budget) {
            Ok(shape) if monitor_bytes(shape, states) > bytes => budget = shape.bytes() - 1,
            outcome => return outcome,
        }
    }
}

/// The largest budget for a summary that leaves room for the rest of a row learner.
pub const ROWS_SUMMARY: usize = {
    let mut budget = MOMIX_ROWS_BYTES;
    let least = LEAST_ROWS.bytes();
    loop {
        let shape = checked(Shape::for_memory(CHANNELS, budget));
        if rows_bytes(shape) <= ROWS_BYTES {
            break budget;
        }
        budget = if shape.bytes() > least + STEP {
            shape.bytes() - STEP
        } else {
            least
        };
    }
};
