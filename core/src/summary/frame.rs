//! Frames: the centre and scale about which a part keeps its numbers.

use crate::num::{Axis, Real, Rows};

/// Sets a frame from the first rows that it meets. `f32` offsets from it keep seven digits of the
/// stream's own range, whatever its units and however far it is from zero.
#[inline(always)]
pub(crate) fn anchor<T: Real>(frame: &mut [Axis<T>], rows: Rows<'_, T>) {
    if frame.first().is_some_and(Axis::is_set) {
        return;
    }
    for (channel, axis) in frame.iter_mut().enumerate() {
        let first = rows.column(channel).next().unwrap_or(T::ZERO);
        let spread = rows
            .column(channel)
            .fold(T::ZERO, |most, x| most.at_least((x - first).abs()));
        *axis = Axis::around(first, spread);
    }
}
