//! Tells glitches from states, by weight and with the whole stream in view.
//!
//! In each channel, the *bulk* is the range that is left once a small allowance of weight has been
//! peeled off each end. The fence stands a few of its widths beyond it. A row outside waits, so that
//! its sixth power cannot swamp the moments; it goes in once there are enough like it to be bulk.

use core::ops::Range;

use super::cells::{Cells, Mass};
use crate::linalg::{Backend, least};
use crate::num::{Access, Buffer, LEAST_WEIGHT, Real, Scalar};

/// Tukey's "far out" fences, in widths of the bulk.
const FAR: f64 = 3.0;
/// The standard deviations to which a cell is taken to reach.
const REACH: f32 = 3.0;
/// A far group with no more than this share of the weight is noise.
const NOISE_SHARE: f64 = 0.002;
/// A far group that is stuck at one value is a fault up to this share, and a state beyond it.
const STUCK_SHARE: f64 = 0.01;
/// How far that value must be, in widths of the bulk. A signal that clips rests much nearer.
const STUCK_FAR: f64 = 100.0;
/// The most weight that the last survey sets aside, as one part in this many.
const LAST_PARTS: f64 = 20.0;
/// The same for an earlier survey, whose rows only wait.
const EARLY_PARTS: f64 = 4.0;
/// A range under this share of its values is rounding error.
const STILL: f64 = 1e-5;
/// Each try peels a quarter as much as the last. After this many, no row is set aside.
const TRIES: usize = 8;
/// The directions of a channel's low end and its high end.
const SIDES: [f64; 2] = [-1.0, 1.0];

/// The numbers that a record takes before its values: its weight and its rows.
pub(crate) const HEAD: usize = 2;

/// A row that waits. When there is no room, one record stands for several rows.
pub(crate) struct Record<'a, T> {
    pub weight: T,
    pub rows: T,
    pub values: &'a [T],
}

impl<T: Real> Record<'_, T> {
    pub(crate) fn is_valid(&self) -> bool {
        self.weight > T::ZERO && self.rows >= T::ONE
    }
}

/// One channel's fence. A value passes if it is strictly between the two, so at first none does.
#[derive(Clone, Copy, Debug, Default)]
pub struct Bounds<T> {
    pub(crate) low: T,
    pub(crate) high: T,
}

impl<T: Real> Bounds<T> {
    pub(crate) const SHUT: Self = Self {
        low: T::ZERO,
        high: T::ZERO,
    };

    fn around(low: T, high: T) -> Self {
        let rounding = (T::of(2.0) * T::EPSILON * low.abs()).at_least(T::TINY);
        let margin = T::of(FAR) * (high - low) + rounding;
        Self {
            low: (low - margin).at_least(-T::LIMIT),
            high: (high + margin).at_most(T::LIMIT),
        }
    }

    #[inline(always)]
    pub(crate) fn passes(&self, x: T) -> bool {
        (x > self.low) & (x < self.high)
    }

    /// About the mean and the variance of what is inside.
    pub(crate) fn mean_and_variance(&self) -> (T, T) {
        let widths = (1.0 + 2.0 * FAR) * 2.0 * REACH as f64;
        let deviation = (self.high - self.low) / T::of(widths);
        ((self.low + self.high) * T::of(0.5), deviation.squared())
    }
}

/// The rows that one channel's fence sets aside.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Glitches<T> {
    /// About how many they are. A row may be outside in several channels.
    pub rows: u64,
    /// The farthest of their values.
    pub farthest: T,
    /// The values of all other rows are above this.
    pub low: T,
    /// And below this.
    pub high: T,
}

/// How far some masses reach towards one side, and the weight of those that reach that far.
#[derive(Clone, Copy)]
struct Front<T> {
    reach: T,
    weight: T,
}

#[derive(Clone, Debug)]
pub(crate) struct Fence<B: Backend, S> {
    pub bounds: B::Each<Bounds<B::Real>>,
    pub records: S,
    pub waiting: usize,
    /// The weight, in rows, of the cells that got in and that the last survey found outside.
    pub strays: f32,
}

