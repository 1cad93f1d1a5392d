//! momix for C. `include/momix.h` documents each function; this only checks and converts arguments.
#![no_std]
#![allow(
    clippy::missing_safety_doc,
    reason = "the header gives each function's contract"
)]

mod call;
mod flash;
mod monitor;
mod rows;
mod sizes;

/// No argument leads here, and the calls made on every row are proved not to.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    loop {
        core::hint::spin_loop();
    }
}
