//! Setting up a monitor whose sizes were fixed when the library was built.

use core::ffi::{c_int, c_void};

use momix_core::internal::checked;
use momix_core::states;

use crate::call::{Owned, status};
use crate::sizes::{
    CHANNELS, FLASH_WRITE_BYTES, MONITOR_BYTES, STATES, Settings, WINDOW, shape_within,
};

// The compiler's message names the constant that fails, so this has the name of the setting.
const MOMIX_MONITOR_BYTES: states::WindowShape =
    checked(shape_within(CHANNELS, WINDOW, STATES, MONITOR_BYTES));

pub type Monitor = states::Monitor<momix_core::windows!(@ f32, STATES, MOMIX_MONITOR_BYTES)>;
pub type Memory = Owned<Monitor, 0x6d6f_6e31>;

const _: () = assert!(size_of::<Memory>() <= MONITOR_BYTES && align_of::<Memory>() <= 8);

#[inline(always)]
pub fn settings(_: &Monitor) -> Settings {
    Settings {
        states: STATES,
        write_bytes: FLASH_WRITE_BYTES,
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_init(memory: *mut c_void, bytes: usize) -> c_int {
    status(|| {
        let place = Memory::place(memory, bytes, MONITOR_BYTES.next_multiple_of(8))?;
        // SAFETY: the header's contract. Written in place, the monitor never passes over the stack.
        unsafe {
            (&raw mut (*place).inner).write(const { Monitor::new() });
            (*place).mark = Memory::mark_at(place);
        }
        Ok(())
    })
}
