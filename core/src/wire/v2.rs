//! Version 2's counts, settings and fence.

use super::codec::{Codec, Transport};
use super::parts;
use crate::learn::rows::{Intake, Storage};
use crate::linalg::Backend;
use crate::num::Real;

pub(super) fn entrance<B: Backend<Real = T>, T: Real, S: Storage<T>>(
    codec: &mut dyn Transport,
    intake: &mut Intake<B, S>,
) {
    let fence = &mut intake.fence;
    parts::counts(codec, intake.counts.fields());
    parts::half_life(codec, &mut intake.settings);
    codec.u32(&mut intake.unfaded);
    codec.flag(&mut intake.settings.keeps_glitches);
    for bounds in fence.bounds.as_mut() {
        codec.limited(&mut bounds.low);
        codec.limited(&mut bounds.high);
    }
    codec.single(&mut fence.strays);
    let most = fence.capacity();
    codec.len(&mut fence.waiting, most);
    for index in 0..fence.waiting {
        codec.reals(fence.numbers_mut(index));
        codec.require(fence.record(index).is_valid());
    }
    codec.require(fence.waiting < most || fence.first_due().is_some());
}
