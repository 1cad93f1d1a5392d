//! Keeps glitches out of a summary while letting new regimes in.
//!
//! A row far outside the range seen so far is held back. If enough like it follow, soon enough,
//! they are a regime: the range grows and they go in. Otherwise they are dropped and counted.

use crate::linalg::{Backend, least};
use crate::num::{Access, Buffer, Real, Rows};

/// How far outside the range a row may lie, in widths of that range.
const MARGIN: f64 = 1.5;
/// A channel that has never moved has no width; it is given this many times its size.
const STILL_WIDTH: f64 = 16.0;
/// Held rows farther than this many widths are far ones.
const FAR: f64 = 30.0;
/// The held rows that make a near regime, and the rows from which the first range is taken.
pub(crate) const QUORUM: usize = 32;
/// The held rows that make a far regime, when they come in one burst or stick at one value.
pub(crate) const PATIENCE: usize = 256;
/// The least share of the rows that near, far and stuck regimes must keep up.
const LEAST_RATE: [f64; 3] = [0.001, 0.01, 0.25];
/// The same, as a share of the whole stream, for rows that are still held when it is solved.
const LEAST_FINAL_SHARE: [f64; 3] = [0.01, 0.1, 0.25];
/// Far rows whose share is between these mingle with the others, as a burst does not.
const MINGLING: [f64; 2] = [0.1, 0.8];
/// A stream may open with a burst. Each entry is a window of rows, and the distance in that
/// window's widths beyond which the rows before it were a glitch.
const REVIEWS: [(u32, u32, f64); 2] = [(64, 256, FAR), (256, 512, 1000.0)];
pub(crate) const REVIEWED: u32 = 512;

/// A held row's fields. When there is no room, one record stands for several rows.
const WEIGHT: usize = 0;
const ROWS: usize = 1;
/// The rows of the stream since the record before, its own included.
const SPAN: usize = 2;
const VALUES: usize = 3;

pub(crate) const fn held_len(channels: usize, rows: usize) -> usize {
    (VALUES + channels) * rows
}

#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default)]
pub struct Interval<T> {
    pub(crate) low: T,
    pub(crate) high: T,
}

impl<T: Real> Interval<T> {
    #[inline(always)]
    fn join(self, other: Self) -> Self {
        Self {
            low: self.low.at_most(other.low),
            high: self.high.at_least(other.high),
        }
    }

    #[inline(always)]
    fn point(x: T) -> Self {
        Self { low: x, high: x }
    }

    #[inline(always)]
    fn width(self) -> T {
        if self.high > self.low {
            self.high - self.low
        } else {
            T::of(STILL_WIDTH) * self.low.abs().at_least(T::ONE)
        }
    }

    /// How far outside a value lies, in widths.
    fn excess(self, x: T) -> T {
        ((self.low - x).at_least(x - self.high) / self.width()).at_most(T::LIMIT)
    }
}

#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default)]
pub struct Bounds<T> {
    /// What passes at once. Empty until the first range is known.
    open: Interval<T>,
    pub(crate) seen: Interval<T>,
    /// The range since the last review or half-life.
    pub(crate) recent: Interval<T>,
}

impl<T: Real> Bounds<T> {
    pub(crate) const EMPTY: Self = {
        let nothing = Interval {
            low: T::ZERO,
            high: T::ZERO,
        };
        Self {
            open: nothing,
            seen: nothing,
            recent: nothing,
        }
    };

    #[inline(always)]
    pub(crate) fn set_seen(&mut self, seen: Interval<T>) {
        let margin = T::of(MARGIN) * seen.width();
        self.seen = seen;
        self.open = Interval {
            low: (seen.low - margin).at_least(-T::LIMIT),
            high: (seen.high + margin).at_most(T::LIMIT),
        };
    }

