//! The sizes of a window's description and of a summary of them.

use crate::error::{Error, check};
use crate::learn::reservoir::VALUES;
use crate::num::MAX_CHANNELS;
use crate::num::index::{lesser, triangle};

/// A window is described this many times in its own length.
pub const HOPS: usize = 4;
/// A *run* is a window, the next, and the third after it. These are their ages in hops when it ends.
pub(super) const AGES: [usize; 3] = [3 * HOPS, 2 * HOPS, 0];
pub(super) const HISTORY: usize = AGES[0] + 1;

/// With a third of these, the choice of window and states hangs on the draw. More only cost time.
const USEFUL_RUNS: usize = 1200;
const MOST_RUNS: usize = 4096;
/// With less room than this, more runs are worth more than rich features.
const RICH_RUNS: usize = 128;
/// A solve's time grows as the cube of the features, and this many have little use for more.
const MOST_RICH_FEATURES: usize = 400;

/// The sizes of a [`StateSummary`](super::StateSummary).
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

    /// The shape that makes the best use of at most `bytes`.
    pub const fn for_memory(channels: usize, window: usize, bytes: usize) -> Result<Self, Error> {
        let mut shape = match Self::new(channels, window, true, RICH_RUNS) {
            Ok(shape) => shape,
            refused => return refused,
        };
        shape.rich = shape.bytes() <= bytes && shape.features() <= MOST_RICH_FEATURES;
        shape.runs = Self::LEAST_RUNS as u16;
        if shape.bytes() > bytes {
            return Err(Error::TooLittleMemory {
                needed: shape.bytes(),
            });
        }
        shape.runs = lesser(
            USEFUL_RUNS,
            Self::LEAST_RUNS + (bytes - shape.bytes()) / (4 * shape.run_len()),
        ) as u16;
        Ok(shape)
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
        *self
            == Self {
                runs: self.runs,
                ..*other
            }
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
        self.channels() + self.energies() * if self.rich { 5 } else { 1 }
    }

    /// The fewest rows, with no gap, that a solve takes.
    pub const fn least_rows(&self) -> usize {
        8 * self.window()
    }

    /// The most bytes that a summary of this shape takes. In `f32` it takes fewer.
    pub const fn bytes(&self) -> usize {
        256 + 16 * self.channels()
            + 8 * self.bank_len()
            + 4 * (self.sums_len() + self.history_len() + self.runs_len())
    }

    #[inline(always)]
    pub(super) const fn energies(&self) -> usize {
        self.channels() * self.bands()
    }

    /// The levels and energies, which are what faults are found in.
    #[doc(hidden)]
    #[inline(always)]
    pub const fn plain_features(&self) -> usize {
        self.channels() + self.energies()
    }

    #[doc(hidden)]
    #[inline(always)]
    pub fn cause(&self, feature: usize) -> Cause {
        let n = self.channels().max(1);
        Cause {
            channel: feature % n,
            band: feature / n,
        }
    }

    /// One channel's delay lines.
    #[doc(hidden)]
    #[inline(always)]
    pub const fn line_len(&self) -> usize {
        ((1 << self.bands()) - 1) << self.rich as usize
    }

    /// A stored window: an `f32` for each level, and 16 bits for each other feature.
    #[inline(always)]
    pub(crate) const fn packed_len(&self) -> usize {
        self.channels() + (self.features() - self.channels()).div_ceil(2)
    }

    #[inline(always)]
    pub(crate) const fn run_len(&self) -> usize {
        VALUES + AGES.len() * self.packed_len()
    }

    #[doc(hidden)]
    pub const fn bank_len(&self) -> usize {
        self.channels() * self.line_len() + (1 + HOPS) * self.features()
    }

    #[doc(hidden)]
    pub const fn sums_len(&self) -> usize {
        3 * self.features() + 2 * (triangle(self.features()) + self.energies()) + self.channels()
    }

    #[doc(hidden)]
    pub const fn history_len(&self) -> usize {
        HISTORY * self.packed_len()
    }

    #[doc(hidden)]
    pub const fn runs_len(&self) -> usize {
        self.runs() * self.run_len()
    }

    /// Unwraps at compile time.
    #[doc(hidden)]
    pub const fn checked(shape: Result<Self, Error>) -> Self {
        match shape {
            Ok(shape) => shape,
            Err(Error::OutOfRange { .. }) => {
                panic!("windows take 1 to 64 channels, 8 to 4096 rows and 16 to 4096 runs")
            }
            Err(error) => error.stop_compiling(),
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
