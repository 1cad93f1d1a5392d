//! The backend whose sizes are chosen at run time.

use std::fmt::Debug;
use std::marker::PhantomData;
use std::ops::Range;

use momix_core::internal::{Algebra, Axis, Dense, LaneJob, Repeat, Rows, Total, ViewMut};
use momix_core::{Backend, Error, MAX_CHANNELS, MAX_COMPONENTS, Real, Shape, Storage};
use nalgebra::{ComplexField, DMatrix, DVector};

use super::kernel::{self, Isa, Job, LANES};

/// Work of up to this many multiply-adds stays on one thread.
const LEAST_SHARED: usize = 1_000_000;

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
    const ON_HEAP: bool = true;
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
    let totals = vec![Total::EMPTY; shape.moment_len()];
    let held = vec![T::ZERO; shape.held_len()];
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
pub trait HostReal: Real {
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

impl<T: Real> Algebra for Dynamic<T> {
    type Scalar = T;

    fn diagonalise_further(mut matrix: ViewMut<'_, Self>, mut carried: ViewMut<'_, Self>) -> bool {
        let (tolerance, most_rounds) = (T::as_field(&[T::EPSILON])[0], 100 * matrix.columns());
        let owned = matrix.transposed().into_owned();
        let eigen = owned.try_symmetric_eigen(tolerance, most_rounds);
        // With many rows of zeros, nalgebra's reduction can underflow and give NaN.
        let Some(eigen) = eigen.filter(|eigen| {
            eigen
                .eigenvalues
                .iter()
                .chain(&eigen.eigenvectors)
                .all(ComplexField::is_finite)
        }) else {
            return Self::rotate_further(matrix, carried);
        };
        let turned = carried.transposed() * eigen.eigenvectors;
        carried.transposed_mut().copy_from(&turned);
        matrix.values_mut().fill(T::ZERO);
        matrix.transposed_mut().set_diagonal(&eigen.eigenvalues);
        true
    }
}

impl<T> Repeat for Dynamic<T> {}

impl<T: HostReal> Backend for Dynamic<T> {
    type Real = T;
    type Vector = Dense<DVector<T>>;
    type Matrix = Dense<DMatrix<T>>;
    type Each<X: Copy + Debug + Send + Sync> = Box<[X]>;
    const BATCH: usize = 4 * LANES;

    #[inline(always)]
    fn channels(&self) -> usize {
        self.channels
    }

    fn vector(&self) -> Self::Vector {
        Dense(DVector::repeat(self.channels, T::ZERO))
    }

    fn matrix(&self) -> Self::Matrix {
        Dense(DMatrix::repeat(self.channels, self.channels, T::ZERO))
    }

    fn each<X: Copy + Debug + Send + Sync>(&self, value: X) -> Box<[X]> {
        vec![value; self.channels].into()
    }

    fn vectorise<X: Real, J: LaneJob<X>>(&self, job: J, _spare: &mut [X]) -> J::Output {
        kernel::on_lanes(job)
    }

    fn share_out<X: Real, R: Send>(
        &self,
        items: Range<usize>,
        cost: usize,
        [sums, spare]: [&mut [X]; 2],
        work: &(impl Fn(Range<usize>, [&mut [X]; 2]) -> R + Sync),
        join: fn(R, R) -> R,
    ) -> R {
        // A part must also repay clearing and adding its own sums.
        if items.len() <= LANES || items.len() * cost <= LEAST_SHARED.max(64 * sums.len()) {
            return work(items, [sums, spare]);
        }
        let middle = items.start + (items.len() / 2).next_multiple_of(LANES);
        let mut later = vec![X::ZERO; sums.len()];
        let (first, second) = rayon::join(
            || self.share_out(items.start..middle, cost, [sums, spare], work, join),
            || self.share_out(middle..items.end, cost, [&mut later, &mut []], work, join),
        );
        for (sum, later) in sums.iter_mut().zip(later) {
            *sum += later;
        }
        join(first, second)
    }

    fn accumulate(
        &self,
        order: usize,
        frame: &[Axis<T>],
        rows: Rows<'_, T>,
        totals: &mut [T::Total],
    ) -> bool {
        T::accumulate(order, frame, rows, totals)
    }
}
