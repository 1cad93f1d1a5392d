//! The sizes of a window's description, and the order of its features.

use super::form::Form;
use crate::error::{Error, check};
use crate::num::MAX_CHANNELS;

/// A window is described this many times in its own length.
pub const HOPS: usize = 4;
/// The sample's records are scanned whenever it is full, so it stays small.
const MOST_RUNS: usize = 4096;

/// The sizes of a [`StateSummary`](crate::states::StateSummary).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct WindowShape {
    channels: u8,
    rich: bool,
    window: u16,
    runs: u16,
}

/// A channel's level, or its energy in one octave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Cause {
    /// The channel, from 0.
    pub channel: usize,
    /// 0 for the level. Band b holds periods of about 2^b to 2^(b + 1) rows.
    pub band: usize,
}

impl WindowShape {
    /// The fewest runs in a sample.
    pub const LEAST_RUNS: usize = 16;
    /// The shortest window, in rows.
    pub const LEAST_WINDOW: usize = 8;
    /// The longest window, in rows.
    pub const MOST_WINDOW: usize = 4096;

    /// Windows of a multiple of 4 rows, with a sample of 16 to 4,096 `runs` of them. A `rich`
    /// description has the form of the wave in each octave, beside its energy.
    pub const fn new(
        channels: usize,
        window: usize,
        rich: bool,
        runs: usize,
    ) -> Result<Self, Error> {
        check!("the number of channels", channels, 1, MAX_CHANNELS);
        check!("the window", window, Self::LEAST_WINDOW, Self::MOST_WINDOW);
        check!("the number of runs", runs, Self::LEAST_RUNS, MOST_RUNS);
        if !window.is_multiple_of(HOPS) {
            return Err(Error::Invalid("the window must be a multiple of 4 rows"));
        }
        Ok(Self {
            channels: channels as u8,
            rich,
            window: window as u16,
            runs: runs as u16,
        })
    }

    /// The largest shape that summaries of both shapes can be merged into.
    pub fn shared_with(&self, other: &Self) -> Result<Self, Error> {
        Error::check_channels(self.channels(), other.channels())?;
        Error::require(self.window == other.window, "the windows differ in length")?;
        Ok(Self {
            rich: self.rich && other.rich,
            runs: self.runs.max(other.runs),
            ..*self
        })
    }

    /// Whether the two describe a window in the same way.
    pub(crate) fn agrees_with(&self, other: &Self) -> bool {
        self.channels == other.channels && self.window == other.window && self.rich == other.rich
    }

    /// The number of channels.
    #[inline(always)]
    pub const fn channels(&self) -> usize {
        self.channels as usize
    }

    /// The rows in a window.
    #[inline(always)]
    pub const fn window(&self) -> usize {
        self.window as usize
    }

    /// The rows from one description to the next.
    #[inline(always)]
    pub const fn hop(&self) -> usize {
        self.window() / HOPS
    }

    /// Whether it describes the form of the wave in each octave.
    #[inline(always)]
    pub const fn is_rich(&self) -> bool {
        self.rich
    }

    /// The most runs in the sample.
    #[inline(always)]
    pub const fn runs(&self) -> usize {
        self.runs as usize
    }

    /// The octaves of each channel.
    #[inline(always)]
    pub const fn bands(&self) -> usize {
        (self.window | 2).ilog2() as usize - 1
    }

    /// The numbers that describe a window: each channel's level, then each band's log energy in each
    /// channel, then likewise any skews, flatnesses, echoes, and couplings to the finer band.
    #[inline(always)]
    pub const fn features(&self) -> usize {
        let layout = FeatureLayout::of(*self);
        layout.plain + layout.forms * layout.energies
    }

    #[inline(always)]
    pub(crate) const fn layout(&self) -> FeatureLayout {
        FeatureLayout::of(*self)
    }
}

/// Where a description keeps each feature.
#[derive(Clone, Copy, Debug)]
pub struct FeatureLayout {
    channels: usize,
    /// The number of log energies: one for each band of each channel.
    pub energies: usize,
    /// The number of levels and log energies, which come first. Faults are found in these.
    pub plain: usize,
    /// The number of further features that each band has.
    pub forms: usize,
    /// The length of one channel's delay lines.
    pub line: usize,
}

impl FeatureLayout {
    /// That of a shape.
    #[inline(always)]
    pub const fn of(shape: WindowShape) -> Self {
        let energies = shape.channels() * shape.bands();
        // An octave's line is as long as its shift, and a wave's form needs the shift before too.
        let shifts = (1 << shape.bands()) - 1;
        Self {
            channels: shape.channels(),
            energies,
            plain: shape.channels() + energies,
            forms: if shape.rich { Form::ALL.len() } else { 0 },
            line: if shape.rich { 2 * shifts } else { shifts },
        }
    }

    /// The place of a channel's level, for band 0, or of its log energy in a band.
    #[inline(always)]
    pub const fn feature(&self, channel: usize, band: usize) -> usize {
        band * self.channels + channel
    }

    /// The channel and the band of a level or a log energy.
    #[inline(always)]
    pub fn cause(&self, feature: usize) -> Cause {
        let n = self.channels.max(1);
        Cause {
            channel: feature % n,
            band: feature / n,
        }
    }
}

impl core::fmt::Display for WindowShape {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        let features = if self.rich { "rich" } else { "plain" };
        write!(
            f,
            "windows of {} rows of {} channels, with {features} features",
            self.window, self.channels
        )
    }
}
