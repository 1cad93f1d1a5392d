//! The backend whose sizes are chosen at run time.

use std::fmt::Debug;
use std::marker::PhantomData;

use momix_core::internal::{Axis, LaneJob, Rows, Storage, Total};
use momix_core::{Backend, Error, MAX_CHANNELS, MAX_COMPONENTS, Real, Shape};
use nalgebra::{DMatrix, RealField};

use crate::kernel::{self, Isa, Job};

/// A number of channels chosen at run time, on nalgebra's heap matrices and vector instructions.
#[derive(Clone, Copy, Debug)]
pub struct Dynamic<T = f64> {
    channels: usize,
    scalar: PhantomData<T>,
}

/// A mixture on the [`Dynamic`] backend.
pub type Mixture<T = f64> = momix_core::Mixture<Dynamic<T>, MAX_COMPONENTS>;

/// A summary on the [`Dynamic`] backend. [`Learner`](crate::Learner) adds names and threads.
pub type Summary<T = f64> = momix_core::Summary<Dynamic<T>, Heap>;

/// Keeps a summary's numbers in vectors.
#[derive(Clone, Debug)]
pub struct Heap;

impl<T: Real> Storage<T> for Heap {
    type Totals = Vec<T::Total>;
    type Cells = Vec<f32>;
    type Sample = Vec<f32>;
    type Held = Vec<T>;
}

/// An empty summary.
pub fn new_summary<T: Real>(shape: Shape) -> Result<Summary<T>, Error>
where
    Dynamic<T>: Backend<Real = T>,
{
    let (totals, held) = (
        vec![Total::EMPTY; shape.moment_len()],
        vec![T::ZERO; shape.held_len()],
    );
    let (cells, sample) = (vec![0.0; shape.cells_len()], vec![0.0; shape.sample_len()]);
    Summary::with_storage(Dynamic::new(shape.channels())?, totals, cells, sample, held)
}

impl<T> Dynamic<T> {
    /// The backend for 1 to 64 channels.
    pub fn new(channels: usize) -> Result<Self, Error> {
        if !(1..=MAX_CHANNELS).contains(&channels) {
            return Err(Error::OutOfRange {
                what: "the number of channels",
                least: 1,
                most: MAX_CHANNELS,
            });
        }
        Ok(Self {
            channels,
            scalar: PhantomData,
        })
    }
}

/// A scalar, and whether the blocked kernel serves it.
#[doc(hidden)]
pub trait HostReal: Real + RealField {
    /// False if it did nothing.
    fn accumulate(
        _order: usize,
        _frame: &[Axis<Self>],
        _rows: Rows<'_, Self>,
        _totals: &mut [Self::Total],
    ) -> bool {
        false
    }
}

impl HostReal for f32 {}

impl HostReal for f64 {
    fn accumulate(
        order: usize,
        frame: &[Axis<f64>],
        rows: Rows<'_, f64>,
        totals: &mut [f64],
    ) -> bool {
        let (centre, inverse_scale): (Vec<_>, Vec<_>) = frame
            .iter()
            .map(|axis| (axis.centre, axis.inverse_scale))
            .unzip();
        let weights =
            Some(rows.weights).filter(|weights| weights.iter().any(|&weight| weight != 1.0));
        let job = Job {
            channels: rows.channels,
            order,
            centre: &centre,
            inverse_scale: &inverse_scale,
            rows: rows.values,
            weights,
        };
        kernel::accumulate(Isa::best(), &job, totals);
        true
    }
}

impl<T: HostReal> Backend for Dynamic<T> {
    type Real = T;
    type Each<X: Copy + Debug + Send + Sync> = Box<[X]>;
    type Square = Box<[T]>;

    const STEP_WORK: usize = 20_000_000;
    const ROOMY: bool = true;

    #[inline(always)]
    fn channels(&self) -> usize {
        self.channels
    }

    fn cholesky(&self, matrix: &mut [T]) -> bool {
        let factor = DMatrix::from_row_slice(self.channels, self.channels, matrix).cholesky();
        factor
            .map(|factor| matrix.copy_from_slice(factor.unpack().transpose().as_slice()))
            .is_some()
    }

    fn symmetric_eigen(&self, matrix: &mut [T], values: &mut [T]) -> bool {
        let n = self.channels;
        let Some(eigen) =
            DMatrix::from_row_slice(n, n, matrix).try_symmetric_eigen(T::EPSILON, 100 * n)
        else {
            return false;
        };
        matrix.copy_from_slice(eigen.eigenvectors.as_slice());
        values.copy_from_slice(eigen.eigenvalues.as_slice());
        true
    }

    fn each<X: Copy + Debug + Send + Sync>(&self, value: X) -> Box<[X]> {
        vec![value; self.channels].into()
    }

    fn square(&self) -> Box<[T]> {
        vec![T::ZERO; self.channels * self.channels].into()
    }

    fn vectorise<X: Real, J: LaneJob<X>>(&self, job: J, _spare: &mut [X]) -> J::Output {
        kernel::on_lanes(job)
    }

    fn accumulate(
        &self,
        order: usize,
        frame: &[Axis<T>],
        rows: Rows<'_, T>,
        totals: &mut [T::Total],
    ) {
        if !T::accumulate(order, frame, rows, totals) {
            momix_core::internal::accumulate(self, order, frame, rows, totals);
        }
    }
}
