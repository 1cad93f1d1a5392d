//! Tells glitches from states, by weight and with the whole stream in view.
//!
//! In each channel, the *bulk* is the range that is left once a small allowance of weight has been
//! peeled off each end. The fence stands a few of its widths beyond it. A row outside waits, so that
//! its sixth power cannot swamp the moments; it goes in once there are enough like it to be bulk.

use core::ops::Range;

use super::cells::Cells;
use crate::linalg::{Backend, least};
use crate::num::{Access, Buffer, LEAST_WEIGHT, Real, Scalar};

/// Tukey's "far out" fences, in widths of the bulk.
const FAR: f64 = 3.0;
/// The standard deviations to which a cell is taken to reach.
const REACH: f32 = 3.0;
/// A far group with no more than this share of the weight is noise.
const NOISE_SHARE: f64 = 0.002;

/// A waiting record's fields. When there is no room, one record stands for several rows.
pub(crate) const WEIGHT: usize = 0;
pub(crate) const ROWS: usize = 1;
pub(crate) const VALUES: usize = 2;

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
        (
            (self.low + self.high) * T::of(0.5),
            ((self.high - self.low) / T::of(widths)).squared(),
        )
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

/// A cell or a waiting record, in one channel.
struct Mass<T> {
    weight: T,
    centre: T,
    deviation: T,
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
        (self.waiting, self.strays) = (0, 0.0);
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
    pub(crate) fn capacity(&self) -> usize {
        let len = self.records.as_ref().len();
        len.checked_div(VALUES + self.channels()).unwrap_or(0)
    }

    #[inline(always)]
    pub(crate) fn record(&self, index: usize) -> &[T] {
        let stride = VALUES + self.channels();
        self.records.as_ref().span(index * stride, stride)
    }

    #[inline(always)]
    pub(crate) fn record_mut(&mut self, index: usize) -> &mut [T] {
        let stride = VALUES + self.channels();
        self.records.as_mut().span_mut(index * stride, stride)
    }

    /// A waiting record's values and weight.
    #[inline(always)]
    pub(crate) fn row(&self, index: usize) -> (&[T], T) {
        let record = self.record(index);
        (record.span(VALUES, self.channels()), record.at(WEIGHT))
    }

    /// The first waiting record that is inside.
    #[inline(never)]
    pub(crate) fn first_due(&self) -> Option<usize> {
        (0..self.waiting).find(|&index| self.passes(self.row(index).0))
    }

    /// The rows that wait, and those of the cells that are outside.
    pub(crate) fn rows_aside(&self) -> u64 {
        let waiting = (0..self.waiting).map(|index| self.record(index).at(ROWS).to_f32());
        u64::from((waiting.sum::<f32>() + self.strays + 0.5) as u32)
    }

    /// There must be room.
    pub(crate) fn hold(&mut self, row: &[T], weight: T, rows: T) {
        let fields = [weight, rows].into_iter().chain(row.iter().copied());
        self.record_mut(self.waiting).assign(fields);
        self.waiting += 1;
    }

    /// Keeps the others in their order, which the cells read.
    #[inline(never)]
    pub(crate) fn remove(&mut self, index: usize) {
        self.waiting = self.waiting.saturating_sub(1);
        let (stride, records) = (VALUES + self.channels(), self.records.as_mut());
        (index * stride..self.waiting * stride)
            .for_each(|place| records.put(place, records.at(place + stride)));
    }

    /// Frees a quarter of the room: the lightest records give their weight to their nearest.
    pub(crate) fn make_room(&mut self) {
        while 4 * self.waiting > 3 * self.capacity() {
            let weights = (0..self.waiting).map(|index| self.row(index).1);
            let lightest = least(weights).map_or(0, |(index, _)| index);
            let distances = (0..self.waiting).map(|other| self.distance(lightest, other));
            let nearest = least(distances).map_or(0, |(index, _)| index);
            for field in [WEIGHT, ROWS] {
                let sum = self.record(nearest).at(field) + self.record(lightest).at(field);
                self.record_mut(nearest).put(field, sum);
            }
            self.remove(lightest);
        }
    }

    /// Each channel adds at most one, however far out the two are.
    fn distance(&self, a: usize, b: usize) -> T {
        let values = self.row(a).0.iter().zip(self.row(b).0);
        let gaps = values.zip(self.bounds.as_ref()).map(|((&x, &y), bounds)| {
            let (gap, size) = (
                (x - y).abs(),
                (x - bounds.low).abs() + (x - bounds.high).abs(),
            );
            gap / (gap + size)
        });
        if a == b { T::INFINITY } else { gaps.sum() }
    }

    pub(crate) fn forget(&mut self, factor: T) {
        for index in 0..self.waiting {
            let faded = (self.row(index).1 * factor).at_least(T::of(LEAST_WEIGHT));
            self.record_mut(index).put(WEIGHT, faded);
        }
    }

