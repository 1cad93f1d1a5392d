//! `momix_monitor_*`. Each `unsafe` block rests on the header's contract for its pointers.

use core::ffi::{c_int, c_void};

use momix_core::states::{Phase, StateOptions, Status};

use crate::call::{Failure, Outcome, checked, require, row, slice, status};
use crate::event::{EventsOut, PlainEvent};
use crate::setup::{Memory, Monitor, settings};

/// `momix_reading`
#[repr(C)]
pub struct Reading {
    phase: u8,
    enough: u8,
    state: i8,
    score: u8,
    alarm: u8,
    channel: u8,
    band: u8,
}

/// `momix_monitor_info`
#[repr(C)]
pub struct Info {
    rows: u64,
    states: u32,
    summary_bytes: u32,
    threshold: f32,
    phase: u8,
}

fn phase(phase: Phase) -> u8 {
    match phase {
        Phase::Solving => 1,
        Phase::Watching => 2,
        Phase::Calibrating => 3,
        _ => 0,
    }
}

#[inline(always)]
fn answer(out: *mut Reading, push: impl FnOnce() -> Status) -> Outcome {
    let (out, status) = (checked(out)?, push());
    let (channel, band) = status
        .alarm
        .map_or((0, 0), |cause| (cause.channel as u8, cause.band as u8));
    let reading = Reading {
        phase: phase(status.phase),
        enough: status.enough.into(),
        state: status.state.map_or(-1, |state| state as i8),
        score: status.score,
        alarm: status.alarm.is_some().into(),
        channel,
        band,
    };
    unsafe { out.write(reading) };
    Ok(())
}

#[inline(always)]
fn channels(monitor: &Monitor) -> usize {
    monitor.summary().shape().channels()
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_push(
    memory: *mut c_void,
    values: *const f32,
    len: usize,
    out: *mut Reading,
) -> c_int {
    status(|| {
        let monitor = unsafe { Memory::open(memory) }?;
        let row = unsafe { row(values, len, channels(monitor)) }?;
        answer(out, || monitor.push(row))
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_push_counts(
    memory: *mut c_void,
    counts: *const i16,
    len: usize,
    out: *mut Reading,
) -> c_int {
    status(|| {
        let monitor = unsafe { Memory::open(memory) }?;
        let row = unsafe { row(counts, len, channels(monitor)) }?;
        answer(out, || monitor.push_counts(row))
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_push_block(
    memory: *mut c_void,
    counts: *const i16,
    rows: usize,
    taken: *mut usize,
    out: *mut Reading,
) -> c_int {
    status(|| {
        let monitor = unsafe { Memory::open(memory) }?;
        let taken = checked(taken)?;
        let channels = channels(monitor);
        require(rows > 0, Failure::Size)?;
        let mut block = unsafe { slice(counts, rows.saturating_mul(channels)) }?;
        answer(out, || monitor.push_block(&mut block))?;
        unsafe { taken.write(rows - block.len().checked_div(channels).unwrap_or(0)) };
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_events(
    memory: *mut c_void,
    events: *mut PlainEvent,
    count: *mut usize,
) -> c_int {
    status(|| {
        let monitor = unsafe { Memory::open(memory) }?;
        unsafe { EventsOut::new(events, count) }?.write(monitor.events());
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_accept_alarm(memory: *mut c_void) -> c_int {
    status(|| {
        unsafe { Memory::open(memory) }?
            .accept_alarm()
            .map_err(|_| Failure::Order)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_set_resting(
    memory: *mut c_void,
    state: usize,
    rests: c_int,
) -> c_int {
    status(|| {
        let monitor = unsafe { Memory::open(memory) }?;
        require(state < settings(monitor).states, Failure::Argument)?;
        Ok(monitor.set_resting(state, rests != 0)?)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_interrupt(memory: *mut c_void) -> c_int {
    status(|| unsafe { Memory::open(memory) }.map(Monitor::interrupt))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_watch(
    memory: *mut c_void,
    states: usize,
    false_alarm_rate: f32,
) -> c_int {
    status(|| {
        let monitor = unsafe { Memory::open(memory) }?;
        let options = match states {
            0 => StateOptions::up_to(settings(monitor).states),
            _ => StateOptions::exactly(states),
        };
        Ok(monitor.watch(&options.false_alarm_rate(false_alarm_rate))?)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_work(memory: *mut c_void, busy: *mut c_int) -> c_int {
    status(|| {
        let (monitor, busy) = (unsafe { Memory::open(memory) }?, checked(busy)?);
        let outcome = monitor.work();
        unsafe { busy.write(matches!(outcome, Ok(true)).into()) };
        outcome.map(drop).map_err(|_| Failure::Solve)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_accept(memory: *mut c_void) -> c_int {
    status(|| {
        unsafe { Memory::open(memory) }?
            .accept()
            .map_err(|_| Failure::Order)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_calibrate(memory: *mut c_void) -> c_int {
    status(|| Ok(unsafe { Memory::open(memory) }?.calibrate()?))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_end_calibration(memory: *mut c_void) -> c_int {
    status(|| Ok(unsafe { Memory::open(memory) }?.end_calibration()?))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_set_alarm(
    memory: *mut c_void,
    sensitivity: f32,
    hold_off: u32,
) -> c_int {
    status(|| {
        let monitor = unsafe { Memory::open(memory) }?;
        monitor.set_sensitivity(sensitivity)?;
        monitor.set_hold_off(hold_off);
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_describe(memory: *mut c_void, out: *mut Info) -> c_int {
    status(|| {
        let monitor = unsafe { Memory::open(memory) }?;
        let (summary, model) = (monitor.summary(), monitor.model());
        let info = Info {
            rows: summary.counts().offered,
            states: model.states() as u32,
            summary_bytes: summary.shape().bytes() as u32,
            threshold: if model.states() > 0 {
                model.threshold()
            } else {
                0.0
            },
            phase: phase(monitor.phase()),
        };
        checked(out).map(|out| unsafe { out.write(info) })
    })
}
