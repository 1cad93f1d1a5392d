//! Events, as C sees them.

use momix_core::states::Event;

use crate::call::{Outcome, checked};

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

/// The caller's places for a row's events, and for their number.
pub struct EventsOut {
    events: *mut PlainEvent,
    count: *mut usize,
}

impl EventsOut {
    /// Safety: each must be null or stay valid, `events` for two.
    pub unsafe fn new(events: *mut PlainEvent, count: *mut usize) -> Outcome<Self> {
        Ok(Self {
            events: checked(events)?,
            count: checked(count)?,
        })
    }

    pub fn write(self, events: impl Iterator<Item = Event<f32>>) {
        let mut written = 0;
        for event in events.take(2) {
            // SAFETY: as the caller of `new` said.
            unsafe { self.events.add(written).write(event.into()) };
            written += 1;
        }
        // SAFETY: likewise.
        unsafe { self.count.write(written) };
    }
}
