//! What is normal for one channel in a group of states, band by band.

use super::labels::LabelTable;
use crate::features::Windows;
use crate::learn::windows::{RUN, StateSummary};
use crate::model::{LASTING_WINDOWS, Normal, StateModel};
use crate::num::Real;

/// An energy counts as at least this share of its mean, since a log energy's low tail is long.
const FLOOR: f64 = 0.03;
/// A band that lies on its floor more often than this is not linear in its neighbours.
const MOST_FLOORED: f64 = 0.05;
/// A level follows its partner only if that explains this share of its variance. Less gains little,
/// and would tie it to a channel that may drift.
const LEAST_EXPLAINED: f64 = 0.5;
/// The share of what lasts for three windows that a running mean is taken to keep. It was chosen on the
/// recordings in docs/benchmarks.md: more misses new states, and less raises false alarms.
const FAR_SHARE: f64 = 0.3;
/// The spread is widened until no healthy window is more spreads out than this.
const REACH: f64 = 4.0;
/// A feature that wanders has shown little of its range. Its degrees of freedom are at most this many
/// times the share of its variance that is new in each window.
const WANDER: f64 = 64.0;
/// Keeps those degrees of freedom above zero, which would mean a channel that never moved.
const MOST_ECHO: f64 = 0.999;
/// So that rounding is no fault, a variance is at least this share of the whole stream's.
const LEAST_SHARE: f64 = 1e-3;
/// It also gets this share of a squared nat, or for a level of the finest band's energy.
const LEAST_UNITS: f64 = 1e-4;

/// The sample's runs that stay in one group of states.
pub(super) struct Group<'a, W: Windows> {
    summary: &'a StateSummary<W>,
    labels: &'a LabelTable<'a, W::Real>,
    number: usize,
    pub runs: usize,
}

/// A level or a log energy in a group, taken alone, in the summary's frame.
struct Band<T> {
    feature: usize,
    floor: T,
    centre: T,
    variance: T,
    is_linear: bool,
}

/// What a finer band leaves unexplained of one.
struct Residual<T> {
    variance: T,
    /// The largest square.
    farthest: T,
    /// Its correlation with the next window's, and with that of the third after it.
    near_echo: T,
    far_echo: T,
}

struct Fit<T> {
    normal: Normal<T>,
    /// The share of its variance that a running mean keeps.
    lingering: T,
}

impl<'a, W: Windows<Real = T>, T: Real> Group<'a, W> {
    #[inline(never)]
    pub(super) fn new(
        summary: &'a StateSummary<W>,
        labels: &'a LabelTable<'a, T>,
        number: usize,
    ) -> Self {
        let runs = labels
            .iter()
            .filter(|labels| labels.steady() == Some(number))
            .count();
        Self {
            summary,
            labels,
            number,
            runs,
        }
    }

    /// The independent windows that its numbers rest on.
    pub(super) fn windows(&self) -> T {
        let runs = T::count(self.runs);
        let in_stream = T::of_f32(self.summary.windows()) * runs / T::count(self.labels.len());
        in_stream.at_most(runs * T::count(RUN)).at_least(T::of(2.0))
    }

    /// Gives the model the normal of a channel's level, and of each of its bands.
    pub(super) fn describe(&self, channel: usize, model: &mut StateModel<W>) {
        let shape = self.summary.shape();
        let sums = self.summary.sums.parts();
        let finest = shape.layout().feature(channel, 1);
        let never_moved = sums.typical(finest).is_none() && sums.total(channel, channel) <= 0.0;
        let partner = model.partners[channel].into();
        let steady_runs = self
            .labels
            .iter()
            .filter(|labels| labels.steady().is_some())
            .count();
        let share = T::count(self.runs) / T::count(steady_runs.max(1));
        let parts = model.parts_mut();
        let normals = &mut parts.normals.as_chunks_mut().0[self.number * shape.layout().plain..];
        let mut given = (partner != channel).then(|| self.measure(partner));
        for feature in (0..=shape.bands()).map(|band| shape.layout().feature(channel, band)) {
            let band = self.measure(feature);
            let mut fit = self.fit(&band, given.as_ref().filter(|_| band.is_linear));
            if never_moved {
                fit.normal.freedom = T::ZERO;
            }
            normals[feature] = fit.normal.to_stored();
            parts.lingering[feature] += share * fit.lingering;
            given = Some(band).filter(|band| band.is_linear && feature >= finest);
        }
    }

    /// The mean of `term(run, which)` over its windows.
    #[inline(never)]
    fn mean(&self, term: &mut dyn FnMut(usize, usize) -> T) -> T {
        let mut sum = T::ZERO;
        for (run, labels) in self.labels.iter().enumerate() {
            if labels.steady() == Some(self.number) {
                (0..RUN).for_each(|which| sum += term(run, which));
            }
        }
        sum / T::count((RUN * self.runs).max(1))
    }

