//! The board's support alone. The other programs' flash is given net of this one's.
#![no_std]
#![no_main]

#[cortex_m_rt::entry]
fn main() -> ! {
    defmt::println!("flash_bytes={}", support::board::flash_bytes());
    semihosting::process::exit(0)
}
