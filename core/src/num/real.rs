//! The scalars that momix computes in.

use core::fmt::Debug;
use core::iter::Sum;
use core::ops::{AddAssign, DivAssign, MulAssign, Neg, SubAssign};

use super::column::{self, Column, Dots};
#[cfg(all(target_arch = "arm", target_abi = "eabihf", target_os = "none"))]
use super::fpu::{self as single_columns, sqrt as sqrt_f32};
use super::lanes::Lanes;
use super::total::{Compensated, Total};
#[cfg(not(all(target_arch = "arm", target_abi = "eabihf", target_os = "none")))]
use column as single_columns;

/// `f32` or `f64`. Those are its only implementations.
pub trait Real: Scalar {
    /// A running sum that keeps counting where the scalar itself would stall.
    type Total: Total<Self>;

    /// Zero.
    const ZERO: Self;
    /// One.
    const ONE: Self;
    /// The gap between one and the next number.
    const EPSILON: Self;
    /// The largest magnitude accepted in a row, so that variances cannot overflow.
    const LIMIT: Self;

    /// The nearest value to an `f64`.
    fn of(value: f64) -> Self;
    /// The value as an `f64`.
    fn to_f64(self) -> f64;
}

/// The arithmetic that momix itself needs of a [`Real`].
#[allow(missing_docs, reason = "the others are those of `f64`, or conversions")]
pub trait Scalar:
    Lanes<Self>
    + Default
    + Debug
    + PartialOrd
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
    + DivAssign
    + Sum
    + Send
    + Sync
    + 'static
{
    /// The same type, with nalgebra's bounds. On `Self` they would make `sqrt` and the like ambiguous.
    type Field: nalgebra::RealField + Copy;

    const INFINITY: Self;
    /// A positive number whose reciprocal and square root are still ordinary.
    const TINY: Self;

    fn as_field(values: &[Self]) -> &[Self::Field];
    fn as_field_mut(values: &mut [Self]) -> &mut [Self::Field];
    fn of_f32(value: f32) -> Self;
    fn to_f32(self) -> f32;
    fn count(count: usize) -> Self;
    fn abs(self) -> Self;
    fn is_finite(self) -> bool;
    fn sqrt(self) -> Self;
    /// The logarithm of a positive normal number. Branch-free, so that it vectorises.
    fn ln(self) -> Self;
    /// The exponential, branch-free; exactly zero where it would come near underflow.
    fn exp(self) -> Self;
    /// The significand of a positive number, in [1, 2).
    fn significand(self) -> Self;
    /// The binary exponent of a positive number.
    fn exponent(self) -> Self;
    /// Stores an index in the bits of a scalar, so that one scratch slice serves both.
    fn pack_index(index: usize) -> Self;
    fn unpack_index(self) -> usize;
    fn multiply(a: &Column<Self>, b: &Column<Self>) -> Column<Self>;
    /// Adds to each total the sum, over the rows, of `a` times `b` times its column.
    fn include_dots(a: &Column<Self>, b: &Column<Self>, sets: [Dots<'_, Self, Self::Total>; 2])
    where
        Self: Real;

    /// The larger value; `other` if either is NaN.
    #[inline(always)]
    fn at_least(self, other: Self) -> Self {
        if self > other { self } else { other }
    }

    /// The smaller value; `other` if either is NaN.
    #[inline(always)]
    fn at_most(self, other: Self) -> Self {
        if self < other { self } else { other }
    }

    #[inline(always)]
    fn squared(self) -> Self {
        self * self
    }

    #[inline(always)]
    fn is_single() -> bool {
        size_of::<Self>() == 4
    }

    /// The largest power of two that is not above a positive number.
    #[inline(always)]
    fn power_of_two_below(self) -> Self {
        self / self.significand()
    }
}

/// 1/0!, 1/1!, ...
const EXP_SERIES: [f64; 13] = {
    let mut terms = [1.0; 13];
    let mut i = 1;
    while i < terms.len() {
        terms[i] = terms[i - 1] / i as f64;
        i += 1;
    }
    terms
};

/// Three Newton steps take micromath's 6% error down to the last bit.
#[cfg(not(all(target_arch = "arm", target_abi = "eabihf", target_os = "none")))]
fn sqrt_f32(value: f32) -> f32 {
    #[cfg(feature = "micromath")]
    if (f32::MIN_POSITIVE..=f32::MAX).contains(&value) {
        let newton = |root: f32| 0.5 * (root + value / root);
        return newton(newton(newton(micromath::F32(value).sqrt().0)));
    }
    libm::sqrtf(value)
}

macro_rules! real {
    ($float:ident, $bits:ident, total: $total:ty, limit: $limit:expr, tiny: $tiny:expr,
     sqrt: $sqrt:path, columns: $columns:ident, ln_terms: [$($ln_term:literal)*], exp_terms: [$($exp_term:literal)*],
     exp_range: $range:expr) => {
        impl Real for $float {
            type Total = $total;
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            const EPSILON: Self = $float::EPSILON;
            const LIMIT: Self = $limit;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as Self
            }
            #[inline(always)]
            fn to_f64(self) -> f64 {
                self as f64
            }
        }

        impl Scalar for $float {
            type Field = Self;
            const INFINITY: Self = $float::INFINITY;
            const TINY: Self = $tiny;

            #[inline(always)]
            fn as_field(values: &[Self]) -> &[Self] {
                values
            }
            #[inline(always)]
            fn as_field_mut(values: &mut [Self]) -> &mut [Self] {
                values
            }
            #[inline(always)]
            fn of_f32(value: f32) -> Self {
                value as Self
            }
            #[inline(always)]
            fn to_f32(self) -> f32 {
                self as f32
            }
            #[inline(always)]
            fn count(count: usize) -> Self {
                count as Self
            }
            #[inline(always)]
            fn abs(self) -> Self {
                $float::abs(self)
            }
            #[inline(always)]
            fn is_finite(self) -> bool {
                $float::is_finite(self)
            }
            #[inline(always)]
            fn sqrt(self) -> Self {
                $sqrt(self)
            }
            #[inline(always)]
            fn significand(self) -> Self {
                let fraction = (1 << ($float::MANTISSA_DIGITS - 1)) - 1;
                Self::from_bits(self.to_bits() & fraction | Self::ONE.to_bits())
            }
            #[inline(always)]
            fn exponent(self) -> Self {
                (self.to_bits() >> ($float::MANTISSA_DIGITS - 1)) as i32 as Self
                    - ($float::MAX_EXP - 1) as Self
            }
            // Inlined to vectorise; a microcontroller is better off with one copy.
            #[cfg_attr(not(target_os = "none"), inline(always))]
            fn ln(self) -> Self {
                use core::$float::consts::{LN_2, SQRT_2};
                let (significand, exponent) = (self.significand(), self.exponent());
                let high = significand > SQRT_2;
                let near_one = if high { 0.5 * significand } else { significand };
                let exponent = if high { exponent + 1.0 } else { exponent };
                // ln m = 2 atanh((m - 1) / (m + 1))
                let ratio = (near_one - 1.0) / (near_one + 1.0);
                let mut series = 0.0;
                $(series = series * (ratio * ratio) + 2.0 / (2 * $ln_term + 1) as Self;)*
                exponent * LN_2 + ratio * series
            }
            #[cfg_attr(not(target_os = "none"), inline(always))]
            fn exp(self) -> Self {
                use core::$float::consts::{LN_2, LOG2_E};
                const SHIFT: u32 = $float::MANTISSA_DIGITS - 1;
                // Adding this leaves the nearest integer in the low bits.
                const ROUND: $float = (3u64 << (SHIFT - 1)) as $float;
                let clamped = self.at_least(-$range).at_most($range);
                let shifted = clamped * LOG2_E + ROUND;
                let rest = clamped - (shifted - ROUND) * LN_2;
                let mut series: Self = 0.0;
                $(series = series * rest + const { EXP_SERIES[$exp_term] as Self };)*
                let value =
                    Self::from_bits(series.to_bits().wrapping_add(shifted.to_bits() << SHIFT));
                if self > -$range { value } else { 0.0 }
            }
            #[inline(always)]
            fn pack_index(index: usize) -> Self {
                Self::from_bits(index as $bits)
            }
            #[inline(always)]
            fn unpack_index(self) -> usize {
                self.to_bits() as usize
            }
            #[inline(always)]
            fn multiply(a: &Column<Self>, b: &Column<Self>) -> Column<Self> {
                $columns::multiply(a, b)
            }
            #[inline(always)]
            fn include_dots(a: &Column<Self>, b: &Column<Self>, sets: [Dots<'_, Self, $total>; 2]) {
                $columns::include_dots(a, b, sets)
            }
        }
    };
}

real!(f32, u32, total: Compensated, limit: 1e15, tiny: 1e-30,
      sqrt: sqrt_f32, columns: single_columns, ln_terms: [3 2 1 0], exp_terms: [6 5 4 3 2 1 0], exp_range: 50.0);
real!(f64, u64, total: f64, limit: 1e100, tiny: 1e-280,
      sqrt: libm::sqrt, columns: column, ln_terms: [9 8 7 6 5 4 3 2 1 0],
      exp_terms: [12 11 10 9 8 7 6 5 4 3 2 1 0], exp_range: 500.0);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn single_square_roots_are_good_to_the_last_bit() {
        for value in (0..=f32::INFINITY.to_bits())
            .step_by(1 << 12)
            .map(f32::from_bits)
        {
            let wanted = libm::sqrt(f64::from(value)) as f32;
            assert!(
                Scalar::sqrt(value).to_bits().abs_diff(wanted.to_bits()) <= 1,
                "{value}"
            );
        }
        assert!(Scalar::sqrt(-1.0f32).is_nan());
    }

    #[test]
    fn ln_and_exp_agree_with_libm() {
        for step in -4000..4000 {
            let x = f64::from(step) * 0.01237;
            let y = libm::exp(x);
            assert!((Scalar::exp(x) / y - 1.0).abs() < 2e-14, "{x}");
            assert!((Scalar::ln(y) - x).abs() < 2e-14, "{x}");
            assert!(
                (f64::from(Scalar::exp(x as f32)) / y - 1.0).abs() < 1e-5,
                "{x}"
            );
            assert!((f64::from(Scalar::ln(y as f32)) - x).abs() < 1e-5, "{x}");
        }
        assert_eq!(Scalar::exp(f32::NEG_INFINITY), 0.0);
        assert_eq!(Scalar::ln(1.0f64), 0.0);
    }
}
