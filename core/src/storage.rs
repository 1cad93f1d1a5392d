//! Giving the window learner's parts their buffers: arrays or lent memory on a device, and vectors on a host.

use core::fmt::Debug;
use core::marker::PhantomData;

use crate::error::checked;
use crate::features::{Bank, WindowBuffers, WindowShape, Windows};
use crate::learn::windows::StateSummary;
use crate::linalg::{Fixed, PerChannel};
use crate::model::{Limits, MOST_DIRECTIONS, Sizes, StateModel};
use crate::num::{Axis, Buffer, MAX_CHANNELS, MAX_COMPONENTS, Real, Zeroed, repeated};
use crate::solve::windows::scratch_len;
use crate::track::{Tracker, Watcher};

/// The numbers in each of the window learner's buffers.
#[allow(missing_docs)]
pub struct WindowLengths {
    pub bank: usize,
    pub sums: usize,
    pub history: usize,
    pub runs: usize,
    pub model: usize,
    pub scratch: usize,
    pub plain: usize,
}

impl WindowLengths {
    /// For summaries of a shape, and models with room for this many states.
    #[inline(always)]
    pub const fn of(shape: WindowShape, states: usize) -> Self {
        Self {
            bank: shape.bank_len(),
            sums: shape.sums_len(),
            history: shape.history_len(),
            runs: shape.runs_len(),
            model: Sizes::room(shape, states).len(shape),
            scratch: scratch_len(shape, states),
            plain: shape.layout().plain,
        }
    }

    /// The numbers that the C library allows for a monitor's buffers. Its answers must not change.
    /// It counts a description in place of the tables that format version 3 added.
    pub const fn budgeted(shape: WindowShape, states: usize) -> usize {
        let lengths = Self::of(shape, states);
        let summary = lengths.bank + lengths.sums + lengths.history + lengths.runs;
        summary
            + Sizes::room(shape, states).version_2_len(shape)
            + lengths.scratch
            + shape.features()
    }
}

/// [`Windows`] whose sizes are known at compile time.
pub trait StaticWindows:
    Windows<
        Frame: Zeroed,
        Bank: Zeroed,
        Model: Zeroed,
        Plain: Zeroed,
        Sums: Zeroed,
        History: Zeroed,
        Runs: Zeroed,
    > + Zeroed
{
    /// The memory that a solve works in.
    type Scratch: Buffer<Self::Real> + Clone + Debug + Send + Sync;
    /// That memory, as zeros.
    const SCRATCH: Self::Scratch;
    /// The sizes of a summary.
    const SHAPE: WindowShape;
}

/// [`Windows`] that can give a monitor its working memory, whenever it changes phase.
#[allow(missing_docs)]
pub trait Working: Windows {
    type Spare: Buffer<Self::Real> + Clone + Debug + Send + Sync;
    type Row: Buffer<Self::Real>;

    /// The scratch of a solve. It may be the same memory as the three that are [`plain`](Self::plain).
    fn spare(&self) -> Self::Spare;
    /// One of three buffers of zeros.
    fn plain(&self, which: usize) -> Self::Plain;
    /// Room for a row.
    fn row(&self) -> Self::Row;
}

impl<W: StaticWindows> Working for W {
    type Spare = W::Scratch;
    type Row = <W::Backend as PerChannel>::Each<W::Real>;

    #[inline(always)]
    fn spare(&self) -> Self::Spare {
        W::SCRATCH
    }

    #[inline(always)]
    fn plain(&self, _: usize) -> Self::Plain {
        W::Plain::ZEROS
    }

    #[inline(always)]
    fn row(&self) -> Self::Row {
        self.backend().each(Real::ZERO)
    }
}

/// All of a model but its tables.
#[allow(missing_docs)]
pub struct ModelHead<T> {
    pub sizes: Sizes,
    pub threshold: T,
    pub transition_score: T,
    pub limits: Limits<T>,
    pub partners: [u8; MAX_CHANNELS],
}

