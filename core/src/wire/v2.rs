//! Version 2's counts, settings and fence.

use super::codec::Codec;
use super::parts;
use crate::learn::rows::fence::{ROWS, WEIGHT};
use crate::learn::rows::{Intake, Storage};
use crate::linalg::Backend;
use crate::num::{Access, Real};

pub(super) fn entrance<B: Backend<Real = T>, T: Real, S: Storage<T>>(
    codec: &mut impl Codec,
    intake: &mut Intake<B, S>,
) {
    let fence = &mut intake.fence;
    parts::counts(codec, intake.counts.fields());
    parts::half_life(codec, &mut intake.settings);
    codec.u32(&mut intake.unfaded);
    codec.flag(&mut intake.settings.keeps_glitches);
    for bounds in fence.bounds.as_mut() {
        for end in [&mut bounds.low, &mut bounds.high] {
            codec.limited(end);
        }
    }
    codec.single(&mut fence.strays);
    let most = fence.capacity();
    codec.len(&mut fence.waiting, most);
    for index in 0..fence.waiting {
        let record = fence.record_mut(index);
        codec.reals(record);
        codec.require(record.at(WEIGHT) > T::ZERO && record.at(ROWS) >= T::ONE);
    }
    codec.require(fence.waiting < most || fence.first_due().is_some());
}
