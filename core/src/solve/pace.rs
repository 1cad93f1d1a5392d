//! Solving in bounded steps.
//!
//! The solvers are `async` only so that the compiler writes their state machines. They wait for
//! nothing: each pauses once it has done a step's work, and goes on when it is polled again.

use core::future::poll_fn;
use core::pin::{Pin, pin};
use core::task::{Context, Poll, Waker};

use crate::Error;

/// Counts work, roughly in multiply-adds, and pauses after a step's worth.
pub(crate) struct Pace {
    spent: usize,
    step: usize,
}

impl Pace {
    /// The first pause comes at once, after the snapshot.
    pub(crate) fn new(step: usize) -> Self {
        Self { spent: step, step }
    }

    pub(crate) fn unlimited() -> Self {
        Self {
            spent: 0,
            step: usize::MAX,
        }
    }

    /// How many items of this cost make a step.
    pub(crate) fn batch(&self, cost: usize) -> usize {
        (self.step / cost.max(1)).max(1)
    }

    /// Announces work, and pauses first if it does not fit in this step.
    pub(crate) fn spend(&mut self, work: usize) -> impl Future<Output = ()> + use<> {
        let total = self.spent.saturating_add(work);
        let mut pause = total > self.step;
        self.spent = if pause { work } else { total };
        poll_fn(move |context| {
            if !core::mem::take(&mut pause) {
                return Poll::Ready(());
            }
            context.waker().wake_by_ref();
            Poll::Pending
        })
    }
}

/// Does the work if this build can. A plain `if` would still link it, for the polls after a pause;
/// this tests on every poll, so a condition known at compile time drops the code.
pub(crate) fn only_if<R>(
    possible: impl Fn() -> bool,
    mut work: Pin<&mut impl Future<Output = Result<R, Error>>>,
) -> impl Future<Output = Result<R, Error>> {
    poll_fn(move |context| {
        if possible() {
            work.as_mut().poll(context)
        } else {
            Poll::Ready(Err(Error::Invalid("this build leaves the method out")))
        }
    })
}

/// Drives a [solve](crate::Summary::solve_in_steps) from a plain loop, with no executor.
pub trait Steps: Future {
    /// Does one bounded step, and returns the result after the last. Do not call it again then.
    #[inline(never)] // Its frame is then off the stack between steps.
    fn step(self: Pin<&mut Self>) -> Option<Self::Output> {
        match self.poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(output) => Some(output),
            Poll::Pending => None,
        }
    }
}

impl<F: Future> Steps for F {}

pub(crate) fn finish<F: Future>(work: F) -> F::Output {
    let mut work = pin!(work);
    loop {
        if let Some(output) = work.as_mut().step() {
            return output;
        }
    }
}
