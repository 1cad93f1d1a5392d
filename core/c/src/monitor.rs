//! `momix_monitor_*`. Each `unsafe` block rests on the header's contract for its pointers.

use core::ffi::{c_int, c_void};

use momix_core::states::{self, Event, Phase, StateOptions, Status};

use crate::call::{Failure, Outcome, Owned, checked, require, row, status};
use crate::flash::{self, Flash};
use crate::sizes::{CHANNELS, MONITOR_BYTES, MONITOR_SUMMARY, STATES, WINDOW};

type Monitor = states::Monitor<
    momix_core::windows!(
        f32,
        channels = CHANNELS,
        window = WINDOW,
        states = STATES,
        memory = MONITOR_SUMMARY
    ),
>;
type Memory = Owned<Monitor, MARK>;

const MARK: u32 = 0x6d6f_6e31;
const _: () = assert!(size_of::<Memory>() <= MONITOR_BYTES && align_of::<Memory>() <= 8);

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

/// `momix_monitor_event`
#[repr(C)]
#[derive(Default)]
pub struct PlainEvent {
    event: u8,
    state: u8,
    kind: u8,
    channel: u8,
    band: u8,
    partner: u8,
    rows: u32,
    value: f32,
    low: f32,
    high: f32,
}

impl From<Event<f32>> for PlainEvent {
    fn from(event: Event<f32>) -> Self {
        let blank = Self::default();
        match event {
            Event::State(state) => Self {
                event: 0,
                state: state as u8,
                ..blank
            },
            Event::Alarm(alarm) => Self {
                event: 1,
                state: alarm.state as u8,
                kind: alarm.kind as u8,
                channel: alarm.cause.channel as u8,
                band: alarm.cause.band as u8,
                partner: alarm.partner as u8,
                rows: alarm.rows,
                value: alarm.value,
                low: alarm.low,
                high: alarm.high,
            },
            Event::Clear => Self { event: 2, ..blank },
            _ => Self { event: 3, ..blank },
        }
    }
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

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_init(memory: *mut c_void, bytes: usize) -> c_int {
    status(|| {
        let place = Memory::place(memory, bytes, MONITOR_BYTES.next_multiple_of(8))?;
        unsafe {
            (&raw mut (*place).inner).write(const { Monitor::new() });
            (*place).mark = MARK;
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_push(
    memory: *mut c_void,
    values: *const f32,
    len: usize,
    out: *mut Reading,
) -> c_int {
    status(|| {
        let (monitor, row) = unsafe { (Memory::open(memory)?, row(values, len)?) };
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
        let (monitor, row) = unsafe { (Memory::open(memory)?, row(counts, len)?) };
        answer(out, || monitor.push_counts(row))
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
        let events = checked(events)?;
        let count = checked(count)?;
        let mut written = 0;
        for event in monitor.events().take(2) {
            unsafe { events.add(written).write(event.into()) };
            written += 1;
        }
        unsafe { count.write(written) };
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
        require(state < STATES, Failure::Argument)?;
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
    let options = if states == 0 {
        StateOptions::up_to(STATES)
    } else {
        StateOptions::exactly(states)
    };
    status(|| {
        Ok(unsafe { Memory::open(memory) }?.watch(&options.false_alarm_rate(false_alarm_rate))?)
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

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_save(memory: *mut c_void, flash: *const Flash) -> c_int {
    // Half-way through a solve it has no model, and the older slot may hold a good one.
    let save = |monitor: &mut Monitor| {
        require(monitor.phase() != Phase::Solving, Failure::Order)
            .and_then(|()| unsafe { flash::save(flash, monitor) })
    };
    status(|| unsafe { Memory::lend(memory, save) })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_load(memory: *mut c_void, flash: *const Flash) -> c_int {
    status(|| unsafe { Memory::lend(memory, |monitor| flash::load(flash, monitor)) })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_load_model(
    memory: *mut c_void,
    file: *const u8,
    len: usize,
) -> c_int {
    status(|| {
        require(isize::try_from(len).is_ok(), Failure::Size)?;
        let (monitor, file) = unsafe {
            (
                Memory::open(memory)?,
                core::slice::from_raw_parts(checked(file)?, len),
            )
        };
        let source = || {
            let mut unread = file.iter();
            move |page: &mut [u8]| {
                Ok::<_, ()>(
                    page.iter_mut()
                        .zip(&mut unread)
                        .map(|(slot, &byte)| *slot = byte)
                        .count(),
                )
            }
        };
        momix_core::wire::verify(&mut [0; 32], source())?;
        Ok(monitor.load_model(&mut [0; 32], source())?)
    })
}