impl<B: Backend, S> Fence<B, S> {
    pub(crate) const fn new(bounds: B::Each<Bounds<B::Real>>, records: S) -> Self {
        Self {
            bounds,
            records,
            waiting: 0,
            strays: 0.0,
        }
    }
}

impl<B: Backend<Real = T>, T: Real, S: Buffer<T>> Fence<B, S> {
    pub(crate) fn clear(&mut self) {
        self.bounds.as_mut().fill(Bounds::SHUT);
        self.waiting = 0;
        self.strays = 0.0;
    }

    /// Lets every finite row through.
    pub(crate) fn open(&mut self) {
        self.bounds.as_mut().fill(Bounds {
            low: -T::LIMIT,
            high: T::LIMIT,
        });
        self.strays = 0.0;
    }

    #[inline(always)]
    pub(crate) fn passes(&self, row: &[T]) -> bool {
        let channels = self.bounds.as_ref().iter().zip(row);
        channels.fold(true, |passes, (bounds, &x)| passes & bounds.passes(x))
    }

    #[inline(always)]
    fn channels(&self) -> usize {
        self.bounds.as_ref().len()
    }

    #[inline(always)]
    fn stride(&self) -> usize {
        HEAD + self.channels()
    }

    #[inline(always)]
    pub(crate) fn capacity(&self) -> usize {
        let len = self.records.as_ref().len();
        len.checked_div(self.stride()).unwrap_or(0)
    }

