//! What is normal for one channel in a group of states, band by band.

use super::labels::LabelTable;
use crate::features::Windows;
use crate::learn::windows::{RUN, StateSummary};
use crate::model::Normal;
use crate::num::Real;

/// An energy counts as at least this share of its mean, since a log energy's low tail is long.
const FLOOR: f64 = 0.03;
/// A band that lies on its floor more often than this is not linear in its neighbours.
const MOST_FLOORED: f64 = 0.05;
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
    /// Its correlation with the next window's.
    echo: T,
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

    /// Writes the normal of each of a channel's bands, at its place among `normals`.
    pub(super) fn describe(&self, channel: usize, normals: &mut [[T; Normal::<f32>::LEN]]) {
        let shape = self.summary.shape();
        let sums = self.summary.sums.parts();
        let finest = shape.layout().feature(channel, 1);
        let never_moved = sums.typical(finest).is_none() && sums.total(channel, channel) <= 0.0;
        let mut finer = None;
        for feature in (0..=shape.bands()).map(|band| shape.layout().feature(channel, band)) {
            let band = self.measure(feature);
            let mut normal = self.normal(&band, finer.as_ref().filter(|_| band.is_linear));
            if never_moved {
                normal.freedom = T::ZERO;
            }
            normals[feature] = normal.to_stored();
            finer = Some(band).filter(|band| band.is_linear && feature >= finest);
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

    #[inline(never)]
    fn least_variance(&self, feature: usize) -> T {
        let sums = self.summary.sums.parts();
        let n = self.summary.shape().channels();
        let unit = if feature < n {
            let log_unit = T::of(2.0) * self.summary.axis(feature).inverse_scale.ln();
            sums.typical(n + feature)
                .map_or(T::ZERO, |energy| (T::of_f32(energy) + log_unit).exp())
        } else {
            T::ONE
        };
        let whole = T::of_f32(sums.total(feature, feature));
        (T::of(LEAST_SHARE) * whole + T::of(LEAST_UNITS) * unit).at_least(T::TINY)
    }

    /// How far a window is above a band's centre.
    fn gap(&self, band: &Band<T>, run: usize, which: usize) -> T {
        self.summary
            .stored(run, which, band.feature)
            .at_least(band.floor)
            - band.centre
    }

    /// A band's normal, given the finer one if that can explain it.
    fn normal(&self, band: &Band<T>, finer: Option<&Band<T>>) -> Normal<T> {
        let slope = finer.map_or(T::ZERO, |finer| {
            let product =
                &mut |run, which| self.gap(band, run, which) * self.gap(finer, run, which);
            self.mean(product) / finer.variance
        });
        let Residual {
            variance,
            farthest,
            echo,
        } = self.residual(band, finer, slope);
        let spread = variance.at_least(farthest / T::of(REACH * REACH)).sqrt();
        let chance = T::ONE / self.windows();
        let wander =
            (echo.squared() - chance).at_least(T::ZERO) / (T::of(WANDER) * (T::ONE - echo));
        let axis = self.summary.axis(band.feature);
        Normal {
            floor: band.floor,
            centre: axis.leave(band.centre),
            slope,
            sharpness: axis.inverse_scale / spread,
            freedom: T::ONE / (chance + wander),
        }
    }

    fn residual(&self, band: &Band<T>, finer: Option<&Band<T>>, slope: T) -> Residual<T> {
        let mut farthest = T::ZERO;
        let mut last = T::ZERO;
        let mut change = T::ZERO;
        let square = self.mean(&mut |run, which| {
            let explained = finer.map_or(T::ZERO, |finer| slope * self.gap(finer, run, which));
            let residual = self.gap(band, run, which) - explained;
            if which == 1 {
                change += (residual - last).squared();
            }
            last = residual;
            farthest = farthest.at_least(residual.squared());
            residual.squared()
        });
        let variance = square + self.least_variance(band.feature);
        let echo = T::ONE - change / T::count((2 * self.runs).max(1)) / variance;
        Residual {
            variance,
            farthest,
            echo: echo.at_least(T::ZERO).at_most(T::of(MOST_ECHO)),
        }
    }
}
