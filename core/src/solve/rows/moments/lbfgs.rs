//! Limited-memory BFGS with a backtracking line search.

use crate::linalg::{Algebra, Short, Vector, ViewMut, Workspace};
use crate::num::Real;
use crate::num::pace::Pace;
use crate::solve::rows::effort::Stopping;

/// Each at least halves the move, so these leave a millionth of it.
const MOST_BACKTRACKS: usize = 20;
/// The rounds in a row that must gain too little before it stops: one short move says little.
const STALLS: usize = 4;

pub(super) trait Objective<T>: Send {
    /// The loss at a point; it also writes the gradient.
    fn evaluate(
        &mut self,
        point: &[T],
        gradient: &mut [T],
        pace: &mut Pace,
    ) -> impl Future<Output = T> + Send;
}

pub(super) const fn scratch_len(parameters: usize, history: usize) -> usize {
    (2 * history + 2) * parameters + 2 * history
}

/// The latest moves and the changes of gradient along them, in a ring.
struct Memory<'a, A: Algebra> {
    moves: ViewMut<'a, A>,
    changes: ViewMut<'a, A>,
    curvatures: &'a mut [A::Scalar],
    shares: &'a mut [A::Scalar],
    next: usize,
    stored: usize,
}

impl<A: Algebra<Scalar = T>, T: Real> Memory<'_, A> {
    /// Replaces a gradient by the quasi-Newton move: the two-loop recursion.
    fn precondition(&mut self, direction: &mut [T]) {
        let slots = self.curvatures.len();
        let newest_first = (1..self.stored + 1).map(|age| (self.next + slots - age) % slots);
        for slot in newest_first.clone() {
            self.shares[slot] = self.moves.row(slot).dot(direction) / self.curvatures[slot];
            direction.add_scaled(-self.shares[slot], self.changes.row(slot));
        }
        direction.scale(match newest_first.clone().next() {
            Some(slot) => {
                self.curvatures[slot] / self.changes.row(slot).dot(self.changes.row(slot))
            }
            None => (T::of(0.3) / direction.dot(direction).sqrt()).at_most(T::of(10.0)),
        });
        for slot in newest_first.rev() {
            let back = self.changes.row(slot).dot(direction) / self.curvatures[slot];
            direction.add_scaled(self.shares[slot] - back, self.moves.row(slot));
        }
        direction.scale(-T::ONE);
    }

    /// Moves to the point and gradient that the next slot holds, and leaves their changes there.
    fn accept(&mut self, point: &mut [T], gradient: &mut [T]) {
        let moved = self.moves.row_mut(self.next);
        let change = self.changes.row_mut(self.next);
        let points = point.iter_mut().zip(&mut *moved);
        for (old, new) in points.chain(gradient.iter_mut().zip(&mut *change)) {
            let before = core::mem::replace(old, *new);
            *new -= before;
        }
        let curvature = moved.dot(change);
        let slots = self.curvatures.len();
        if curvature > T::TINY {
            self.curvatures[self.next] = curvature;
            self.next = (self.next + 1) % slots;
            self.stored = slots.min(self.stored + 1);
        } else {
            self.stored = 0;
        }
    }
}

/// Moves `point` downhill, and returns the loss there.
pub(super) async fn minimise<A: Algebra<Scalar = T>, T: Real>(
    objective: &mut impl Objective<T>,
    point: &mut [T],
    stopping: Stopping,
    history: usize,
    mut work: Workspace<'_, A>,
) -> Result<T, Short> {
    let len = point.len();
    let scratch = &mut work.scratch;
    let gradient = scratch.take(len)?;
    let direction = scratch.take(len)?;
    let mut memory = Memory::<A> {
        moves: scratch.matrix(history, len)?,
        changes: scratch.matrix(history, len)?,
        curvatures: scratch.take(history)?,
        shares: scratch.take(history)?,
        next: 0,
        stored: 0,
    };
    let least_gain = T::of_f32(stopping.gain).at_least(T::of(64.0) * T::EPSILON);
    let mut loss = objective.evaluate(point, gradient, work.pace()).await;
    let mut stalls = 0;
    'rounds: for _ in 0..stopping.rounds {
        work.spend(4 * (history + 2) * len).await;
        direction.copy_from_slice(gradient);
        memory.precondition(direction);
        let slope = gradient.dot(direction);
        let mut length = (T::of(2.0) / direction.dot(direction).sqrt()).at_most(T::ONE);
        for _ in 0..MOST_BACKTRACKS {
            // No smaller gain would show in the loss.
            let visible = -slope * length > T::EPSILON * loss;
            if !visible {
                break;
            }
            // The oldest slot is free now, and holds the trial point and its gradient meanwhile.
            let trial = memory.moves.row_mut(memory.next);
            let slopes = memory.changes.row_mut(memory.next);
            trial.copy_from_slice(point);
            trial.add_scaled(length, direction);
            let reached = objective.evaluate(trial, slopes, work.pace()).await;
            // Armijo's rule.
            if reached <= loss + T::of(1e-4) * length * slope {
                memory.accept(point, gradient);
                let stalled = loss - reached <= least_gain * loss;
                stalls = if stalled { stalls + 1 } else { 0 };
                loss = reached;
                if stalls >= STALLS {
                    break 'rounds;
                }
                continue 'rounds;
            }
            let parabola = -slope * length / (T::of(2.0) * (reached - loss - slope * length));
            length *= parabola.at_least(T::of(0.1)).at_most(T::of(0.5));
        }
        // The direction led nowhere. Try plain descent, unless that was it.
        if core::mem::take(&mut memory.stored) == 0 {
            break;
        }
    }
    Ok(loss)
}
