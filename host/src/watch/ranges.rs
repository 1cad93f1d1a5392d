//! The range that each channel has kept to so far, for a monitor that adapts.
//!
//! A feature that wanders has heavy tails, so the model lets it go far. A monitor that adapts can afford to
//! be stricter, since each change costs one alarm: it also reports a value that is well past all earlier ones.

use std::collections::VecDeque;

use momix_core::internal::{FeatureLayout, HOPS, LASTING_WINDOWS, Tables};
use momix_core::states::{Cause, WindowShape};

use crate::model::{Range, RangeRecord, WatchOptions};

/// A value must pass its range by this share of it. This was chosen on NAB.
const MARGIN: f64 = 0.12;
/// Noise alone sets records too, so it must also be far from its mean: this many times its noise, and
/// twice the logarithm of the number of ranges more, as a band's tail is about exponential.
const NOISE_REACH: f64 = 2.1;
/// With fewer windows than this, a mean and a noise say too little.
const LEAST_WINDOWS: u64 = 8;
/// The standard deviation of Gaussian noise, over the mean size of its steps: half the root of pi.
const STEP_SCALE: f64 = 0.886;
/// The relative change that rounding can make.
const ROUNDING: f64 = 1e-9;

/// A value that has left its range.
#[derive(Clone, Debug)]
pub(super) struct Excursion {
    pub cause: Cause,
    pub value: f64,
    pub range: Range,
}

/// The least and the most that something was in one hop.
type Span = [f64; 2];

const EMPTY: Span = [f64::MAX, f64::MIN];

#[derive(Clone, Debug)]
pub(super) struct Ranges {
    shape: WindowShape,
    /// For each channel's rows; then for each level and band's root mean square; then for the running mean of each of those.
    pub record: RangeRecord,
    rows: Vec<Span>,
    running_means: Vec<f64>,
    /// The last window's hops. They join the ranges only after it, so that a steep rise cannot carry its range along.
    recent: VecDeque<Vec<Span>>,
}

impl Ranges {
    pub(super) fn new(model: &Tables<'_, f64>, mut record: RangeRecord) -> Self {
        let shape = model.shape;
        let len = shape.channels() + 2 * FeatureLayout::of(shape).plain;
        if record.each.len() != len {
            record = RangeRecord {
                is_used: model.sizes.groups == 1,
                hops: 0,
                each: vec![
                    Range {
                        low: f64::MAX,
                        high: f64::MIN,
                        mean: 0.0,
                        noise: 0.0
                    };
                    len
                ],
            };
        }
        let running = &record.each[len - FeatureLayout::of(shape).plain..];
        Self {
            shape,
            rows: vec![EMPTY; shape.channels()],
            running_means: running.iter().map(|range| range.mean).collect(),
            recent: VecDeque::new(),
            record,
        }
    }

    #[inline]
    pub(super) fn add_row(&mut self, row: &[f64]) {
        for ([low, high], &value) in self.rows.iter_mut().zip(row) {
            *low = low.min(value);
            *high = high.max(value);
        }
    }

    /// Starts each mean and noise afresh, after a lasting change. The ranges stay.
    pub(super) fn restart(&mut self) {
        self.record.hops = 0;
    }

    /// Ends a hop, and returns the first value that has left its range.
    pub(super) fn add_window(
        &mut self,
        features: &[f64],
        options: &WatchOptions,
    ) -> Option<Excursion> {
        let spans = self.spans(features);
        if self.recent.len() == HOPS
            && let Some(oldest) = self.recent.pop_front()
        {
            self.include(&oldest, &spans);
        }
        let is_ready = self.record.hops >= LEAST_WINDOWS * HOPS as u64;
        let excursion = is_ready.then(|| self.judge(&spans, options)).flatten();
        self.recent.push_back(spans);
        excursion
    }

    fn spans(&mut self, features: &[f64]) -> Vec<Span> {
        let (levels, rest) = features.split_at(self.shape.channels());
        let energies = &rest[..FeatureLayout::of(self.shape).energies];
        let strengths = energies.iter().map(|energy| (0.5 * energy).exp());
        let values = Vec::from_iter(levels.iter().copied().chain(strengths));
        if self.record.hops == 0 && self.recent.is_empty() {
            self.running_means.clone_from(&values);
        }
        for (mean, value) in self.running_means.iter_mut().zip(&values) {
            *mean += (value - *mean) / (LASTING_WINDOWS * HOPS) as f64;
        }
        let mut spans = self.rows.clone();
        spans.extend(
            values
                .iter()
                .chain(&self.running_means)
                .map(|&value| [value; 2]),
        );
        self.rows.fill(EMPTY);
        spans
    }

    fn include(&mut self, spans: &[Span], window_later: &[Span]) {
        self.record.hops = self.record.hops.saturating_add(1);
        let share = 1.0 / self.record.hops as f64;
        for ((range, &[low, high]), later) in
            self.record.each.iter_mut().zip(spans).zip(window_later)
        {
            range.low = range.low.min(low);
            range.high = range.high.max(high);
            let middle = 0.5 * (low + high);
            let step = STEP_SCALE * (later[1] - high).abs();
            range.mean += share * (middle - range.mean);
            range.noise += share * (step - range.noise);
        }
    }

    fn judge(&self, spans: &[Span], options: &WatchOptions) -> Option<Excursion> {
        let layout = FeatureLayout::of(self.shape);
        let n = self.shape.channels();
        let eagerness = options.sensitivity.sqrt();
        let noises = NOISE_REACH + 2.0 * (spans.len() as f64).ln();
        let judge = |(place, (&range, span)): (usize, (&Range, &Span))| {
            let cause = layout.cause(
                place
                    .checked_sub(n)
                    .map_or(place, |feature| feature % layout.plain),
            );
            // A running mean has a known share of its feature's noise.
            let noise = match place.checked_sub(n + layout.plain) {
                Some(feature) => {
                    self.record.each[n + feature].noise / ((2 * LASTING_WINDOWS) as f64).sqrt()
                }
                None => range.noise,
            };
            let stated = options
                .noise
                .get(cause.channel)
                .or(options.noise.first())
                .unwrap_or(&0.0);
            let reach = noises * noise.max(*stated) / eagerness;
            let margin =
                MARGIN * (range.high - range.low) / eagerness + ROUNDING * range.mean.abs();
            let is_out = |value: &f64| {
                (value - range.high).max(range.low - value) > margin
                    && (value - range.mean).abs() > reach
            };
            let value = span.iter().copied().find(is_out)?;
            Some(Excursion {
                cause,
                value,
                range,
            })
        };
        self.record
            .each
            .iter()
            .zip(spans)
            .enumerate()
            .find_map(judge)
    }
}
