//! What stable Rust cannot ask of a Cortex-M's floating-point unit: its square root, and loads of many
//! registers at once. Those take over 1,000 instructions off a row of 6 channels at order 6.
//!
//! Each function does the arithmetic of its portable twin, in the same order.
#![allow(unsafe_code)]

use core::arch::asm;
use core::mem::MaybeUninit;

use super::column::{Column, Dots};
use super::total::Compensated;

#[inline(never)]
pub(super) fn sqrt(value: f32) -> f32 {
    let mut bits = value.to_bits();
    // SAFETY: it touches only the two registers named, and every hard-float target has the instructions.
    unsafe {
        asm!("vmov s14, {0}", "vsqrt.f32 s14, s14", "vmov {0}, s14", inout(reg) bits, out("s14") _, options(pure, nomem, nostack));
    }
    f32::from_bits(bits)
}

/// An instruction for each row after the first, whose two numbers are in the registers paired here.
macro_rules! each_later_row {
    ($operation:ident) => {
        $operation!(1 17, 2 18, 3 19, 4 20, 5 21, 6 22, 7 23, 8 24, 9 25, 10 26, 11 27, 12 28, 13 29, 14 30, 15 31)
    };
}
macro_rules! scale {
    ($($low:literal $high:literal),*) => { concat!($("vmul.f32 s", $high, ", s", $high, ", s", $low, "\n"),*) };
}
macro_rules! add_product {
    ($($low:literal $high:literal),*) => { concat!($("vmla.f32 s0, s", $high, ", s", $low, "\n"),*) };
}

/// Runs instructions with the product of two columns in s16 to s31.
macro_rules! with_product {
    ($a:expr, $b:expr, [$($line:expr),*], $($operands:tt)*) => {
        asm!(
            "vldmia {a}, {{s16-s31}}", "vldmia {b}, {{s0-s15}}", "vmul.f32 s16, s16, s0", each_later_row!(scale),
            $($line,)*
            a = in(reg) $a, b = in(reg) $b, $($operands)*,
            out("d0") _, out("d1") _, out("d2") _, out("d3") _, out("d4") _, out("d5") _, out("d6") _, out("d7") _,
            out("d8") _, out("d9") _, out("d10") _, out("d11") _, out("d12") _, out("d13") _, out("d14") _, out("d15") _,
            options(nostack)
        )
    };
}

#[inline(never)]
pub(super) fn multiply(a: &Column<f32>, b: &Column<f32>) -> Column<f32> {
    let mut product = MaybeUninit::uninit();
    // SAFETY: it reads two whole columns, and writes all of the third.
    unsafe {
        with_product!(a, b, ["vstmia {product}, {{s16-s31}}"], product = in(reg) product.as_mut_ptr());
        product.assume_init()
    }
}

#[inline(always)]
pub(super) fn include_dots(
    a: &Column<f32>,
    b: &Column<f32>,
    [first, second]: [Dots<'_, f32, Compensated>; 2],
) {
    // SAFETY: each set's count is within both of its slices, and a `Compensated` is `high` and then `low`.
    unsafe {
        with_product!(a, b, [
            "b 3f",
            "2:", "vldmia {factors}!, {{s0-s15}}", "vmul.f32 s0, s16, s0", each_later_row!(add_product),
            // As `Compensated::include`.
            "vldmia {totals}, {{s2-s3}}", "vadd.f32 s3, s0, s3", "vadd.f32 s0, s2, s3", "vsub.f32 s2, s0, s2",
            "vsub.f32 s1, s3, s2", "vstmia {totals}!, {{s0-s1}}",
            "3:", "subs {count}, #1", "bcs 2b",
            "mov {totals}, {more_totals}", "mov {factors}, {more_factors}", "movs {count}, {more}", "mov {more}, #0",
            "bne 3b"],
            totals = inout(reg) first.0.as_mut_ptr() => _, factors = inout(reg) first.1.as_ptr() => _,
            count = inout(reg) first.0.len().min(first.1.len()) => _,
            more_totals = in(reg) second.0.as_mut_ptr(), more_factors = in(reg) second.1.as_ptr(),
            more = inout(reg) second.0.len().min(second.1.len()) => _
        );
    }
}
