//! Labelling a stream live, and scoring its faults.

use super::features::Bank;
use super::model::{Fault, StateModel};
use super::plan::{StaticWindows, Windows};
use super::shape::{Cause, HOPS};
use crate::num::{MAX_COMPONENTS, Real};
use crate::track::Path;

/// The nats of evidence that a change of state takes, live and with hindsight.
pub const LIVE_SWITCH: f64 = 5.0;
/// Hindsight can ask for more, since it moves the change back to where it began.
pub const HINDSIGHT_SWITCH: f64 = 50.0;
/// What is left of a score after a hop: 1 / e after a window.
pub const FADE: f64 = 0.778_800_783_071_404_9;

/// What a model says of the latest window.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Reading<T> {
    /// The likeliest state, from the rows so far.
    pub state: usize,
    /// Its probability.
    pub probability: T,
    /// How strange the window is, in nats.
    pub score: T,
    /// Whether the score is above the model's threshold.
    pub anomaly: bool,
    /// What most explains the score.
    pub cause: Cause,
}

/// What is remembered from window to window.
#[derive(Clone, Debug)]
pub(super) struct Filter<T> {
    path: Path<T>,
    state: usize,
    probability: T,
    fault: Fault<T>,
    /// The scores of the last hops, the oldest first.
    recent: [T; HOPS],
    /// Whether those are of the latest hop.
    fresh: bool,
}

impl<T: Real> Filter<T> {
    pub(super) const START: Self = Self {
        path: Path::START,
        state: 0,
        probability: T::ZERO,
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
        if bank.filled == 0 && bank.is_clean() {
            self.observe(model, bank.features());
        }
        let Fault { score, feature, .. } = self.fault;
        self.fresh.then(|| Reading {
            state: self.state,
            probability: self.probability,
            score,
            anomaly: score > model.threshold(),
            cause: model.shape().cause(feature),
        })
    }

    #[inline(never)]
    fn observe<W: Windows<Real = T>>(&mut self, model: &StateModel<W>, features: &[T]) {
        self.fresh = model.states() > 0;
        if self.fresh {
            self.state = self
                .path
                .advance(
                    model.weigh(features, &mut [T::ZERO; MAX_COMPONENTS]),
                    T::of(LIVE_SWITCH),
                )
                .best;
            self.probability = T::ONE
                / self
                    .path
                    .0
                    .iter()
                    .take(model.count)
                    .map(|score| score.exp())
                    .sum::<T>();
            let (mut fault, [before, a, b, c]) = (
                model.fault(features, (self.fault.regime, model.regimes), None),
                self.recent,
            );
            self.recent = [a, b, c, fault.score];
            // It may straddle a change of regime, unless the window before it was strange too.
            if fault.score <= model.crossing {
                fault.score = fault.score.at_most(before);
            }
            self.fault = fault.after(self.fault, T::of(FADE));
        }
    }
}

/// Applies a [`StateModel`] to a stream, row by row.
#[derive(Clone, Debug)]
pub struct Tracker<W: Windows> {
    bank: Bank<W>,
    filter: Filter<W::Real>,
}

impl<W: StaticWindows> Tracker<W> {
    /// A tracker that has seen no row. It is all zero bytes.
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self::with_storage(W::PLAN, W::BANK)
    }
}

impl<W: Windows<Real = T>, T: Real> Tracker<W> {
    #[doc(hidden)]
    pub const fn with_storage(plan: W, bank: W::Bank) -> Self {
        Self {
            bank: Bank::new(plan, bank),
            filter: Filter::START,
        }
    }

    /// Takes a row. The reading changes four times in a window. There is none until a window is full,
    /// while it holds a row that is not usable, or if the model is empty or of other windows. It cannot panic.
    pub fn push(&mut self, model: &StateModel<W>, row: &[T]) -> Option<Reading<T>> {
        self.bank.push(row);
        if !model.shape().agrees_with(&self.bank.plan.shape()) {
            return None;
        }
        self.filter.follow(model, &self.bank)
    }

    /// Starts again, for a break in the stream or another model.
    pub fn interrupt(&mut self) {
        self.bank.restart();
        self.filter = Filter::START;
    }

    /// Takes a row without labelling it. True if it ends a hop.
    #[doc(hidden)]
    pub fn describe(&mut self, row: &[T]) -> bool {
        self.bank.push(row)
    }

    /// The description of the window that ended on the last hop, if it is still clean.
    #[doc(hidden)]
    pub fn features(&self) -> Option<&[T]> {
        self.bank.is_clean().then(|| self.bank.features())
    }
}
