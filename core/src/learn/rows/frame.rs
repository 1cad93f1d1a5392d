//! Frames: the centre and scale about which a part keeps its numbers.

use crate::num::{Axis, Real, Rows};

/// Sets a frame from the first rows that it meets. `f32` offsets from it keep seven digits of the
/// stream's own range, whatever its units and however far it is from zero.
#[cfg_attr(not(target_os = "none"), inline(always))]
#[cfg_attr(target_os = "none", inline(never))]
pub(crate) fn anchor<T: Real>(frame: &mut [Axis<T>], rows: Rows<'_, T>) {
    if frame.first().is_some_and(Axis::is_set) {
        return;
    }
    for (channel, axis) in frame.iter_mut().enumerate() {
        // The two closest neighbours are seldom glitches, on which the digits would be wasted.
        let mut before = rows.column(channel).next().unwrap_or(T::ZERO);
        let mut centre = before;
        let mut step = T::LIMIT;
        let mut spread = T::ZERO;
        for x in rows.column(channel) {
            let gap = (x - core::mem::replace(&mut before, x)).abs();
            if gap > T::ZERO && gap < step {
                centre = x;
                step = gap;
            }
            spread = spread.at_least(gap);
        }
        *axis = Axis::around(centre, spread.at_most(T::of(1e4) * step));
    }
}