    #[inline(always)]
    fn passes(&self, x: T) -> bool {
        (x > self.open.low) & (x < self.open.high)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Near,
    Far,
    Stuck,
}

#[derive(Clone, Debug)]
pub(crate) struct Gate<B: Backend, S> {
    pub bounds: B::Each<Bounds<B::Real>>,
    pub records: S,
    pub held: usize,
    /// The rows offered when the last one was held.
    pub last_held: u64,
    /// The rows let in, up to the last review.
    pub admitted: u32,
    pub ranged: bool,
    pub recent_is_set: bool,
}

impl<B: Backend, S> Gate<B, S> {
    pub(crate) const fn new(bounds: B::Each<Bounds<B::Real>>, records: S) -> Self {
        Self {
            bounds,
            records,
            held: 0,
            last_held: 0,
            admitted: 0,
            ranged: false,
            recent_is_set: false,
        }
    }
}

impl<B: Backend<Real = T>, T: Real, S: Buffer<T>> Gate<B, S> {
    pub(crate) fn clear(&mut self) {
        self.bounds.as_mut().fill(Bounds::EMPTY);
        (
            self.held,
            self.last_held,
            self.admitted,
            self.ranged,
            self.recent_is_set,
        ) = (0, 0, 0, false, false);
    }

    #[inline(always)]
    pub(crate) fn passes(&self, row: &[T]) -> bool {
        self.bounds
            .as_ref()
            .iter()
            .zip(row)
            .fold(true, |passes, (bounds, &x)| passes & bounds.passes(x))
    }

    #[inline(always)]
    fn stride(&self) -> usize {
        VALUES + self.bounds.as_ref().len()
    }

    #[inline(always)]
    pub(crate) fn capacity(&self) -> usize {
        self.records
            .as_ref()
            .len()
            .checked_div(self.stride())
            .unwrap_or(0)
    }

    #[inline(always)]
    pub(crate) fn held(&self) -> usize {
        self.held
    }

    #[inline(always)]
    fn field(&self, record: usize, field: usize) -> T {
        self.records.as_ref().at(record * self.stride() + field)
    }

    fn set_field(&mut self, record: usize, field: usize, value: T) {
        let place = record * self.stride() + field;
        self.records.as_mut().put(place, value);
    }

    /// A held row and its weight.
    #[inline(always)]
    pub(crate) fn row(&self, record: usize) -> (&[T], T) {
        let values = self
            .records
            .as_ref()
            .span(record * self.stride() + VALUES, self.stride() - VALUES);
        (values, self.field(record, WEIGHT))
    }

    fn sum(&self, field: usize, from: usize) -> T {
        (from..self.held)
            .map(|record| self.field(record, field))
            .sum()
    }

    /// The rows of the stream that the held records stand for.
    pub(crate) fn held_rows(&self) -> u64 {
        u64::from(self.sum(ROWS, 0).to_f32() as u32)
    }

    pub(crate) fn remove(&mut self, record: usize) {
        if record + 1 < self.held {
            self.set_field(
                record + 1,
                SPAN,
                self.field(record + 1, SPAN) + self.field(record, SPAN),
            );
        }
        self.held = self.held.saturating_sub(1);
        let (stride, records) = (self.stride(), self.records.as_mut());
        (record * stride..self.held * stride)
            .for_each(|place| records.put(place, records.at(place + stride)));
    }

    /// Holds the stream's `position`-th row. Returns the rows dropped as glitches.
    pub(crate) fn hold(&mut self, row: &[T], weight: T, position: u64) -> u64 {
        if self.held >= self.capacity() {
            self.thin();
        }
        let span = T::count(position.wrapping_sub(self.last_held).min(1 << 30) as usize);
        let stride = self.stride();
        let record = self.records.as_mut().span_mut(self.held * stride, stride);
        record.assign(
            [weight, T::ONE, span]
                .into_iter()
                .chain(row.iter().copied()),
        );
        (self.held, self.last_held) = (self.held + 1, position);
        match (self.held >= QUORUM, self.ranged) {
            (false, _) => 0,
            (true, true) => self.judge(),
            (true, false) => {
                self.take_first_range();
                0
            }
        }
    }

