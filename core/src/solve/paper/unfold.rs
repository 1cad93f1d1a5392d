//! Step 2, EstimateY4Y6: two least-squares problems, solved by their normal equations.
//!
//! With q_a = x'U_a x, the right-hand sides are E[q_a q_b] and E[q_a q_b q_c], and the Gram
//! matrices are sums of traces. So no large linear system is ever formed.

use crate::error::Error;
use crate::learn::rows::RawMoments;
use crate::linalg::{Algebra, Scratch, Vector, View, ViewMut, Workspace};
use crate::method::Step;
use crate::num::Real;
use crate::num::index::{Monomial, choose_with_repeats, multisets, of_degree};
use crate::num::pace::Pace;
use crate::solve::gap::Gap;

pub(super) const fn scratch_len(n: usize, k: usize) -> usize {
    let triples = choose_with_repeats(k, 3);
    2 * triples + k + (k * k + 1) * n * n + triples * triples
}

/// Writes the moments unfolded in the span U. `known` holds each E[q_a q_b q_c] if a second pass
/// found them, and is otherwise empty.
pub(super) async fn unfold<A: Algebra<Scalar = T>, T: Real>(
    moments: RawMoments<'_, T>,
    known: &[T],
    u: View<'_, A>,
    mut y4: ViewMut<'_, A>,
    mut y6: ViewMut<'_, A>,
    mut work: Workspace<'_, A>,
) -> Result<Gap, Error> {
    let n = u.side();
    let k = u.count();
    let scratch = &mut work.scratch;
    let pairs = scratch.take(multisets(k, 2))?;
    let triples = scratch.take(multisets(k, 3))?;
    let third = scratch.take(if known.is_empty() { k } else { 0 })?;
    triples.add_scaled(T::ONE, known);
    expect_products(moments, u, [pairs, triples], third, work.pace()).await;
    work.spend(k * k * n * n * n).await;
    let mut traces = Traces::new(u, &mut work.scratch)?;
    let gap4 = solve_normal(&mut traces, 2, pairs, y4.values_mut(), work.nested()).await?;
    let gap6 = solve_normal(&mut traces, 3, triples, y6.values_mut(), work).await?;
    Ok(gap6.narrower(gap4))
}

/// Sums E[q_a q_b] over the monomials of q_a q_b; and E[q_a q_b q_c] too, unless `third` is empty.
async fn expect_products<A: Algebra<Scalar = T>, T: Real>(
    moments: RawMoments<'_, T>,
    u: View<'_, A>,
    [pairs, triples]: [&mut [T]; 2],
    third: &mut [T],
    pace: &mut Pace,
) {
    let n = u.side();
    let k = u.count();
    for (monomial, moment) in moments.of_degree(4) {
        pace.spend(8 * k * k + third.len().min(1) * n * (30 + n * (k + 2)))
            .await;
        if !third.is_empty() {
            contract(moments, monomial, u, third);
        }
        for (pair, sum) in of_degree(k, 2).zip(pairs.iter_mut()) {
            let [a, b] = pair.indices();
            let left = u.square(a);
            let right = u.square(b);
            let splits = monomial.splits();
            let both_ways = splits.map(|[s, t]| left[s] * right[t] + left[t] * right[s]);
            let coefficient = both_ways.total() * T::of(4.0) / T::count(monomial.factorial());
            *sum += coefficient * moment;
            for (c, &third) in third.iter().enumerate().skip(b) {
                triples[pair.times(c).rank_in_degree()] += coefficient * third;
            }
        }
    }
}

/// Writes E[monomial q_c] for each quadric c.
fn contract<A: Algebra<Scalar = T>, T: Real>(
    moments: RawMoments<'_, T>,
    monomial: Monomial,
    u: View<'_, A>,
    out: &mut [T],
) {
    out.fill(T::ZERO);
    for i in 0..u.side() {
        let product = monomial.times(i);
        product.for_each_product(u.side(), i + 1, |j, rank| {
            let moment = moments.values[rank] * if i == j { T::ONE } else { T::of(2.0) };
            for (c, sum) in out.iter_mut().enumerate() {
                *sum += u.square(c)[(i, j)] * moment;
            }
        });
    }
}

