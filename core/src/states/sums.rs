//! The two matrices: the covariance of the windows' features, and half that of their change from one
//! window to the next. Both merge exactly.

use super::features::SILENT;
use super::plan::Windows;
use super::shape::WindowShape;
use crate::linalg::Backend;
use crate::num::index::{packed, triangle};
use crate::num::{Access, Axis, LaneJob, Lanes, Real};

/// A band's floor is this far below its typical log energy: a factor of 1e-5.
const DEPTH: f32 = 11.5;
/// The steps in a stored feature's unit.
const STEPS: f32 = 256.0;

/// Stores a description: the levels in their frame, and two other features in the bits of each `f32`.
pub(super) fn pack<T: Real>(features: &[T], frame: &[Axis<T>], stored: &mut [f32]) {
    let (levels, pairs) = stored.cut(frame.len());
    levels.assign(
        frame
            .iter()
            .zip(features)
            .map(|(axis, &level)| axis.store(level)),
    );
    let code = |feature: usize| {
        features
            .get(feature)
            .map_or(0, |x| (x.to_f32() * STEPS + 32768.5) as u32 & 0xffff)
    };
    for (pair, word) in pairs.iter_mut().enumerate() {
        let first = frame.len() + 2 * pair;
        *word = f32::from_bits(code(first) | code(first + 1) << 16);
    }
}

/// One feature of a stored description.
#[inline(always)]
pub(super) fn unpack(stored: &[f32], channels: usize, feature: usize) -> f32 {
    let Some(place) = feature.checked_sub(channels) else {
        return stored.at(feature);
    };
    let code = stored.at(channels + place / 2).to_bits() >> (place % 2 * 16) & 0xffff;
    (code as f32 - 32768.0) * (1.0 / STEPS)
}

/// Means, so that they cannot overflow. Levels are in the summary's frame.
#[derive(Clone, Debug)]
pub(crate) struct Sums<W: Windows> {
    plan: W,
    pub numbers: W::Sums,
    /// The weight of the windows, and of the pairs of them.
    pub windows: f32,
    pub pairs: f32,
}

/// Where each array starts.
struct Starts {
    typical: usize,
    moved: usize,
    peaks: usize,
    total: usize,
    change: usize,
    spare: usize,
}

impl Starts {
    #[inline(always)]
    fn of(shape: WindowShape) -> Self {
        let (typical, matrix) = (shape.features(), triangle(shape.features()));
        let peaks = typical + 2 * shape.energies();
        let total = peaks + shape.channels();
        Self {
            typical,
            moved: typical + shape.energies(),
            peaks,
            total,
            change: total + matrix,
            spare: total + 2 * matrix,
        }
    }
}

impl<W: Windows> Sums<W> {
    pub(super) const fn new(plan: W, numbers: W::Sums) -> Self {
        Self {
            plan,
            numbers,
            windows: 0.0,
            pairs: 0.0,
        }
    }

    pub(super) fn clear(&mut self) {
        self.numbers.as_mut().fill(0.0);
        (self.windows, self.pairs) = (0.0, 0.0);
    }

    #[inline(always)]
    fn starts(&self) -> Starts {
        Starts::of(self.plan.shape())
    }

    #[inline(always)]
    fn get(&self, place: usize) -> f32 {
        self.numbers.as_ref().at(place)
    }

    /// All but the working space.
    pub(crate) fn learnt(&mut self) -> &mut [f32] {
        let len = self.starts().spare;
        self.numbers.as_mut().span_mut(0, len)
    }

    pub(super) fn mean(&self, feature: usize) -> f32 {
        self.get(feature)
    }

    pub(super) fn total(&self, i: usize, j: usize) -> f32 {
        self.get(self.starts().total + packed(i, j))
    }

    pub(super) fn change(&self, i: usize, j: usize) -> f32 {
        self.get(self.starts().change + packed(i, j))
    }

    /// Each channel's highest recent log energy in its finest band.
    #[inline(always)]
    pub(super) fn peaks(&mut self) -> &mut [f32] {
        let (start, n) = (self.starts().peaks, self.plan.shape().channels());
        self.numbers.as_mut().span_mut(start, n)
    }

    /// A band's mean log energy over the windows in which it moved, if there were any.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    #[cfg_attr(target_os = "none", inline(never))]
    pub(super) fn typical(&self, feature: usize) -> Option<f32> {
        let (shape, starts) = (self.plan.shape(), self.starts());
        let band = feature
            .checked_sub(shape.channels())
            .filter(|&band| band < shape.energies())?;
        (self.get(starts.moved + band) > 0.0).then(|| self.get(starts.typical + band))
    }

    /// The least that a feature counts as, so that silence is not infinitely far from all else.
    #[inline(always)]
    pub(super) fn floor(&self, feature: usize) -> f32 {
        self.typical(feature)
            .map_or(f32::MIN, |typical| typical - DEPTH)
    }

    /// Notes that a band moved in windows of this weight.
    #[inline(never)]
    fn note_movement(&mut self, feature: usize, typical: f32, weight: f32) {
        let (starts, band) = (self.starts(), feature - self.plan.shape().channels());
        let numbers = self.numbers.as_mut();
        let (moved, before) = (
            numbers.at(starts.moved + band),
            numbers.at(starts.typical + band),
        );
        if moved <= 0.0 {
            // The silent windows so far now have a floor. They were all alike, so only their mean moves.
            numbers.put(feature, typical - DEPTH);
        }
        numbers.put(starts.moved + band, moved + weight);
        numbers.put(
            starts.typical + band,
            before + (typical - before) * weight / (moved + weight),
        );
    }

