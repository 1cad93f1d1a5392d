//! The window learner's sizes, chosen at run time.

use momix_core::internal::{Axis, OnHeap, WindowBuffers};
use momix_core::states::{StateModel, StateSummary, Tracker, WindowShape, Windows};
use momix_core::{Error, MAX_COMPONENTS};

use super::dynamic::{Dynamic, check_count};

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
        check_count("the number of states", states, MAX_COMPONENTS)?;
        Ok(Self {
            backend: Dynamic::new(shape.channels())?,
            shape,
            states,
        })
    }

    /// A summary with no rows.
    pub fn summary(self) -> StateSummary<Self> {
        self.new_summary()
    }

    /// A model with no states.
    pub fn model(self) -> StateModel<Self> {
        self.new_model()
    }

    /// A tracker that has seen no row.
    pub fn tracker(self) -> Tracker<Self> {
        self.new_tracker()
    }

    /// The memory that a solve works in.
    pub fn scratch(self) -> Vec<f64> {
        vec![0.0; self.lengths().scratch]
    }
}

impl Windows for DynamicWindows {
    type Real = f64;
    type Backend = Dynamic;

    #[inline(always)]
    fn shape(&self) -> WindowShape {
        self.shape
    }

    #[inline(always)]
    fn most_states(&self) -> usize {
        self.states
    }
}

impl OnHeap<f64> for DynamicWindows {}

impl WindowBuffers for DynamicWindows {
    type Number = f64;
    type Frame = Vec<Axis<f64>>;
    type Bank = Vec<f64>;
    type Model = Vec<f64>;
    type Plain = Vec<f64>;
    type Sums = Vec<f32>;
    type History = Vec<f32>;
    type Runs = Vec<f32>;

    fn most_groups(&self) -> usize {
        MAX_COMPONENTS
    }

    fn backend(&self) -> <Self as Windows>::Backend {
        self.backend
    }
}
