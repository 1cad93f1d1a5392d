//! A bounded sample of the rows or the windows, in a plane.

use momix::momix_core::SplitMix64;
use rand_core::Rng;

/// The most dots and crosses that are drawn, which bounds the size of an SVG.
const SAMPLE_ROWS: usize = 2500;
const WORST_ROWS: usize = 100;

#[derive(Clone, Copy)]
pub struct Point {
    pub place: [f64; 2],
    pub cluster: usize,
    pub score: f64,
}

#[derive(Default)]
pub struct Scatter {
    /// A uniform sample.
    pub sample: Vec<Point>,
    /// The least likely anomalies, which a sample would miss; the worst is first.
    pub worst: Vec<Point>,
    seen: u64,
    rng: SplitMix64,
}

impl Scatter {
    pub fn push(&mut self, point: Point, anomaly: bool) {
        self.seen += 1;
        if self.sample.len() < SAMPLE_ROWS {
            self.sample.push(point);
        } else {
            let place = (self.rng.next_u64() % self.seen) as usize;
            if place < SAMPLE_ROWS {
                self.sample[place] = point;
            }
        }
        if anomaly {
            let is_worse = |other: &Point| other.score >= point.score;
            let place = self.worst.partition_point(is_worse);
            self.worst.insert(place, point);
            self.worst.truncate(WORST_ROWS);
        }
    }
}
