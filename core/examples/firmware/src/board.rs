//! Starting, stopping and memory use on QEMU's `mps2-an386`.

use cortex_m as _;
use cortex_m_rt::{ExceptionFrame, STACK_PAINT_VALUE, exception};
use defmt_semihosting as _;
use semihosting::process::exit;

/// The rate of SysTick and of the timers.
pub const CLOCK_HZ: u32 = 25_000_000;

/// Logs a message and stops with status 1.
#[macro_export]
macro_rules! fail {
    ($($message:tt)*) => {{
        defmt::println!($($message)*);
        semihosting::process::exit(1)
    }};
}

/// Runs a program on the emulator's command line, and then stops the emulator.
pub fn run(program: impl FnOnce(&[&str])) -> ! {
    with_arguments(program);
    exit(0)
}

/// Lends the emulator's command line.
pub fn with_arguments<R>(program: impl FnOnce(&[&str]) -> R) -> R {
    let Ok(line) = &semihosting::experimental::env::args::<256>() else {
        fail!("error: the command line is longer than 255 bytes")
    };
    let mut arguments = heapless::Vec::<&str, 6>::new();
    for argument in line.skip(1) {
        if !argument.is_ok_and(|argument| arguments.push(argument).is_ok()) {
            fail!("error: there can be at most 6 arguments, in UTF-8");
        }
    }
    program(&arguments)
}

// The linker script's symbols.
unsafe extern "C" {
    static __vector_table: u32;
    static __sidata: u32;
    static __sdata: u32;
    static __edata: u32;
    static _stack_end: u32;
    static _stack_start: u32;
}

/// The statics and the deepest stack so far, which is as far as start-up's paint has been rubbed off.
pub fn ram_bytes() -> usize {
    let (mut deepest, top) = (&raw const _stack_end, &raw const _stack_start);
    let statics = deepest.addr() - (&raw const __sdata).addr();
    // SAFETY: the words between the two symbols are aligned RAM, which start-up has written.
    while deepest < top && unsafe { deepest.read_volatile() } == STACK_PAINT_VALUE {
        deepest = deepest.wrapping_add(1);
    }
    statics + (top.addr() - deepest.addr())
}

/// The vector table, code, constants and first values of the statics.
pub fn flash_bytes() -> usize {
    let data = (&raw const __edata).addr() - (&raw const __sdata).addr();
    (&raw const __sidata).addr() - (&raw const __vector_table).addr() + data
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    // Using `info` keeps the place of every bounds check in flash.
    if cfg!(debug_assertions) {
        fail!("error: {}", defmt::Display2Format(info));
    }
    fail!("error: panicked; a debug build says where")
}

#[exception]
unsafe fn HardFault(frame: &ExceptionFrame) -> ! {
    fail!("error: hard fault at {=u32:#x}", frame.pc())
}
