//! Moves each change of state from the hop at which the windows put it to the row at which it happened.
//!
//! A short autoregression of each channel is fitted to the rows on either side. The edge is the row
//! at which it is likeliest that one gave way to the other.

use std::collections::VecDeque;
use std::ops::Range;

use nalgebra::{SMatrix, SVector};

use super::path::Segment;

/// The rows from which the next is predicted: enough for several tones.
const ORDER: usize = 12;
/// A side needs this many rows for each coefficient.
const ROWS_PER_LAG: usize = 8;
/// The least noise, as a share of a channel's variance around the edge, so that a still one has a density.
const LEAST_NOISE: f64 = 1e-6;

type Lags = SVector<f64, ORDER>;

/// One channel's behaviour on one side of an edge.
struct Autoregression {
    mean: f64,
    coefficients: Lags,
    noise: f64,
}

fn mean(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let known = values.filter(|value| value.is_finite());
    known.clone().sum::<f64>() / known.count() as f64
}

fn variance(values: &[f64]) -> f64 {
    let centre = mean(values.iter().copied());
    mean(values.iter().map(|value| (value - centre).powi(2)))
}

impl Autoregression {
    /// By least squares.
    fn fit(values: &[f64], least_noise: f64) -> Self {
        let mut fitted = Self {
            mean: mean(values.iter().copied()),
            coefficients: Lags::zeros(),
            noise: 0.0,
        };
        let order = ORDER.min(values.len() / ROWS_PER_LAG);
        let mut normal = SMatrix::<f64, ORDER, ORDER>::identity() * least_noise;
        let mut target = Lags::zeros();
        for at in order..values.len() {
            let lags = fitted.lags(&values[at - order..at]);
            let next = values[at] - fitted.mean;
            if next.is_finite() {
                normal += lags * lags.transpose();
                target += lags * next;
            }
        }
        if let Some(factor) = normal.cholesky() {
            fitted.coefficients = factor.solve(&target);
        }
        let squares = (order..values.len()).map(|at| fitted.error(&values[..=at]).powi(2));
        fitted.noise = mean(squares) + least_noise;
        fitted
    }

    /// The latest values, newest first, and zeros where they are missing.
    fn lags(&self, earlier: &[f64]) -> Lags {
        let lag = |back| earlier.iter().nth_back(back);
        let offset = |back| {
            lag(back)
                .map(|value| value - self.mean)
                .filter(|offset| offset.is_finite())
        };
        Lags::from_fn(|back, _| offset(back).unwrap_or(0.0))
    }

    /// That of its prediction of the last value.
    fn error(&self, values: &[f64]) -> f64 {
        let (earlier, last) = values.split_at(values.len() - 1);
        last[0] - self.mean - self.coefficients.dot(&self.lags(earlier))
    }

    /// Twice the negative log density of the last value, but for a constant.
    fn cost(&self, values: &[f64]) -> f64 {
        self.noise.ln() + self.error(values).powi(2) / self.noise
    }
}

/// Holds a segment back until its end can be placed.
#[derive(Clone, Debug)]
pub(super) struct Edges {
    channels: usize,
    /// An edge moves by at most this many rows, and each side is fitted on up to `flank` rows beyond that.
    reach: u64,
    flank: u64,
    /// The rows from `first_row` on.
    values: VecDeque<f64>,
    first_row: u64,
    /// The rows before which the stream broke. An edge there stays.
    breaks: VecDeque<u64>,
    /// The latest segment whose start is placed, with its end so far.
    current: Option<Segment>,
    /// Where the windows put its start.
    rough_start: u64,
}

impl Edges {
    pub(super) fn new(channels: usize, window: usize) -> Self {
        Self {
            channels,
            // A window that only touches a loud state can look like it.
            reach: 3 * window as u64 / 4,
            flank: 3 * window as u64,
            values: VecDeque::new(),
            first_row: 0,
            breaks: VecDeque::new(),
            current: None,
            rough_start: 0,
        }
    }

    pub(super) fn push(&mut self, rows: &[f64]) {
        self.values.extend(rows);
    }

    pub(super) fn interrupt(&mut self, row: u64) {
        self.breaks.push_back(row);
    }

    /// Takes the path's closed segments and its open one, and returns those that are now final.
    pub(super) fn place(&mut self, closed: Vec<Segment>, open: Option<Segment>) -> Vec<Segment> {
        // A shorter one may yet grow, and its edge must not depend on how the rows were batched.
        let is_long = |open: &Segment| open.end - open.start >= 3 * self.reach + self.flank;
        let mut placed = Vec::new();
        for segment in closed.into_iter().chain(open.filter(is_long)) {
            placed.extend(self.follow(segment));
        }
        let needed = self.current.map_or(0, |current| {
            current.end.saturating_sub(self.reach + self.flank)
        });
        self.values
            .drain(..(needed - self.first_row) as usize * self.channels);
        self.first_row = needed;
        self.breaks.retain(|&row| row >= needed);
        placed
    }

    /// The current segment, short of the rows that may yet go to the next.
    pub(super) fn open(&self) -> Option<Segment> {
        let current = self.current?;
        let end = current.end.saturating_sub(self.reach);
        (end > current.start).then_some(Segment { end, ..current })
    }

    /// The last segment, once all have been placed.
    pub(super) fn last(&self) -> Option<Segment> {
        self.current
    }

    /// Returns the segment before this one, unless this is only more of the current one.
    fn follow(&mut self, next: Segment) -> Option<Segment> {
        let is_new = std::mem::replace(&mut self.rough_start, next.start) != next.start;
        let Some(current) = self.current.as_mut() else {
            self.current = Some(next);
            return None;
        };
        if !is_new {
            current.end = next.end;
            return None;
        }
        let before = *current;
        let edge = match self.breaks.contains(&next.start) {
            true => next.start,
            false => self.edge(before.start..next.end, next.start),
        };
        self.current = Some(Segment {
            start: edge,
            ..next
        });
        Some(Segment {
            end: edge,
            ..before
        })
    }

    /// The likeliest row for the edge near `rough` between two segments that together have these rows.
    fn edge(&self, rows: Range<u64>, rough: u64) -> u64 {
        // Each segment keeps a middle third, which neither of its edges can reach.
        let side = |length: u64| {
            let reach = self.reach.min(length / 3);
            (reach, self.flank.min(length - 2 * reach))
        };
        let (back, early) = side(rough - rows.start);
        let (ahead, late) = side(rows.end - rough);
        let span = rough - back - early..rough + ahead + late;
        let candidates = early as usize..(early + back + ahead) as usize;
        // What each row gains by belonging to the later segment.
        let mut gains = vec![0.0; candidates.len()];
        for channel in 0..self.channels {
            let value =
                |row| self.values[(row - self.first_row) as usize * self.channels + channel];
            let values = Vec::from_iter(span.clone().map(value));
            let least_noise = LEAST_NOISE * variance(&values);
            let before = Autoregression::fit(&values[..candidates.start], least_noise);
            let after = Autoregression::fit(&values[candidates.end..], least_noise);
            for (gain, at) in gains.iter_mut().zip(candidates.clone()) {
                let change = before.cost(&values[..=at]) - after.cost(&values[..=at]);
                *gain += if change.is_finite() { change } else { 0.0 };
            }
        }
        let mut totals = vec![0.0; gains.len() + 1];
        for (at, gain) in gains.iter().enumerate().rev() {
            totals[at] = totals[at + 1] + gain;
        }
        let better = |best: usize, at: usize| if totals[at] > totals[best] { at } else { best };
        rough - back + (0..totals.len()).fold(back as usize, better) as u64
    }
}