    /// Adds a stored window, and its change from the one before. Returns the square of the most
    /// standard deviations by which a level or an energy stood out.
    pub(super) fn add(&mut self, now: &[f32], before: Option<&[f32]>, weight: f32) -> f32 {
        let (shape, starts, mut novelty) = (self.plan.shape(), self.starts(), 0.0f32);
        let (n, d) = (shape.channels(), shape.features());
        self.windows += weight;
        let share = weight / self.windows;
        for feature in 0..d {
            let (value, plain) = (unpack(now, n, feature), feature < shape.plain_features());
            if plain && feature >= n && value > SILENT {
                self.note_movement(feature, value, weight);
            }
            let (floor, mean) = (self.floor(feature), self.mean(feature));
            let value = value.at_least(floor);
            let change = before.map_or(0.0, |before| {
                value - unpack(before, n, feature).at_least(floor)
            });
            if plain {
                novelty =
                    ((value - mean).squared() / self.total(feature, feature)).at_least(novelty);
            }
            let numbers = self.numbers.as_mut();
            numbers.put(feature, mean + share * (value - mean));
            numbers.put(starts.spare + feature, value - mean);
            numbers.put(starts.spare + d + feature, change);
        }
        let (learnt, spare) = self.numbers.as_mut().cut(starts.spare);
        let (total, change) = learnt
            .span_mut(starts.total, 2 * triangle(d))
            .cut(triangle(d));
        let backend = self.plan.backend();
        backend.vectorise(
            Blend {
                matrix: total,
                keep: 1.0 - share,
                factor: share * (1.0 - share),
                vector: spare.span(0, d),
            },
            &mut [],
        );
        if before.is_some() {
            self.pairs += weight;
            let share = weight / self.pairs;
            backend.vectorise(
                Blend {
                    matrix: change,
                    keep: 1.0 - share,
                    factor: 0.5 * share,
                    vector: spare.span(d, d),
                },
                &mut [],
            );
        }
        novelty
    }

    pub(super) fn forget(&mut self, factor: f32) {
        (self.windows, self.pairs) = (self.windows * factor, self.pairs * factor);
        let (start, len) = (self.starts().moved, self.plan.shape().energies());
        for moved in self
            .numbers
            .as_mut()
            .span_mut(start, len)
            .iter_mut()
            .filter(|moved| **moved > 0.0)
        {
            *moved = (*moved * factor).at_least(f32::TINY);
        }
    }

    /// `map(feature)` is the slope and shift that move one of `other`'s features into this frame.
    pub(super) fn merge(&mut self, other: &Sums<impl Windows>, map: impl Fn(usize) -> (f32, f32)) {
        let (shape, ours, theirs) = (self.plan.shape(), self.starts(), other.starts());
        let (n, d) = (shape.channels(), shape.features());
        for channel in 0..n {
            let [a, b] = [
                self.typical(n + channel)
                    .map(|_| self.get(ours.peaks + channel)),
                other
                    .typical(n + channel)
                    .map(|_| other.get(theirs.peaks + channel)),
            ];
            self.peaks()[channel] = a.unwrap_or(SILENT).max(b.unwrap_or(SILENT));
        }
        (self.windows, self.pairs) = (self.windows + other.windows, self.pairs + other.pairs);
        let (share, pair_share) = (
            other.windows / self.windows,
            other.pairs / self.pairs.at_least(f32::TINY),
        );
        for i in 0..d {
            if let Some(typical) = other.typical(i) {
                self.note_movement(i, typical, other.get(theirs.moved + i - n));
            }
            let (slope, shift) = map(i);
            let mean = if other.typical(i).is_some() {
                other.mean(i)
            } else {
                (slope * other.mean(i) + shift).at_least(self.floor(i))
            };
            let numbers = self.numbers.as_mut();
            let gap = mean - numbers[i];
            (numbers[i], numbers[ours.spare + i]) = (numbers[i] + share * gap, gap);
            for j in 0..=i {
                let (scale, apart) = (
                    slope * map(j).0,
                    (1.0 - share) * gap * numbers[ours.spare + j],
                );
                let total = &mut numbers[ours.total + packed(i, j)];
                *total += share * (scale * other.total(i, j) + apart - *total);
                let change = &mut numbers[ours.change + packed(i, j)];
                *change += pair_share * (scale * other.change(i, j) - *change);
            }
        }
    }
}

/// `matrix = keep * matrix + factor * vector vector'`, for a packed matrix.
struct Blend<'a> {
    matrix: &'a mut [f32],
    keep: f32,
    factor: f32,
    vector: &'a [f32],
}

impl LaneJob<f32> for Blend<'_> {
    type Output = ();

    fn scratch_len(&self) -> usize {
        0
    }

    #[inline(always)]
    fn run<V: Lanes<f32>>(self, _: &mut [V]) {
        for (i, &value) in self.vector.iter().enumerate() {
            let scaled = self.factor * value;
            for (entry, &other) in self
                .matrix
                .span_mut(triangle(i), i + 1)
                .iter_mut()
                .zip(self.vector)
            {
                *entry = self.keep * *entry + scaled * other;
            }
        }
    }
}
