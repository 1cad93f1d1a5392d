//! What a watcher tells its user.

use crate::features::Cause;
use crate::num::Real;

/// Something that a person may want to know. Alarms and clears take turns.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Event<T> {
    /// The stream has been in this state for a window, after another or none.
    State(usize),
    /// Something has gone wrong.
    Alarm(Alarm<T>),
    /// It is over.
    Clear,
    /// A row could not be used. There are no readings until a window of good ones has come.
    Gap,
}

/// What went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "snake_case")
)]
#[non_exhaustive]
#[repr(u8)]
pub enum AlarmKind {
    /// A level, or the strength of a band, has left its normal range. A frozen sensor shows so too.
    Range,
    /// A level no longer follows that of the [partner](Alarm::partner) channel.
    Parted,
    /// A channel has given no usable window for a while.
    Dead,
    /// The state has lasted far longer than it ever did. The value and the range are in rows.
    TooLong,
    /// A column that a host left out as constant has changed.
    Moved,
}

/// An alarm, and the reason for it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Alarm<T> {
    /// What went wrong.
    pub kind: AlarmKind,
    /// The channel and the band.
    pub cause: Cause,
    /// The channel that it parted from, or else its own.
    pub partner: usize,
    /// The state that the stream was in when the trouble began.
    pub state: usize,
    /// How many rows ago the first sign of it came.
    pub rows: u32,
    /// The level, or the band's root mean square, in the channel's units.
    pub value: T,
    /// The least that is normal for that.
    pub low: T,
    /// The most that is normal.
    pub high: T,
}

impl<T: Real> Alarm<T> {
    /// It is all zero bytes.
    pub(super) const BLANK: Self = Self::of(
        AlarmKind::Range,
        Cause {
            channel: 0,
            band: 0,
        },
    );

    pub(super) const fn of(kind: AlarmKind, cause: Cause) -> Self {
        Self {
            kind,
            cause,
            partner: cause.channel,
            state: 0,
            rows: 0,
            value: T::ZERO,
            low: T::ZERO,
            high: T::ZERO,
        }
    }
}
