//! The parts of a summary's body that every version shares.

use core::num::NonZeroU32;

use super::codec::{Codec, Transport};
use crate::learn::Settings;
use crate::learn::reservoir::Reservoir;
use crate::learn::rows::block::{BLOCK, Block};
use crate::learn::rows::cells::table::fields;
use crate::learn::rows::{Cells, Intake, Moments, RowOrder, Sample, Storage};
use crate::linalg::Backend;
use crate::num::{Access, Axis, Buffer, Real};

/// All that follows the fence.
pub(super) fn inside<B: Backend, S: Storage<B::Real>>(
    codec: &mut dyn Transport,
    intake: &mut Intake<B, S>,
) {
    block(codec, &mut intake.block, |codec, values| {
        codec.reals(values)
    });
    cells(codec, &mut intake.cells);
    sample(codec, &mut intake.sample);
}

pub(super) fn counts<'a>(codec: &mut dyn Transport, counts: impl IntoIterator<Item = &'a mut u64>) {
    counts.into_iter().for_each(|count| codec.u64(count));
}

/// Zero stands for none.
pub(super) fn half_life(codec: &mut dyn Transport, settings: &mut Settings) {
    let mut rows = settings.half_life.map_or(0, NonZeroU32::get);
    codec.u32(&mut rows);
    settings.half_life = NonZeroU32::new(rows);
}

/// `in_use` says that the part holds numbers, and so must have a frame.
pub(super) fn frame<T: Real>(codec: &mut dyn Transport, frame: &mut [Axis<T>], in_use: bool) {
    for axis in frame.iter_mut() {
        codec.real(&mut axis.centre);
        codec.real(&mut axis.inverse_scale);
    }
    let set = frame.iter().filter(|axis| axis.is_set()).count();
    codec.require(set == frame.len() || (set == 0 && !in_use));
}

pub(super) fn moments<B: Backend<Real = T>, T: Real>(
    codec: &mut dyn Transport,
    moments: &mut Moments<B, impl Buffer<T::Total>>,
) {
    for total in moments.totals.as_mut() {
        codec.total::<T>(total);
    }
    let weight = moments.weight();
    codec.require(weight >= T::ZERO);
    frame(codec, moments.frame.as_mut(), weight > T::ZERO);
}

/// `numbers` says how wide each value is in the file.
fn block<B: Backend, X: Real>(
    codec: &mut dyn Transport,
    block: &mut Block<B, X>,
    numbers: impl Fn(&mut dyn Transport, &mut [X]),
) {
    codec.len(&mut block.len, BLOCK - 1);
    let len = block.rows().values.len();
    let values = block.values.as_mut().as_flattened_mut();
    numbers(codec, values.span_mut(0, len));
    numbers(codec, block.weights.span_mut(0, block.len));
    codec.require(block.rows().weights.iter().all(|&weight| weight > X::ZERO));
}

fn cells<B: Backend>(codec: &mut dyn Transport, cells: &mut Cells<B, impl Buffer<f32>>) {
    let most = cells.capacity() - 1;
    let state = &mut cells.state;
    let store = &mut cells.store;
    let orders = [RowOrder::Auto, RowOrder::Dwelling, RowOrder::Shuffled];
    codec.choice(&mut state.order, &orders);
    codec.u64(&mut state.rng.0);
    codec.u32(&mut state.blocks);
    let rows = [
        &mut state.rows,
        &mut state.single_rows,
        &mut store.row_weight,
    ];
    for value in state.dwelling.iter_mut().chain(rows) {
        codec.single(value);
        codec.require(*value >= 0.0);
    }
    for (texture, prior) in cells.textures.as_mut().iter_mut().zip(store.prior.as_mut()) {
        for value in texture.fields() {
            codec.single(value);
        }
        codec.require(texture.steps >= 0.0 && texture.quantum >= 0.0);
        codec.single(prior);
    }
    block(codec, &mut cells.loose, |codec, values| {
        codec.singles(values)
    });
    codec.len(&mut store.len, most);
    frame(codec, cells.frame.as_mut(), store.len + cells.loose.len > 0);
    store.edit(|table| {
        for cell in 0..table.len {
            for field in 0..fields(table.backend.channels()) {
                let mut value = table.get(field, cell);
                codec.single(&mut value);
                table.set(field, cell, value);
            }
            codec.require(table.weight(cell) > 0.0);
        }
    });
}

fn sample<B: Backend>(codec: &mut dyn Transport, sample: &mut Sample<B, impl Buffer<f32>>) {
    let stride = sample.stride();
    reservoir_head(codec, &mut sample.kept, stride);
    frame(codec, sample.frame.as_mut(), sample.kept.len > 0);
    records(codec, &mut sample.kept, stride, |codec, values| {
        codec.singles(values)
    });
}

pub(super) fn reservoir_head(
    codec: &mut dyn Transport,
    kept: &mut Reservoir<impl Buffer<f32>>,
    stride: usize,
) {
    let capacity = kept.capacity(stride);
    codec.len(&mut kept.len, capacity);
    codec.single(&mut kept.bar);
    codec.u64(&mut kept.rng.0);
    codec.require(kept.bar >= 0.0);
}

pub(super) fn records(
    codec: &mut dyn Transport,
    kept: &mut Reservoir<impl Buffer<f32>>,
    stride: usize,
    numbers: impl Fn(&mut dyn Transport, &mut [f32]),
) {
    for index in 0..kept.len {
        numbers(codec, kept.numbers_mut(stride, index));
        let record = kept.record(stride, index);
        codec.require(record.priority >= f32::MIN_POSITIVE && record.weight > 0.0);
    }
}
