//! Version 1's counts, settings and gate, which are only read.

use super::codec::{Codec, Transport};
use super::header::skip;
use super::parts;
use crate::learn::rows::fence::HEAD;
use crate::learn::rows::{Intake, Storage};
use crate::linalg::Backend;
use crate::num::{Access, Real};

/// The gate's held rows wait at the fence. Its ranges are of no use: the cells place the fence.
pub(super) fn entrance<B: Backend<Real = T>, T: Real, S: Storage<T>>(
    codec: &mut dyn Transport,
    intake: &mut Intake<B, S>,
) {
    let fence = &mut intake.fence;
    parts::counts(codec, intake.counts.fields().into_iter().take(4));
    parts::half_life(codec, &mut intake.settings);
    codec.u32(&mut intake.unfaded);
    skip(codec, 4);
    codec.flag(&mut intake.settings.keeps_glitches);
    skip(codec, 14 + 32 * intake.backend.channels());
    let most = fence.capacity() - 1;
    codec.len(&mut fence.waiting, most);
    for index in 0..fence.waiting {
        let (head, values) = fence.numbers_mut(index).cut(HEAD);
        codec.reals(head);
        skip(codec, 8);
        codec.reals(values);
        codec.require(fence.record(index).is_valid());
    }
}
