//! How far a window is from what is normal.

use super::normal::{MOVED, ROUNDING};
use super::tables::Tables;
use crate::num::Real;

/// What is left of a score after a hop: 1 / e after a window.
pub const FADE: f64 = 0.778_800_783_071_404_9;

/// A window's score against one group of states, and the feature that gave it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fault<T> {
    pub score: T,
    pub group: usize,
    pub feature: usize,
}

impl<T: Real> Fault<T> {
    pub(crate) const NONE: Self = Self {
        score: T::ZERO,
        group: 0,
        feature: 0,
    };

    /// A peak fades rather than ends, so that an alarm does not flicker. A change of group ends it.
    pub(crate) fn after(self, earlier: Self, hops: usize) -> Self {
        let score = (0..hops).fold(earlier.score, |score, _| score * T::of(FADE));
        if self.group == earlier.group && score > self.score {
            Self { score, ..earlier }
        } else {
            self
        }
    }
}

/// Says that a window is one of those that a group's normal was learnt from.
#[derive(Clone, Copy)]
pub(crate) struct LeftOut<T> {
    pub group: usize,
    /// Their number.
    pub windows: T,
}

impl<T: Real> LeftOut<T> {
    /// The squared distance that the window would have had, had it been left out. No one window is
    /// taken to make up more than three quarters of a variance.
    fn widen(self, square: T) -> T {
        let others = (self.windows - T::ONE - square).at_least(self.windows * T::of(0.25));
        square * ((self.windows + T::ONE) / others)
    }
}

impl<T: Real> Tables<'_, T> {
    /// How far a window is from the nearest group. `last` is the group of the window before it.
    #[inline(never)]
    pub(crate) fn fault(
        &self,
        features: &[T],
        last: usize,
        left_out: Option<LeftOut<T>>,
    ) -> Fault<T> {
        let mut nearest = Fault {
            score: T::LIMIT,
            ..Fault::NONE
        };
        let mut in_last = nearest;
        // Once the nearest has been scored, the others are soon ruled out.
        for group in (0..self.sizes.groups).map(|step| (last + step) % self.sizes.groups) {
            let own = left_out.filter(|left_out| left_out.group == group);
            let fault = self.worst_feature(group, features, nearest.score, own);
            if fault.score < nearest.score {
                nearest = fault;
            }
            if group == last {
                in_last = nearest;
            }
        }
        // A fault is about as far from every group, so the last one explains it unless another is much nearer.
        let unexplained = nearest.score > self.threshold.at_least(in_last.score * T::of(0.5));
        if unexplained && left_out.is_none() {
            return Fault {
                score: nearest.score,
                ..in_last
            };
        }
        nearest
    }

    /// The feature that costs most in a group, or the first that costs `enough`.
    #[inline(always)]
    fn worst_feature(
        &self,
        group: usize,
        features: &[T],
        enough: T,
        left_out: Option<LeftOut<T>>,
    ) -> Fault<T> {
        let mut worst = Fault {
            group,
            ..Fault::NONE
        };
        let normals = self.normals_of(group);
        let mut finer_bands = normals.clone().zip(features);
        for (feature, (normal, &value)) in normals.zip(features).enumerate() {
            let mut gap = normal.gap(value);
            if feature >= self.shape.channels()
                && let Some((finer, &value)) = finer_bands.next()
            {
                gap -= normal.slope * finer.gap(value);
            }
            let score = if normal.freedom > T::ZERO {
                let square = (gap * normal.sharpness).squared().at_most(T::LIMIT);
                let square = left_out.map_or(square, |left_out| left_out.widen(square));
                // This spares most of the logarithms.
                if square <= worst.score + worst.score {
                    continue;
                }
                normal.cost(square)
            } else if gap.abs() > T::of(ROUNDING) * normal.centre.abs() {
                T::of(MOVED) * self.threshold
            } else {
                continue;
            };
            if score > worst.score {
                worst = Fault {
                    score,
                    group,
                    feature,
                };
            }
            if score >= enough {
                break;
            }
        }
        worst
    }
}
