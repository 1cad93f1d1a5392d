//! Which component takes each cluster number.

use crate::linalg::{Backend, Scratch, Short, Vector, Workspace};
use crate::num::index::lower_pairs;
use crate::num::{MAX_COMPONENTS, Real};
use crate::solve::draft::Draft;
use crate::solve::rows::problem::Problem;

pub(crate) struct Numbering([u8; MAX_COMPONENTS]);

impl Numbering {
    pub(crate) fn unchanged() -> Self {
        Self(core::array::from_fn(|index| index as u8))
    }

    /// The component that takes each of the first k numbers.
    pub(crate) fn earlier(&self, k: usize) -> impl Iterator<Item = usize> {
        self.0.iter().take(k).copied().map(usize::from)
    }

    /// As in the model that the solve started from, or else by falling weight.
    pub(crate) async fn find<B: Backend>(
        problem: &Problem<B>,
        start: Option<&Draft<'_, B>>,
        draft: &Draft<'_, B>,
        mut work: Workspace<'_, B>,
    ) -> Result<Self, Short> {
        let (n, k) = (draft.n(), draft.k());
        work.spend(k * (k + 2) * n * n * n).await;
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
        Ok(Self::cheapest(k, |number, old| costs[(number, old)]))
    }

    /// Swaps pairs while that lowers the sum of `cost(number, component)`.
    pub(crate) fn cheapest<T: Real>(k: usize, cost: impl Fn(usize, usize) -> T) -> Self {
        let Self(mut order) = Self::unchanged();
        for (a, b) in (0..k).flat_map(|_| lower_pairs(k)) {
            let [of_a, of_b] = [order[a], order[b]].map(usize::from);
            if cost(a, of_b) + cost(b, of_a) < cost(a, of_a) + cost(b, of_b) {
                order.swap(a, b);
            }
        }
        Self(order)
    }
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
        middle
            .values_mut()
            .add_scaled(T::of(0.5), draft.covariances.row(component));
    }
    middle.factor_floored(|i| problem.floor[i]);
    middle.solve_lower(&mut gap);
    Ok((T::ONE + gap.dot(&gap) / T::of(8.0)).ln() + middle.log_determinant())
}