    /// Joins the two neighbouring records that stand for the fewest rows.
    fn thin(&mut self) {
        let rows =
            (1..self.held).map(|record| self.field(record - 1, ROWS) + self.field(record, ROWS));
        let first = least(rows).map_or(0, |(first, _)| first);
        for field in [WEIGHT, ROWS] {
            self.set_field(
                first + 1,
                field,
                self.field(first, field) + self.field(first + 1, field),
            );
        }
        self.remove(first);
    }

    /// Three median deviations about the median, which glitches in under half the rows cannot move.
    fn take_first_range(&mut self) {
        for channel in 0..self.bounds.as_ref().len() {
            let median = self.median(|record| self.field(record, VALUES + channel));
            let reach = T::of(3.0)
                * self.median(|record| (self.field(record, VALUES + channel) - median).abs());
            if let Some(bounds) = self.bounds.as_mut().get_mut(channel) {
                bounds.set_seen(Interval {
                    low: median - reach,
                    high: median + reach,
                });
            }
        }
        self.ranged = true;
    }

    /// The median over the latest records.
    fn median(&self, value: impl Fn(usize) -> T) -> T {
        let (count, mut values) = (self.held.min(QUORUM), [T::ZERO; QUORUM]);
        values.assign((self.held - count..self.held).map(value));
        let values = values.span(0, count);
        let upper_half = values
            .iter()
            .filter(|&x| values.iter().filter(|&other| other <= x).count() > count / 2);
        upper_half.fold(T::LIMIT, |least, &x| least.at_most(x))
    }

    /// The channel in which a record lies farthest out, and how far.
    fn worst_channel(&self, record: usize) -> (usize, T) {
        let excesses = self
            .bounds
            .as_ref()
            .iter()
            .zip(self.row(record).0)
            .map(|(bounds, &x)| -bounds.seen.excess(x));
        least(excesses).map_or((0, T::ZERO), |(channel, excess)| (channel, -excess))
    }

    /// What the latest held rows are like, and how far out they typically lie.
    fn kind(&self) -> (Kind, T) {
        let distance = self.median(|record| self.worst_channel(record).1);
        let last = self.held.saturating_sub(1);
        let first = self.held.saturating_sub(QUORUM);
        let field = VALUES + self.worst_channel(last).0;
        let same = (first..self.held)
            .filter(|&record| self.field(record, field) == self.field(last, field));
        // A quantised channel repeats values too, but next to its range.
        let stuck = 2 * same.count() > self.held - first && distance > T::of(2.0 * MARGIN);
        let far = distance > T::of(FAR);
        (
            if stuck {
                Kind::Stuck
            } else if far {
                Kind::Far
            } else {
                Kind::Near
            },
            distance,
        )
    }

    fn judge(&mut self) -> u64 {
        let (kind, distance) = self.kind();
        let latest = self.held.saturating_sub(QUORUM - 1);
        let rate = self.sum(ROWS, latest) / self.sum(SPAN, latest);
        if rate < T::of(LEAST_RATE.at(kind as usize)) {
            let before = self.held_rows();
            self.remove(0);
            return before.saturating_sub(self.held_rows());
        }
        let mingles = kind == Kind::Far && rate > T::of(MINGLING[0]) && rate < T::of(MINGLING[1]);
        if kind == Kind::Near || mingles || self.held_rows() >= PATIENCE as u64 {
            self.widen(distance);
        }
        0
    }

    /// Widens the range to the held rows, except those much farther out than `distance`.
    fn widen(&mut self, distance: T) {
        let mut wanted = [0u32; PATIENCE / 32];
        for record in
            (0..self.held).filter(|&record| self.worst_channel(record).1 <= T::of(FAR) * distance)
        {
            let bits = wanted.at(record / 32) | 1 << (record % 32);
            wanted.put(record / 32, bits);
        }
        let stride = self.stride();
        for record in
            (0..self.held).filter(|record| wanted.at(record / 32) >> (record % 32) & 1 == 1)
        {
            let row = self
                .records
                .as_ref()
                .span(record * stride + VALUES, stride - VALUES);
            for (bounds, &x) in self.bounds.as_mut().iter_mut().zip(row) {
                bounds.set_seen(bounds.seen.join(Interval::point(x)));
            }
        }
    }

