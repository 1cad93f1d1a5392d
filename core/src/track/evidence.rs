//! From windows' scores to an alarm that does not flicker.
//!
//! A window's *strain* is the larger of two scores, each over its limit: its own, and that of its
//! departures' running means, which sees a small fault that lasts. The logarithm of the strain is summed
//! from hop to hop, within bounds. This is a CUSUM, with the delays and deadband of a process alarm.

use super::event::{Alarm, AlarmKind};
use crate::features::HOPS;
use crate::model::{Fault, LASTING_WINDOWS, Tables};
use crate::num::{Access, Buffer, Real};

/// The evidence that raises an alarm. A hop adds at most one, and a change of state spoils fewer hops.
pub const RAISING_EVIDENCE: usize = 2 * HOPS;
/// The sum stops here, so an alarm clears after this many quiet hops, however long it lasted.
pub const MOST_EVIDENCE: usize = 4 * HOPS;
/// An alarm that a running mean raised lasts until that mean is back within this many of its own spreads.
/// Such a fault is faint, and would otherwise be raised and dropped again and again.
pub const DEADBAND: f64 = 1.5;
/// A departure adds at most this many spreads to its running mean, so that one window cannot carry it.
pub const CLIP: f64 = 4.0;
/// During an alarm, a running mean stops where it scores this many times its limit, or it would keep an alarm up long after the fault.
pub const MOST_LASTING: f64 = 1.2;
/// The spreads on each side of the centre that an alarm calls the normal range.
pub const NORMAL_SPREADS: f64 = 2.5;

/// The sum, with the limits that it raises and clears an alarm at.
#[derive(Clone, Debug)]
pub(super) struct Cusum<T> {
    pub sum: T,
    pub is_raised: bool,
}

impl<T: Real> Cusum<T> {
    pub(super) const QUIET: Self = Self {
        sum: T::ZERO,
        is_raised: false,
    };
    pub(super) fn raised() -> Self {
        Self {
            sum: T::count(MOST_EVIDENCE),
            is_raised: true,
        }
    }

    pub(super) fn add(&mut self, strain: T, is_blow: bool) {
        // A score is a squared distance, so a distance of 1.3 limits is full evidence.
        let evidence = (T::of(2.0) * strain.at_least(T::TINY).ln())
            .at_least(-T::ONE)
            .at_most(T::ONE);
        let least = T::count(if is_blow { RAISING_EVIDENCE } else { 0 });
        self.sum = (self.sum + evidence)
            .at_least(least)
            .at_most(T::count(MOST_EVIDENCE));
        self.is_raised =
            self.sum >= T::count(RAISING_EVIDENCE) || (self.is_raised && self.sum > T::ZERO);
    }
}

/// The running mean of each departure, in units of its own spread.
#[derive(Clone, Debug)]
pub(super) struct Lately<S>(pub S);

impl<S> Lately<S> {
    /// Takes a window of a group. Returns the running means' worst score. None grows past `most`.
    #[inline(never)]
    pub(super) fn follow<T: Real>(
        &mut self,
        model: &Tables<'_, T>,
        group: usize,
        features: &[T],
        most: T,
    ) -> Fault<T>
    where
        S: Buffer<T>,
    {
        let mut worst = Fault {
            group,
            ..Fault::NONE
        };
        let departures = model.beside(group, features);
        for (feature, normal) in departures.normals() {
            let lingering = model.lingering.at(feature);
            let Some(mean) = self.0.as_mut().get_mut(feature) else {
                break;
            };
            if normal.freedom <= T::ZERO || lingering <= T::ZERO {
                continue;
            }
            let spreads = (departures.gap(feature, &normal) * normal.sharpness)
                .at_least(T::of(-CLIP))
                .at_most(T::of(CLIP));
            let next = *mean + (spreads - *mean) * T::of(1.0 / (LASTING_WINDOWS * HOPS) as f64);
            let square = next.squared() / lingering;
            // A score is under half of its square, which spares most of the logarithms.
            let score = if square > T::of(2.0) * worst.score {
                normal.cost(square).at_most(most)
            } else {
                T::ZERO
            };
            if score < most || next.abs() < mean.abs() {
                *mean = next;
            }
            if score > worst.score {
                worst = Fault {
                    score,
                    group,
                    feature,
                };
            }
        }
        worst
    }
}

/// Puts a fault in its channel's units. `running_mean` is given if that is what was strange.
#[inline(never)]
pub(super) fn explain<T: Real>(
    model: &Tables<'_, T>,
    fault: Fault<T>,
    features: &[T],
    running_mean: Option<T>,
) -> Alarm<T> {
    let cause = model.shape.layout().cause(fault.feature);
    let mut alarm = Alarm::of(AlarmKind::Range, cause);
    let departures = model.beside(fault.group, features);
    let Some(normal) = departures.normal(fault.feature) else {
        return alarm;
    };
    if let Some(partner) = departures.followed(fault.feature) {
        alarm.kind = AlarmKind::Parted;
        alarm.partner = partner;
    }
    let mut value = features.at(fault.feature);
    let expected = value.at_least(normal.floor) - departures.gap(fault.feature, &normal);
    let mut spread = normal.spread();
    if let Some(mean) = running_mean {
        value = expected + mean * spread;
        spread *= model.lingering.at(fault.feature).sqrt();
    }
    let in_units = |x: T| {
        if cause.band == 0 {
            x
        } else {
            (x * T::of(0.5)).exp()
        }
    };
    alarm.value = in_units(value);
    alarm.low = in_units(expected - T::of(NORMAL_SPREADS) * spread);
    alarm.high = in_units(expected + T::of(NORMAL_SPREADS) * spread);
    alarm
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The hops after which the alarm changed.
    fn changes(strain: impl Fn(usize) -> f64) -> heapless::Vec<usize, 8> {
        let mut cusum = Cusum::QUIET;
        let changed = |&hop: &usize| {
            let before = cusum.is_raised;
            cusum.add(strain(hop), false);
            cusum.is_raised != before
        };
        (0..1000).filter(changed).collect()
    }

    #[test]
    fn a_fault_takes_two_windows_to_raise_and_four_to_clear() {
        assert_eq!(
            changes(|hop| if (100..500).contains(&hop) { 50.0 } else { 0.1 }),
            [107, 515]
        );
    }

    #[test]
    fn short_spells_raise_nothing_and_a_fault_that_comes_and_goes_is_one_alarm() {
        assert!(changes(|hop| if hop % 20 < 7 { 50.0 } else { 0.1 }).is_empty());
        assert_eq!(changes(|hop| if hop % 30 < 18 { 2.0 } else { 0.1 }), [7]);
    }
}
