//! Telling a drift from a change of state, by the sample's runs.
//!
//! A channel that never jumps is an integral, such as a temperature or a tank's contents. Its level
//! lasts better than any state does, and would be cut into slices.

use crate::features::Windows;
use crate::learn::windows::StateSummary;
use crate::num::{Real, Scalar};
use crate::solve::threshold::Scores;

/// A band's energy has jumped if it changed by this many times its median change. Noise reaches 8.
const JUMP: f64 = 12.0;

/// The changes of the sample's features.
pub(super) struct Changes<'a, W: Windows> {
    pub summary: &'a StateSummary<W>,
    /// Working space: a number for each run.
    pub each_run: &'a mut [W::Real],
}

impl<W: Windows<Real = T>, T: Real> Changes<'_, W> {
    #[inline(never)]
    fn value(&self, run: usize, which: usize, feature: usize) -> T {
        let floor = T::of_f32(self.summary.sums.parts().floor(feature));
        self.summary.stored(run, which, feature).at_least(floor)
    }

    /// The median of a feature's squared changes between two of a run's windows.
    #[inline(never)]
    fn median(&mut self, feature: usize, from: usize, to: usize) -> T {
        for run in 0..self.each_run.len() {
            let change = self.value(run, to, feature) - self.value(run, from, feature);
            self.each_run[run] = change.squared();
        }
        let squares = Scores {
            values: self.each_run,
            weights: &[],
        };
        squares.upper_quantile(T::of(0.5))
    }

    /// How much a feature's median squared change grows from one window later to three. Few runs hold
    /// a jump, so it grows only if the feature drifts.
    pub(super) fn growth(&mut self, feature: usize) -> T {
        (self.median(feature, 0, 2) - self.median(feature, 0, 1)).at_least(T::ZERO)
    }

    /// Whether a feature says nothing but that its channel drifts. The channel's slope shows in its
    /// bands, and where that jumps, it can still make states.
    pub(super) fn is_of_a_drift(&mut self, feature: usize) -> bool {
        let shape = self.summary.shape();
        let n = shape.channels();
        only_drifts(self.summary, feature % n)
            && (feature < n || !self.jumps(n + (feature - n) % shape.layout().energies))
    }

    /// The higher side must hold for two windows, which the tail of a glitch does not.
    fn jumps(&mut self, energy: usize) -> bool {
        let least = T::of(JUMP) * self.median(energy, 1, 2).sqrt();
        (0..self.each_run.len()).any(|run| {
            let [first, second, last] = [0, 1, 2].map(|which| self.value(run, which, energy));
            let rise = second.at_most(last) - first;
            let fall = first.at_most(second) - last;
            rise.at_least(fall) > least
        })
    }
}

/// Whether a level never moves by its standard deviation across two windows. The sample can miss
/// a jump, but then has a gap between its levels.
pub fn only_drifts<W: Windows>(summary: &StateSummary<W>, channel: usize) -> bool {
    let sums = summary.sums.parts();
    let deviation = Scalar::sqrt(sums.total(channel, channel));
    // A bit for each half of a standard deviation that has a window, with the mean in the middle.
    let mut filled = 0u32;
    for run in 0..summary.runs() {
        let [second, last] = [1, 2].map(|which| {
            (summary.stored(run, which, channel).to_f32() - sums.means[channel]) / deviation
        });
        let is_smooth = (last - second).abs() < 1.0;
        if !is_smooth {
            return false;
        }
        for place in [second, last] {
            filled |= 1 << ((2.0 * place + 16.0) as u32).min(31);
        }
    }
    // A gap has an edge on each side, and the whole has two more.
    (filled ^ (filled << 1)).count_ones() <= 2
}
