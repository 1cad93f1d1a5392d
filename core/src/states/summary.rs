//! All that is kept of a stream's windows: two matrices and a sample of runs.

use core::num::NonZeroU32;

use super::features::{Bank, SILENT};
use super::plan::{StaticWindows, Windows};
use super::shape::{AGES, HISTORY, HOPS, WindowShape};
use super::sums::{Sums, pack, unpack};
use crate::error::Error;
use crate::learn::reservoir::{PRIORITY, Reservoir, VALUES, WEIGHT};
use crate::learn::rows::RowCounts;
use crate::learn::rows::intake::Forgetting;
use crate::linalg::Backend;
use crate::num::random::SplitMix64;
use crate::num::{Access, Axis, Real, bounded};

/// A window *surges* if a channel's finest band has a thousand times the energy of its recent peak.
const SURGE: f32 = 7.0;
/// The hops that one glitch can touch. A surge that goes on for longer is learnt.
const GLITCH_HOPS: f32 = 2.0 * HOPS as f32;
/// So are surges that touch more than this share of the windows.
const GLITCH_SHARE: f32 = 0.05;
/// The nats by which a peak sinks in a hop.
const SINKING: f32 = 1e-3;
/// Past this weight the matrices take only some of the windows, or `f32` would round them away.
const THINNING_WEIGHT: f32 = 16_384.0;

type Frame<W> = <<W as Windows>::Backend as Backend>::Each<Axis<<W as Windows>::Real>>;

/// All that is kept of a stream's windows, in fixed memory. [`windows!`](crate::windows!) gives `W`.
///
/// A row that is not finite, a glitch or a [break](Self::interrupt) spoils only the windows that it touches.
#[derive(Clone, Debug)]
pub struct StateSummary<W: Windows> {
    pub(crate) bank: Bank<W>,
    pub(crate) frame: Frame<W>,
    pub(crate) sums: Sums<W>,
    /// A ring of the latest windows, stored; the place of the newest; and a bit, by age, for each that counts.
    pub(crate) history: W::History,
    pub(crate) newest: usize,
    pub(crate) sound: u32,
    pub(crate) runs: Reservoir<W::Runs>,
    pub(crate) counts: RowCounts,
    pub(crate) forgetting: Forgetting,
    pub(crate) ungated: bool,
    /// The clean windows so far, and the recent surges beyond their allowed share.
    pub(crate) hops: u64,
    pub(crate) surges: f32,
}

impl<W: StaticWindows> StateSummary<W> {
    /// An empty summary. It is all zero bytes, so as a `static` it takes no flash.
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self::with_storage(W::PLAN, W::FRAME, W::BANK, W::SUMS, W::HISTORY, W::RUNS)
    }
}

impl<W: Windows<Real = T>, T: Real> StateSummary<W> {
    /// An empty summary in zeroed buffers of the lengths that its shape gives.
    #[doc(hidden)]
    pub const fn with_storage(
        plan: W,
        frame: Frame<W>,
        bank: W::Bank,
        sums: W::Sums,
        history: W::History,
        runs: W::Runs,
    ) -> Self {
        Self {
            bank: Bank::new(plan, bank),
            frame,
            sums: Sums::new(plan, sums),
            history,
            newest: 0,
            sound: 0,
            runs: Reservoir::new(runs),
            counts: RowCounts::NONE,
            forgetting: Forgetting::new(0),
            ungated: false,
            hops: 0,
            surges: 0.0,
        }
    }

    /// Its sizes.
    #[inline(always)]
    pub fn shape(&self) -> WindowShape {
        self.bank.plan.shape()
    }

    /// What became of the rows. Each window that was passed over as a glitch counts as a hop of rows.
    pub fn counts(&self) -> RowCounts {
        self.counts
    }

    /// The weight of the windows, counted end to end.
    pub fn windows(&self) -> f32 {
        self.sums.windows / HOPS as f32
    }

    /// The runs of windows in the sample.
    pub fn runs(&self) -> usize {
        self.runs.len
    }

    /// Restarts the random numbers that choose runs.
    pub fn reseed(&mut self, seed: u64) {
        self.runs.rng = SplitMix64::new(seed);
    }

    /// Halves the weight of every window each time this many more rows have come. `None`, as at first, keeps them all.
    pub fn set_half_life(&mut self, rows: Option<NonZeroU32>) {
        self.forgetting.half_life = rows.map_or(0, NonZeroU32::get);
    }

    /// The half-life in rows, if it forgets.
    pub fn half_life(&self) -> Option<NonZeroU32> {
        NonZeroU32::new(self.forgetting.half_life)
    }

