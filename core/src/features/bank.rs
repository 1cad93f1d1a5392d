//! Describing a window: each channel's level, and its wave in each octave of an undecimated Haar bank.

use super::counts::{MOST_ROWS, split_counts};
use super::form::{Form, Units, Wave};
use super::plan::Windows;
use super::shape::{HOPS, WindowShape};
use crate::num::{Access, Deal, Real, usable_values};

/// The log energy of a band that did not move. Others are held between it and its negative, which
/// is the range of a stored feature.
pub const SILENT: f32 = -127.0;

/// Turns rows into a description of the latest window, once in each hop.
#[derive(Clone, Debug)]
pub struct Bank<W: Windows> {
    pub(crate) plan: W,
    pub(crate) numbers: W::Bank,
    /// The place in the delay lines.
    pub(crate) position: u32,
    /// The rows since the last one that was not usable, up to a window.
    pub(crate) clean: usize,
    /// The hop that is being summed, and its rows so far.
    pub(crate) hop: usize,
    pub(crate) filled: usize,
}

/// A bank's numbers.
struct Parts<'a, T> {
    description: &'a mut [T],
    /// Each feature's sum over each of the window's hops.
    sums: &'a mut [T],
    lines: &'a mut [T],
}

impl WindowShape {
    pub(crate) const fn bank_len(&self) -> usize {
        (1 + HOPS) * self.features() + self.channels() * self.layout().line
    }
}

impl<'a, T> Parts<'a, T> {
    #[inline(always)]
    fn of(mut numbers: &'a mut [T], shape: WindowShape) -> Self {
        Self {
            description: numbers.deal(shape.features()),
            sums: numbers.deal(HOPS * shape.features()),
            lines: numbers,
        }
    }
}

impl<W: Windows<Real = T>, T: Real> Bank<W> {
    pub(crate) const fn new(plan: W, numbers: W::Bank) -> Self {
        Self {
            plan,
            numbers,
            position: 0,
            clean: 0,
            hop: 0,
            filled: 0,
        }
    }

    /// Forgets the rows so far.
    pub fn restart(&mut self) {
        self.numbers.as_mut().fill(T::ZERO);
        self.position = 0;
        self.clean = 0;
        self.hop = 0;
        self.filled = 0;
    }

    /// Whether the last row ended a hop.
    #[inline(always)]
    pub(crate) fn ended_hop(&self) -> bool {
        self.filled == 0
    }

    /// Whether the latest window's rows were all usable.
    #[inline(always)]
    pub(crate) fn is_clean(&self) -> bool {
        self.clean >= self.plan.shape().window()
    }

    /// The description of the window that the last row ended, if it ended a hop and all were usable.
    #[inline(always)]
    pub fn description(&self) -> Option<&[T]> {
        (self.ended_hop() && self.is_clean()).then_some(self.last_description())
    }

    /// The description of the last window that had one.
    #[inline(always)]
    pub(crate) fn last_description(&self) -> &[T] {
        self.numbers.as_ref().span(0, self.plan.shape().features())
    }

    /// Takes a row, usable or not.
    #[inline]
    pub fn push(&mut self, row: &[T]) {
        let shape = self.plan.shape();
        let d = shape.features();
        let parts = Parts::of(self.numbers.as_mut(), shape);
        if row.len() == shape.channels() && usable_values(row) {
            let sums = parts.sums.span_mut(self.hop % HOPS * d, d);
            for (channel, &x) in row.iter().enumerate() {
                let len = shape.layout().line;
                let line = parts.lines.span_mut(channel * len, len);
                if self.clean == 0 {
                    line.fill(x);
                }
                let sums = sums.get_mut(channel..).unwrap_or_default();
                split::<W, T>(shape, x, self.position as usize, line, sums);
            }
            self.clean = shape.window().min(self.clean + 1);
        } else {
            self.clean = 0;
        }
        self.advance(1);
    }

    /// The most rows that [`push_counts`](Self::push_counts) can take now.
    #[inline(always)]
    pub(crate) fn room(&self) -> usize {
        MOST_ROWS.min(self.plan.shape().hop() - self.filled)
    }

    /// Takes some rows of counts, laid end to end. It works in integers, and so has no forms for a rich shape.
    #[inline(never)]
    pub(crate) fn push_counts(&mut self, counts: &[i16], rows: usize) {
        let shape = self.plan.shape();
        let d = shape.features();
        let parts = Parts::of(self.numbers.as_mut(), shape);
        if self.clean == 0 {
            for (channel, &count) in counts.iter().take(shape.channels()).enumerate() {
                let len = shape.layout().line;
                parts
                    .lines
                    .span_mut(channel * len, len)
                    .fill(T::of_f32(count.into()));
            }
        }
        let sums = parts.sums.span_mut(self.hop % HOPS * d, d);
        split_counts(
            shape,
            counts,
            rows,
            self.position as usize,
            parts.lines,
            sums,
        );
        self.clean = shape.window().min(self.clean + rows);
        self.advance(rows);
    }

