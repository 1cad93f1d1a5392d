//! The sizes of a summary's parts, and the memory that they take.

use super::cells::cells_len;
use super::moments::moment_len;
use super::sample::sample_len;
use crate::error::{Error, check};
use crate::num::MAX_CHANNELS;
use crate::num::index::lesser;

/// Everything that does not grow with the channels: counters, a block's weights and, on a host,
/// the handles of its buffers.
const FIXED_BYTES: usize = 1024;
/// A channel's frames, range and texture, and its share of the three row buffers.
const CHANNEL_BYTES: usize = 648;

/// The limits that [`Shape::new`] states.
const LEAST_CELLS: usize = 8;
const MOST_CELLS: usize = 256;
const LEAST_SAMPLE: usize = 16;
const MOST_SAMPLE: usize = 1 << 16;
/// Order 6 passes this at 37 channels.
const MOST_MOMENTS: usize = 6_000_000;

/// More cells than these cost time on every row and gain little.
const DEVICE_CELLS: usize = 64;
const HOST_CELLS: usize = 128;
/// A budget of this much or more is taken to be a host's.
const HOST_MEMORY: usize = 256 * 1024;
/// In a budget this small, many order-6 moments take most of a row's time and a solve's scratch.
/// The other parts then stay small enough for the summary, scratch and stack to fit in 64 KiB.
const TIGHT_MEMORY: usize = 32 * 1024;
const TIGHT_CELLS: usize = 48;
const TIGHT_SAMPLE: usize = 184;
/// A larger sample gains little, so a budget is not spent on one.
const USEFUL_SAMPLE: usize = 1 << 14;
/// Beside a sample this large there is more room for rows to wait at the fence.
const ROOMY_SAMPLE: usize = 2048;
/// The records that there is room for at the fence, beside a small sample and a roomy one.
const FEW_WAITING: usize = 32;
const MANY_WAITING: usize = 256;

/// The room for version 1's waiting records, which were a number longer. A shape keeps its size.
const fn held_len(channels: usize, records: usize) -> usize {
    (3 + channels) * records
}

/// The sizes of a summary's parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Shape {
    pub(super) channels: usize,
    pub(super) order: usize,
    pub(super) cells: usize,
    pub(super) sample: usize,
}

impl Shape {
    /// Moments of `order` 2, 4 or 6, with 8 to 256 `cells` and 16 to 65,536 `sample` rows.
    // Inlined, so that firmware which only asks whether it succeeds carries no messages.
    #[inline(always)]
    pub const fn new(
        channels: usize,
        order: usize,
        cells: usize,
        sample: usize,
    ) -> Result<Self, Error> {
        let shape = Self {
            channels,
            order,
            cells,
            sample,
        };
        check!("the number of channels", channels, 1, MAX_CHANNELS);
        check!("the number of cells", cells, LEAST_CELLS, MOST_CELLS);
        check!(
            "the number of sample rows",
            sample,
            LEAST_SAMPLE,
            MOST_SAMPLE
        );
        if !matches!(order, 2 | 4 | 6) {
            return Err(Error::Invalid("the order must be 2, 4 or 6"));
        }
        if shape.moment_len() > MOST_MOMENTS {
            return Err(Error::Invalid("order 6 is limited to 36 channels"));
        }
        Ok(shape)
    }

    /// The shape that makes the best use of at most `bytes`. It keeps the highest order that takes
    /// at most a third of them.
    pub const fn for_memory(channels: usize, bytes: usize) -> Result<Self, Error> {
        let mut shape = check!(Self::least(channels, bytes));
        // Wide rows make a sample small and weak, so the cells get more.
        let for_cells = (bytes - shape.bytes()) / 5 * if channels > 12 { 4 } else { 3 };
        let tight = bytes <= TIGHT_MEMORY && shape.order == 6 && 8 * shape.moment_len() > bytes / 5;
        let most_cells = match bytes {
            _ if tight => TIGHT_CELLS,
            ..HOST_MEMORY => DEVICE_CELLS,
            _ => HOST_CELLS,
        };
        let more_cells = for_cells / (4 * cells_len(channels, 1));
        shape.cells = lesser(most_cells, LEAST_CELLS + more_cells);
        let most_rows = if tight { TIGHT_SAMPLE } else { USEFUL_SAMPLE };
        shape.sample = lesser(most_rows, shape.sample_within(bytes));
        Ok(shape)
    }

    /// The fewest cells and rows, with the highest order that suits `bytes`.
    const fn least(channels: usize, bytes: usize) -> Result<Self, Error> {
        let mut least = check!(Self::new(channels, 2, LEAST_CELLS, LEAST_SAMPLE));
        let needed = least.bytes();
        if needed > bytes {
            return Err(Error::TooLittleMemory { needed });
        }
        let most_moments = lesser(MOST_MOMENTS, bytes / 3 / 8);
        least.order = 6;
        while least.order > 2 && (least.moment_len() > most_moments || least.bytes() > bytes) {
            least.order -= 2;
        }
        Ok(least)
    }

    /// The most rows that its sample can grow to. A roomy one must pay for more waiting records.
    const fn sample_within(&self, bytes: usize) -> usize {
        let row_bytes = 4 * sample_len(self.channels, 1);
        let rows = self.sample + (bytes - self.bytes()) / row_bytes;
        let waiting_bytes = 8 * held_len(self.channels, MANY_WAITING - FEW_WAITING);
        let roomy = rows.saturating_sub(waiting_bytes.div_ceil(row_bytes));
        if roomy >= ROOMY_SAMPLE {
            roomy
        } else {
            lesser(rows, ROOMY_SAMPLE - 1)
        }
    }

    /// The largest shape that summaries of both shapes can be merged into.
    pub fn shared_with(&self, other: &Self) -> Result<Self, Error> {
        Error::check_channels(self.channels, other.channels)?;
        let cells = self.cells.max(other.cells);
        let sample = self.sample.max(other.sample);
        Self::new(self.channels, self.order.min(other.order), cells, sample)
    }

    /// The number of channels.
    pub const fn channels(&self) -> usize {
        self.channels
    }

    /// The order of the moments. At order 2 only the cells and the sample can find components.
    pub const fn order(&self) -> usize {
        self.order
    }

    /// The number of cells.
    pub const fn cells(&self) -> usize {
        self.cells
    }

    /// The most rows in the sample.
    pub const fn sample(&self) -> usize {
        self.sample
    }

    /// The most bytes that a summary of this shape takes, buffers included. In `f32` it takes fewer.
    pub const fn bytes(&self) -> usize {
        let lengths = Lengths::of(*self);
        FIXED_BYTES
            + CHANNEL_BYTES * self.channels
            + 8 * (lengths.moments + lengths.held)
            + 4 * (lengths.cells + lengths.sample)
    }

    pub(crate) const fn moment_len(&self) -> usize {
        moment_len(self.channels, self.order)
    }
}

/// The numbers in each of a summary's buffers.
#[allow(missing_docs)]
pub struct Lengths {
    pub moments: usize,
    pub cells: usize,
    pub sample: usize,
    /// For the rows that wait at the fence.
    pub held: usize,
}

impl Lengths {
    /// Those of a shape.
    pub const fn of(shape: Shape) -> Self {
        let roomy = shape.sample >= ROOMY_SAMPLE;
        let waiting = if roomy { MANY_WAITING } else { FEW_WAITING };
        Self {
            moments: shape.moment_len(),
            cells: cells_len(shape.channels, shape.cells),
            sample: sample_len(shape.channels, shape.sample),
            held: held_len(shape.channels, waiting),
        }
    }
}
