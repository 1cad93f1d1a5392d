//! Events, with the names of their channels and their reasons in words.

use std::fmt;

use momix_core::states::{Alarm, AlarmKind};
use serde::Serialize;

use crate::digits::rounded;
use crate::input::Stamps;
use crate::model::StateModel;
use crate::time::{Break, Pacer, duration_words};

/// What happened. Alarms and clears take turns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventKind {
    /// The stream has been in another state for a window.
    State,
    /// Something has gone wrong.
    Alarm,
    /// It is over.
    Clear,
    /// A row could not be used, or the stream broke or has gone silent. Nothing is scored until a window of good ones has come.
    Gap,
}

/// Something that a person may want to know. It serialises as a line of `momix watch`, and displays as a sentence.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Event {
    /// What happened.
    pub event: EventKind,
    /// The row on which that was decided, from 0.
    pub row: u64,
    /// The clock's text there.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<String>,
    /// The new state; or for an alarm, the state in which the trouble began.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub state: Option<usize>,
    /// That state's name, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// What a gap was, if it was not a row that could not be used.
    #[serde(flatten)]
    pub pause: Option<Pause>,
    /// An alarm's reason.
    #[serde(flatten)]
    pub reason: Option<Reason>,
}

/// A gap in time.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Pause {
    /// `silent` while no row comes; `outage` once rows come again; or `clock`, where that went back or jumped.
    pub kind: &'static str,
    /// How long it has been, or how far the clock moved, if its unit is known.
    pub seconds: Option<f64>,
    /// All that, in words.
    pub why: String,
}

impl Pause {
    pub(super) fn of_break(cause: Break, pacer: &Pacer) -> Self {
        let (kind, gap) = match cause {
            Break::Outage(gap) | Break::TooLongToHold(gap) => ("outage", gap),
            Break::RepeatedHour(gap) | Break::Backward(gap) | Break::Leap(gap) => ("clock", gap),
        };
        Self {
            kind,
            seconds: pacer.timing().rate().and(Some(gap)),
            why: pacer.explain(cause),
        }
    }

    pub(super) fn of_silence(seconds: f64) -> Self {
        Self {
            kind: "silent",
            seconds: Some(seconds),
            why: format!(
                "it has gone silent: no row has come for {}",
                duration_words(seconds)
            ),
        }
    }
}

/// Why an alarm was raised.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Reason {
    /// The row on which the first sign of it came.
    pub since: u64,
    /// The clock's text there.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub since_time: Option<String>,
    /// What went wrong.
    pub kind: AlarmKind,
    /// The channel, unless a state lasted too long.
    pub channel: Option<String>,
    /// Its band, as in [`Cause`](momix_core::states::Cause), if it left its range.
    pub band: Option<usize>,
    /// The channel that it parted from.
    pub partner: Option<String>,
    /// The level or the band's root mean square, in the channel's units; or the rows of a state that lasted too long.
    pub value: Option<f64>,
    /// The least that is normal for that.
    pub low: Option<f64>,
    /// The most that is normal.
    pub high: Option<f64>,
    /// All that, in words.
    pub why: String,
}

/// A row's place in the input.
#[derive(Clone, Copy, Debug, Default)]
pub struct Place<'a> {
    /// Its number, from 0.
    pub row: u64,
    /// Its time.
    pub time: Option<When<'a>>,
    /// The name of a constant column that has another value there.
    pub moved: Option<&'a str>,
}

/// A time that is put into words only if an event needs it.
#[derive(Clone, Copy, Debug)]
pub struct When<'a> {
    /// The times of a batch.
    pub stamps: &'a Stamps,
    /// A row of it.
    pub row: usize,
    /// The seconds after that row's time.
    pub later: f64,
}

/// A place that is remembered.
#[derive(Clone, Debug, Default)]
pub(super) struct Moment {
    row: u64,
    time: Option<String>,
}

impl From<Place<'_>> for Moment {
    fn from(place: Place<'_>) -> Self {
        let text = |when: When<'_>| when.stamps.text_after(when.row, when.later).into_owned();
        Self {
            row: place.row,
            time: place.time.map(text).filter(|text| !text.is_empty()),
        }
    }
}

