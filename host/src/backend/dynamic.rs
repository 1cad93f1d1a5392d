//! The backend whose sizes are chosen at run time.

use std::fmt::Debug;
use std::marker::PhantomData;

use momix_core::internal::{
    Algebra, Buffers, Dense, Machine, PerChannel, ViewMut, rotate_further, summary_on_heap,
};
use momix_core::{Backend, Error, MAX_CHANNELS, MAX_COMPONENTS, Real, Shape};
use nalgebra::{ComplexField, DMatrix, DVector};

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

impl<T: Real> Buffers<T> for Heap {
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
    summary_on_heap(Dynamic::new(shape.channels())?, shape)
}

pub(super) fn check_count(what: &'static str, count: usize, most: usize) -> Result<(), Error> {
    let refusal = Error::OutOfRange {
        what,
        least: 1,
        most,
    };
    (1..=most).contains(&count).then_some(()).ok_or(refusal)
}

impl<T> Dynamic<T> {
    /// The backend for 1 to 64 channels.
    pub fn new(channels: usize) -> Result<Self, Error> {
        check_count("the number of channels", channels, MAX_CHANNELS)?;
        Ok(Self {
            channels,
            scalar: PhantomData,
        })
    }
}

impl<T: Real> Algebra for Dynamic<T> {
    type Scalar = T;

    fn diagonalise_further(mut matrix: ViewMut<'_, Self>, mut carried: ViewMut<'_, Self>) -> bool {
        let tolerance = T::as_field(&[T::EPSILON])[0];
        let most_rounds = 100 * matrix.columns();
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
            return rotate_further(matrix, carried);
        };
        let turned = carried.transposed() * eigen.eigenvectors;
        carried.transposed_mut().copy_from(&turned);
        matrix.values_mut().fill(T::ZERO);
        matrix.transposed_mut().set_diagonal(&eigen.eigenvalues);
        true
    }
}

impl<T: Real> Backend for Dynamic<T>
where
    Self: Machine<Scalar = T>,
{
    type Real = T;
    type Vector = Dense<DVector<T>>;
    type Matrix = Dense<DMatrix<T>>;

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
}

impl<T> PerChannel for Dynamic<T> {
    type Each<X: Copy + Debug + Send + Sync> = Box<[X]>;

    fn each<X: Copy + Debug + Send + Sync>(&self, value: X) -> Box<[X]> {
        vec![value; self.channels].into()
    }
}