    /// Counts rows that have been summed, and describes the window if they end a hop.
    #[inline(always)]
    fn advance(&mut self, rows: usize) {
        self.position = self.position.wrapping_add(rows as u32);
        self.filled += rows;
        if self.filled >= self.plan.shape().hop() {
            self.end_hop();
        }
    }

    #[inline(never)]
    fn end_hop(&mut self) {
        let shape = self.plan.shape();
        let d = shape.features();
        let parts = Parts::of(self.numbers.as_mut(), shape);
        if self.clean >= shape.window() {
            describe(shape, parts.sums, parts.description);
        }
        self.hop = (self.hop + 1) % HOPS;
        self.filled = 0;
        parts.sums.span_mut(self.hop * d, d).fill(T::ZERO);
    }
}

/// Splits one channel's value into octaves, and adds to its sums, which start at its level's.
#[inline(always)]
fn split<W: Windows, T: Real>(
    shape: WindowShape,
    x: T,
    position: usize,
    line: &mut [T],
    sums: &mut [T],
) {
    let layout = shape.layout();
    let mut add = |place: usize, term: T| {
        if let Some(sum) = sums.get_mut(place) {
            *sum += term;
        }
    };
    add(0, x);
    let half = T::of(0.5);
    let shifts_kept = if shape.is_rich() { 2 } else { 1 };
    // The mean of the last `shift` values, which each octave halves into a difference and a mean.
    let mut low = x;
    let mut finer = T::ZERO;
    let mut step = core::convert::identity(
        #[inline(always)]
        |octave: usize| {
            let shift = 1 << octave;
            let len = shifts_kept * shift;
            // Each octave's ring follows those of the finer ones.
            let slot = |ahead: usize| len - shifts_kept + ((position + ahead) & (len - 1));
            let Some(newest) = line.get_mut(slot(0)) else {
                return;
            };
            let oldest = core::mem::replace(newest, low);
            let before = if shape.is_rich() {
                line.at(slot(shift))
            } else {
                oldest
            };
            let wave = Wave {
                now: (low - before) * half,
                earlier: (before - oldest) * half,
                finer,
            };
            let energy = layout.feature(0, 1 + octave);
            add(energy, wave.now.squared());
            if shape.is_rich() {
                for (index, form) in Form::ALL.iter().enumerate() {
                    add(energy + (1 + index) * layout.energies, form.term(&wave));
                }
            }
            finer = wave.now;
            low = (low + before) * half;
        },
    );
    if W::LOOPS {
        for octave in 0..shape.bands() {
            step(octave);
        }
        return;
    }
    // Firmware is optimised for size, which unrolls nothing, and a loop would double the cost of a row.
    macro_rules! unroll { ($($octave:literal)*) => {$( if $octave < shape.bands() { step($octave); } )*}; }
    const { assert!(WindowShape::MOST_WINDOW == 1 << 12) };
    unroll!(0 1 2 3 4 5 6 7 8 9 10);
}

/// Writes a window's features, from their sums over its hops.
#[inline(always)]
fn describe<T: Real>(shape: WindowShape, sums: &[T], features: &mut [T]) {
    let layout = shape.layout();
    let d = features.len();
    let share = T::ONE / T::count(shape.window());
    for (place, feature) in features.iter_mut().enumerate() {
        const { assert!(HOPS == 4) };
        let sum = |hop: usize| sums.at(hop * d + place);
        *feature = (sum(0) + sum(1) + sum(2) + sum(3)) * share;
    }
    let silent = T::of_f32(SILENT);
    // Downwards, so that a finer band still has its energy.
    for place in (shape.channels()..layout.plain).rev() {
        let energy = features.at(place);
        let moved = energy > T::TINY;
        let logarithm = if moved { energy.ln() } else { silent };
        features.put(place, logarithm.at_least(silent).at_most(-silent));
        if shape.is_rich() {
            let units = Units {
                own: if moved {
                    T::ONE / energy.sqrt()
                } else {
                    T::ZERO
                },
                finer: T::ONE
                    / features
                        .at(place - shape.channels())
                        .at_least(T::TINY)
                        .sqrt(),
            };
            for (index, form) in Form::ALL.iter().enumerate() {
                let place = place + (1 + index) * layout.energies;
                let value = features.at(place) * form.scale(&units);
                features.put(place, value.at_least(-T::ONE).at_most(T::ONE));
            }
        }
    }
}