    /// Decides on the held rows as if the stream ended here, after `rows` rows. Returns whether
    /// the range changed.
    pub(crate) fn conclude(&mut self, rows: u64) -> bool {
        if self.held == 0 {
            return false;
        }
        if !self.ranged {
            self.take_first_range();
            return true;
        }
        let (kind, distance) = self.kind();
        let share = self.sum(ROWS, 0) / T::count(rows.min(1 << 30) as usize);
        // One or two stray rows are a glitch, unless the stream is too short to have shown its range.
        let enough = self.held >= 3 || (kind == Kind::Near && rows < REVIEWED.into()) || rows < 8;
        let regime = enough && share >= T::of(LEAST_FINAL_SHARE.at(kind as usize));
        if regime {
            self.widen(distance);
        }
        regime
    }

    /// Widens the range to rows that went in. True if the stream turns out to have opened with a
    /// glitch, so that all that went in must be forgotten.
    pub(crate) fn observe(&mut self, rows: Rows<'_, T>) -> bool {
        for (channel, bounds) in self.bounds.as_mut().iter_mut().enumerate() {
            let nothing = Interval {
                low: T::LIMIT,
                high: -T::LIMIT,
            };
            let range = rows
                .column(channel)
                .fold(nothing, |range, x| range.join(Interval::point(x)));
            bounds.recent = if self.recent_is_set {
                bounds.recent.join(range)
            } else {
                range
            };
            bounds.set_seen(if self.ranged {
                bounds.seen.join(range)
            } else {
                range
            });
        }
        (self.ranged, self.recent_is_set) = (true, true);
        let before = self.admitted;
        self.admitted = REVIEWED.min(before + rows.len as u32);
        let passed = |mark: u32| before < mark && mark <= self.admitted;
        let restart = REVIEWS
            .iter()
            .any(|&(_, end, distance)| passed(end) && self.opened_beyond(T::of(distance)));
        self.recent_is_set = !REVIEWS.iter().any(|&(start, ..)| passed(start));
        if restart {
            self.bounds
                .as_mut()
                .iter_mut()
                .for_each(|bounds| bounds.set_seen(bounds.recent));
            self.admitted = REVIEWED;
        }
        restart
    }

    fn opened_beyond(&self, distance: T) -> bool {
        let beyond = |b: &Bounds<T>| {
            b.recent
                .excess(b.seen.low)
                .at_least(b.recent.excess(b.seen.high))
                > distance
        };
        self.bounds.as_ref().iter().any(beyond)
    }

    /// Scales the held weights, and draws the range towards the recent one.
    pub(crate) fn forget(&mut self, factor: T, start_anew: bool) {
        for record in 0..self.held {
            self.set_field(
                record,
                WEIGHT,
                (self.field(record, WEIGHT) * factor).at_least(T::of(1e-30)),
            );
        }
        if self.admitted >= REVIEWED && self.recent_is_set {
            for bounds in self
                .bounds
                .as_mut()
                .iter_mut()
                .filter(|bounds| bounds.recent.high > bounds.recent.low)
            {
                let towards = |recent: T, seen: T| recent + factor * (seen - recent);
                let low = towards(bounds.recent.low, bounds.seen.low);
                let high = towards(bounds.recent.high, bounds.seen.high);
                bounds.set_seen(Interval { low, high });
            }
            self.recent_is_set = !start_anew;
        }
    }

    /// Takes in another stream's range. A merged summary has no start to review.
    pub(crate) fn merge<B2: Backend<Real = T>>(&mut self, other: &Gate<B2, impl Buffer<T>>) {
        if other.ranged {
            for (ours, theirs) in self.bounds.as_mut().iter_mut().zip(other.bounds.as_ref()) {
                ours.set_seen(if self.ranged {
                    ours.seen.join(theirs.seen)
                } else {
                    theirs.seen
                });
            }
            (self.ranged, self.admitted) = (true, REVIEWED);
        }
    }
}
