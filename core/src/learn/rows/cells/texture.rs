//! What consecutive rows reveal of a channel: its noise, its resolution and whether it dwells.

use crate::num::{Real, Scalar};

/// How fast the recent level follows each block.
const FOLLOW: f32 = 0.25;
/// The steps that the typical step remembers.
const STEP_MEMORY: f32 = 1e5;
/// A step is a break if it is this many times both the block's mean step and the typical one.
const BREAK: f32 = 6.0;

/// The recent mean of a feature, and its recent variance within a block.
#[derive(Clone, Copy, Debug)]
struct Recent {
    mean: f32,
    variance: f32,
}

impl Recent {
    /// How far a block's mean is from the recent one, as an F ratio: about 1 for shuffled rows,
    /// whatever their distribution.
    #[inline(always)]
    fn surprise(
        &mut self,
        values: &[f32],
        feature: impl Fn(f32) -> f32,
        first: bool,
    ) -> Option<f32> {
        let count = values.len() as f32;
        let mean = sum(values, &feature) / count;
        let variance = sum(values, |y| (feature(y) - mean).squared()) / count;
        let gap = mean - self.mean;
        let noise = variance.at_least(self.variance);
        let follow = if first { 1.0 } else { FOLLOW };
        self.mean += follow * gap;
        self.variance += follow * (variance - self.variance);
        (!first && noise > 0.0).then(|| gap.squared() * count * (1.0 - FOLLOW / 2.0) / noise)
    }
}

/// Four running sums, so that a host can add them as one vector.
#[inline(always)]
fn sum(values: &[f32], term: impl Fn(f32) -> f32) -> f32 {
    let (quads, rest) = values.as_chunks::<4>();
    let sums = quads.iter().fold([0.0; 4], |sums, quad| {
        core::array::from_fn(|i| sums[i] + term(quad[i]))
    });
    sums.into_iter().chain(rest.iter().map(|&y| term(y))).sum()
}

#[inline(always)]
fn steps(values: &[f32]) -> impl Iterator<Item = f32> {
    let pairs = values.iter().zip(values.iter().skip(1));
    pairs.map(|(before, after)| (after - before).abs())
}

#[derive(Clone, Copy, Debug)]
pub struct Texture {
    level: Recent,
    /// The distance from the recent level: it shows regimes that differ only in spread.
    swing: Recent,
    /// The mean base-2 logarithm of the steps that are not zero.
    log_step: f32,
    pub(crate) steps: f32,
    /// The stored layout has these places.
    unused: [f32; 2],
    /// The least step that is not zero; zero until there is one.
    pub(crate) quantum: f32,
}

impl Texture {
    pub(crate) const EMPTY: Self = {
        let recent = Recent {
            mean: 0.0,
            variance: 0.0,
        };
        Self {
            level: recent,
            swing: recent,
            log_step: 0.0,
            steps: 0.0,
            unused: [0.0; 2],
            quantum: 0.0,
        }
    };

    /// Notes the steps between consecutive values.
    #[inline(always)]
    pub(crate) fn note_steps(&mut self, values: &[f32]) {
        let mut count = 0u32;
        let mut exponents = 0u32;
        let mut least = i32::MAX;
        for step in steps(values) {
            let bits = step.to_bits();
            let moved = step > 1e-12;
            count += u32::from(moved);
            exponents += if moved { bits >> 16 } else { 0 };
            least = least.min(if moved { bits as i32 } else { i32::MAX });
        }
        if count > 0 {
            // A float's leading bits are a fixed-point logarithm, good to 0.09.
            let log_step = exponents as f32 / (128.0 * count as f32) - 127.0;
            self.include(log_step, count as f32, f32::from_bits(least as u32));
        }
    }

    fn include(&mut self, log_step: f32, steps: f32, quantum: f32) {
        self.log_step += (log_step - self.log_step) * steps / (self.steps + steps);
        self.steps = (self.steps + steps).at_most(STEP_MEMORY);
        self.quantum = if self.quantum > 0.0 {
            self.quantum.at_most(quantum)
        } else {
            quantum
        };
    }

    /// Takes in another stream's steps, which are `slope` times as large in this frame.
    pub(crate) fn merge(&mut self, other: &Self, slope: f32) {
        if other.steps > 0.0 {
            let log_slope = Scalar::ln(slope.at_least(f32::TINY)) * core::f32::consts::LOG2_E;
            let quantum = (other.quantum * slope).at_most(f32::LIMIT);
            self.include(other.log_step + log_slope, other.steps, quantum);
        }
    }

    /// The geometric mean step: a scale that neither far clusters nor spikes move much.
    pub(crate) fn typical_step(&self) -> Option<f32> {
        (self.steps > 0.0).then(|| {
            Scalar::exp(self.log_step.at_least(-40.0).at_most(50.0) * core::f32::consts::LN_2)
        })
    }

    /// The F ratios of a full block's level and swing, where they are defined.
    #[inline(always)]
    pub(crate) fn surprises(&mut self, values: &[f32], first: bool) -> [Option<f32>; 2] {
        let before = self.level.mean;
        let level = self.level.surprise(values, |y| y, first);
        let about = if first { self.level.mean } else { before };
        let swing = self.swing.surprise(values, |y| (y - about).abs(), first);
        [level, swing]
    }

    /// A bit for each row that follows a jump.
    pub(crate) fn breaks(&self, values: &[f32]) -> u32 {
        let mean_step = steps(values).sum::<f32>() / (values.len().max(2) - 1) as f32;
        let limit = BREAK * mean_step.at_least(self.typical_step().unwrap_or(0.0));
        steps(values).enumerate().fold(0, |bits, (before, step)| {
            bits | u32::from(step > limit) << (before + 1)
        })
    }

    /// Its numbers, in the order in which they are stored.
    pub(crate) fn fields(&mut self) -> [&mut f32; 9] {
        let [first, second] = &mut self.unused;
        [
            &mut self.level.mean,
            &mut self.level.variance,
            &mut self.swing.mean,
            &mut self.swing.variance,
            &mut self.log_step,
            &mut self.steps,
            first,
            second,
            &mut self.quantum,
        ]
    }
}
