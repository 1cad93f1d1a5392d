//! Codes for missing values, such as -9999: blanking those that are given, and noticing those that are not.

/// The distinct values kept at each end of a channel's range.
const KEPT: usize = 8;
/// A value met less often than this is a glitch.
const LEAST_COUNT: u64 = 4;
/// A code lies this many times further out than the values next to it lie apart,
const LEAST_GAP_IN_STEPS: f64 = 10.0;
/// and further out than this share of the readings' range, unless it alone has its sign.
const LEAST_GAP_IN_RANGES: f64 = 0.25;
/// Few codes have a fraction, so one that does lies this many ranges out.
const LEAST_GAP_OF_FRACTION: f64 = 2.0;

/// The value, or NaN if it is one of the codes. A file may hold a code in single precision.
pub fn blanked(value: f64, codes: &[f64]) -> f64 {
    if codes
        .iter()
        .any(|&code| value == code || value == f64::from(code as f32))
    {
        f64::NAN
    } else {
        value
    }
}

/// The lowest distinct values so far, in order, and how often each came.
#[derive(Clone, Default)]
struct Lowest(Vec<(f64, u64)>);

impl Lowest {
    /// The highest value that can still get in.
    fn bound(&self) -> f64 {
        self.0
            .get(KEPT - 1)
            .map_or(f64::INFINITY, |&(value, _)| value)
    }

    fn add(&mut self, value: f64) {
        let at = self.0.partition_point(|&(kept, _)| kept < value);
        match self.0.get_mut(at) {
            Some((kept, count)) if *kept == value => *count += 1,
            _ => {
                self.0.insert(at, (value, 1));
                self.0.truncate(KEPT);
            }
        }
    }

    /// The values that recur far below the rest. `highest` holds the other end, negated.
    fn far(&self, highest: &Self) -> impl Iterator<Item = f64> {
        let top = highest
            .0
            .get(highest.0.len() / 2)
            .map_or(f64::NAN, |&(value, _)| -value);
        let is_gap = move |at: usize| {
            let (outer, inner, last) = (self.0[at - 1].0, self.0[at].0, self.0[self.0.len() - 1].0);
            let step = (last - inner) / (self.0.len() - 1 - at) as f64;
            let ranges = if outer.fract() != 0.0 {
                LEAST_GAP_OF_FRACTION
            } else if outer < 0.0 && inner >= 0.0 {
                0.0
            } else {
                LEAST_GAP_IN_RANGES
            };
            inner - outer > (LEAST_GAP_IN_STEPS * step).max(ranges * (top - inner))
        };
        let count = (1..self.0.len().saturating_sub(1).min(KEPT / 2))
            .rfind(|&at| is_gap(at))
            .unwrap_or(0);
        let outside = &self.0[..count];
        // Values that lie close together are readings, and zero is what a machine at rest reads.
        let are_apart = outside.windows(2).all(|pair| pair[1].0 - pair[0].0 >= 1.0);
        outside
            .iter()
            .filter(move |&&(value, count)| are_apart && count >= LEAST_COUNT && value != 0.0)
            .map(|&(value, _)| value)
    }
}

/// Both ends of each channel's range.
pub struct Extremes {
    ends: Vec<[Lowest; 2]>,
    /// For each channel, the bounds between which a value is at neither end.
    inside: Vec<(f64, f64)>,
}

impl Extremes {
    pub fn new(channels: usize) -> Self {
        Self {
            ends: vec![Default::default(); channels],
            inside: vec![(f64::INFINITY, f64::NEG_INFINITY); channels],
        }
    }

    pub fn add(&mut self, values: &[f64]) {
        for row in values.chunks_exact(self.ends.len()) {
            for ((&value, (low, high)), [lowest, highest]) in
                row.iter().zip(&mut self.inside).zip(&mut self.ends)
            {
                if value <= *low {
                    lowest.add(value);
                    *low = lowest.bound();
                }
                if value >= *high {
                    highest.add(-value);
                    *high = -highest.bound();
                }
            }
        }
    }

    /// Each value that looks like a code, with the channels that have it.
    pub fn codes(&self) -> Vec<(f64, Vec<usize>)> {
        let mut codes: Vec<(f64, Vec<usize>)> = Vec::new();
        for (channel, [lowest, highest]) in self.ends.iter().enumerate() {
            for value in lowest
                .far(highest)
                .chain(highest.far(lowest).map(|value| -value))
            {
                match codes.iter_mut().find(|(code, _)| *code == value) {
                    Some((_, channels)) => channels.push(channel),
                    None => codes.push((value, vec![channel])),
                }
            }
        }
        codes
    }
}
