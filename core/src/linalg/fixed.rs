//! The backend whose sizes are known at compile time.

use core::fmt::Debug;
use core::marker::PhantomData;

use nalgebra::allocator::Allocator;
use nalgebra::{Const, DefaultAllocator, DimDiff, DimSub, RealField, SMatrix, U1};

use super::{Backend, LaneJob};
use crate::Real;
use crate::access::Access;

/// `N` channels of `T`, on nalgebra's statically sized matrices.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fixed<T, const N: usize>(PhantomData<T>);

impl<T, const N: usize> Fixed<T, N> {
    /// The backend; it takes no memory.
    pub const fn new() -> Self {
        const {
            assert!(
                N >= 1 && N <= crate::MAX_CHANNELS,
                "momix takes 1 to 64 channels"
            )
        };
        Self(PhantomData)
    }
}

#[derive(Clone, Debug)]
pub struct Square<T, const N: usize>([[T; N]; N]);

impl<T, const N: usize> AsRef<[T]> for Square<T, N> {
    #[inline(always)]
    fn as_ref(&self) -> &[T] {
        self.0.as_flattened()
    }
}

impl<T, const N: usize> AsMut<[T]> for Square<T, N> {
    #[inline(always)]
    fn as_mut(&mut self) -> &mut [T] {
        self.0.as_flattened_mut()
    }
}

fn load<T: Real + RealField, const N: usize>(matrix: &[T]) -> SMatrix<T, N, N> {
    SMatrix::<T, N, N>::from_row_slice(matrix)
}

impl<T: Real + RealField, const N: usize> Backend for Fixed<T, N>
where
    Const<N>: DimSub<U1>,
    DefaultAllocator: Allocator<DimDiff<Const<N>, U1>>,
{
    type Real = T;
    type Each<X: Copy + Debug + Send + Sync> = [X; N];
    type Square = Square<T, N>;

    const STEP_WORK: usize = 40_000;
    const ROOMY: bool = false;

    #[inline(always)]
    fn channels(&self) -> usize {
        N
    }

    fn cholesky(&self, matrix: &mut [T]) -> bool {
        let factor = load::<T, N>(matrix).cholesky();
        factor
            .map(|factor| matrix.copy_from_slice(factor.unpack().transpose().as_slice()))
            .is_some()
    }

    fn symmetric_eigen(&self, matrix: &mut [T], values: &mut [T]) -> bool {
        let eigen = load::<T, N>(matrix).try_symmetric_eigen(T::EPSILON, 100 * N);
        let Some(eigen) = eigen else { return false };
        matrix.copy_from_slice(eigen.eigenvectors.as_slice());
        values.copy_from_slice(eigen.eigenvalues.as_slice());
        true
    }

    #[inline(always)]
    fn each<X: Copy + Debug + Send + Sync>(&self, value: X) -> [X; N] {
        [value; N]
    }

    fn square(&self) -> Square<T, N> {
        Square([[T::ZERO; N]; N])
    }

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

    #[inline(always)]
    fn vectorise<X: Real, J: LaneJob<X>>(&self, job: J, spare: &mut [X]) -> J::Output {
        let len = job.scratch_len();
        if !spare.is_empty() {
            job.run::<X>(spare.span_mut(0, len))
        } else if const { N < 4 } {
            job.run::<X>([X::ZERO; 21].span_mut(0, len))
        } else {
            let mut stack = [[[X::ZERO; N]; N]; 2];
            job.run::<X>(stack.as_flattened_mut().as_flattened_mut().span_mut(0, len))
        }
    }
}
