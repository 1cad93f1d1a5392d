//! The summary of windows, and a window's way into it.

use core::num::NonZeroU32;

use super::gate::{GLITCH_HOPS, Jump, Surges, follow_peaks};
use super::history::{AGES, History, unpack};
use super::sums::Sums;
use crate::error::Error;
use crate::features::{Bank, HOPS, SILENT, WindowShape, Windows};
use crate::learn::reservoir::Reservoir;
use crate::learn::{RowCounts, Settings};
use crate::num::random::SplitMix64;
use crate::num::{Access, Axis, Deal, Real, Scalar, bounded};

/// Past this weight the matrices take only some of the windows, or `f32` would round them away.
const THINNING_WEIGHT: f32 = 16_384.0;

/// All that is kept of a stream's windows, in fixed memory. [`windows!`](crate::windows!) gives `W`.
///
/// A row that is not finite, a glitch or a [break](Self::interrupt) spoils only the windows that it touches.
#[derive(Clone, Debug)]
pub struct StateSummary<W: Windows> {
    pub(crate) settings: Settings,
    pub(crate) bank: Bank<W>,
    /// The centre and scale about which each channel's level is kept.
    pub(crate) frame: W::Frame,
    pub(crate) sums: Sums<W>,
    pub(crate) history: History<W::History>,
    pub(crate) runs: Reservoir<W::Runs>,
    pub(crate) surges: Surges,
    pub(crate) counts: RowCounts,
    /// The windows so far whose rows were all usable.
    pub(crate) hops: u64,
    /// The rows since the last fade.
    pub(crate) unfaded: u32,
}

