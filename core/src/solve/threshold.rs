//! Where anomalies begin: a high quantile of some healthy scores, often past the last of them.

use crate::error::Error;
use crate::num::Real;

/// The false-alarm rate of a solve that names none.
pub(crate) const DEFAULT_RATE: f32 = 0.01;

pub(crate) fn check_rate(rate: f32) -> Result<(), Error> {
    let cause = "the false-alarm rate must be between 0 and 1";
    Error::require(rate > 0.0 && rate < 1.0, cause)
}

/// Scores, none of them negative.
#[derive(Clone, Copy)]
pub(crate) struct Scores<'a, T> {
    pub values: &'a [T],
    /// Empty if they count alike.
    pub weights: &'a [T],
}

/// The highest of some scores, which are taken to fall off exponentially.
pub(crate) struct Tail<T> {
    /// The score at which it starts, and the share of the weight above that.
    pub start: T,
    share: T,
    /// The number of scores that it rests on.
    count: T,
    /// Their mean excess over the start.
    pub scale: T,
}

impl<T: Real> Scores<'_, T> {
    /// The weight of the scores above a bar, and the weighted sum of their excess over it.
    #[inline(never)]
    fn above(&self, bar: T) -> (T, T) {
        let mut total = T::ZERO;
        let mut excess = T::ZERO;
        for (index, &score) in self.values.iter().enumerate() {
            if score > bar {
                let weight = self.weights.get(index).copied().unwrap_or(T::ONE);
                total += weight;
                excess += weight * (score - bar);
            }
        }
        (total, excess)
    }

    /// The score that this share of the weight lies above, to one part in 4,096. It bisects on the
    /// bits of an `f32`, which needs no sorted copy.
    #[inline(never)]
    pub(crate) fn upper_quantile(&self, share: T) -> T {
        const UNUSED_BITS: u32 = f32::MANTISSA_DIGITS - 1 - 12;
        let allowed = share * self.above(-T::ONE).0;
        let mut bits = f32::MAX.to_bits() >> UNUSED_BITS << UNUSED_BITS;
        for bit in (UNUSED_BITS..31).rev() {
            let lower = bits.saturating_sub(1 << bit);
            if self.above(T::of_f32(f32::from_bits(lower))).0 <= allowed {
                bits = lower;
            }
        }
        T::of_f32(f32::from_bits(bits))
    }

    /// The tail that holds this share of the weight.
    pub(crate) fn tail(&self, share: T) -> Tail<T> {
        let start = self.upper_quantile(share);
        let (weight, excess) = self.above(start);
        Tail {
            start,
            share,
            count: (share * T::count(self.values.len())).at_least(T::ONE),
            scale: excess / weight.at_least(T::TINY),
        }
    }
}

impl<T: Real> Tail<T> {
    /// The score that `rate` of future ones will pass. The scale is known only from `count` scores,
    /// so this is a Pareto quantile. With many, it is the scale times the logarithm of the odds.
    pub(crate) fn threshold(&self, rate: T) -> T {
        let log_odds = (self.share / rate).ln();
        self.start + self.scale * self.count * ((log_odds / self.count).exp() - T::ONE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::num::random::{SplitMix64, uniform};

    #[test]
    fn a_weight_counts_as_that_many_scores() {
        let scores = Scores {
            values: &[4.0, 1.0, 3.0, 2.0],
            weights: &[1.0, 1.0, 1.0, 7.0],
        };
        assert_eq!(
            [0.05, 0.15, 0.5, 0.95].map(|share| scores.upper_quantile(share)),
            [4.0, 3.0, 2.0, 1.0]
        );
    }

    #[test]
    fn forty_exponential_scores_give_the_rate_that_was_asked_for() {
        let mut rng = SplitMix64::new(1);
        let mut passing = 0.0;
        for _ in 0..4000 {
            let values = [(); 40].map(|()| -libm::log(uniform(&mut rng)));
            let scores = Scores {
                values: &values,
                weights: &[],
            };
            passing += libm::exp(-scores.tail(0.2).threshold(0.01)) / 4000.0;
        }
        assert!((0.009..0.012).contains(&passing), "{passing}");
    }
}
