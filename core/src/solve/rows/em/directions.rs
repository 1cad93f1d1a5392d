//! Starts for EM from the third and fourth cumulants.
//!
//! k-means++ cannot see clusters that differ along one direction of many. In whitened rows, that
//! direction is where m4 - m3^2 is least: it is 3 for a Gaussian, and 1 for two points of any weights.

use core::ops::Range;

use super::starts::{Contest, NARROW, spread_seeds};
use crate::linalg::{Backend, Short, Vector, View, ViewMut, Workspace, least};
use crate::num::index::lesser;
use crate::num::{Real, Rows};
use crate::solve::Covariance;
use crate::solve::draft::Draft;
use crate::solve::rows::problem::Problem;
use crate::solve::rows::task::Sizes;

/// More rows than these hardly sharpen a direction.
const MOST_ROWS: usize = 2048;
/// The iteration converges cubically, or not at all.
const ROUNDS: usize = 8;

/// Without EM's own.
pub(super) const fn scratch_len(Sizes { shape, n, .. }: Sizes) -> usize {
    (n + 1) * lesser(shape.sample(), MOST_ROWS) + 3 * n * n + 2 * n
}

/// Enters starts that are spread along each of the most telling directions, and along several together.
pub(super) async fn enter_starts<B: Backend<Real = T>, T: Real>(
    rows: Rows<'_, T>,
    contest: &mut Contest<'_, B>,
    trial: &mut Draft<'_, B>,
    best: &mut Draft<'_, B>,
    mut work: Workspace<'_, B>,
) -> Result<(), Short> {
    let problem = contest.problem;
    let rows = rows.part(0, MOST_ROWS);
    let n = rows.channels;
    let mut frame = Whitened {
        problem,
        rows: work.scratch.copy_of(View::new(rows.values, n))?,
        weights: rows.weights,
        centre: work.scratch.take(n)?,
        spread: work.scratch.matrix(n, n)?,
        root: work.scratch.matrix(n, n)?,
    };
    let mut directions = work.scratch.matrix(n, n)?;
    let indices = work.scratch.take(n)?;
    work.spend(3 * n * rows.values.len()).await;
    frame.whiten();
    for (axis, index) in indices.iter_mut().enumerate() {
        work.spend(3 * ROUNDS * rows.values.len()).await;
        *index = frame.pursue(axis, directions.row_mut(axis));
    }
    let starts = problem.effort.direction_starts;
    let k = best.k();
    let count = choose(directions.view_mut(), indices, (k - 1).max(starts / 2));
    frame.project(directions.view_mut(), count);
    let values = frame.rows.values();
    let projected = Rows { values, ..rows };
    contest.reopen();
    for attempt in 0..starts {
        let seen = if attempt % 2 == 0 {
            attempt / 2 % count..attempt / 2 % count + 1
        } else {
            0..1 + attempt.div_ceil(2) % count.min(k - 1).max(1)
        };
        spread_seeds(projected, seen.clone(), trial, work.nested()).await?;
        frame.place(trial, directions.view(), seen);
        contest.enter(trial, best, work.nested()).await?;
        if contest.is_decided() {
            break;
        }
    }
    Ok(())
}

/// Rows that are moved to zero mean and identity covariance.
struct Whitened<'a, B: Backend> {
    problem: &'a Problem<B>,
    rows: ViewMut<'a, B>,
    weights: &'a [B::Real],
    /// The mean that they had, their covariance and its Cholesky factor.
    centre: &'a mut [B::Real],
    spread: ViewMut<'a, B>,
    root: ViewMut<'a, B>,
}

