//! The row learner's sizes. Change them here.

use momix_core::{FixedMixture, Method, scratch_len};

/// The values in a row.
pub const CHANNELS: usize = 6;
/// The clusters to find.
pub const CLUSTERS: usize = 3;

/// One reading of the sensor.
pub type Row = [f32; CHANNELS];
/// All that is kept of the stream.
pub type Learner = momix_core::summary!(f32, channels = CHANNELS, memory = 32 * 1024);
/// What a solve finds.
pub type Model = FixedMixture<f32, CHANNELS, CLUSTERS>;

/// The numbers that a solve works in.
pub const SCRATCH_LEN: usize = scratch_len(Learner::SHAPE, CLUSTERS, Method::Auto);
