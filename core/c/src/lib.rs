//! momix for C. `include/momix.h` documents each function; this only checks and converts arguments.
#![no_std]
#![allow(
    clippy::missing_safety_doc,
    reason = "the header gives each function's contract"
)]

mod call;
mod event;
mod flash;
mod image;
mod lent;
mod monitor;
mod rows;
#[cfg_attr(feature = "any-size", path = "setup/any_size.rs")]
#[cfg_attr(not(feature = "any-size"), path = "setup/one_size.rs")]
mod setup;
mod sizes;
mod transfer;
mod watcher;

/// No argument leads here, and the calls made on every row are proved not to.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    loop {
        core::hint::spin_loop();
    }
}
