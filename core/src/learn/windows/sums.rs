//! The two matrices: the covariance of the windows' features, and half that of their change from one
//! window to the next. Both merge exactly.

use core::ops::Deref;

use super::history::unpack;
use crate::features::{SILENT, WindowShape, Windows};
use crate::linalg::Machine;
use crate::num::index::{packed, triangle};
use crate::num::{Access, Deal, LaneJob, Lanes, Scalar};

/// A band's floor is this far below its typical log energy: a factor of 1e-5.
const DEPTH: f32 = 11.5;

/// Means, so that they cannot overflow. Levels are in the summary's frame.
#[derive(Clone, Debug)]
pub(crate) struct Sums<W: Windows> {
    plan: W,
    numbers: W::Sums,
    /// The weight of the windows, and of the pairs of them.
    pub windows: f32,
    pub pairs: f32,
}

/// The sums' arrays, in the order in which they are stored.
pub(crate) struct Parts<S> {
    channels: usize,
    pub means: S,
    /// Each band's mean log energy over the windows in which it moved, and their weight.
    typicals: S,
    moved: S,
    /// Each channel's highest recent log energy in its finest band.
    pub peaks: S,
    /// The two matrices, as packed lower triangles.
    totals: S,
    changes: S,
    /// Working space: a window's distance from the means, and from the window before it.
    gaps: S,
    steps: S,
}

impl<S: Deal + Deref<Target = [f32]>> Parts<S> {
    #[inline(always)]
    fn of(mut numbers: S, shape: WindowShape) -> Self {
        let d = shape.features();
        Self {
            channels: shape.channels(),
            means: numbers.deal(d),
            typicals: numbers.deal(shape.layout().energies),
            moved: numbers.deal(shape.layout().energies),
            peaks: numbers.deal(shape.channels()),
            totals: numbers.deal(triangle(d)),
            changes: numbers.deal(triangle(d)),
            gaps: numbers.deal(d),
            steps: numbers.deal(d),
        }
    }

    pub(crate) fn total(&self, i: usize, j: usize) -> f32 {
        self.totals.at(packed(i, j))
    }

    pub(crate) fn change(&self, i: usize, j: usize) -> f32 {
        self.changes.at(packed(i, j))
    }

    /// A log energy's mean over the windows in which its band moved, if there were any.
    #[inline(always)]
    pub(crate) fn typical(&self, feature: usize) -> Option<f32> {
        let band = feature.checked_sub(self.channels)?;
        (*self.moved.get(band)? > 0.0).then(|| self.typicals.at(band))
    }

    /// The least that a feature counts as, so that silence is not infinitely far from all else.
    #[inline(always)]
    pub(crate) fn floor(&self, feature: usize) -> f32 {
        self.typical(feature)
            .map_or(f32::MIN, |typical| typical - DEPTH)
    }
}

impl Parts<&mut [f32]> {
    /// Notes that a band moved in windows of this weight and mean log energy.
    #[inline(always)]
    fn note_movement(&mut self, feature: usize, energy: f32, weight: f32) {
        let band = feature - self.channels;
        let moved = self.moved.at(band);
        if moved <= 0.0 {
            // The silent windows so far now have a floor. They were all alike, so only their mean moves.
            self.means.put(feature, energy - DEPTH);
        }
        let typical = self.typicals.at(band);
        self.typicals.put(
            band,
            typical + (energy - typical) * weight / (moved + weight),
        );
        self.moved.put(band, moved + weight);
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
        self.windows = 0.0;
        self.pairs = 0.0;
    }

    #[inline(always)]
    pub(crate) fn parts(&self) -> Parts<&[f32]> {
        Parts::of(self.numbers.as_ref(), self.plan.shape())
    }

    #[inline(always)]
    pub(super) fn parts_mut(&mut self) -> Parts<&mut [f32]> {
        Parts::of(self.numbers.as_mut(), self.plan.shape())
    }

    /// All but the working space.
    pub(crate) fn learnt(&mut self) -> &mut [f32] {
        let shape = self.plan.shape();
        self.numbers
            .as_mut()
            .span_mut(0, shape.sums_len() - 2 * shape.features())
    }

