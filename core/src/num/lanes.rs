//! Arithmetic on several numbers at once, so that one algorithm serves a scalar core and AVX-512.

use core::ops::{Add, Div, Mul, Range, Sub};

/// A vector of `X`. A scalar is a vector of one lane.
pub trait Lanes<X>:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    /// The number of lanes.
    const WIDTH: usize;

    /// The vector whose lanes are `lane(0)`, `lane(1)` and so on.
    fn gather(lane: impl FnMut(usize) -> X) -> Self;

    /// One lane.
    fn lane(&self, index: usize) -> X;

    /// The values from `start` on, padded with zeros.
    fn load(values: &[X], start: usize) -> Self;

    /// The same value in every lane.
    #[inline(always)]
    fn splat(value: X) -> Self
    where
        X: Copy,
    {
        Self::gather(|_| value)
    }

    /// Applies a function to each lane.
    #[inline(always)]
    fn each(self, function: impl Fn(X) -> X + Copy) -> Self {
        Self::gather(
            #[inline(always)]
            |index| function(self.lane(index)),
        )
    }

    /// Applies a function to each pair of lanes.
    #[inline(always)]
    fn pairwise(self, other: Self, function: impl Fn(X, X) -> X + Copy) -> Self {
        Self::gather(
            #[inline(always)]
            |index| function(self.lane(index), other.lane(index)),
        )
    }

    /// `yes` in the lanes where `self` is below `other`, and `no` elsewhere.
    #[inline(always)]
    fn if_below(self, other: Self, yes: Self, no: Self) -> Self
    where
        X: PartialOrd,
    {
        Self::gather(
            #[inline(always)]
            |i| {
                let yes = yes.lane(i);
                let no = no.lane(i);
                let below = self.lane(i) < other.lane(i);
                if below { yes } else { no }
            },
        )
    }

    /// The sum of the lanes.
    #[inline(always)]
    fn total(self) -> X
    where
        X: Add<Output = X>,
    {
        (1..Self::WIDTH).fold(self.lane(0), |sum, index| sum + self.lane(index))
    }
}

/// The first of the items in each vector.
#[inline(always)]
pub(crate) fn tiles<X, V: Lanes<X>>(items: Range<usize>) -> impl Iterator<Item = usize> {
    (0..items.len().div_ceil(V::WIDTH)).map(move |tile| items.start + tile * V::WIDTH)
}

/// Work that is generic over the vector width. `run` must be `#[inline(always)]`, as must what it
/// calls, to be compiled for the instruction set that the backend chose.
pub trait LaneJob<X> {
    /// What the work returns.
    type Output;

    /// The vectors of scratch that `run` needs.
    fn scratch_len(&self) -> usize;

    /// Does the work. The scratch holds arbitrary values.
    fn run<V: Lanes<X>>(self, scratch: &mut [V]) -> Self::Output;
}

macro_rules! single_lane {
    ($($float:ty),*) => {$(
        impl Lanes<$float> for $float {
            const WIDTH: usize = 1;

            #[inline(always)]
            fn gather(mut lane: impl FnMut(usize) -> $float) -> Self {
                lane(0)
            }
            #[inline(always)]
            fn lane(&self, _: usize) -> $float {
                *self
            }
            #[inline(always)]
            fn load(values: &[$float], start: usize) -> Self {
                values.get(start).copied().unwrap_or(0.0)
            }
        }
    )*};
}

single_lane!(f32, f64);
