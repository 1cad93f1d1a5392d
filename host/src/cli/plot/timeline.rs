//! A stream of any length, reduced to the extremes in a fixed number of buckets.

use std::collections::BTreeMap;
use std::ops::Range;

/// About one for each pixel. It must be even.
const MOST_BUCKETS: usize = 768;

/// `None` for rows that could not be scored.
pub type Cluster = Option<usize>;

/// The least and the greatest of some values.
#[derive(Clone, Copy)]
pub struct Extent {
    pub low: f64,
    pub high: f64,
}

impl Extent {
    pub const EMPTY: Self = Self::new(f64::INFINITY, f64::NEG_INFINITY);

    pub const fn new(low: f64, high: f64) -> Self {
        Self { low, high }
    }

    /// NaN gives an extent that changes nothing when joined.
    pub fn at(value: f64) -> Self {
        Self::new(value, value)
    }

    pub fn join(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high))
    }

    pub fn length(self) -> f64 {
        self.high - self.low
    }

    /// The extent that leaves out this share of the lowest lows, and of the highest highs.
    pub fn bulk(extents: impl Iterator<Item = Self>, share: f64) -> Self {
        let filled = extents.filter(|extent| extent.low <= extent.high);
        let (lows, negated_highs): (Vec<f64>, Vec<f64>) =
            filled.map(|extent| (extent.low, -extent.high)).unzip();
        let quantile = |mut values: Vec<f64>| {
            values.sort_by(f64::total_cmp);
            let rank = (share * values.len() as f64) as usize;
            values.get(rank).copied().unwrap_or(f64::INFINITY)
        };
        Self::new(quantile(lows), -quantile(negated_highs))
    }
}

/// One cluster's rows in one bucket.
pub struct Group {
    pub rows: u64,
    /// One for each channel, then one for the anomaly score.
    pub extents: Vec<Extent>,
}

impl Group {
    fn add(&mut self, rows: u64, extents: impl Iterator<Item = Extent>) {
        self.rows += rows;
        for (own, other) in self.extents.iter_mut().zip(extents) {
            *own = own.join(other);
        }
    }
}

pub type Bucket = BTreeMap<Cluster, Group>;

#[derive(Default)]
pub struct Timeline {
    pub buckets: Vec<Bucket>,
    pub rows: u64,
    pub anomalies: u64,
    /// The rows in alarm, and their stretches. Two that are under a bucket apart are joined.
    pub alarmed_rows: u64,
    pub alarms: Vec<Range<u64>>,
    halvings: u32,
}

impl Timeline {
    /// The rows in a full bucket.
    pub fn span(&self) -> u64 {
        1 << self.halvings
    }

    /// `values` are the channels and then the score, which is NaN if there is none.
    pub fn push(&mut self, values: &[f64], cluster: Cluster, anomaly: bool) {
        if self.rows >> self.halvings == MOST_BUCKETS as u64 {
            self.halve();
        }
        let index = (self.rows >> self.halvings) as usize;
        self.buckets.resize_with(index + 1, Bucket::new);
        let group = self.buckets[index].entry(cluster).or_insert_with(|| Group {
            rows: 0,
            extents: vec![Extent::EMPTY; values.len()],
        });
        group.add(1, values.iter().copied().map(Extent::at));
        self.rows += 1;
        self.anomalies += u64::from(anomaly);
    }

    /// Says that an alarm was open in the last row.
    pub fn mark_alarm(&mut self) {
        self.alarmed_rows += 1;
        let span = self.span();
        match self.alarms.last_mut() {
            Some(last) if self.rows - last.end <= span => last.end = self.rows,
            _ => self.alarms.push(self.rows - 1..self.rows),
        }
    }

    fn halve(&mut self) {
        let mut buckets = std::mem::take(&mut self.buckets).into_iter();
        while let (Some(mut first), Some(second)) = (buckets.next(), buckets.next()) {
            for (cluster, group) in second {
                first
                    .entry(cluster)
                    .and_modify(|own| own.add(group.rows, group.extents.iter().copied()))
                    .or_insert(group);
            }
            self.buckets.push(first);
        }
        self.halvings += 1;
    }

    /// The share of the rows that each cluster has, if it has any.
    pub fn shares(&self) -> BTreeMap<Cluster, f64> {
        let mut shares = BTreeMap::new();
        for (&cluster, group) in self.buckets.iter().flatten() {
            *shares.entry(cluster).or_default() += group.rows as f64 / self.rows as f64;
        }
        shares
    }
}
