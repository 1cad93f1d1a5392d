//! The latest windows, in the compact form in which the sample stores them too.

use crate::features::{HOPS, WindowShape};
use crate::num::{Access, Axis, Buffer, Real};

/// A *run* is a window, the next, and the third after it. These are their ages in hops when it ends.
pub(crate) const AGES: [usize; 3] = [3 * HOPS, 2 * HOPS, 0];
/// The windows in a run.
pub(crate) const RUN: usize = AGES.len();
/// The windows that must be remembered to make one.
pub(crate) const HISTORY: usize = AGES[0] + 1;

/// A feature other than a level is stored in 16 bits: in these steps of its unit, about this zero.
const STEPS: f32 = 256.0;
const ZERO_CODE: f32 = 32768.0;

/// Stores a description whose levels are in their frame: those as they are, and two other features in the bits of each `f32`.
#[inline(always)]
pub(crate) fn pack(shape: WindowShape, value: impl Fn(usize) -> f32, stored: &mut [f32]) {
    let channels = shape.channels();
    for feature in 0..shape.features() {
        let value = value(feature);
        let Some(place) = feature.checked_sub(channels) else {
            stored.put(feature, value);
            continue;
        };
        let code = (value * STEPS + (ZERO_CODE + 0.5)) as u32 & 0xffff;
        if let Some(word) = stored.get_mut(channels + place / 2) {
            let bits = if place % 2 == 0 {
                code
            } else {
                word.to_bits() | code << 16
            };
            *word = f32::from_bits(bits);
        }
    }
}

/// One feature of a stored description.
#[inline(always)]
pub(crate) fn unpack(stored: &[f32], channels: usize, feature: usize) -> f32 {
    let Some(place) = feature.checked_sub(channels) else {
        return stored.at(feature);
    };
    let code = stored.at(channels + place / 2).to_bits() >> (place % 2 * 16) & 0xffff;
    (code as f32 - ZERO_CODE) * (1.0 / STEPS)
}

/// A ring with a place for each of the latest hops' windows.
#[derive(Clone, Debug)]
pub(crate) struct History<S> {
    pub windows: S,
    pub newest: usize,
    /// A bit, by age, for each place that holds a window.
    pub held: u32,
}

impl<S: Buffer<f32>> History<S> {
    pub(super) const fn new(windows: S) -> Self {
        Self {
            windows,
            newest: 0,
            held: 0,
        }
    }

    /// Ages the windows by a hop, and leaves the newest place empty.
    pub(super) fn advance(&mut self) {
        self.newest = (self.newest + 1) % HISTORY;
        self.held <<= 1;
    }

    pub(super) fn store<T: Real>(&mut self, shape: WindowShape, features: &[T], frame: &[Axis<T>]) {
        let len = shape.packed_len();
        let value = |feature: usize| match frame.get(feature) {
            Some(axis) => axis.store(features.at(feature)),
            None => features.at(feature).to_f32(),
        };
        pack(
            shape,
            value,
            self.windows.as_mut().span_mut(self.newest * len, len),
        );
        self.held |= 1;
    }

    /// The window that ended this many hops ago, unless it was spoilt.
    #[inline(always)]
    pub(super) fn aged(&self, shape: WindowShape, age: usize) -> Option<&[f32]> {
        let len = shape.packed_len();
        let place = (self.newest + HISTORY - age) % HISTORY;
        (self.held >> age & 1 == 1).then(|| self.windows.as_ref().span(place * len, len))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::features::SILENT;

    #[test]
    fn a_window_comes_back_at_its_age_to_within_half_a_step() {
        let shape = WindowShape::new(1, 16, false, 16).unwrap();
        let features = [1234.5, SILENT, 0.123, -SILENT];
        let mut history = History::new([0.0; HISTORY * 3]);
        history.store(shape, &features, &[Axis::IDENTITY]);
        for age in 0..HISTORY {
            assert!(
                (0..HISTORY).all(|other| history.aged(shape, other).is_some() == (other == age))
            );
            for (feature, wanted) in features.into_iter().enumerate() {
                let found = unpack(history.aged(shape, age).unwrap(), 1, feature);
                assert!((found - wanted).abs() <= 0.5 / STEPS, "{found}");
            }
            history.advance();
        }
    }
}
