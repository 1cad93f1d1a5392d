//! Ge, Huang and Kakade, "Learning Mixtures of Gaussians in High Dimensions" (2015), step by step.
//!
//! [`Method::Paper`](crate::Method::Paper) runs all of it on a summary, and [`solve`] on any
//! [`RawMoments`](crate::RawMoments).
//!
//! | Zero mean | General case |
//! | --- | --- |
//! | 1a [`find_column_span`] | 1 [`find_mean_span`] |
//! | 1b [`find_projected_sigma_span`] | 2 [`solve_projected`] |
//! | 1c [`merge_projections`] | 3 [`find_means`] |
//! | 2 [`estimate_y4_y6`] | 4 [`find_covariances`] |
//! | 3 [`tensor_decomp`] | |
//!
//! Vectors and row-major matrices lie end to end in slices, whose lengths give the sizes. Each step
//! reports its singular-value [`Gap`], and [`scratch_len`] is enough scratch for any of them.

mod column_span;
mod decompose;
pub(super) mod fourth;
pub(super) mod general;
mod merge;
mod projected_span;
pub(super) mod sizes;
mod slices;
mod subspace;
mod unfold;
pub(super) mod zero_mean;

pub use super::gap::{Gap, Gaps};
pub use crate::method::Step;
pub(crate) use sizes::unmixing_scratch_len;
pub use sizes::{index_set_len, least_channels, scratch_len};
pub use slices::{
    estimate_y4_y6, find_column_span, find_covariances, find_mean_span, find_means,
    find_projected_sigma_span, merge_projections, solve, solve_projected, tensor_decomp,
};
pub(crate) use subspace::orthonormalise;
pub(crate) use zero_mean::unmix;
