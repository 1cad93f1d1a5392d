//! Which component takes each cluster number.

use crate::linalg::{Backend, Scratch, Short, Vector, Workspace};
use crate::num::{Real, Scalar};
use crate::solve::draft::Draft;
use crate::solve::numbering::Numbering;
use crate::solve::rows::problem::Problem;

/// As in the model that the solve started from, or else by falling weight.
pub(crate) async fn number<B: Backend>(
    problem: &Problem<B>,
    start: Option<&Draft<'_, B>>,
    draft: &Draft<'_, B>,
    mut work: Workspace<'_, B>,
) -> Result<Numbering, Short> {
    let k = draft.k();
    work.spend(k * (k + 2) * draft.n().pow(3)).await;
    let mut costs = work.scratch.matrix(k, k)?;
    for (number, row) in costs.rows_mut().enumerate() {
        for (component, cost) in row.iter_mut().enumerate() {
            *cost = match start {
                Some(start) => {
                    let pair = [(start, number), (draft, component)];
                    distance(problem, pair, work.scratch.nested())?
                }
                None => B::Real::count(number) * draft.weights[component],
            };
        }
    }
    Ok(Numbering::cheapest(k, |number, old| costs[(number, old)]))
}

/// Bhattacharyya's distance, less each component's own determinant, which adds the same to every
/// pairing. The logarithm keeps one cluster that moved far from unseating those that stayed.
fn distance<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    components: [(&Draft<'_, B>, usize); 2],
    mut scratch: Scratch<'_, B>,
) -> Result<T, Short> {
    let mut gap = problem.backend.vector();
    let mut middle = scratch.matrix(problem.n(), problem.n())?;
    for ((draft, component), sign) in components.into_iter().zip([T::ONE, -T::ONE]) {
        gap.add_scaled(sign, draft.means.row(component));
        let covariance = draft.covariances.row(component);
        middle.values_mut().add_scaled(T::of(0.5), covariance);
    }
    middle.factor_floored(|i| problem.floor[i]);
    middle.solve_lower(&mut gap);
    Ok((T::ONE + gap.dot(&gap) / T::of(8.0)).ln() + middle.log_determinant())
}