    #[inline(always)]
    pub(crate) fn record(&self, index: usize) -> Record<'_, T> {
        let stride = self.stride();
        let numbers = self.records.as_ref().span(index * stride, stride);
        Record {
            weight: numbers.at(0),
            rows: numbers.at(1),
            values: numbers.span(HEAD, self.channels()),
        }
    }

    /// A whole record, as it is stored.
    #[inline(always)]
    pub(crate) fn numbers_mut(&mut self, index: usize) -> &mut [T] {
        let stride = self.stride();
        self.records.as_mut().span_mut(index * stride, stride)
    }

    /// The first waiting record that is inside.
    #[inline(never)]
    pub(crate) fn first_due(&self) -> Option<usize> {
        (0..self.waiting).find(|&index| self.passes(self.record(index).values))
    }

    /// The rows that wait, and those of the cells that are outside.
    pub(crate) fn rows_aside(&self) -> u64 {
        let waiting = (0..self.waiting).map(|index| self.record(index).rows.to_f32());
        u64::from((waiting.sum::<f32>() + self.strays + 0.5) as u32)
    }

    /// There must be room.
    pub(crate) fn hold(&mut self, record: Record<'_, T>) {
        let (head, values) = self.numbers_mut(self.waiting).cut(HEAD);
        head.assign([record.weight, record.rows]);
        values.assign(record.values.iter().copied());
        self.waiting += 1;
    }

    /// Keeps the others in their order, which the cells read.
    #[inline(never)]
    pub(crate) fn remove(&mut self, index: usize) {
        self.waiting = self.waiting.saturating_sub(1);
        let stride = self.stride();
        let records = self.records.as_mut();
        for place in index * stride..self.waiting * stride {
            records.put(place, records.at(place + stride));
        }
    }

    /// Frees a quarter of the room: the lightest records give their weight to their nearest.
    pub(crate) fn make_room(&mut self) {
        while 4 * self.waiting > 3 * self.capacity() {
            let weights = (0..self.waiting).map(|index| self.record(index).weight);
            let lightest = least(weights).map_or(0, |(index, _)| index);
            let distances = (0..self.waiting).map(|other| self.distance(lightest, other));
            let nearest = least(distances).map_or(0, |(index, _)| index);
            let Record { weight, rows, .. } = self.record(lightest);
            if let [their_weight, their_rows, ..] = self.numbers_mut(nearest) {
                *their_weight += weight;
                *their_rows += rows;
            }
            self.remove(lightest);
        }
    }

    /// Each channel adds at most one, however far out the two are.
    fn distance(&self, a: usize, b: usize) -> T {
        let values = self.record(a).values.iter().zip(self.record(b).values);
        let gaps = values.zip(self.bounds.as_ref()).map(|((&x, &y), bounds)| {
            let gap = (x - y).abs();
            let size = (x - bounds.low).abs() + (x - bounds.high).abs();
            gap / (gap + size)
        });
        if a == b { T::INFINITY } else { gaps.sum() }
    }

    pub(crate) fn forget(&mut self, factor: T) {
        for index in 0..self.waiting {
            if let [weight, ..] = self.numbers_mut(index) {
                *weight = (*weight * factor).at_least(T::of(LEAST_WEIGHT));
            }
        }
    }

    /// The cells come first, then the waiting records.
    #[inline(never)]
    fn mass(&self, cells: &Cells<B, impl Buffer<f32>>, index: usize, channel: usize) -> Mass<T> {
        match index.checked_sub(cells.len()) {
            Some(record) => self.point(record, channel),
            None => cells.marginal(index, channel),
        }
    }

    #[inline(always)]
    fn point(&self, index: usize, channel: usize) -> Mass<T> {
        let record = self.record(index);
        Mass {
            weight: record.weight,
            centre: record.values.at(channel),
            deviation: T::ZERO,
        }
    }

    fn encloses(&self, channel: usize, mass: &Mass<T>) -> bool {
        let bounds = self.bounds.as_ref().at(channel);
        bounds.passes(mass.centre - mass.deviation) && bounds.passes(mass.centre + mass.deviation)
    }

    /// Whether a cell, or past those a waiting record, is outside.
    #[inline(never)]
    pub(crate) fn excludes(&self, cells: &Cells<B, impl Buffer<f32>>, index: usize) -> bool {
        !(0..self.channels())
            .all(|channel| self.encloses(channel, &self.mass(cells, index, channel)))
    }

    /// The farthest reach short of `edge` among some masses, and the weight that reaches it.
    #[inline(never)]
    fn outermost(
        &self,
        cells: &Cells<B, impl Buffer<f32>>,
        among: Range<usize>,
        (channel, side): (usize, T),
        edge: T,
    ) -> Front<T> {
        let mut front = Front {
            reach: -T::INFINITY,
            weight: T::ZERO,
        };
        for index in among {
            let mass = match index.checked_sub(cells.len()) {
                Some(record) => self.point(record, channel),
                None => self.mass(cells, index, channel),
            };
            let reach = side * mass.centre + T::of_f32(REACH) * mass.deviation;
            if reach < edge && reach >= front.reach {
                let level = if reach > front.reach {
                    T::ZERO
                } else {
                    front.weight
                };
                front.weight = mass.weight + level;
                front.reach = reach;
            }
        }
        front
    }

    /// The end of the bulk: `side` is 1 for the high one, and -1 for the low.
    #[inline(never)]
    fn edge(
        &self,
        cells: &Cells<B, impl Buffer<f32>>,
        channel: usize,
        side: T,
        mut allowance: T,
    ) -> T {
        // The cells are dear to scan, and seldom peeled, so each kind has a front of its own.
        let mut of_cells = Front {
            reach: T::INFINITY,
            weight: T::ZERO,
        };
        let mut of_records = of_cells;
        loop {
            let (front, among) = if of_cells.reach > of_records.reach {
                (&mut of_cells, 0..cells.len())
            } else {
                (&mut of_records, cells.len()..cells.len() + self.waiting)
            };
            allowance -= front.weight;
            // The allowance is a small part of the whole, so some mass always remains.
            if !(allowance >= T::ZERO && front.reach > -T::INFINITY) {
                return side * front.reach;
            }
            *front = self.outermost(cells, among, (channel, side), front.reach);
        }
    }

    /// The ends of the bulk without a sensor's fault code: one far value, whose weight is among
    /// `weights`, in a channel that otherwise moves. Zero is no such code, since it means off.
    #[inline(never)]
    fn unstuck(
        &self,
        cells: &Cells<B, impl Buffer<f32>>,
        channel: usize,
        ends: [T; 2],
        weights: Range<T>,
    ) -> [T; 2] {
        // The cells are stored as `f32`, which blurs a value by this much.
        let blur = T::of_f32(16.0 * f32::EPSILON) * (ends[1] - ends[0]);
        let mut inner = ends;
        for (end, side) in inner.iter_mut().zip(SIDES) {
            let masses =
                (0..cells.len() + self.waiting).map(|index| self.mass(cells, index, channel));
            let stuck = masses.filter(|mass| (mass.centre - *end).abs() <= blur);
            let weight: T = stuck.map(|mass| mass.weight).sum();
            if weights.contains(&weight) {
                *end = self.edge(cells, channel, T::of(side), weights.start + weight);
            }
        }
        let width = inner[1] - inner[0];
        let step = cells.resolution(channel);
        let moves = step > T::ZERO && step <= width;
        for (inner, end) in inner.iter_mut().zip(ends) {
            let distance = (end - *inner).abs().at_most(end.abs());
            if !(moves && distance > T::of(STUCK_FAR) * width) {
                *inner = end;
            }
        }
        inner
    }

    /// Places the fence. Until the `last` survey, more rows are doubted: once in, they stay in the moments.
    #[inline(never)]
    pub(crate) fn survey(&mut self, cells: &Cells<B, impl Buffer<f32>>, last: bool) {
        let count = cells.len() + self.waiting;
        if count == 0 {
            return self.clear();
        }
        let weights = (0..count).map(|index| self.mass(cells, index, 0).weight);
        let total: T = weights.sum();
        let row = if cells.is_empty() {
            total / T::count(count)
        } else {
            T::of_f32(cells.row_weight())
        };
        // A group must also have the rows for a covariance; or, to come in early, a quarter of the room.
        let few = if last {
            T::count(self.channels().max(2)) * row.at_most(T::ONE)
        } else {
            T::count(self.capacity() / 4) * row
        };
        let most_outside = total / T::of(if last { LAST_PARTS } else { EARLY_PARTS });
        let noise = T::of(NOISE_SHARE) * total;
        let mut allowance = noise.at_least(few).at_most(most_outside);
        // Where each of many channels has its own few far rows, they are no glitches.
        for _ in 0..TRIES {
            let mut still = last;
            for channel in 0..self.channels() {
                let mut ends = SIDES.map(|side| self.edge(cells, channel, T::of(side), allowance));
                if last {
                    let stuck = allowance..T::of(STUCK_SHARE) * total;
                    ends = self.unstuck(cells, channel, ends, stuck);
                }
                let [low, high] = ends;
                still &= high - low <= T::of(STILL) * low.abs();
                self.bounds.as_mut().put(channel, Bounds::around(low, high));
            }
            // Nor are they if they are all that ever moves.
            if self.weigh_outside(cells, row) <= if still { T::ZERO } else { most_outside } {
                return;
            }
            allowance *= T::of(0.25);
        }
        self.open();
    }

    /// The weight that is outside. It notes the cells' part of it, in units of `row`.
    fn weigh_outside(&mut self, cells: &Cells<B, impl Buffer<f32>>, row: T) -> T {
        let mut outside = T::ZERO;
        let mut strays = T::ZERO;
        for index in (0..cells.len() + self.waiting).filter(|&index| self.excludes(cells, index)) {
            outside += self.mass(cells, index, 0).weight;
            strays = if index < cells.len() { outside } else { strays };
        }
        self.strays = (strays / row).to_f32().at_most(f32::LIMIT);
        outside
    }

    pub(crate) fn glitches(
        &self,
        cells: &Cells<B, impl Buffer<f32>>,
        channel: usize,
    ) -> Option<Glitches<T>> {
        let Bounds { low, high } = *self.bounds.as_ref().get(channel)?;
        let mut rows = 0.0;
        let mut farthest = T::ZERO;
        let mut excess = -T::INFINITY;
        for index in 0..cells.len() + self.waiting {
            let mass = self.mass(cells, index, channel);
            rows += match index.checked_sub(cells.len()) {
                _ if self.encloses(channel, &mass) => continue,
                Some(record) => self.record(record).rows.to_f32(),
                None if self.strays > 0.0 => mass.weight.to_f32() / cells.row_weight(),
                None => continue,
            };
            let beyond = (low - mass.centre).at_least(mass.centre - high);
            if beyond > excess {
                farthest = mass.centre;
                excess = beyond;
            }
        }
        let rows = (rows + 0.5) as u64;
        (rows > 0).then_some(Glitches {
            rows,
            farthest,
            low,
            high,
        })
    }
}