/// Makes the parts in zeroed memory that a caller lends, of the lengths that [`WindowLengths`] gives.
#[allow(missing_docs)]
pub trait Lent: Working {
    fn summary_in(
        self,
        frame: Self::Frame,
        bank: Self::Bank,
        sums: Self::Sums,
        history: Self::History,
        runs: Self::Runs,
    ) -> StateSummary<Self> {
        StateSummary::with_buffers(self, frame, bank, sums, history, runs)
    }

    fn model_in(self, numbers: Self::Model) -> StateModel<Self> {
        StateModel::with_buffer(self, numbers)
    }

    fn watcher_in(self, bank: Self::Bank) -> Watcher<Self> {
        Watcher::with_buffers(
            Bank::new(self, bank),
            self.plain(0),
            self.plain(1),
            self.plain(2),
        )
    }

    /// A model whose tables are already in `numbers`, if they are sound. It does not write to them.
    fn model_over(
        self,
        head: ModelHead<Self::Real>,
        numbers: Self::Model,
    ) -> Option<StateModel<Self>> {
        let sizes = head.sizes;
        let fits = (1..=MAX_COMPONENTS).contains(&sizes.states)
            && (1..=MAX_COMPONENTS).contains(&sizes.groups)
            && (2..=MOST_DIRECTIONS).contains(&sizes.directions)
            && numbers.as_ref().len() == sizes.len(self.shape());
        let mut model = self.model_in(numbers);
        model.sizes = sizes;
        model.threshold = head.threshold;
        model.transition_score = head.transition_score;
        model.limits = head.limits;
        model.partners = head.partners;
        (fits && model.finish().is_ok()).then_some(model)
    }
}

#[allow(clippy::new_without_default)]
impl<W: StaticWindows> StateSummary<W> {
    /// An empty summary. It is all zero bytes, so as a `static` it takes no flash.
    pub const fn new() -> Self {
        Self::with_buffers(
            W::ZEROS,
            W::Frame::ZEROS,
            W::Bank::ZEROS,
            W::Sums::ZEROS,
            W::History::ZEROS,
            W::Runs::ZEROS,
        )
    }
}

#[allow(clippy::new_without_default)]
impl<W: StaticWindows> StateModel<W> {
    /// A model with no states, to solve or load into. It is all zero bytes.
    pub const fn new() -> Self {
        Self::with_buffer(W::ZEROS, W::Model::ZEROS)
    }
}

#[allow(clippy::new_without_default)]
impl<W: StaticWindows> Tracker<W> {
    /// A tracker that has seen no row. It is all zero bytes.
    pub const fn new() -> Self {
        Self::with_bank(Bank::new(W::ZEROS, W::Bank::ZEROS))
    }
}

#[allow(clippy::new_without_default)]
impl<W: StaticWindows> Watcher<W> {
    /// A watcher that has seen no row. It is all zero bytes.
    pub const fn new() -> Self {
        Self::with_buffers(
            Bank::new(W::ZEROS, W::Bank::ZEROS),
            W::Plain::ZEROS,
            W::Plain::ZEROS,
            W::Plain::ZEROS,
        )
    }
}

