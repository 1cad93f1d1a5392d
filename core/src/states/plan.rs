//! Where the window learner's sizes come from, and where its numbers live.

use core::fmt::Debug;
use core::marker::PhantomData;

use super::shape::WindowShape;
use crate::linalg::{Backend, Fixed};
use crate::num::{Buffer, MAX_COMPONENTS, Real};

/// The sizes and the storage of a window learner: fixed by [`windows!`](crate::windows!), or chosen
/// at run time by the `momix` crate. Those are the supported implementations.
pub trait Windows: Copy + Debug + Send + Sync {
    /// The scalar of rows and models.
    type Real: Real;
    /// Its linear algebra.
    type Backend: Backend<Real = Self::Real>;
    #[doc(hidden)]
    type Bank: Buffer<Self::Real> + Clone + Debug + Send + Sync;
    #[doc(hidden)]
    type Model: Buffer<Self::Real> + Clone + Debug + Send + Sync;
    #[doc(hidden)]
    type Sums: Buffer<f32> + Clone + Debug + Send + Sync;
    #[doc(hidden)]
    type History: Buffer<f32> + Clone + Debug + Send + Sync;
    #[doc(hidden)]
    type Runs: Buffer<f32> + Clone + Debug + Send + Sync;

    /// The sizes of a summary.
    fn shape(&self) -> WindowShape;

    /// The states that a model has room for.
    fn most_states(&self) -> usize;

    #[doc(hidden)]
    fn backend(&self) -> Self::Backend;
}

/// [`Windows`] whose sizes are known at compile time.
pub trait StaticWindows: Windows {
    /// The memory that a solve works in.
    type Scratch: Buffer<Self::Real> + Clone + Debug + Send + Sync;
    /// That memory, as zeros.
    const SCRATCH: Self::Scratch;
    /// The sizes of a summary.
    const SHAPE: WindowShape;
    #[doc(hidden)]
    const PLAN: Self;
    #[doc(hidden)]
    const BANK: Self::Bank;
    #[doc(hidden)]
    const MODEL: Self::Model;
    #[doc(hidden)]
    const SUMS: Self::Sums;
    #[doc(hidden)]
    const HISTORY: Self::History;
    #[doc(hidden)]
    const RUNS: Self::Runs;
    #[doc(hidden)]
    const FRAME: <Self::Backend as Backend>::Each<crate::num::Axis<Self::Real>>;
}

macro_rules! arrays {
    ($($len:ident)*) => {
        /// What [`windows!`](crate::windows!) names.
        #[derive(Clone, Copy, Debug)]
        pub struct Arrays<T, const RICH: bool, $(const $len: usize),*>(PhantomData<T>);

        impl<T: Real, const RICH: bool, $(const $len: usize),*> Windows for Arrays<T, RICH, $($len),*> {
            type Real = T;
            type Backend = Fixed<T, N>;
            type Bank = [T; BANK];
            type Model = [T; MODEL];
            type Sums = [f32; SUMS];
            type History = [f32; HISTORY];
            type Runs = [f32; RUNS];

            #[inline(always)]
            fn shape(&self) -> WindowShape {
                Self::SHAPE
            }

            #[inline(always)]
            fn most_states(&self) -> usize {
                const { assert!(K >= 1 && K <= MAX_COMPONENTS, "momix takes 1 to 32 states") };
                K
            }

            #[inline(always)]
            fn backend(&self) -> Fixed<T, N> {
                Fixed::new()
            }
        }

        impl<T: Real, const RICH: bool, $(const $len: usize),*> StaticWindows for Arrays<T, RICH, $($len),*> {
            type Scratch = [T; SCRATCH];
            const SCRATCH: [T; SCRATCH] = [T::ZERO; SCRATCH];
            const SHAPE: WindowShape = WindowShape::checked(WindowShape::new(N, WINDOW, RICH, KEPT));
            const PLAN: Self = Self(PhantomData);
            const BANK: [T; BANK] = [T::ZERO; BANK];
            const MODEL: [T; MODEL] = [T::ZERO; MODEL];
            const SUMS: [f32; SUMS] = [0.0; SUMS];
            const HISTORY: [f32; HISTORY] = [0.0; HISTORY];
            const RUNS: [f32; RUNS] = [0.0; RUNS];
            const FRAME: [crate::num::Axis<T>; N] = [crate::num::Axis::UNSET; N];
        }
    };
}

arrays!(N WINDOW KEPT K BANK MODEL SUMS HISTORY RUNS SCRATCH);

/// The sizes of a window learner, as a type for [`states`](crate::states)' summary, model, tracker and monitor.
///
/// `memory` is the summary's budget in bytes, as for `momix fit --window ROWS --memory BYTES`.
///
/// ```
/// use momix_core::states::StateSummary;
///
/// type Pump = momix_core::windows!(f32, channels = 3, window = 64, states = 4, memory = 8 * 1024);
/// assert!(size_of::<StateSummary<Pump>>() <= 8 * 1024);
/// ```
#[macro_export]
macro_rules! windows {
    ($real:ty, channels = $channels:expr, window = $window:expr, states = $states:expr, memory = $memory:expr $(,)?) => {
        $crate::windows!(@ $real, $states, $crate::states::WindowShape::checked(
            $crate::states::WindowShape::for_memory($channels, $window, $memory)
        ))
    };
    (@ $real:ty, $states:expr, $shape:expr) => {
        $crate::states::internal::Arrays<
            $real,
            { $shape.is_rich() },
            { $shape.channels() },
            { $shape.window() },
            { $shape.runs() },
            { $states },
            { $shape.bank_len() },
            { $crate::states::internal::model_len($shape, $states) },
            { $shape.sums_len() },
            { $shape.history_len() },
            { $shape.runs_len() },
            { $crate::states::internal::scratch_len($shape, $states) },
        >
    };
}