    /// Says whether to pass over the windows that a glitch touches, as it does at first.
    pub fn set_gate(&mut self, on: bool) {
        self.ungated = !on;
    }

    /// Takes another summary's half-life and gate setting.
    #[doc(hidden)]
    pub fn copy_settings(&mut self, other: &Self) {
        (self.forgetting.half_life, self.ungated) = (other.forgetting.half_life, other.ungated);
    }

    /// Adds a row. It cannot fail or panic: a bad row is [counted](Self::counts), and leaves a gap.
    pub fn update(&mut self, row: &[T]) {
        self.take(row);
    }

    /// Marks a break in the stream, which no window or run will span.
    pub fn interrupt(&mut self) {
        self.bank.restart();
        self.sound = 0;
    }

    /// Forgets every row, and keeps the settings.
    pub fn clear(&mut self) {
        self.interrupt();
        self.unlearn();
        (self.counts, self.hops, self.forgetting.unfaded) = (RowCounts::NONE, 0, 0);
    }

    fn unlearn(&mut self) {
        self.frame.as_mut().fill(Axis::UNSET);
        self.sums.clear();
        self.runs.clear();
        (self.sound, self.surges) = (0, 0.0);
    }

    /// If the row ends a window that is learnt, returns its novelty, as [`Sums::add`] does.
    #[inline]
    pub(super) fn take(&mut self, row: &[T]) -> Option<f32> {
        let (ends_hop, counts) = (self.bank.push(row), &mut self.counts);
        counts.offered = counts.offered.wrapping_add(1);
        if self.bank.clean == 0 {
            let count = if row.len() == self.bank.plan.shape().channels() {
                &mut counts.not_finite
            } else {
                &mut counts.wrong_length
            };
            *count = count.saturating_add(1);
        }
        if ends_hop { self.hop() } else { None }
    }

    #[inline(never)]
    fn hop(&mut self) -> Option<f32> {
        let shape = self.shape();
        if let Some(factor) = self.forgetting.fade(shape.hop() as u32) {
            self.forget(factor);
        }
        (self.newest, self.sound) = ((self.newest + 1) % HISTORY, self.sound << 1);
        if !self.bank.is_clean() {
            return None;
        }
        self.hops = self.hops.wrapping_add(1);
        if !self.ungated && self.is_glitch() {
            self.counts.glitches = self.counts.glitches.saturating_add(shape.hop() as u64);
            return None;
        }
        let (features, len, newest) = (self.bank.features(), shape.packed_len(), self.newest);
        for (channel, axis) in self
            .frame
            .as_mut()
            .iter_mut()
            .enumerate()
            .filter(|(_, axis)| !axis.is_set())
        {
            let energy = features.at(shape.channels() + channel);
            *axis = Axis::around(
                features.at(channel),
                if energy > T::of_f32(SILENT) {
                    (energy * T::of(0.5)).exp()
                } else {
                    T::ZERO
                },
            );
        }
        pack(
            features,
            self.frame.as_ref(),
            self.history.as_mut().span_mut(newest * len, len),
        );
        self.sound |= 1;
        let (history, sound) = (self.history.as_ref(), self.sound);
        let aged = |age: usize| history.span((newest + HISTORY - age) % HISTORY * len, len);
        // The salt is a rounded feature, so that a device and a host draw the same runs.
        if AGES.iter().all(|age| sound >> age & 1 == 1)
            && let Some(priority) = self.runs.draw(aged(0).at(shape.channels()), 1.0)
            && let Some(run) = self.runs.offer(shape.run_len(), priority, 1.0)
        {
            for (which, age) in AGES.into_iter().enumerate() {
                run.span_mut(which * len, len)
                    .assign(aged(age).iter().copied());
            }
        }
        let every = (self.sums.windows / THINNING_WEIGHT)
            .at_least(1.0)
            .power_of_two_below();
        (self.hops as u32 & (every as u32).wrapping_sub(1) == 0).then(|| {
            self.sums
                .add(aged(0), (sound >> HOPS & 1 == 1).then(|| aged(HOPS)), every)
        })
    }

