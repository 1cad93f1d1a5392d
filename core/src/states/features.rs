//! Describing a window: each channel's level, and its wave in each octave of an undecimated Haar bank.

use super::plan::Windows;
use super::shape::{HOPS, WindowShape};
use crate::num::{Access, Real, usable_values};

/// The log energy of a band that did not move. Others are held between it and its negative.
pub const SILENT: f32 = -127.0;

/// The delay lines, the latest description, and the sums over each hop of the window.
#[derive(Clone, Debug)]
pub(crate) struct Bank<W: Windows> {
    pub plan: W,
    pub numbers: W::Bank,
    /// The place in the delay lines.
    pub position: u32,
    /// The rows since the last one that was not usable, up to a window.
    pub clean: usize,
    /// The hop that is being summed, and its rows so far.
    pub hop: usize,
    pub filled: usize,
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

    pub(crate) fn restart(&mut self) {
        self.numbers.as_mut().fill(T::ZERO);
        (self.position, self.clean, self.hop, self.filled) = (0, 0, 0, 0);
    }

    /// Whether the latest window's rows were all usable.
    #[inline(always)]
    pub(super) fn is_clean(&self) -> bool {
        self.clean >= self.plan.shape().window()
    }

    /// The description of the last clean window that ended on a hop.
    #[inline(always)]
    pub(super) fn features(&self) -> &[T] {
        self.numbers.as_ref().span(0, self.plan.shape().features())
    }

    /// Takes a row, usable or not. True if it ends a hop.
    #[inline]
    pub(super) fn push(&mut self, row: &[T]) -> bool {
        let shape = self.plan.shape();
        let (d, line_len) = (shape.features(), shape.line_len());
        let (features, rest) = self.numbers.as_mut().cut(d);
        let (hops, lines) = rest.cut(HOPS * d);
        if row.len() == shape.channels() && usable_values(row) {
            let sums = hops.span_mut(self.hop % HOPS * d, d);
            let mut lines = lines;
            for (channel, &x) in row.iter().enumerate() {
                let Some(line) = lines.split_off_mut(..line_len) else {
                    break;
                };
                if self.clean == 0 {
                    line.fill(x);
                }
                split(
                    shape,
                    x,
                    self.position as usize,
                    line,
                    sums.get_mut(channel..).unwrap_or_default(),
                );
            }
            self.clean = shape.window().min(self.clean + 1);
        } else {
            self.clean = 0;
        }
        (self.position, self.filled) = (self.position.wrapping_add(1), self.filled + 1);
        if self.filled < shape.hop() {
            return false;
        }
        if self.clean >= shape.window() {
            describe(shape, hops, features);
        }
        (self.hop, self.filled) = ((self.hop + 1) % HOPS, 0);
        hops.span_mut(self.hop * d, d).fill(T::ZERO);
        true
    }
}

/// Splits one channel's value into octaves, and adds to its sums, which are n apart.
#[inline(always)]
fn split<T: Real>(shape: WindowShape, x: T, position: usize, line: &mut [T], sums: &mut [T]) {
    let mut add = |place: usize, term: T| {
        if let Some(sum) = sums.get_mut(place) {
            *sum += term;
        }
    };
    add(0, x);
    let (mut low, rich, half) = (x, usize::from(shape.is_rich()), T::of(0.5));
    let mut finer = T::ZERO;
    let mut step = core::convert::identity(
        #[inline(always)]
        |octave: usize| {
            // A ring of one shift; or of two, to give the band as it was a shift ago.
            let (shift, len) = (1 << octave, 1 << octave << rich);
            let slot = |ahead: usize| len - (1 << rich) + ((position + ahead) & (len - 1));
            let Some(oldest) = line
                .get_mut(slot(0))
                .map(|slot| core::mem::replace(slot, low))
            else {
                return;
            };
            let before = if shape.is_rich() {
                line.at(slot(shift))
            } else {
                oldest
            };
            let (band, place) = ((low - before) * half, (1 + octave) * shape.channels());
            add(place, band * band);
            if shape.is_rich() {
                add(place + shape.energies(), band * band.abs());
                add(place + 2 * shape.energies(), band.abs());
                add(
                    place + 3 * shape.energies(),
                    band * (before - oldest) * half,
                );
                add(
                    place + 4 * shape.energies(),
                    (band * core::mem::replace(&mut finer, band)).abs(),
                );
            }
            low = (low + before) * half;
        },
    );
    // Firmware is optimised for size, which unrolls nothing, and a loop would double the cost of a row.
    macro_rules! unroll { ($($octave:literal)*) => {$( if $octave < shape.bands() { step($octave); } )*}; }
    const { assert!(WindowShape::MOST_WINDOW == 1 << 12) };
    unroll!(0 1 2 3 4 5 6 7 8 9 10);
}

#[inline(never)]
fn describe<T: Real>(shape: WindowShape, hops: &[T], features: &mut [T]) {
    let (d, share) = (features.len(), T::ONE / T::count(shape.window()));
    for (feature, mean) in features.iter_mut().enumerate() {
        *mean = (0..HOPS).map(|hop| hops.at(hop * d + feature)).sum::<T>() * share;
    }
    let (silent, energies) = (T::of_f32(SILENT), shape.energies());
    // Downwards, so that a finer band still has its energy.
    for place in (shape.channels()..shape.plain_features()).rev() {
        let energy = features.at(place);
        let moved = energy > T::TINY;
        features.put(
            place,
            if moved {
                energy.ln().at_least(silent).at_most(-silent)
            } else {
                silent
            },
        );
        if shape.is_rich() {
            let inverse = if moved { T::ONE / energy } else { T::ZERO };
            let finer = features.at(place - shape.channels()).at_least(T::TINY);
            for (kind, unit) in [
                (1, inverse),
                (2, inverse.sqrt()),
                (3, inverse),
                (4, inverse.sqrt() / finer.sqrt()),
            ] {
                let place = place + kind * energies;
                features.put(
                    place,
                    (features.at(place) * unit)
                        .at_least(-T::ONE)
                        .at_most(T::ONE),
                );
            }
        }
    }
}
