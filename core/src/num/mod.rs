//! Numbers: scalars and vector lanes, rows, random draws, monomial indices and pacing.

mod access;
mod axis;
pub(crate) mod column;
#[cfg(all(target_arch = "arm", target_abi = "eabihf", target_os = "none"))]
mod fpu;
pub(crate) mod index;
mod lanes;
pub(crate) mod pace;
pub(crate) mod random;
mod real;
mod rows;
mod total;

pub(crate) use access::{Access, Deal, repeated};
pub use access::{Buffer, Zeroed};
pub use axis::Axis;
pub(crate) use axis::bounded;
pub(crate) use lanes::tiles;
pub use lanes::{LaneJob, Lanes};
pub use real::{Real, Scalar};
pub use rows::Rows;
pub(crate) use rows::{LEAST_WEIGHT, usable_value, usable_values, usable_weight};
pub use total::Total;

/// The most channels in a row.
pub const MAX_CHANNELS: usize = 64;
/// The most components in a mixture.
pub const MAX_COMPONENTS: usize = 32;
