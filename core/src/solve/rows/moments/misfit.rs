//! The misfit: a mixture's distance from the moments, over what sampling noise would give.

use super::hermite::{self, DAMPING, LEAST_VARIANCE, Loss, encode};
use crate::linalg::{Backend, Short, Vector, Workspace};
use crate::num::index::MAX_ORDER;
use crate::num::{Real, Scalar, random};
use crate::solve::draft::Draft;
use crate::solve::rows::task::{Sizes, Task};
use crate::solve::rows::whitening::MomentTable;

/// The model's own rows from which the moments' noise is estimated.
const NOISE_DRAWS: usize = 400;

pub(crate) const fn scratch_len(sizes: Sizes) -> usize {
    sizes.draft() + hermite::scratch_len(sizes)
}

/// The noise is that of this many `rows`.
pub(crate) async fn measure<B: Backend<Real = T>, T: Real>(
    task: &mut Task<'_, B>,
    draft: &Draft<'_, B>,
    rows: T,
    mut work: Workspace<'_, B>,
) -> Result<f32, Short> {
    task.moments.hermite(&task.problem.floor, work.pace()).await;
    let mut whitened = work.scratch.copy_draft(draft)?;
    let order = task.moments.order();
    task.moments.enter_as_rows(&mut whitened);
    let noise = noise(&task.moments, &whitened, work.nested()).await?;
    work.spend(hermite::setup_work(draft.n(), order)).await;
    let point = encode(&whitened, &mut work.scratch)?;
    let target = task.moments.raw().values;
    let mut loss = Loss::new(&task.problem, target, order, &mut work.scratch)?;
    let misfit = loss.at(point, work.pace()).await * rows / noise;
    Ok(misfit.to_f32().at_most(f32::MAX))
}

/// A whitened draft's expected loss on one row drawn from it.
pub(super) async fn noise<B: Backend<Real = T>, T: Real>(
    moments: &MomentTable<'_, B>,
    draft: &Draft<'_, B>,
    mut work: Workspace<'_, B>,
) -> Result<T, Short> {
    let n = draft.n();
    let draws = NOISE_DRAWS / draft.k();
    let mut noise = T::ZERO;
    let mut root = work.scratch.matrix(n, n)?;
    let normal = work.scratch.take(n)?;
    for component in 0..draft.k() {
        root.copy_from(draft.covariances.square(component));
        root.factor_floored(|_| T::of(LEAST_VARIANCE));
        for _ in 0..draws {
            work.spend(n * (n + 100)).await;
            normal.fill_with(|| random::normal(work.rng()));
            let row = root.rows().zip(draft.means.row(component));
            let row = row.map(|(row, &mean)| mean + row.dot(normal));
            // A dependent channel's moments are set, not measured.
            let free = row.enumerate().filter(|&(i, _)| moments.is_free(i));
            let energy = hermite_energy(free.map(|(_, y)| y), moments.order());
            noise += draft.weights[component] * energy / T::count(draws);
        }
    }
    // If no channel is free, this is the noise of one mean.
    Ok(noise.at_least(T::of(DAMPING)))
}

/// The loss of one row against a standard Gaussian. It is a product over channels, cut at `order`.
fn hermite_energy<T: Real>(row: impl Iterator<Item = T>, order: usize) -> T {
    let mut by_degree = [T::ZERO; MAX_ORDER + 1];
    by_degree[0] = T::ONE;
    for y in row {
        let earlier = by_degree;
        let mut previous = T::ZERO;
        let mut hermite = T::ONE;
        let mut weight = T::ONE;
        for degree in 1..=order {
            let next = y * hermite - T::count(degree - 1) * previous;
            previous = hermite;
            hermite = next;
            weight *= T::of(DAMPING) / T::count(degree);
            by_degree[degree..=order].add_scaled(weight * hermite.squared(), &earlier);
        }
    }
    by_degree[1..].total()
}