    fn measure(&self, feature: usize) -> Band<T> {
        let floor = self.floor(feature);
        let value = |run, which| self.summary.stored(run, which, feature).at_least(floor);
        let centre = self.mean(&mut |run, which| value(run, which));
        let mut floored = 0;
        let variance = self.mean(&mut |run, which| {
            let value = value(run, which);
            floored += usize::from(value <= floor);
            (value - centre).squared()
        });
        Band {
            feature,
            floor,
            centre,
            variance: variance + self.least_variance(feature),
            is_linear: T::count(floored) < T::of(MOST_FLOORED) * T::count(RUN * self.runs),
        }
    }

    fn floor(&self, feature: usize) -> T {
        let sums = self.summary.sums.parts();
        let lowest = T::of_f32(sums.floor(feature));
        let Some(typical) = sums.typical(feature).map(T::of_f32) else {
            return lowest;
        };
        let energy =
            self.mean(&mut |run, which| (self.summary.stored(run, which, feature) - typical).exp());
        lowest.at_least(typical + (T::of(FLOOR) * energy).at_least(T::TINY).ln())
    }

    fn least_variance(&self, feature: usize) -> T {
        let whole = T::of_f32(self.summary.sums.parts().total(feature, feature));
        T::of(LEAST_SHARE) * whole + self.rounding(feature)
    }

    /// A variance that is too small to mean anything.
    #[inline(never)]
    fn rounding(&self, feature: usize) -> T {
        let sums = self.summary.sums.parts();
        let n = self.summary.shape().channels();
        if feature >= n {
            return T::of(LEAST_UNITS);
        }
        let log_unit = T::of(2.0) * self.summary.axis(feature).inverse_scale.ln();
        let finest = sums
            .typical(n + feature)
            .map_or(T::ZERO, |energy| (T::of_f32(energy) + log_unit).exp());
        let unit = finest + T::of(LEAST_SHARE) * T::of_f32(sums.total(feature, feature));
        (T::of(LEAST_UNITS) * unit).at_least(T::TINY)
    }

    /// How far a window is above a band's centre.
    fn gap(&self, band: &Band<T>, run: usize, which: usize) -> T {
        self.summary
            .stored(run, which, band.feature)
            .at_least(band.floor)
            - band.centre
    }

    /// How much a band shares of another's gap.
    fn slope(&self, band: &Band<T>, given: &Band<T>) -> T {
        let product = &mut |run, which| self.gap(band, run, which) * self.gap(given, run, which);
        let slope = self.mean(product) / given.variance;
        let is_level = band.feature < self.summary.shape().channels();
        let is_loose = slope.squared() * given.variance < T::of(LEAST_EXPLAINED) * band.variance;
        if is_level && is_loose { T::ZERO } else { slope }
    }

    /// A band's normal, given another that may explain it.
    fn fit(&self, band: &Band<T>, given: Option<&Band<T>>) -> Fit<T> {
        let slope = given.map_or(T::ZERO, |given| self.slope(band, given));
        let Residual {
            variance,
            farthest,
            near_echo,
            far_echo,
        } = self.residual(band, given, slope);
        let spread = variance.at_least(farthest / T::of(REACH * REACH)).sqrt();
        let chance = T::ONE / self.windows();
        let wander = (near_echo.squared() - chance).at_least(T::ZERO)
            / (T::of(WANDER) * (T::ONE - near_echo));
        let axis = self.summary.axis(band.feature);
        // Two levels are kept in different frames.
        let scales = given.map_or(T::ONE, |given| {
            self.summary.axis(given.feature).inverse_scale * axis.scale()
        });
        let normal = Normal {
            floor: band.floor,
            centre: axis.leave(band.centre),
            slope: slope * scales,
            sharpness: axis.inverse_scale / spread,
            freedom: T::ONE / (chance + wander),
        };
        // What is soon over averages away. What lasts does so in part, and the centre's own error not at all.
        let brief = (T::ONE + T::of(2.0) * near_echo) / T::count(2 * LASTING_WINDOWS);
        let lingering = brief + T::of(FAR_SHARE) * far_echo + chance;
        Fit { normal, lingering }
    }

    fn residual(&self, band: &Band<T>, given: Option<&Band<T>>, slope: T) -> Residual<T> {
        let mut farthest = T::ZERO;
        let mut first = T::ZERO;
        let mut changes = [T::ZERO; RUN];
        let square = self.mean(&mut |run, which| {
            let explained = given.map_or(T::ZERO, |given| slope * self.gap(given, run, which));
            let residual = self.gap(band, run, which) - explained;
            if which == 0 {
                first = residual;
            }
            changes[which] += (residual - first).squared();
            farthest = farthest.at_least(residual.squared());
            residual.squared()
        });
        // Two levels may follow each other far more closely than either keeps still.
        let follows = band.feature < self.summary.shape().channels() && slope != T::ZERO;
        let variance = square
            + if follows {
                self.rounding(band.feature)
            } else {
                self.least_variance(band.feature)
            };
        let echo = |which: usize| {
            let echo = T::ONE - changes[which] / T::count((2 * self.runs).max(1)) / variance;
            echo.at_least(T::ZERO).at_most(T::of(MOST_ECHO))
        };
        Residual {
            variance,
            farthest,
            near_echo: echo(1),
            far_echo: echo(2),
        }
    }
}
