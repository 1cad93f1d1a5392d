//! Limited-memory BFGS with a backtracking line search.

use super::Scratch;
use super::pace::Pace;
use crate::linalg::dense::{add_scaled, dot, scale};
use crate::{Error, Real};

const MOST_BACKTRACKS: usize = 20;
/// The steps in a row that must gain too little before it stops.
const STALLS: usize = 4;

pub(crate) trait Objective<T> {
    /// The loss at a point; it also writes the gradient.
    async fn evaluate(&mut self, pace: &mut Pace, point: &[T], gradient: &mut [T]) -> T;
}

const fn history(roomy: bool) -> usize {
    if roomy { 16 } else { 4 }
}

pub(crate) const fn scratch_len(parameters: usize, roomy: bool) -> usize {
    (2 * history(roomy) + 2) * parameters + 2 * history(roomy)
}

/// The latest steps and the changes of gradient along them, in a ring.
struct Memory<'a, T> {
    steps: &'a mut [T],
    changes: &'a mut [T],
    curvatures: &'a mut [T],
    shares: &'a mut [T],
    next: usize,
    stored: usize,
}

impl<T: Real> Memory<'_, T> {
    /// Replaces a gradient by the quasi-Newton step: the two-loop recursion.
    fn precondition(&mut self, direction: &mut [T]) {
        let (len, slots) = (direction.len(), self.curvatures.len());
        let newest_first = (1..self.stored + 1).map(|age| (self.next + slots - age) % slots);
        for slot in newest_first.clone() {
            self.shares[slot] =
                dot(&self.steps[slot * len..][..len], direction) / self.curvatures[slot];
            add_scaled(
                direction,
                -self.shares[slot],
                &self.changes[slot * len..][..len],
            );
        }
        let size = match newest_first.clone().next() {
            Some(slot) => {
                self.curvatures[slot]
                    / dot(
                        &self.changes[slot * len..][..len],
                        &self.changes[slot * len..],
                    )
            }
            None => (T::of(0.3) / dot(direction, direction).sqrt()).at_most(T::of(10.0)),
        };
        scale(direction, size);
        for slot in newest_first.rev() {
            let back = dot(&self.changes[slot * len..][..len], direction) / self.curvatures[slot];
            add_scaled(
                direction,
                self.shares[slot] - back,
                &self.steps[slot * len..][..len],
            );
        }
        scale(direction, -T::ONE);
    }
}

/// Moves `point` downhill until steps gain less than `tolerance` of the loss, and returns the loss.
pub(crate) async fn minimise<T: Real>(
    objective: &mut impl Objective<T>,
    pace: &mut Pace,
    point: &mut [T],
    (most_steps, tolerance): (usize, T),
    (mut scratch, roomy): (Scratch<'_, T>, bool),
) -> Result<T, Error> {
    let (len, slots) = (point.len(), history(roomy));
    let (gradient, direction) = (scratch.take(len)?, scratch.take(len)?);
    let (steps, changes) = (scratch.take(slots * len)?, scratch.take(slots * len)?);
    let mut memory = Memory {
        steps,
        changes,
        curvatures: scratch.take(slots)?,
        shares: scratch.take(slots)?,
        next: 0,
        stored: 0,
    };
    let (mut loss, mut stalls) = (objective.evaluate(pace, point, gradient).await, 0);
    for _ in 0..most_steps {
        pace.spend(4 * (slots + 2) * len).await;
        direction.copy_from_slice(gradient);
        memory.precondition(direction);
        // The oldest slot is free now, and holds the trial point and its gradient meanwhile.
        let (trial, change) = (
            &mut memory.steps[memory.next * len..][..len],
            &mut memory.changes[memory.next * len..][..len],
        );
        let reached = search(
            objective,
            pace,
            (point, loss, dot(gradient, direction)),
            direction,
            (trial, change),
        )
        .await;
        let Some(reached) = reached else {
            if core::mem::take(&mut memory.stored) == 0 {
                break;
            }
            continue;
        };
        for (old, new) in point
            .iter_mut()
            .zip(trial.iter_mut())
            .chain(gradient.iter_mut().zip(change.iter_mut()))
        {
            (*old, *new) = (*new, *new - *old);
        }
        let curvature = dot(trial, change);
        if curvature > T::TINY {
            memory.curvatures[memory.next] = curvature;
            (memory.next, memory.stored) =
                ((memory.next + 1) % slots, slots.min(memory.stored + 1));
        } else {
            memory.stored = 0;
        }
        stalls = if loss - reached <= tolerance * loss {
            stalls + 1
        } else {
            0
        };
        loss = reached;
        if stalls >= STALLS {
            break;
        }
    }
    Ok(loss)
}

/// Shortens the step until it gains enough (Armijo's rule), and returns the loss there.
async fn search<T: Real>(
    objective: &mut impl Objective<T>,
    pace: &mut Pace,
    (point, loss, slope): (&[T], T, T),
    direction: &[T],
    (trial, gradient): (&mut [T], &mut [T]),
) -> Option<T> {
    let mut length = (T::of(2.0) / dot(direction, direction).sqrt()).at_most(T::ONE);
    for _ in 0..MOST_BACKTRACKS {
        // No gain this small would show in the loss.
        let visible = -slope * length > T::EPSILON * loss;
        if !visible {
            break;
        }
        trial.copy_from_slice(point);
        add_scaled(trial, length, direction);
        let reached = objective.evaluate(pace, trial, gradient).await;
        if reached <= loss + T::of(1e-4) * length * slope {
            return Some(reached);
        }
        let parabola = -slope * length / (T::of(2.0) * (reached - loss - slope * length));
        length *= parabola.at_least(T::of(0.1)).at_most(T::of(0.5));
    }
    None
}