    fn is_glitch(&mut self) -> bool {
        let (n, mut rise, mut fall) = (self.shape().channels(), 0.0f32, 0.0f32);
        let energy = |bank: &Bank<W>, channel: usize| bank.features().at(n + channel).to_f32();
        for channel in (0..n).filter(|&channel| energy(&self.bank, channel) > SILENT) {
            if self.sums.typical(n + channel).is_some() {
                let excess = energy(&self.bank, channel) - self.sums.peaks().at(channel);
                (rise, fall) = (rise.at_least(excess), fall.at_least(-excess));
            }
        }
        // A stream that opens with a glitch shows it only by falling quiet.
        if self.hops <= GLITCH_HOPS as u64 && fall > SURGE {
            self.counts.glitches = self
                .counts
                .glitches
                .saturating_add((self.sums.windows as usize * self.shape().hop()) as u64);
            self.unlearn();
        }
        let surge = if rise > SURGE { 1.0 } else { -GLITCH_SHARE };
        self.surges = (self.surges + surge)
            .at_least(0.0)
            .at_most(GLITCH_HOPS + 1.0);
        if rise > SURGE && self.surges <= GLITCH_HOPS {
            return true;
        }
        for channel in 0..n {
            let peak = self
                .sums
                .typical(n + channel)
                .map_or(SILENT, |_| self.sums.peaks().at(channel) - SINKING);
            self.sums
                .peaks()
                .put(channel, peak.at_least(energy(&self.bank, channel)));
        }
        false
    }

    /// Multiplies the weight of every window so far by a factor in (0, 1].
    pub(super) fn forget(&mut self, factor: f32) {
        let stride = self.shape().run_len();
        self.sums.forget(factor);
        self.runs.forget(stride, factor);
        // Each run then stays with the chance of its weight, so that those left count alike.
        self.runs.lower_bar(stride, 1.0);
    }

    /// Becomes a summary of both streams. `other` must have the same window, and be rich if this one is.
    pub fn merge(&mut self, other: &StateSummary<impl Windows<Real = T>>) -> Result<(), Error> {
        let (shape, theirs) = (self.shape(), other.shape());
        let agrees = shape.shared_with(&theirs)?.is_rich() == shape.is_rich();
        Error::require(
            agrees,
            "the other summary lacks the rich features: give it more memory",
        )?;
        self.counts.include(other.counts);
        if other.sums.windows <= 0.0 {
            return Ok(());
        }
        self.hops = self.hops.saturating_add(other.hops);
        if !self.frame.as_ref()[0].is_set() {
            self.frame.as_mut().copy_from_slice(other.frame.as_ref());
        }
        let map = |feature: usize| match other.frame.as_ref().get(feature) {
            Some(axis) => {
                let (slope, shift) = axis.map_to(&self.frame.as_ref()[feature]);
                (bounded(slope.to_f32()), bounded(shift.to_f32()))
            }
            None => (1.0, 0.0),
        };
        self.sums.merge(&other.sums, map);
        self.runs.lower_bar(shape.run_len(), other.runs.bar);
        for record in (0..other.runs.len).map(|run| other.runs.record(theirs.run_len(), run)) {
            let ours = self
                .runs
                .offer(shape.run_len(), record[PRIORITY], record[WEIGHT])
                .unwrap_or_default();
            for (ours, theirs) in ours
                .chunks_exact_mut(shape.packed_len())
                .zip(record[VALUES..].chunks_exact(theirs.packed_len()))
            {
                ours.assign(theirs.iter().copied());
                for (channel, level) in ours[..shape.channels()].iter_mut().enumerate() {
                    *level = bounded(map(channel).0 * *level + map(channel).1);
                }
            }
        }
        Ok(())
    }

    /// The frame of a feature, as the sums and the sample hold it.
    #[inline(always)]
    pub(super) fn axis(&self, feature: usize) -> Axis<T> {
        self.frame
            .as_ref()
            .get(feature)
            .copied()
            .unwrap_or(Axis::IDENTITY)
    }

    /// A feature of one of a run's three windows, in its frame.
    #[inline(never)]
    pub(super) fn stored(&self, run: usize, which: usize, feature: usize) -> T {
        let shape = self.shape();
        let window = self
            .runs
            .record(shape.run_len(), run)
            .span(VALUES + which * shape.packed_len(), shape.packed_len());
        T::of_f32(unpack(window, shape.channels(), feature))
    }

    /// Writes the first features of one of a run's three windows, in the rows' own units.
    #[doc(hidden)]
    pub fn window(&self, run: usize, which: usize, features: &mut [T]) {
        for (feature, value) in features.iter_mut().enumerate() {
            *value = self.axis(feature).leave(self.stored(run, which, feature));
        }
    }

    /// A feature's mean, and its entry with another in each of the two matrices, in the rows' own units.
    #[doc(hidden)]
    pub fn moments(&self, i: usize, j: usize) -> [T; 3] {
        let scale = self.axis(i).scale() * self.axis(j).scale();
        [
            self.axis(i).leave(T::of_f32(self.sums.mean(i))),
            T::of_f32(self.sums.total(i, j)) * scale,
            T::of_f32(self.sums.change(i, j)) * scale,
        ]
    }
}
