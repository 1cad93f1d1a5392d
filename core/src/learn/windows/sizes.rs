//! The memory that a summary of windows takes.
//!
//! Firmware loads a summary only into the shape that saved it, so these answers must not change.

use super::history::{HISTORY, RUN};
use crate::error::{Error, check};
use crate::features::WindowShape;
use crate::learn::reservoir::HEAD;
use crate::num::index::{lesser, triangle};

/// With a third of these, the choice of window and states hangs on the draw. More only cost time.
const USEFUL_RUNS: usize = 1200;
/// With less room than this, more runs are worth more than rich features.
const RICH_RUNS: usize = 128;
/// A solve's time grows as the cube of the features, and this many have little use for more.
const MOST_RICH_FEATURES: usize = 400;
/// A summary's counters and settings, on any target.
const FIXED_BYTES: usize = 256;

impl WindowShape {
    /// The shape that makes the best use of at most `bytes`.
    pub const fn for_memory(channels: usize, window: usize, bytes: usize) -> Result<Self, Error> {
        let rich = check!(Self::new(channels, window, true, RICH_RUNS));
        let rich = rich.bytes() <= bytes && rich.features() <= MOST_RICH_FEATURES;
        let least = check!(Self::new(channels, window, rich, Self::LEAST_RUNS));
        let Some(spare) = bytes.checked_sub(least.bytes()) else {
            return Err(Error::TooLittleMemory {
                needed: least.bytes(),
            });
        };
        let runs = Self::LEAST_RUNS + spare / (4 * least.run_len());
        Self::new(channels, window, rich, lesser(USEFUL_RUNS, runs))
    }

    /// The fewest rows, with no gap, that a solve takes.
    pub const fn least_rows(&self) -> usize {
        8 * self.window()
    }

    /// The most bytes that a summary of this shape takes. In `f32` it takes fewer.
    pub const fn bytes(&self) -> usize {
        let scalars = 2 * self.channels() + self.bank_len();
        FIXED_BYTES + 8 * scalars + 4 * (self.sums_len() + self.history_len() + self.runs_len())
    }

    /// A stored window: an `f32` for each level, and 16 bits for each other feature.
    #[inline(always)]
    pub(crate) const fn packed_len(&self) -> usize {
        self.channels() + (self.features() - self.channels()).div_ceil(2)
    }

    #[inline(always)]
    pub(crate) const fn run_len(&self) -> usize {
        HEAD + RUN * self.packed_len()
    }

    pub(crate) const fn sums_len(&self) -> usize {
        let matrices = 2 * triangle(self.features());
        3 * self.features() + 2 * self.layout().energies + self.channels() + matrices
    }

    pub(crate) const fn history_len(&self) -> usize {
        HISTORY * self.packed_len()
    }

    pub(crate) const fn runs_len(&self) -> usize {
        self.runs() * self.run_len()
    }
}
