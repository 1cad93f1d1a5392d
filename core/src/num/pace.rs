//! Solving in bounded steps.
//!
//! The solvers are `async` only so that the compiler writes their state machines. They wait for
//! nothing: each pauses once it has done a slice of work, and goes on when it is polled again.

use core::future::poll_fn;
use core::ops::Range;
use core::pin::{Pin, pin};
use core::task::{Context, Poll, Waker};

use crate::error::Error;

/// Counts work, roughly in multiply-adds, and pauses after a slice of it.
pub(crate) struct Pace {
    spent: usize,
    slice: usize,
}

impl Pace {
    /// The first pause comes at once, after the snapshot.
    pub(crate) fn new(slice: usize) -> Self {
        Self {
            spent: slice,
            slice,
        }
    }

    /// One that pauses before its second unit of work.
    pub(crate) fn one_unit() -> Self {
        Self { spent: 0, slice: 1 }
    }

    pub(crate) fn unlimited() -> Self {
        Self {
            spent: 0,
            slice: usize::MAX,
        }
    }

    /// Cuts a number of items, of this cost each, into the most whole batches that fit in a slice.
    #[inline(always)]
    pub(crate) fn parts(
        &self,
        len: usize,
        cost: usize,
        batch: usize,
    ) -> impl Iterator<Item = Range<usize>> + use<> {
        let most = batch * (self.slice / cost.max(1) / batch).clamp(1, len.max(1));
        (0..len.div_ceil(most)).map(move |part| part * most..len.min((part + 1) * most))
    }

    /// Announces work, and pauses first if it does not fit in this slice.
    pub(crate) fn spend(&mut self, work: usize) -> impl Future<Output = ()> + use<> {
        let mut pause = self.overflows(work);
        poll_fn(move |context| poll_pause(&mut pause, context))
    }

    #[inline(never)]
    fn overflows(&mut self, work: usize) -> bool {
        let total = self.spent.saturating_add(work);
        self.spent = if total > self.slice { work } else { total };
        total > self.slice
    }
}

/// How far a loop has got, kept outside the future that runs it.
///
/// A future that has been polled cannot move, and a monitor can. So a monitor drops its solve's
/// future at each pause and makes another, which these counts bring back to the same place.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Loop(u16);

impl Loop {
    pub(crate) const START: Self = Self(0);

    /// The index of the next of `len` rounds. Each is one unit of work, which it may pause before.
    #[inline(always)]
    pub(crate) fn next(
        &mut self,
        len: usize,
        pace: &mut Pace,
    ) -> impl Future<Output = Option<usize>> {
        poll_fn(
            #[inline(always)]
            move |_| self.poll_next(len, pace),
        )
    }

    /// For a step that is taken once: true unless it has been.
    #[inline(always)]
    pub(crate) fn once(&mut self, pace: &mut Pace) -> impl Future<Output = bool> {
        poll_fn(
            #[inline(always)]
            move |_| self.poll_next(1, pace).map(|round| round.is_some()),
        )
    }

    /// It wakes nobody, since work that keeps its place in loops is [dropped at a pause](until_pause).
    #[inline(never)]
    fn poll_next(&mut self, len: usize, pace: &mut Pace) -> Poll<Option<usize>> {
        let round = usize::from(self.0);
        if round >= len {
            return Poll::Ready(None);
        }
        if pace.overflows(1) {
            return Poll::Pending;
        }
        self.0 += 1;
        Poll::Ready(Some(round))
    }

    /// Leaves out the rounds that remain.
    pub(crate) fn end(&mut self) {
        self.0 = u16::MAX;
    }
}

/// One copy serves every pause, which saves flash.
#[inline(never)]
fn poll_pause(pause: &mut bool, context: &Context<'_>) -> Poll<()> {
    if !core::mem::take(pause) {
        return Poll::Ready(());
    }
    context.waker().wake_by_ref();
    Poll::Pending
}

/// Does the work if this build can. A plain `if` would still link it, for the polls after a pause;
/// this tests on every poll, so a condition known at compile time drops the code.
pub(crate) fn only_if<R, E: Into<Error>>(
    possible: impl Fn() -> bool,
    mut work: Pin<&mut impl Future<Output = Result<R, E>>>,
) -> impl Future<Output = Result<R, Error>> {
    poll_fn(move |context| {
        if possible() {
            work.as_mut().poll(context).map_err(E::into)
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

/// Runs work up to its first pause, and drops it. The compiler then sees that it is never resumed, and
/// leaves out the code that would save and restore its variables.
#[inline(always)]
pub(crate) fn until_pause<F: Future>(work: F) -> Option<F::Output> {
    match pin!(work).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(output) => Some(output),
        Poll::Pending => None,
    }
}

pub(crate) fn finish<F: Future>(work: F) -> F::Output {
    let mut work = pin!(work);
    loop {
        if let Some(output) = work.as_mut().step() {
            return output;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_future_that_is_dropped_at_each_pause_does_each_round_once() {
        let mut loops = [Loop::START; 2];
        let mut done = heapless::Vec::<usize, 8>::new();
        let mut steps = 0;
        loop {
            steps += 1;
            let pace = &mut Pace::one_unit();
            let work = pin!(async {
                if loops[0].once(pace).await {
                    done.push(99).unwrap();
                }
                while let Some(round) = loops[1].next(9, pace).await {
                    done.push(round).unwrap();
                    if round == 2 {
                        loops[1].end();
                    }
                }
            });
            if work.step().is_some() {
                break;
            }
        }
        assert_eq!((&done[..], steps), (&[99, 0, 1, 2][..], 4));
    }
}