/// Traces of products of the span's members.
struct Traces<'a, A: Algebra> {
    k: usize,
    /// U_a U_b, for each a and b.
    pairs: ViewMut<'a, A>,
    spare: ViewMut<'a, A>,
}

impl<'a, A: Algebra<Scalar = T>, T: Real> Traces<'a, A> {
    fn new(u: View<'_, A>, scratch: &mut Scratch<'a, A>) -> Result<Self, Error> {
        let n = u.side();
        let k = u.count();
        let mut pairs = scratch.list(k * k, n)?;
        let spare = scratch.matrix(n, n)?;
        for (index, product) in pairs.squares_mut().enumerate() {
            u.square(index / k).mul_to(u.square(index % k), product);
        }
        Ok(Self { k, pairs, spare })
    }

    fn two(&self, a: usize, b: usize) -> T {
        self.pairs.square(a * self.k + b).diagonal().sum()
    }

    fn four(&self, [a, b, c, d]: [usize; 4]) -> T {
        let pair = |a: usize, b: usize| self.pairs.row(a * self.k + b);
        pair(a, b).dot(pair(d, c))
    }

    fn six(&mut self, [a, b, c, d, e, f]: [usize; 6]) -> T {
        let pair = |a: usize, b: usize| self.pairs.square(a * self.k + b);
        pair(a, b).mul_to(pair(c, d), self.spare.view_mut());
        self.spare.values().dot(pair(f, e).values())
    }

    /// The inner product of two symmetrised products of quadrics, times the number of pairings.
    fn gram(&mut self, p: Monomial, q: Monomial) -> T {
        if p.degree() == 2 {
            let [a, b] = p.indices();
            let [c, d] = q.indices();
            let paired = self.two(a, c) * self.two(b, d) + self.two(a, d) * self.two(b, c);
            return (paired + T::of(4.0) * self.four([a, c, b, d])) * T::of(0.5);
        }
        let p = p.indices::<3>();
        let q = q.indices::<3>();
        let mut sum = T::ZERO;
        let turned = |indices: [usize; 3], by: usize| [0, 1, 2].map(|i| indices[(i + by) % 3]);
        for [x, y, z] in [0, 1, 2].map(|by| turned(q, by)) {
            for [y, z] in [[y, z], [z, y]] {
                sum += self.two(p[0], x) * self.two(p[1], y) * self.two(p[2], z);
                sum += T::of(8.0) * self.six([p[0], x, p[1], y, p[2], z]);
            }
            for [a, b, c] in [0, 1, 2].map(|by| turned(p, by)) {
                sum += T::of(4.0) * self.two(a, x) * self.four([b, y, c, z]);
            }
        }
        sum / T::of(6.0)
    }
}

/// Solves for the packed coefficients, and spreads them over a full symmetric tensor.
async fn solve_normal<A: Algebra<Scalar = T>, T: Real>(
    traces: &mut Traces<'_, A>,
    degree: usize,
    packed: &mut [T],
    tensor: &mut [T],
    mut work: Workspace<'_, A>,
) -> Result<Gap, Error> {
    let n = traces.pairs.side();
    let k = traces.k;
    let count = packed.len();
    let mut gram = work.scratch.matrix(count, count)?;
    for (row, p) in of_degree(k, degree).enumerate() {
        for (column, q) in of_degree(k, degree).enumerate().take(row + 1) {
            work.spend(8 * n * n * (n + 4)).await;
            gram[(row, column)] = traces.gram(p, q);
        }
    }
    work.spend(count * count * count / 4).await;
    let mut least = T::INFINITY;
    let mut largest = T::ZERO;
    gram.factor_by(|_, _, pivot| {
        least = least.at_most(pivot);
        largest = largest.at_least(pivot);
        pivot.at_least(T::TINY)
    });
    let gap = Gap::new(Step::EstimateY4Y6, [least, largest], T::ZERO)?;
    gram.solve_lower(packed);
    gram.solve_transposed(packed);
    for (index, entry) in tensor.iter_mut().enumerate() {
        let monomial = Monomial::of(&[index % k, index / k % k, index / k / k][..degree]);
        let orderings = if degree == 2 { 2 } else { 6 } / monomial.factorial();
        *entry = packed[monomial.rank_in_degree()] / T::count(orderings);
    }
    Ok(gap)
}