impl<W: Windows<Real = T>, T: Real> StateSummary<W> {
    /// An empty summary in zeroed buffers of the lengths that its shape gives.
    pub(crate) const fn with_buffers(
        plan: W,
        frame: W::Frame,
        bank: W::Bank,
        sums: W::Sums,
        history: W::History,
        runs: W::Runs,
    ) -> Self {
        Self {
            settings: Settings::DEFAULT,
            bank: Bank::new(plan, bank),
            frame,
            sums: Sums::new(plan, sums),
            history: History::new(history),
            runs: Reservoir::new(runs),
            surges: Surges(0.0),
            counts: RowCounts::NONE,
            hops: 0,
            unfaded: 0,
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
        self.settings.half_life = rows;
    }

    /// The half-life in rows, if it forgets.
    pub fn half_life(&self) -> Option<NonZeroU32> {
        self.settings.half_life
    }

    /// Says whether to pass over the windows that a glitch touches, as it does at first.
    pub fn set_gate(&mut self, on: bool) {
        self.settings.keeps_glitches = !on;
    }

    /// Whether it passes over the windows that a glitch touches.
    pub fn gate(&self) -> bool {
        !self.settings.keeps_glitches
    }

    /// Adds a row. It cannot fail or panic: a bad row is [counted](Self::counts), and leaves a gap.
    pub fn update(&mut self, row: &[T]) {
        self.bank.push(row);
        self.follow(row);
    }

    /// Marks a break in the stream, which no window or run will span.
    pub fn interrupt(&mut self) {
        self.bank.restart();
        self.history.held = 0;
    }

    /// Forgets every row, and keeps the settings.
    pub fn clear(&mut self) {
        self.interrupt();
        self.unlearn();
        self.counts = RowCounts::NONE;
        self.hops = 0;
        self.unfaded = 0;
    }

    fn unlearn(&mut self) {
        self.frame.as_mut().fill(Axis::UNSET);
        self.sums.clear();
        self.runs.clear();
        self.history.held = 0;
        self.surges = Surges(0.0);
    }

    /// Follows a row that the bank has taken. If it ends a window that is learnt, returns its novelty, as [`Sums::add`] does.
    #[inline]
    pub(crate) fn follow(&mut self, row: &[T]) -> Option<f32> {
        self.counts.offered = self.counts.offered.wrapping_add(1);
        if self.bank.clean == 0 {
            self.counts
                .skip_unusable(row.len() == self.shape().channels());
        }
        if self.bank.ended_hop() {
            self.hop()
        } else {
            None
        }
    }

    #[inline(never)]
    fn hop(&mut self) -> Option<f32> {
        let shape = self.shape();
        if let Some(factor) = self.settings.fade(&mut self.unfaded, shape.hop() as u32) {
            self.forget(factor);
        }
        self.history.advance();
        if !self.bank.is_clean() {
            return None;
        }
        self.hops = self.hops.wrapping_add(1);
        if self.gate() && self.is_glitch()? {
            self.count_glitches(1);
            return None;
        }
        let features = self.bank.description()?;
        anchor(self.frame.as_mut(), features);
        self.history.store(shape, features, self.frame.as_ref());
        self.offer_run();
        let every = (self.sums.windows / THINNING_WEIGHT)
            .at_least(1.0)
            .power_of_two_below();
        if self.hops as u32 & (every as u32).wrapping_sub(1) != 0 {
            return None;
        }
        let now = self.history.aged(shape, 0)?;
        Some(self.sums.add(now, self.history.aged(shape, HOPS), every))
    }

    /// Offers the sample the run that the newest window ends, if that is whole.
    fn offer_run(&mut self) {
        let shape = self.shape();
        let [Some(first), Some(second), Some(last)] = AGES.map(|age| self.history.aged(shape, age))
        else {
            return;
        };
        // The salt is a rounded feature, so that a device and a host draw the same runs.
        if let Some(priority) = self.runs.draw(last.at(shape.channels()), 1.0)
            && let Some(mut run) = self.runs.offer(shape.run_len(), priority, 1.0)
        {
            for window in [first, second, last] {
                run.deal(window.len()).assign(window.iter().copied());
            }
        }
    }

    /// Judges the newest window; `None` if there is none.
    fn is_glitch(&mut self) -> Option<bool> {
        let shape = self.shape();
        let jump = Jump::of(shape, self.bank.description()?, &self.sums.parts_mut());
        // A stream that opens with a glitch shows it only by falling quiet.
        if jump.falls && self.hops <= GLITCH_HOPS as u64 {
            self.count_glitches(self.sums.windows as usize);
            self.unlearn();
        }
        let glitch = self.surges.count(jump.surges);
        if !glitch {
            follow_peaks(shape, self.bank.description()?, &mut self.sums.parts_mut());
        }
        Some(glitch)
    }

    fn count_glitches(&mut self, hops: usize) {
        let rows = (hops * self.shape().hop()) as u64;
        self.counts.glitches = self.counts.glitches.saturating_add(rows);
    }

    /// Multiplies the weight of every window so far by a factor in (0, 1].
    pub(crate) fn forget(&mut self, factor: f32) {
        let stride = self.shape().run_len();
        self.sums.forget(factor);
        self.runs.forget(stride, factor);
        // Each run then stays with the chance of its weight, so that those left count alike.
        self.runs.lower_bar(stride, 1.0);
    }

    /// Becomes a summary of both streams. `other` must have the same window, and be rich if this one is.
    pub fn merge(&mut self, other: &StateSummary<impl Windows<Real = T>>) -> Result<(), Error> {
        let shape = self.shape();
        let agrees = shape.shared_with(&other.shape())?.is_rich() == shape.is_rich();
        let cause = "the other summary lacks the rich features: give it more memory";
        Error::require(agrees, cause)?;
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
        let convert = |ours: &mut [f32], theirs: &[f32]| {
            let theirs = theirs.chunks_exact(other.shape().packed_len());
            for (ours, theirs) in ours.chunks_exact_mut(shape.packed_len()).zip(theirs) {
                ours.assign(theirs.iter().copied());
                for (channel, level) in ours[..shape.channels()].iter_mut().enumerate() {
                    let (slope, shift) = map(channel);
                    *level = bounded(slope * *level + shift);
                }
            }
        };
        self.runs.merge(
            shape.run_len(),
            &other.runs,
            other.shape().run_len(),
            convert,
        );
        Ok(())
    }

    /// The frame of a feature, as the sums and the sample hold it.
    #[inline(always)]
    pub(crate) fn axis(&self, feature: usize) -> Axis<T> {
        *self.frame.as_ref().get(feature).unwrap_or(&Axis::IDENTITY)
    }

    /// A feature of one of a run's three windows, in its frame.
    #[inline(never)]
    pub(crate) fn stored(&self, run: usize, which: usize, feature: usize) -> T {
        let shape = self.shape();
        let windows = self.runs.record(shape.run_len(), run).values;
        let window = windows.span(which * shape.packed_len(), shape.packed_len());
        T::of_f32(unpack(window, shape.channels(), feature))
    }

    /// The same in the rows' own units.
    pub(crate) fn feature(&self, run: usize, which: usize, feature: usize) -> T {
        self.axis(feature).leave(self.stored(run, which, feature))
    }
}

/// Sets a frame from the first window: about each level, in units of the finest band's swing.
fn anchor<T: Real>(frame: &mut [Axis<T>], features: &[T]) {
    let n = frame.len();
    for (channel, axis) in frame
        .iter_mut()
        .enumerate()
        .filter(|(_, axis)| !axis.is_set())
    {
        let energy = features.at(n + channel);
        let moved = energy > T::of_f32(SILENT);
        let swing = if moved {
            (energy * T::of(0.5)).exp()
        } else {
            T::ZERO
        };
        *axis = Axis::around(features.at(channel), swing);
    }
}

/// What the solver and a host read from a [`StateSummary`], in the rows' own units.
pub trait WindowInternals<T> {
    /// Writes the first features of one of a run's three windows.
    fn window(&self, run: usize, which: usize, features: &mut [T]);
    /// A feature's mean, and its entry with another in each of the two matrices.
    fn moments(&self, i: usize, j: usize) -> [T; 3];
}

impl<W: Windows<Real = T>, T: Real> WindowInternals<T> for StateSummary<W> {
    fn window(&self, run: usize, which: usize, features: &mut [T]) {
        for (feature, value) in features.iter_mut().enumerate() {
            *value = self.feature(run, which, feature);
        }
    }

    fn moments(&self, i: usize, j: usize) -> [T; 3] {
        let sums = self.sums.parts();
        let scale = self.axis(i).scale() * self.axis(j).scale();
        [
            self.axis(i).leave(T::of_f32(sums.means[i])),
            T::of_f32(sums.total(i, j)) * scale,
            T::of_f32(sums.change(i, j)) * scale,
        ]
    }
}