    /// The cells come first, then the waiting records.
    #[inline(never)]
    fn mass(&self, cells: &Cells<B, impl Buffer<f32>>, index: usize, channel: usize) -> Mass<T> {
        let (weight, centre, deviation) =
            match index.checked_sub(cells.len()).map(|index| self.row(index)) {
                Some((row, weight)) => (weight, row.at(channel), T::ZERO),
                None => cells.marginal(index, channel),
            };
        Mass {
            weight,
            centre,
            deviation,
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
    ) -> (T, T) {
        let (mut next, mut sum) = (-T::INFINITY, T::ZERO);
        for index in among {
            let (weight, reach) = match index.checked_sub(cells.len()).map(|index| self.row(index))
            {
                Some((row, weight)) => (weight, side * row.at(channel)),
                None => {
                    let mass = self.mass(cells, index, channel);
                    (
                        mass.weight,
                        side * mass.centre + T::of_f32(REACH) * mass.deviation,
                    )
                }
            };
            if reach < edge && reach >= next {
                (next, sum) = (reach, weight + if reach > next { T::ZERO } else { sum });
            }
        }
        (next, sum)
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
        let (mut of_cells, mut of_records) = ((T::INFINITY, T::ZERO), (T::INFINITY, T::ZERO));
        loop {
            let (front, among) = if of_cells.0 > of_records.0 {
                (&mut of_cells, 0..cells.len())
            } else {
                (&mut of_records, cells.len()..cells.len() + self.waiting)
            };
            allowance -= front.1;
            // The allowance is a small part of the whole, so some mass always remains.
            if !(allowance >= T::ZERO && front.0 > -T::INFINITY) {
                return side * front.0;
            }
            *front = self.outermost(cells, among, (channel, side), front.0);
        }
    }

    /// Places the fence. Until the `last` survey, more rows are doubted: once in, they stay in the moments.
    #[inline(never)]
    pub(crate) fn survey(&mut self, cells: &Cells<B, impl Buffer<f32>>, last: bool) {
        let count = cells.len() + self.waiting;
        if count == 0 {
            return self.clear();
        }
        let total: T = (0..count)
            .map(|index| self.mass(cells, index, 0).weight)
            .sum();
        let row = if cells.is_empty() {
            total / T::count(count)
        } else {
            T::of_f32(cells.row_weight())
        };
        // A group must also have the rows for a covariance; or, to come in early, a quarter of the room.
        let (few, most_outside) = if last {
            (
                T::count(self.channels().max(2)) * row.at_most(T::ONE),
                total / T::of(20.0),
            )
        } else {
            (T::count(self.capacity() / 4) * row, total / T::of(4.0))
        };
        let mut allowance = (T::of(NOISE_SHARE) * total)
            .at_least(few)
            .at_most(most_outside);
        // Where each of many channels has its own few far rows, they are no glitches.
        for _ in 0..8 {
            let mut still = last;
            for channel in 0..self.channels() {
                let [low, high] =
                    [-T::ONE, T::ONE].map(|side| self.edge(cells, channel, side, allowance));
                still &= high - low <= T::of(1e-5) * low.abs();
                self.bounds.as_mut().put(channel, Bounds::around(low, high));
            }
            let (mut outside, mut strays) = (T::ZERO, T::ZERO);
            for index in (0..count).filter(|&index| self.excludes(cells, index)) {
                outside += self.mass(cells, index, 0).weight;
                strays = if index < cells.len() { outside } else { strays };
            }
            self.strays = (strays / row).to_f32().at_most(f32::LIMIT);
            // Nor are they if they are all that ever moves.
            if outside <= if still { T::ZERO } else { most_outside } {
                return;
            }
            allowance *= T::of(0.25);
        }
        self.open();
    }

    pub(crate) fn glitches(
        &self,
        cells: &Cells<B, impl Buffer<f32>>,
        channel: usize,
    ) -> Option<Glitches<T>> {
        let Bounds { low, high } = *self.bounds.as_ref().get(channel)?;
        let (mut rows, mut farthest, mut excess) = (0.0, T::ZERO, -T::INFINITY);
        for index in 0..cells.len() + self.waiting {
            let mass = self.mass(cells, index, channel);
            rows += match index.checked_sub(cells.len()) {
                _ if self.encloses(channel, &mass) => continue,
                Some(record) => self.record(record)[ROWS].to_f32(),
                None if self.strays > 0.0 => mass.weight.to_f32() / cells.row_weight(),
                None => continue,
            };
            let beyond = (low - mass.centre).at_least(mass.centre - high);
            if beyond > excess {
                (farthest, excess) = (mass.centre, beyond);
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
