//! Labelling a stream's windows live, and scoring their faults.

use super::belief::Belief;
use super::reading::Reading;
use crate::features::{Bank, HOPS, Windows};
use crate::linalg::largest;
use crate::model::{Fault, StateModel, Tables, Tabulated, normalise_lanes};
use crate::num::{MAX_COMPONENTS, Real};

/// The chance of jumping to any one state in a hop, e^-5. A change then takes five nats of evidence.
pub const LIVE_ODDS: f64 = 0.006_737_946_999_085_467;

/// What is remembered from window to window.
#[derive(Clone, Debug)]
pub(super) struct Follower<T> {
    belief: Belief<T, MAX_COMPONENTS>,
    pub state: usize,
    probability: T,
    /// The latest window's own fault, and the one that readings show.
    pub latest: Fault<T>,
    fault: Fault<T>,
    /// The scores of the last hops, the oldest first.
    recent: [T; HOPS],
    /// Whether those are of the latest hop.
    fresh: bool,
}

impl<T: Real> Follower<T> {
    pub(super) const START: Self = Self {
        belief: Belief::START,
        state: 0,
        probability: T::ZERO,
        latest: Fault::NONE,
        fault: Fault::NONE,
        recent: [T::ZERO; HOPS],
        fresh: false,
    };

    /// Follows a row that the bank has taken.
    #[inline(always)]
    pub(super) fn follow<W: Windows<Real = T>>(
        &mut self,
        model: &StateModel<W>,
        bank: &Bank<W>,
    ) -> Option<Reading<T>> {
        self.fresh &= bank.is_clean();
        if let Some(features) = bank.description() {
            self.fresh = model.states() > 0;
            if self.fresh {
                self.observe(&model.tables(), features);
            }
        }
        self.fresh.then(|| Reading {
            state: self.state,
            probability: self.probability,
            score: self.fault.score,
            anomaly: self.fault.score > model.threshold(),
            cause: model.shape().layout().cause(self.fault.feature),
        })
    }

    #[inline(never)]
    fn observe(&mut self, model: &Tables<'_, T>, features: &[T]) {
        let mut each = [T::ZERO; MAX_COMPONENTS];
        let likelihoods = model.weigh(features, &mut each);
        normalise_lanes(likelihoods);
        let jump = T::of(LIVE_ODDS) * T::count(likelihoods.len());
        (self.state, self.probability) = largest(self.belief.observe(likelihoods, jump));

        let mut fault = model.fault(features, self.fault.group, None);
        self.latest = fault;
        let [window_before, a, b, c] = self.recent;
        self.recent = [a, b, c, fault.score];
        // It may straddle a change of group, unless the window before it was strange too.
        if fault.score <= model.transition_score {
            fault.score = fault.score.at_most(window_before);
        }
        self.fault = fault.after(self.fault, 1);
    }
}

/// Applies a [`StateModel`] to a stream, row by row.
#[derive(Clone, Debug)]
pub struct Tracker<W: Windows> {
    bank: Bank<W>,
    follower: Follower<W::Real>,
}

impl<W: Windows<Real = T>, T: Real> Tracker<W> {
    pub(crate) const fn with_bank(bank: Bank<W>) -> Self {
        Self {
            bank,
            follower: Follower::START,
        }
    }

    /// Takes a row. The reading changes four times in a window. There is none until a window is full,
    /// while it holds a row that is not usable, or if the model is empty or of other windows. It cannot panic.
    pub fn push(&mut self, model: &StateModel<W>, row: &[T]) -> Option<Reading<T>> {
        self.bank.push(row);
        if !model.shape().agrees_with(&self.bank.plan.shape()) {
            return None;
        }
        self.follower.follow(model, &self.bank)
    }

    /// Starts again, for a break in the stream or another model.
    pub fn interrupt(&mut self) {
        self.bank.restart();
        self.follower = Follower::START;
    }
}
