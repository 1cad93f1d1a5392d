//! What is normal for a healthy regime, and how far a window is from it.
//!
//! A fault need not lie in the slow directions, so each level and energy is scored alone. A channel's
//! bands rise and fall together, so each is scored by what the finer one leaves unexplained: that sees
//! a small change of pitch in a signal whose strength varies.

use crate::num::Real;

/// For each feature: its floor, its centre, its slope on the finer band, the inverse of its spread,
/// and its degrees of freedom. A channel that never moved has none.
pub const FIELDS: usize = 5;
/// The score, in thresholds, when a channel that never moved does.
pub const MOVED: f64 = 1.5;
/// A constant may have passed through `f32`.
pub const ROUNDING: f64 = 1e-5;

/// The worst feature's Student-t cost, and that feature; or the first that costs `enough`.
/// A window that is one of `among` behind the
/// normal is scored as if it had been left out.
#[inline(always)]
pub(super) fn worst<T: Real>(
    normal: &[T],
    channels: usize,
    features: &[T],
    [threshold, enough]: [T; 2],
    among: Option<T>,
) -> (T, usize) {
    let (mut worst, normal) = ((T::ZERO, 0), normal.as_chunks::<FIELDS>().0);
    for (feature, (&[floor, centre, slope, sharpness, freedom], &value)) in
        normal.iter().zip(features).enumerate()
    {
        let mut gap = value.at_least(floor) - centre;
        let finer = feature.wrapping_sub(channels);
        if let (Some(&[floor, centre, ..]), Some(&value)) = (normal.get(finer), features.get(finer))
        {
            gap -= slope * (value.at_least(floor) - centre);
        }
        let cost = if freedom > T::ZERO {
            let mut square = (gap * sharpness).squared().at_most(T::LIMIT);
            if let Some(windows) = among {
                square *= (windows + T::ONE)
                    / (windows - T::ONE - square).at_least(windows * T::of(0.25));
            }
            // The cost is below half of that, which spares most of the logarithms.
            if square <= worst.0 + worst.0 {
                continue;
            }
            T::of(0.5) * (freedom + T::ONE) * (T::ONE + square / (freedom + T::ONE)).ln()
        } else if gap.abs() > T::of(ROUNDING) * centre.abs() {
            T::of(MOVED) * threshold
        } else {
            continue;
        };
        if cost > worst.0 {
            worst = (cost, feature);
            if cost >= enough {
                break;
            }
        }
    }
    worst
}
