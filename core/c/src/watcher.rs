//! `momix_watcher_*`. Each `unsafe` block rests on the header's contract for its pointers.

use core::ffi::{c_int, c_void};

use momix_core::internal::{Lent, WindowLengths, Working, plan_of};
use momix_core::states::{StateModel, Watcher, WindowShape};

use crate::call::{Failure, Owned, checked, require, row, status};
use crate::event::{EventsOut, PlainEvent};
use crate::image::Image;
use crate::lent::{Arena, Plan, Span};

struct Watching {
    watcher: Watcher<Plan>,
    /// Its tables are the image's, so it is only ever lent to be read.
    model: StateModel<Plan>,
}

type Memory = Owned<Watching, 0x7761_7431, true>;

/// `MOMIX_WATCHER_FIELD_BYTES_`: the room before the buffers.
const FIELD_BYTES: usize = 768 + 48 * size_of::<usize>();
const _: () = assert!(size_of::<Memory>() <= FIELD_BYTES);

/// The numbers in a watcher's buffers.
struct Lengths {
    bank: usize,
    work: usize,
}

impl Lengths {
    fn of(shape: WindowShape) -> Self {
        let WindowLengths { bank, plain, .. } = WindowLengths::of(shape, 1);
        Self {
            bank,
            work: 3 * plain,
        }
    }

    fn bytes(&self, shape: WindowShape) -> usize {
        FIELD_BYTES + 4 * (self.bank + self.work + shape.channels())
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_watcher_bytes(
    image: *const u32,
    len: usize,
    out: *mut usize,
) -> c_int {
    status(|| {
        let shape = unsafe { Image::open(image, len) }?.shape;
        checked(out).map(|out| unsafe { out.write(Lengths::of(shape).bytes(shape)) })
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_watcher_setup(
    memory: *mut c_void,
    bytes: usize,
    image: *const u32,
    len: usize,
) -> c_int {
    status(|| {
        let Image {
            shape,
            head,
            tables,
        } = unsafe { Image::open(image, len) }?;
        let lengths = Lengths::of(shape);
        let mut arena = unsafe { Arena::new(memory, bytes, FIELD_BYTES, lengths.bytes(shape)) }?;
        let plan = arena.plan(shape, head.sizes.states, lengths.work);
        let model = plan.model_over(head, unsafe { Span::read_only(tables) });
        let model = model.ok_or(Failure::Damaged)?;
        let bank = arena.take(lengths.bank);
        let place = memory.cast::<Memory>();
        // Written in place, the watcher never passes over the stack.
        unsafe {
            (&raw mut (*place).inner.model).write(model);
            (&raw mut (*place).inner.watcher).write(plan.watcher_in(bank));
            (*place).mark = Memory::mark_at(place);
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_watcher_push(
    memory: *mut c_void,
    values: *const f32,
    len: usize,
    events: *mut PlainEvent,
    count: *mut usize,
) -> c_int {
    status(|| {
        let Watching { watcher, model } = unsafe { Memory::open(memory) }?;
        let row = unsafe { row(values, len, model.shape().channels()) }?;
        unsafe { EventsOut::new(events, count) }?.write(watcher.push(model, row));
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_watcher_push_counts(
    memory: *mut c_void,
    counts: *const i16,
    len: usize,
    events: *mut PlainEvent,
    count: *mut usize,
) -> c_int {
    let convert = || {
        let model = &unsafe { Memory::open(memory) }?.model;
        let counts = unsafe { row(counts, len, model.shape().channels()) }?;
        let mut values = plan_of(model).row();
        for (value, &count) in values.as_mut().iter_mut().zip(counts) {
            *value = count.into();
        }
        Ok::<_, Failure>(values)
    };
    match convert() {
        Ok(values) => unsafe {
            momix_watcher_push(memory, values.as_ref().as_ptr(), len, events, count)
        },
        Err(failure) => failure as c_int,
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_watcher_interrupt(memory: *mut c_void) -> c_int {
    status(|| unsafe { Memory::open(memory) }.map(|watching| watching.watcher.interrupt()))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_watcher_set_sensitivity(
    memory: *mut c_void,
    sensitivity: f32,
) -> c_int {
    status(|| {
        Ok(unsafe { Memory::open(memory) }?
            .watcher
            .set_sensitivity(sensitivity)?)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_watcher_set_resting(
    memory: *mut c_void,
    state: usize,
    rests: c_int,
) -> c_int {
    status(|| {
        let Watching { watcher, model } = unsafe { Memory::open(memory) }?;
        require(state < model.states(), Failure::Argument)?;
        Ok(watcher.set_resting(state, rests != 0)?)
    })
}