impl Event {
    pub(super) fn of_pause(pause: Pause, place: Place<'_>) -> Self {
        Self {
            pause: Some(pause),
            ..Self::new(EventKind::Gap, place)
        }
    }

    pub(super) fn new(event: EventKind, place: Place<'_>) -> Self {
        let Moment { row, time } = place.into();
        Self {
            event,
            row,
            time,
            state: None,
            name: None,
            pause: None,
            reason: None,
        }
    }
}

impl Reason {
    /// `moved` is the constant column that last moved.
    pub(super) fn new(
        model: &StateModel,
        alarm: &Alarm<f64>,
        since: Moment,
        moved: Option<&String>,
    ) -> Self {
        let name = |channel: usize| {
            model
                .channels()
                .inputs()
                .get(channel)
                .cloned()
                .unwrap_or_default()
        };
        let channel = match alarm.kind {
            AlarmKind::Moved => moved.cloned().unwrap_or_default(),
            _ => name(alarm.cause.channel),
        };
        let width = (alarm.high - alarm.low).min(alarm.high.abs());
        let [value, low, high] = [alarm.value, alarm.low, alarm.high].map(|x| rounded(x, width));
        let normal = if low == high {
            low
        } else {
            format!("{low} to {high}")
        };
        let why = match alarm.kind {
            AlarmKind::Dead => {
                format!("{channel} is missing so often that no window can be judged")
            }
            AlarmKind::Moved => format!("{channel} has moved, and it never did before"),
            AlarmKind::TooLong => {
                let [value, high] =
                    [alarm.value, alarm.high].map(|rows| match model.channels().rate() {
                        Some(rate) => duration_words(rows / rate),
                        None => format!("{rows:.0} rows"),
                    });
                format!("the state has lasted for {value}, and up to {high} is normal")
            }
            AlarmKind::Parted => {
                format!(
                    "{channel} is {value}, and {normal} is normal for the present {}",
                    name(alarm.partner)
                )
            }
            _ if alarm.cause.band == 0 => format!("{channel} is {value}, and {normal} is normal"),
            _ => format!(
                "{} is {value} rms, and {normal} is normal",
                model.explain(alarm.cause)
            ),
        };
        let has_band = matches!(alarm.kind, AlarmKind::Range | AlarmKind::Parted);
        let number = |x: f64| (has_band || alarm.kind == AlarmKind::TooLong).then_some(x);
        Self {
            since: since.row,
            since_time: since.time,
            kind: alarm.kind,
            channel: (alarm.kind != AlarmKind::TooLong).then_some(channel),
            band: has_band.then_some(alarm.cause.band),
            partner: (alarm.kind == AlarmKind::Parted).then(|| name(alarm.partner)),
            value: number(alarm.value),
            low: number(alarm.low),
            high: number(alarm.high),
            why,
        }
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.time {
            Some(time) => write!(f, "{time} (row {}): ", self.row)?,
            None => write!(f, "Row {}: ", self.row)?,
        }
        let number = self.state.unwrap_or_default();
        let state = self
            .name
            .as_ref()
            .map_or(number.to_string(), |name| format!("{number} ({name})"));
        if let Some(Pause { why, .. }) = &self.pause {
            return write!(f, "GAP: {why}.");
        }
        match (&self.reason, self.event) {
            (
                Some(Reason {
                    since,
                    since_time: Some(time),
                    why,
                    ..
                }),
                _,
            ) => {
                write!(
                    f,
                    "ALARM since {time} (row {since}), in state {state}: {why}."
                )
            }
            (Some(Reason { since, why, .. }), _) => {
                write!(f, "ALARM since row {since}, in state {state}: {why}.")
            }
            (_, EventKind::State) => write!(f, "The stream is in state {state}."),
            (_, EventKind::Clear) => f.write_str("The alarm is over."),
            _ => f.write_str("A row could not be used."),
        }
    }
}

/// The event of a break that a pacer found.
pub fn break_event(cause: Break, pacer: &Pacer, place: Place<'_>) -> Event {
    Event::of_pause(Pause::of_break(cause, pacer), place)
}

/// The event of a stream whose last row, which is given, came this many seconds ago.
pub fn silence_event(seconds: f64, row: u64) -> Event {
    Event::of_pause(
        Pause::of_silence(seconds),
        Place {
            row,
            ..Place::default()
        },
    )
}