    /// Adds a stored window, and its change from the one before. Returns its *novelty*: the square of
    /// the most standard deviations by which a level or an energy stood out.
    pub(super) fn add(&mut self, now: &[f32], before: Option<&[f32]>, weight: f32) -> f32 {
        let shape = self.plan.shape();
        let n = shape.channels();
        let mut parts = Parts::of(self.numbers.as_mut(), shape);
        self.windows += weight;
        let share = weight / self.windows;
        let mut novelty = 0.0f32;
        for feature in 0..shape.features() {
            let plain = feature < shape.layout().plain;
            let value = unpack(now, n, feature);
            if plain && feature >= n && value > SILENT {
                parts.note_movement(feature, value, weight);
            }
            let floor = parts.floor(feature);
            let value = value.at_least(floor);
            let earlier = before.map_or(value, |before| unpack(before, n, feature).at_least(floor));
            let gap = value - parts.means.at(feature);
            if plain {
                novelty = (gap.squared() / parts.total(feature, feature)).at_least(novelty);
            }
            parts
                .means
                .put(feature, parts.means.at(feature) + share * gap);
            parts.gaps.put(feature, gap);
            parts.steps.put(feature, value - earlier);
        }
        let blend = |matrix, share: f32, factor: f32, vector| {
            let job = Blend {
                matrix,
                keep: 1.0 - share,
                factor: share * factor,
                vector,
            };
            self.plan.backend().vectorise(job, &mut []);
        };
        blend(parts.totals, share, 1.0 - share, parts.gaps);
        if before.is_some() {
            self.pairs += weight;
            blend(parts.changes, weight / self.pairs, 0.5, parts.steps);
        }
        novelty
    }

    pub(super) fn forget(&mut self, factor: f32) {
        self.windows *= factor;
        self.pairs *= factor;
        for moved in self
            .parts_mut()
            .moved
            .iter_mut()
            .filter(|moved| **moved > 0.0)
        {
            *moved = (*moved * factor).at_least(f32::TINY);
        }
    }

    /// Fills empty sums from those of fewer channels. A feature with no `source` there was always `still`.
    pub(crate) fn widen(
        &mut self,
        other: &Self,
        source: impl Fn(usize) -> Option<usize>,
        still: impl Fn(usize) -> f32,
    ) {
        self.windows = other.windows;
        self.pairs = other.pairs;
        let ours = self.parts_mut();
        let theirs = other.parts();
        for i in 0..ours.means.len() {
            ours.means[i] = source(i).map_or(still(i), |from| theirs.means[from]);
            let Some(from) = source(i) else { continue };
            if i < ours.channels {
                ours.peaks[i] = theirs.peaks[from];
            } else if let Some(typical) = theirs.typical(from) {
                ours.typicals[i - ours.channels] = typical;
                ours.moved[i - ours.channels] = theirs.moved[from - theirs.channels];
            }
            for (j, other) in (0..=i).filter_map(|j| Some((j, source(j)?))) {
                ours.totals[packed(i, j)] = theirs.total(from, other);
                ours.changes[packed(i, j)] = theirs.change(from, other);
            }
        }
    }

    /// `map(feature)` is the slope and shift that move one of `other`'s features into this frame.
    pub(super) fn merge(&mut self, other: &Sums<impl Windows>, map: impl Fn(usize) -> (f32, f32)) {
        self.windows += other.windows;
        self.pairs += other.pairs;
        let share = other.windows / self.windows;
        let pair_share = other.pairs / self.pairs.at_least(f32::TINY);
        let mut ours = self.parts_mut();
        let theirs = other.parts();
        let n = ours.channels;
        for channel in 0..n {
            let our_peak = ours
                .typical(n + channel)
                .map_or(SILENT, |_| ours.peaks[channel]);
            let their_peak = theirs
                .typical(n + channel)
                .map_or(SILENT, |_| theirs.peaks[channel]);
            ours.peaks[channel] = our_peak.max(their_peak);
        }
        for i in 0..ours.means.len() {
            let (slope, shift) = map(i);
            let mut mean = slope * theirs.means[i] + shift;
            match theirs.typical(i) {
                Some(typical) => ours.note_movement(i, typical, theirs.moved[i - n]),
                None => mean = mean.at_least(ours.floor(i)),
            }
            ours.gaps[i] = mean - ours.means[i];
            ours.means[i] += share * ours.gaps[i];
            for j in 0..=i {
                let scale = slope * map(j).0;
                let apart = (1.0 - share) * ours.gaps[i] * ours.gaps[j];
                let total = &mut ours.totals[packed(i, j)];
                *total += share * (scale * theirs.total(i, j) + apart - *total);
                let change = &mut ours.changes[packed(i, j)];
                *change += pair_share * (scale * theirs.change(i, j) - *change);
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
            let row = self.matrix.span_mut(triangle(i), i + 1);
            for (entry, &other) in row.iter_mut().zip(self.vector) {
                *entry = self.keep * *entry + scaled * other;
            }
        }
    }
}
