//! A monitor's ways to and from flash and a host. Each `unsafe` block rests on the header's contract for its pointers.

use core::ffi::{c_int, c_void};

use momix_core::states::Phase;
use momix_core::wire::{Saving, Slots};

use crate::call::{Failure, Owned, checked, require, slice, status};
use crate::flash::{self, Flash};
use crate::setup::{Memory, Monitor, settings};

/// The most bytes that a callback sends or receives at once. They are on the stack.
const PAGE: usize = 64;
/// The size of `momix_saving`.
const SAVING_BYTES: usize = 400;

struct Save {
    slots: Slots<Flash>,
    saving: Saving,
    /// The monitor that it is of.
    monitor: *mut c_void,
}

type SaveMemory = Owned<Save, 0x7361_7631>;
const _: () = assert!(size_of::<SaveMemory>() <= SAVING_BYTES);

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_save(memory: *mut c_void, flash: *const Flash) -> c_int {
    let save = |monitor: &mut Monitor| {
        // Half-way through a solve it has no model, and the older slot may hold a good one.
        require(monitor.phase() != Phase::Solving, Failure::Order)?;
        unsafe { flash::save(flash, settings(monitor).write_bytes, monitor) }
    };
    status(|| unsafe { Memory::lend(memory, save) })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_load(memory: *mut c_void, flash: *const Flash) -> c_int {
    let load = |monitor: &mut Monitor| unsafe {
        flash::load(flash, settings(monitor).write_bytes, monitor)
    };
    status(|| unsafe { Memory::lend(memory, load) })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_start_save(
    memory: *mut c_void,
    flash: *const Flash,
    sector_bytes: usize,
    out: *mut c_void,
) -> c_int {
    let start = |monitor: &mut Monitor| {
        let place = checked(out.cast::<SaveMemory>())?;
        let mut slots =
            unsafe { flash::slots(flash, settings(monitor).write_bytes, sector_bytes) }?;
        let saving = slots.start_save(monitor)?;
        unsafe {
            SaveMemory::set_up(
                place,
                Save {
                    slots,
                    saving,
                    monitor: memory,
                },
            )
        };
        Ok(())
    };
    status(|| unsafe { Memory::lend(memory, start) })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_save_slice(
    memory: *mut c_void,
    saving: *mut c_void,
    bytes: usize,
    busy: *mut c_int,
) -> c_int {
    let slice = |monitor: &mut Monitor, save: &mut Save| {
        let busy = checked(busy)?;
        require(save.monitor == memory, Failure::Order)?;
        let outcome = save.slots.save_slice(&mut save.saving, monitor, bytes);
        unsafe { busy.write(matches!(outcome, Ok(None)).into()) };
        Ok(outcome.map(drop)?)
    };
    status(|| unsafe {
        Memory::lend(memory, |monitor| {
            SaveMemory::lend(saving, |save| slice(monitor, save))
        })
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_cancel_save(memory: *mut c_void) -> c_int {
    status(|| unsafe { Memory::open(memory) }.map(Monitor::cancel_save))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_send_summary(
    memory: *mut c_void,
    send: Option<unsafe extern "C" fn(*mut c_void, *const u8, usize) -> c_int>,
    context: *mut c_void,
) -> c_int {
    let send_all = |monitor: &mut Monitor| {
        let send = send.ok_or(Failure::Null)?;
        let sink = |page: &[u8]| {
            require(
                unsafe { send(context, page.as_ptr(), page.len()) } == 0,
                Failure::Flash,
            )
        };
        Ok(monitor.save_summary(&mut [0; PAGE], sink).map(drop)?)
    };
    status(|| unsafe { Memory::lend(memory, send_all) })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_receive_model(
    memory: *mut c_void,
    receive: Option<unsafe extern "C" fn(*mut c_void, *mut u8, usize) -> c_int>,
    context: *mut c_void,
) -> c_int {
    let receive_all = |monitor: &mut Monitor| {
        let receive = receive.ok_or(Failure::Null)?;
        let source = |page: &mut [u8]| {
            usize::try_from(unsafe { receive(context, page.as_mut_ptr(), page.len()) })
        };
        Ok(monitor.load_model(&mut [0; PAGE], source)?)
    };
    status(|| unsafe { Memory::lend(memory, receive_all) })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_load_model(
    memory: *mut c_void,
    file: *const u8,
    len: usize,
) -> c_int {
    status(|| {
        let monitor = unsafe { Memory::open(memory) }?;
        let file = unsafe { slice(file, len) }?;
        let source = || {
            let mut unread = file.iter();
            move |page: &mut [u8]| {
                let copied = page
                    .iter_mut()
                    .zip(&mut unread)
                    .map(|(slot, &byte)| *slot = byte);
                Ok::<_, ()>(copied.count())
            }
        };
        momix_core::wire::verify(&mut [0; PAGE], source())?;
        Ok(monitor.load_model(&mut [0; PAGE], source())?)
    })
}
