//! The backend whose sizes are known at compile time.

use core::fmt::Debug;
use core::marker::PhantomData;

use nalgebra::{ArrayStorage, SMatrix, SVector};

use super::algebra::Algebra;
use super::backend::{Backend, Dense, PerChannel};
use super::cholesky::Repeat;
use super::machine::Machine;
use crate::num::{Access, LaneJob, MAX_CHANNELS, Real};

/// `N` channels of `T`, on nalgebra's statically sized matrices.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fixed<T, const N: usize>(PhantomData<T>);

impl<T, const N: usize> Fixed<T, N> {
    /// The backend; it takes no memory.
    pub const fn new() -> Self {
        const { assert!(N >= 1 && N <= MAX_CHANNELS, "momix takes 1 to 64 channels") };
        Self(PhantomData)
    }
}

impl<T: Real, const N: usize> Algebra for Fixed<T, N> {
    type Scalar = T;
}

impl<T, const N: usize> Repeat for Fixed<T, N> {
    /// Firmware is optimised for size, which unrolls nothing, and loops this short are mostly overhead.
    #[inline(always)]
    fn repeat(&self, count: usize, mut body: impl FnMut(usize)) {
        macro_rules! unroll {
            ($($index:literal)*) => {$(
                if const { $index < N } && $index < count {
                    body($index);
                }
            )*};
        }
        if const { N <= 8 } {
            unroll!(0 1 2 3 4 5 6 7);
        } else {
            (0..count).for_each(body);
        }
    }
}

impl<T: Real, const N: usize> Backend for Fixed<T, N> {
    type Real = T;
    type Vector = Dense<SVector<T, N>>;
    type Matrix = Dense<SMatrix<T, N, N>>;

    #[inline(always)]
    fn channels(&self) -> usize {
        N
    }

    fn vector(&self) -> Self::Vector {
        Dense(SVector::from_array_storage(ArrayStorage([[T::ZERO; N]])))
    }

    fn matrix(&self) -> Self::Matrix {
        Dense(SMatrix::from_array_storage(ArrayStorage([[T::ZERO; N]; N])))
    }
}

impl<T, const N: usize> PerChannel for Fixed<T, N> {
    type Each<X: Copy + Debug + Send + Sync> = [X; N];

    #[inline(always)]
    fn each<X: Copy + Debug + Send + Sync>(&self, value: X) -> [X; N] {
        [value; N]
    }
}

impl<T: Real, const N: usize> Machine for Fixed<T, N> {
    #[inline(always)]
    fn vectorise<X: Real, J: LaneJob<X>>(&self, job: J, spare: &mut [X]) -> J::Output {
        let len = job.scratch_len();
        let mut small;
        let mut large;
        let lanes: &mut [X] = if !spare.is_empty() {
            spare
        } else if const { N < 4 } {
            small = [X::ZERO; 21];
            &mut small
        } else {
            large = [[[X::ZERO; N]; N]; 2];
            large.as_flattened_mut().as_flattened_mut()
        };
        job.run::<X>(lanes.span_mut(0, len))
    }
}