impl<B: Backend<Real = T>, T: Real> Whitened<'_, B> {
    /// A diagonal form looks along the channels alone, which takes far fewer rows than any direction.
    fn along_channels(&self) -> bool {
        self.problem.settings.covariance == Covariance::Diag
    }

    #[inline(never)]
    fn whiten(&mut self) {
        let total: T = self.weights.iter().copied().sum();
        for (row, &weight) in self.rows.rows().zip(self.weights) {
            self.centre.add_scaled(weight / total, row);
        }
        for (row, &weight) in self.rows.rows_mut().zip(self.weights) {
            row.add_scaled(-T::ONE, self.centre);
            self.spread.add_outer(weight / total, row);
        }
        if self.along_channels() {
            let diagonal = |i, j, entry| if i == j { entry } else { T::ZERO };
            self.spread.set_symmetric(diagonal);
        }
        self.root.copy_from(self.spread.view());
        self.root.factor_floored(|i| self.problem.floor[i]);
        for row in self.rows.rows_mut() {
            self.root.solve_lower(row);
        }
    }

    /// Newton's iteration for m4 - m3^2 on the sphere, from one axis. It keeps the best direction that
    /// it meets, and returns that index.
    #[inline(never)]
    fn pursue(&self, axis: usize, best: &mut [T]) -> T {
        let backend = self.problem.backend;
        let [mut direction, mut by_square, mut by_cube] = [(); 3].map(|()| backend.vector());
        let total: T = self.weights.iter().copied().sum();
        let mut lowest = T::INFINITY;
        direction[axis] = T::ONE;
        for _ in 0..if self.along_channels() { 1 } else { ROUNDS } {
            let mut m2 = T::ZERO;
            by_square.fill(T::ZERO);
            by_cube.fill(T::ZERO);
            for (row, &weight) in self.rows.rows().zip(self.weights) {
                let along = row.dot(&direction);
                let square = weight / total * along.squared();
                m2 += square;
                by_square.add_scaled(square, row);
                by_cube.add_scaled(square * along, row);
            }
            let m3 = by_square.dot(&direction);
            let m4 = by_cube.dot(&direction);
            // The last term makes a direction with no spread look Gaussian.
            let index = m4 - m3.squared() + T::of(3.0) * (T::ONE - m2.squared());
            if index < lowest {
                lowest = index;
                best.copy_from_slice(&direction);
            }
            direction.scale(T::of(3.0));
            direction.add_scaled(-T::ONE, &by_cube);
            direction.add_scaled(T::of(1.5) * m3, &by_square);
            direction.normalise();
        }
        lowest
    }

    /// Opens each row with its place along the directions, and moves those to the problem's frame.
    #[inline(never)]
    fn project(&mut self, mut directions: ViewMut<'_, B>, count: usize) {
        let mut old = self.problem.backend.vector();
        let mut map = |vector: &mut [T], by: View<'_, B>| {
            old.copy_from_slice(vector);
            for (entry, row) in vector.iter_mut().zip(by.rows()) {
                *entry = row.dot(&old);
            }
        };
        for row in self.rows.rows_mut() {
            map(row, directions.top(count));
        }
        for direction in directions.rows_mut() {
            map(direction, self.root.view());
        }
    }

    /// Turns seeds along the axes into components that are narrow there, and else like the whole.
    #[inline(never)]
    fn place(&self, draft: &mut Draft<'_, B>, axes: View<'_, B>, seen: Range<usize>) {
        let mut seed = self.problem.backend.vector();
        for component in 0..draft.k() {
            let (_, mean, mut covariance) = draft.component_mut(component);
            seed.copy_from_slice(mean);
            mean.copy_from_slice(self.centre);
            covariance.copy_from(self.spread.view());
            for axis in seen.clone() {
                mean.add_scaled(seed[axis], axes.row(axis));
                covariance.add_outer(T::of(NARROW - 1.0), axes.row(axis));
            }
        }
    }
}

/// Puts up to `most` different directions first, best first and orthonormal. Returns how many.
#[inline(never)]
fn choose<B: Backend<Real = T>, T: Real>(
    mut directions: ViewMut<'_, B>,
    indices: &mut [T],
    most: usize,
) -> usize {
    let mut count = 0;
    while let Some((offset, _)) = least(indices[count..].iter().copied()).filter(|_| count < most) {
        if offset > 0 {
            indices.swap(count, count + offset);
            let [here, there] = directions.pair(count, count + offset);
            here.swap_with_slice(there);
        }
        let [chosen, mut rest] = directions.split(count);
        chosen.project_out(rest.row_mut(0));
        if rest.row_mut(0).normalise() > T::of(0.5) {
            count += 1;
        } else {
            indices[count] = T::INFINITY;
        }
    }
    count.max(1)
}
