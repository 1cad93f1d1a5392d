//! How far a window is from what is normal.

use super::normal::{MOVED, Normal, ROUNDING};
use super::tables::Tables;
use crate::num::{Access, Real};

/// What is left of a score after a hop: 1 / e after a window.
pub const FADE: f64 = 0.778_800_783_071_404_9;

/// A small fault is sought in each departure's running mean, over about this many windows.
pub const LASTING_WINDOWS: usize = 8;

/// A window that scores this many times its limit is a blow. A join between two healthy recordings seldom does.
const BLOW: f64 = 10.0;
/// With several groups it takes more, as the sample seldom holds the worst of the changes between them.
const BLOW_AMONG_GROUPS: f64 = 25.0;
/// It must also score this many times what any change of state in the sample did.
const BLOW_OVER_TRANSITION: f64 = 2.0;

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

#[inline(always)]
fn given(partners: &[u8], feature: usize) -> usize {
    match partners.get(feature) {
        Some(&partner) => partner.into(),
        None => feature - partners.len(),
    }
}

/// How a window's levels and energies differ from one group's normals.
pub(crate) struct Departures<'a, T> {
    normals: &'a [[T; Normal::<f32>::LEN]],
    features: &'a [T],
    partners: &'a [u8],
}

impl<T: Real> Departures<'_, T> {
    /// Each feature's normal.
    #[inline(always)]
    pub(crate) fn normals(&self) -> impl DoubleEndedIterator<Item = (usize, Normal<T>)> {
        self.normals
            .iter()
            .map(|&stored| Normal::from_stored(stored))
            .enumerate()
    }

    #[inline(always)]
    pub(crate) fn normal(&self, feature: usize) -> Option<Normal<T>> {
        self.normals
            .get(feature)
            .map(|&stored| Normal::from_stored(stored))
    }

    /// What a feature's normal, and the feature that it is given, leave unexplained.
    #[inline(always)]
    pub(crate) fn gap(&self, feature: usize, normal: &Normal<T>) -> T {
        let gap = normal.gap(self.features.at(feature));
        if normal.slope == T::ZERO {
            gap
        } else {
            gap - normal.slope * self.given_gap(feature)
        }
    }

    #[cfg_attr(not(target_os = "none"), inline(always))]
    #[cfg_attr(target_os = "none", inline(never))]
    fn given_gap(&self, feature: usize) -> T {
        let given = given(self.partners, feature);
        self.normal(given)
            .map_or(T::ZERO, |normal| normal.gap(self.features.at(given)))
    }

    /// The partner that a feature follows, if it is a level that does.
    #[inline(always)]
    pub(crate) fn followed(&self, feature: usize) -> Option<usize> {
        let partner = usize::from(*self.partners.get(feature)?);
        (partner < feature && self.normal(feature)?.slope != T::ZERO).then_some(partner)
    }
}

impl<T: Real> Tables<'_, T> {
    /// The score when a channel that never moved does.
    #[inline(always)]
    pub fn moved_score(&self) -> T {
        T::of(MOVED) * self.threshold.at_least(self.limits.window)
    }

    /// The score that raises an alarm at once.
    #[inline(always)]
    pub fn blow_score(&self) -> T {
        let limits = if self.sizes.groups > 1 {
            T::of(BLOW_AMONG_GROUPS)
        } else {
            T::of(BLOW)
        };
        (limits * self.alarm_limits().window)
            .at_least(T::of(BLOW_OVER_TRANSITION) * self.transition_score)
    }

    /// The feature that may explain one: a level's partner, or an energy's finer band.
    #[inline(always)]
    pub fn given(&self, feature: usize) -> usize {
        given(self.partners, feature)
    }

    /// A window beside one group's normals.
    #[inline(always)]
    pub(crate) fn beside<'s>(&'s self, group: usize, features: &'s [T]) -> Departures<'s, T> {
        let plain = self.shape.layout().plain;
        let normals = self.normals.as_chunks().0.span(group * plain, plain);
        Departures {
            normals,
            features,
            partners: self.partners,
        }
    }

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
        let blamed = if unexplained && left_out.is_none() {
            in_last
        } else {
            nearest
        };
        Fault {
            score: nearest.score,
            group: blamed.group,
            feature: self.culprit(blamed, features),
        }
    }

    /// A level that jumps makes those that follow it look stranger still, so the blame goes back to it.
    #[inline(always)]
    fn culprit(&self, fault: Fault<T>, features: &[T]) -> usize {
        let departures = self.beside(fault.group, features);
        let mut feature = fault.feature;
        while let Some(partner) = departures.followed(feature)
            && let Some(normal) = departures.normal(partner)
            && normal.cost(
                (departures.gap(partner, &normal) * normal.sharpness)
                    .squared()
                    .at_most(T::LIMIT),
            ) > self.threshold
        {
            feature = partner;
        }
        feature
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
        let departures = self.beside(group, features);
        for (feature, normal) in departures.normals() {
            let gap = departures.gap(feature, &normal);
            let score = if normal.freedom > T::ZERO {
                let square = (gap * normal.sharpness).squared().at_most(T::LIMIT);
                let square = left_out.map_or(square, |left_out| left_out.widen(square));
                // This spares most of the logarithms.
                if square <= worst.score + worst.score {
                    continue;
                }
                normal.cost(square)
            } else if gap.abs() > T::of(ROUNDING) * normal.centre.abs() {
                self.moved_score()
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
