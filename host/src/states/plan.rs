//! The window learner's sizes, chosen at run time.

use momix_core::states::internal::{model_len, scratch_len};
use momix_core::states::{StateModel, StateSummary, Tracker, WindowShape, Windows};
use momix_core::{Backend, Error, MAX_COMPONENTS};

use crate::Dynamic;

/// [`Windows`] on the [`Dynamic`] backend. It makes the core's parts, empty.
#[derive(Clone, Copy, Debug)]
pub struct DynamicWindows {
    backend: Dynamic,
    shape: WindowShape,
    states: usize,
}

impl DynamicWindows {
    /// For summaries of this shape, and models with room for 1 to 32 states.
    pub fn new(shape: WindowShape, states: usize) -> Result<Self, Error> {
        if !(1..=MAX_COMPONENTS).contains(&states) {
            return Err(Error::OutOfRange {
                what: "the number of states",
                least: 1,
                most: MAX_COMPONENTS,
            });
        }
        Ok(Self {
            backend: Dynamic::new(shape.channels())?,
            shape,
            states,
        })
    }

    /// A summary with no rows.
    pub fn summary(self) -> StateSummary<Self> {
        let [sums, history, runs] = [
            self.shape.sums_len(),
            self.shape.history_len(),
            self.shape.runs_len(),
        ]
        .map(|len| vec![0.0; len]);
        StateSummary::with_storage(
            self,
            self.backend.each(Default::default()),
            vec![0.0; self.shape.bank_len()],
            sums,
            history,
            runs,
        )
    }

    /// A model with no states.
    pub fn model(self) -> StateModel<Self> {
        StateModel::with_storage(self, vec![0.0; model_len(self.shape, self.states)])
    }

    /// A tracker that has seen no row.
    pub fn tracker(self) -> Tracker<Self> {
        Tracker::with_storage(self, vec![0.0; self.shape.bank_len()])
    }

    /// The memory that a solve works in.
    pub fn scratch(self) -> Vec<f64> {
        vec![0.0; scratch_len(self.shape, self.states)]
    }
}

impl Windows for DynamicWindows {
    type Real = f64;
    type Backend = Dynamic;
    type Bank = Vec<f64>;
    type Model = Vec<f64>;
    type Sums = Vec<f32>;
    type History = Vec<f32>;
    type Runs = Vec<f32>;

    #[inline(always)]
    fn shape(&self) -> WindowShape {
        self.shape
    }

    #[inline(always)]
    fn most_states(&self) -> usize {
        self.states
    }

    fn backend(&self) -> Dynamic {
        self.backend
    }
}
