//! Setting up a monitor of any sizes, in the caller's buffer. Each `unsafe` block rests on the header's
//! contract for its pointers.

use core::ffi::{c_int, c_void};

use momix_core::internal::{Lent, WindowLengths, monitor_of, plan_of};
use momix_core::states::{self, WindowShape, Windows};
use momix_core::{Error, MAX_COMPONENTS};

use crate::call::{Failure, Outcome, Owned, checked, require, status};
use crate::lent::{Arena, Plan};
use crate::sizes::{Settings, shape_within};

pub type Monitor = states::Monitor<Plan>;
pub type Memory = Owned<Monitor, 0x6d6f_6e33, true>;

/// `MOMIX_FIELD_BYTES_`: the room before the buffers.
const FIELD_BYTES: usize = 896 + 64 * size_of::<usize>();
const _: () = assert!(size_of::<Memory>() <= FIELD_BYTES);

/// `MOMIX_RICH`, the only flag so far.
const RICH: u32 = 1;

/// `momix_config`
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Config {
    channels: u32,
    window: u32,
    states: u32,
    runs: u32,
    flash_write_bytes: u32,
    flags: u32,
}

impl Config {
    fn check(&self) -> Outcome<(WindowShape, Settings)> {
        let is_rich = self.flags & RICH != 0;
        let shape = WindowShape::new(
            self.channels as usize,
            self.window as usize,
            is_rich,
            self.runs as usize,
        );
        let settings = Settings {
            states: self.states as usize,
            write_bytes: self.flash_write_bytes as usize,
        };
        let is_known = (1..=MAX_COMPONENTS).contains(&settings.states)
            && matches!(settings.write_bytes, 64 | 128 | 256)
            && self.flags & !RICH == 0;
        let shape = shape.ok().filter(|_| is_known);
        Ok((shape.ok_or(Failure::Argument)?, settings))
    }
}

pub fn settings(monitor: &Monitor) -> Settings {
    let plan = plan_of(monitor.model());
    Settings {
        states: plan.most_states(),
        write_bytes: plan.write_bytes.into(),
    }
}

/// The numbers that a solve and watching share.
fn work_len(lengths: &WindowLengths) -> usize {
    lengths.scratch.max(3 * lengths.plain)
}

fn bytes_for(shape: WindowShape, lengths: &WindowLengths) -> usize {
    let summary =
        2 * shape.channels() + lengths.bank + lengths.sums + lengths.history + lengths.runs;
    FIELD_BYTES + 4 * (summary + lengths.model + shape.channels() + work_len(lengths))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_bytes(config: *const Config, out: *mut usize) -> c_int {
    status(|| {
        let (shape, settings) = unsafe { *checked(config)? }.check()?;
        let bytes = bytes_for(shape, &WindowLengths::of(shape, settings.states));
        checked(out).map(|out| unsafe { out.write(bytes) })
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_setup(
    memory: *mut c_void,
    bytes: usize,
    config: *const Config,
) -> c_int {
    status(|| {
        let (shape, settings) = unsafe { *checked(config)? }.check()?;
        let lengths = WindowLengths::of(shape, settings.states);
        let mut arena =
            unsafe { Arena::new(memory, bytes, FIELD_BYTES, bytes_for(shape, &lengths)) }?;
        let mut plan = arena.plan(shape, settings.states, work_len(&lengths));
        plan.write_bytes = settings.write_bytes as u16;
        let summary = plan.summary_in(
            arena.take(shape.channels()),
            arena.take(lengths.bank),
            arena.take(lengths.sums),
            arena.take(lengths.history),
            arena.take(lengths.runs),
        );
        let model = plan.model_in(arena.take(lengths.model));
        unsafe { Memory::set_up(memory.cast(), monitor_of(summary, model)) };
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_config_within(config: *mut Config, budget: usize) -> c_int {
    status(|| {
        let config = unsafe { &mut *checked(config)? };
        let (least, settings) = Config {
            runs: WindowShape::LEAST_RUNS as u32,
            ..*config
        }
        .check()?;
        require(budget <= usize::MAX / 2, Failure::Size)?;
        let shape = shape_within(least.channels(), least.window(), settings.states, budget);
        let shape = shape.map_err(|_: Error| Failure::Size)?;
        config.runs = shape.runs() as u32;
        config.flags = config.flags & !RICH | if shape.is_rich() { RICH } else { 0 };
        Ok(())
    })
}
