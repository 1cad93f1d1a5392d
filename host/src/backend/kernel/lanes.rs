//! The vectors that the core's lane jobs run on.

use std::marker::PhantomData;
use std::ops::{Add, Div, Mul, Sub};

use momix_core::Real;
use momix_core::internal::{LaneJob, Lanes};

use super::simd::{Vectorised, with_best_isa};

/// The width is the same on every processor, so that results are too.
pub(crate) const LANES: usize = 32;

/// Runs a job on [`LANES`] lanes.
pub(crate) fn on_lanes<X: Real, J: LaneJob<X>>(job: J) -> J::Output {
    if const { size_of::<X>() == 4 } {
        with_best_isa(OnLanes::<X, J, Twice<Wide<X, 16>>>(job, PhantomData))
    } else {
        with_best_isa(OnLanes::<X, J, Twice<Twice<Wide<X, 8>>>>(job, PhantomData))
    }
}

struct OnLanes<X, J, V>(J, PhantomData<(X, V)>);

impl<X: Real, J: LaneJob<X>, V: Lanes<X>> Vectorised for OnLanes<X, J, V> {
    type Output = J::Output;

    #[inline(always)]
    fn run(self) -> J::Output {
        let mut scratch = vec![V::splat(X::ZERO); self.0.scratch_len()];
        self.0.run(&mut scratch)
    }
}

/// A cache line of numbers, which the compiler keeps in vector registers.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Wide<X, const WIDTH: usize>([X; WIDTH]);

// The small loops are not forced inline, so that each is unrolled once, before it is inlined. Forced,
// a job holds thousands of them, which LLVM 22 takes minutes over and has crashed on.
impl<X: Real, const WIDTH: usize> Lanes<X> for Wide<X, WIDTH> {
    const WIDTH: usize = WIDTH;

    #[inline]
    fn gather(mut lane: impl FnMut(usize) -> X) -> Self {
        let mut lanes = [X::ZERO; WIDTH];
        for (index, slot) in lanes.iter_mut().enumerate() {
            *slot = lane(index);
        }
        Self(lanes)
    }

    #[inline(always)]
    fn lane(&self, index: usize) -> X {
        self.0[index % WIDTH]
    }

    #[inline(always)]
    fn load(values: &[X], start: usize) -> Self {
        let rest = values.get(start..).unwrap_or_default();
        Self(rest.first_chunk().copied().unwrap_or_else(|| padded(rest)))
    }

    /// The barrier keeps the work before it in whole registers, which would be narrowed to suit the sum.
    #[inline(always)]
    fn total(self) -> X {
        let pairs = std::hint::black_box(&self).0.as_chunks::<2>().0.iter();
        let [even, odd] = pairs.fold([-X::ZERO; 2], |sums, pair| {
            [sums[0] + pair[0], sums[1] + pair[1]]
        });
        even + odd
    }
}

#[cold]
#[inline(never)]
fn padded<X: Real, const WIDTH: usize>(values: &[X]) -> [X; WIDTH] {
    std::array::from_fn(|index| values.get(index).copied().unwrap_or(X::ZERO))
}

/// Two vectors side by side, which hides the latency of short dependent loops. One array of twice
/// the length would not be kept in registers.
#[derive(Clone, Copy)]
struct Twice<V>(V, V);

impl<X: Real, V: Lanes<X>> Lanes<X> for Twice<V> {
    const WIDTH: usize = 2 * V::WIDTH;

    #[inline(always)]
    #[expect(
        clippy::redundant_closure,
        reason = "only a closure can be forced inline"
    )]
    fn gather(mut lane: impl FnMut(usize) -> X) -> Self {
        let low = V::gather(
            #[inline(always)]
            |index| lane(index),
        );
        Self(
            low,
            V::gather(
                #[inline(always)]
                |index| lane(V::WIDTH + index),
            ),
        )
    }

    #[inline(always)]
    fn lane(&self, index: usize) -> X {
        let half = if index & V::WIDTH == 0 {
            &self.0
        } else {
            &self.1
        };
        half.lane(index)
    }

    #[inline(always)]
    fn load(values: &[X], start: usize) -> Self {
        Self(V::load(values, start), V::load(values, start + V::WIDTH))
    }

    /// The barrier stops the compiler from vectorising the caller's loop a second time, with gathers.
    #[inline(always)]
    fn splat(value: X) -> Self {
        std::hint::black_box(());
        let half = V::splat(value);
        Self(half, half)
    }

    #[inline(always)]
    fn each(self, function: impl Fn(X) -> X + Copy) -> Self {
        Self(self.0.each(function), self.1.each(function))
    }

    #[inline(always)]
    fn pairwise(self, other: Self, function: impl Fn(X, X) -> X + Copy) -> Self {
        Self(
            self.0.pairwise(other.0, function),
            self.1.pairwise(other.1, function),
        )
    }

    #[inline(always)]
    fn if_below(self, other: Self, yes: Self, no: Self) -> Self {
        Self(
            self.0.if_below(other.0, yes.0, no.0),
            self.1.if_below(other.1, yes.1, no.1),
        )
    }

    #[inline(always)]
    fn total(self) -> X {
        (self.0 + self.1).total()
    }
}

macro_rules! lanewise {
    ($($operator:ident $method:ident),*) => {$(
        impl<X: Real, const WIDTH: usize> $operator for Wide<X, WIDTH> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Lanes::<X>::pairwise(self, other, $operator::$method)
            }
        }

        impl<V: $operator<Output = V>> $operator for Twice<V> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0), self.1.$method(other.1))
            }
        }
    )*};
}

lanewise!(Add add, Sub sub, Mul mul, Div div);