/// Makes the parts, empty, for [`Windows`] whose buffers can be of any length.
#[allow(missing_docs)]
pub trait OnHeap<T: Real>:
    Windows<
        Real = T,
        Frame: FromIterator<Axis<T>>,
        Bank: FromIterator<T>,
        Model: FromIterator<T>,
        Plain: FromIterator<T>,
        Sums: FromIterator<f32>,
        History: FromIterator<f32>,
        Runs: FromIterator<f32>,
    >
{
    fn lengths(self) -> WindowLengths {
        WindowLengths::of(self.shape(), self.most_states())
    }

    fn new_summary(self) -> StateSummary<Self> {
        let lengths = self.lengths();
        StateSummary::with_buffers(
            self,
            repeated(Axis::UNSET, self.shape().channels()),
            repeated(T::ZERO, lengths.bank),
            repeated(0.0, lengths.sums),
            repeated(0.0, lengths.history),
            repeated(0.0, lengths.runs),
        )
    }

    fn new_model(self) -> StateModel<Self> {
        let room = Sizes {
            groups: self.most_groups(),
            ..Sizes::room(self.shape(), self.most_states())
        };
        StateModel::with_buffer(self, repeated(T::ZERO, room.len(self.shape())))
    }

    fn new_bank(self) -> Bank<Self> {
        Bank::new(self, repeated(T::ZERO, self.lengths().bank))
    }

    fn new_watcher(self) -> Watcher<Self> {
        let zeros = || repeated(T::ZERO, self.lengths().plain);
        Watcher::with_buffers(self.new_bank(), zeros(), zeros(), zeros())
    }

    fn new_tracker(self) -> Tracker<Self> {
        Tracker::with_bank(self.new_bank())
    }
}

macro_rules! arrays {
    ($($len:ident)*) => {
        /// What [`windows!`](crate::windows!) names.
        #[derive(Clone, Copy, Debug)]
        pub struct WindowArrays<T, const RICH: bool, $(const $len: usize),*>(PhantomData<T>);

        impl<T, const RICH: bool, $(const $len: usize),*> Zeroed for WindowArrays<T, RICH, $($len),*> {
            const ZEROS: Self = Self(PhantomData);
        }

        impl<T: Real, const RICH: bool, $(const $len: usize),*> WindowBuffers for WindowArrays<T, RICH, $($len),*>
        {
            type Number = T;
            type Frame = [Axis<T>; N];
            type Bank = [T; BANK];
            type Model = [T; MODEL];
            type Plain = [T; PLAIN];
            type Sums = [f32; SUMS];
            type History = [f32; HISTORY];
            type Runs = [f32; RUNS];

            #[inline(always)]
            fn most_groups(&self) -> usize {
                K
            }

            #[inline(always)]
            fn backend(&self) -> <Self as Windows>::Backend {
                Fixed::new()
            }
        }

        impl<T: Real, const RICH: bool, $(const $len: usize),*> Windows for WindowArrays<T, RICH, $($len),*> {
            type Real = T;
            type Backend = Fixed<T, N>;

            #[inline(always)]
            fn shape(&self) -> WindowShape {
                Self::SHAPE
            }

            #[inline(always)]
            fn most_states(&self) -> usize {
                const { assert!(K >= 1 && K <= MAX_COMPONENTS, "momix takes 1 to 32 states") };
                K
            }
        }

        impl<T: Real, const RICH: bool, $(const $len: usize),*> StaticWindows for WindowArrays<T, RICH, $($len),*> {
            type Scratch = [T; SCRATCH];
            const SCRATCH: [T; SCRATCH] = [T::ZERO; SCRATCH];
            const SHAPE: WindowShape = checked(WindowShape::new(N, WINDOW, RICH, KEPT));
        }
    };
}

arrays!(N WINDOW KEPT K BANK MODEL SUMS HISTORY RUNS SCRATCH PLAIN);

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
        $crate::windows!(@ $real, $states, $crate::internal::checked(
            $crate::states::WindowShape::for_memory($channels, $window, $memory)
        ))
    };
    (@ $real:ty, $states:expr, $shape:expr) => {
        $crate::internal::WindowArrays<
            $real,
            { $shape.is_rich() },
            { $shape.channels() },
            { $shape.window() },
            { $shape.runs() },
            { $states },
            { $crate::internal::WindowLengths::of($shape, $states).bank },
            { $crate::internal::WindowLengths::of($shape, $states).model },
            { $crate::internal::WindowLengths::of($shape, $states).sums },
            { $crate::internal::WindowLengths::of($shape, $states).history },
            { $crate::internal::WindowLengths::of($shape, $states).runs },
            { $crate::internal::WindowLengths::of($shape, $states).scratch },
            { $crate::internal::WindowLengths::of($shape, $states).plain },
        >
    };
}
