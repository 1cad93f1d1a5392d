//! Step 2, by normal equations.
//!
//! With q_a = x'U_a x, their right-hand sides are E[q_a q_b] and E[q_a q_b q_c], and their Gram
//! matrices are sums of traces. So no large linear system is ever formed.

use super::{Gap, Source, Step, count_of};
use crate::index::{Monomial, choose_with_repeats, degree_range, multisets, of_degree};
use crate::linalg::dense::{dot, factor, multiply, solve_lower, solve_transposed};
use crate::solve::pace::{Pace, finish};
use crate::solve::scratch::{Scratch, most};
use crate::{Error, RawMoments, Real};

pub(super) const fn scratch_len(n: usize, k: usize) -> usize {
    let triples = choose_with_repeats(k, 3);
    2 * triples + k + most([(k * k + 1) * n * n + triples * triples, (k + 2) * n * n + n])
}

/// EstimateY4Y6: the unfolded moments sum w c c and sum w c c c, where c holds a covariance's
/// coordinates in `span`, k orthonormal symmetric matrices. `y4` takes k^2 values and `y6` k^3.
pub fn estimate_y4_y6<T: Real>(
    moments: RawMoments<'_, T>,
    span: &[T],
    y4: &mut [T],
    y6: &mut [T],
    scratch: &mut [T],
) -> Result<Gap, Error> {
    finish(unfold(
        &mut Pace::unlimited(),
        (moments, None),
        span,
        (y4, y6),
        Scratch::new(scratch),
    ))
}

pub(super) async fn unfold<T: Real>(
    pace: &mut Pace,
    (moments, products): Source<'_, '_, T>,
    span: &[T],
    (y4, y6): (&mut [T], &mut [T]),
    mut scratch: Scratch<'_, T>,
) -> Result<Gap, Error> {
    let (n, k) = (
        moments.channels,
        count_of(span, moments.channels * moments.channels)?,
    );
    Error::check_range("the number of components", k, 1, crate::MAX_COMPONENTS)?;
    Error::require(
        y4.len() == k * k && y6.len() == k * k * k,
        "Y4 and Y6 must hold k^2 and k^3 values",
    )?;
    moments.require_order(if products.is_some() { 4 } else { 6 })?;
    let (pairs, triples) = (
        scratch.take(multisets(k, 2))?,
        scratch.take(multisets(k, 3))?,
    );
    let from_moments = if products.is_some() {
        &mut []
    } else {
        &mut *triples
    };
    expect_products(pace, moments, span, (pairs, from_moments), scratch.take(k)?).await;
    if let Some(products) = products {
        products.write(span, triples, scratch.nested())?;
    }
    pace.spend(k * k * n * n * n).await;
    let mut traces = Traces::new(n, span, &mut scratch)?;
    let gap4 = solve_normal(pace, &mut traces, 2, (pairs, y4), scratch.nested()).await?;
    let gap6 = solve_normal(pace, &mut traces, 3, (triples, y6), scratch).await?;
    Ok(if gap4.kept < gap6.kept { gap4 } else { gap6 })
}

/// Sums E[q_a q_b] and, unless `triples` is empty, E[q_a q_b q_c], over the monomials of q_a q_b.
async fn expect_products<T: Real>(
    pace: &mut Pace,
    moments: RawMoments<'_, T>,
    span: &[T],
    (pairs, triples): (&mut [T], &mut [T]),
    contracted: &mut [T],
) {
    let (n, k) = (moments.channels, contracted.len());
    for (monomial, &moment) in of_degree(n, 4).zip(&moments.values[degree_range(n, 4)]) {
        pace.spend(
            8 * k * k
                + if triples.is_empty() {
                    0
                } else {
                    n * (30 + n * (k + 2))
                },
        )
        .await;
        if !triples.is_empty() {
            contract(moments, monomial, span, contracted);
        }
        let [i, j, p, q] = monomial.indices();
        let splits = [
            (i * n + j, p * n + q),
            (i * n + p, j * n + q),
            (i * n + q, j * n + p),
        ];
        for (pair, sum) in of_degree(k, 2).zip(pairs.iter_mut()) {
            let [a, b] = pair.indices();
            let (left, right) = (&span[a * n * n..], &span[b * n * n..]);
            let both_ways: T = splits
                .iter()
                .map(|&(s, t)| left[s] * right[t] + left[t] * right[s])
                .sum();
            let coefficient = both_ways * T::of(4.0) / T::count(monomial.factorial());
            *sum += coefficient * moment;
            for (c, &third) in contracted.iter().enumerate().skip(b) {
                if let Some(sum) = triples.get_mut(pair.times(c).rank_in_degree()) {
                    *sum += coefficient * third;
                }
            }
        }
    }
}

/// Writes E[monomial q_c] for each quadric c.
fn contract<T: Real>(moments: RawMoments<'_, T>, monomial: Monomial, span: &[T], out: &mut [T]) {
    let n = moments.channels;
    out.fill(T::ZERO);
    for i in 0..n {
        monomial.times(i).for_each_product(n, i + 1, |j, rank| {
            let moment = moments.values[rank] * if i == j { T::ONE } else { T::of(2.0) };
            out.iter_mut()
                .zip(span.chunks_exact(n * n))
                .for_each(|(sum, quadric)| *sum += quadric[i * n + j] * moment);
        });
    }
}

/// Traces of products of the span's members.
struct Traces<'a, T> {
    n: usize,
    k: usize,
    pairs: &'a [T],
    spare: &'a mut [T],
}

impl<'a, T: Real> Traces<'a, T> {
    fn new(n: usize, span: &[T], scratch: &mut Scratch<'a, T>) -> Result<Self, Error> {
        let k = span.len() / (n * n);
        let pairs = scratch.take(k * k * n * n)?;
        for (index, product) in pairs.chunks_exact_mut(n * n).enumerate() {
            multiply(
                product,
                &span[index / k * n * n..][..n * n],
                &span[index % k * n * n..][..n * n],
                n,
            );
        }
        Ok(Self {
            n,
            k,
            pairs,
            spare: scratch.take(n * n)?,
        })
    }

    fn pair(&self, a: usize, b: usize) -> &'a [T] {
        &self.pairs[(a * self.k + b) * self.n * self.n..][..self.n * self.n]
    }

    fn two(&self, a: usize, b: usize) -> T {
        self.pair(a, b).iter().step_by(self.n + 1).copied().sum()
    }

    fn four(&self, a: usize, b: usize, c: usize, d: usize) -> T {
        dot(self.pair(a, b), self.pair(d, c))
    }

    /// The inner product of two symmetrised products of quadrics, times the number of pairings.
    fn gram(&mut self, p: Monomial, q: Monomial) -> T {
        if p.degree() == 2 {
            let ([a, b], [c, d]) = (p.indices(), q.indices());
            let paired = self.two(a, c) * self.two(b, d) + self.two(a, d) * self.two(b, c);
            return (paired + T::of(4.0) * self.four(a, c, b, d)) * T::of(0.5);
        }
        let (p, q, mut sum) = (p.indices::<3>(), q.indices::<3>(), T::ZERO);
        for s in [
            [0, 1, 2],
            [0, 2, 1],
            [1, 0, 2],
            [1, 2, 0],
            [2, 0, 1],
            [2, 1, 0],
        ]
        .map(|order| order.map(|i| q[i]))
        {
            let (first, second) = (self.pair(p[0], s[0]), self.pair(p[1], s[1]));
            multiply(self.spare, first, second, self.n);
            sum += self.two(p[0], s[0]) * self.two(p[1], s[1]) * self.two(p[2], s[2]);
            sum += T::of(8.0) * dot(self.spare, self.pair(s[2], p[2]));
        }
        for (i, j) in (0..9).map(|both| (both / 3, both % 3)) {
            let cycle = self.four(
                p[(i + 1) % 3],
                q[(j + 1) % 3],
                p[(i + 2) % 3],
                q[(j + 2) % 3],
            );
            sum += T::of(4.0) * self.two(p[i], q[j]) * cycle;
        }
        sum / T::of(6.0)
    }
}

/// Solves for the packed coefficients, and spreads them over a full symmetric tensor.
async fn solve_normal<T: Real>(
    pace: &mut Pace,
    traces: &mut Traces<'_, T>,
    degree: usize,
    (packed, tensor): (&mut [T], &mut [T]),
    mut scratch: Scratch<'_, T>,
) -> Result<Gap, Error> {
    let (n, k, count) = (traces.n, traces.k, packed.len());
    let gram = scratch.take(count * count)?;
    for (row, p) in of_degree(k, degree).enumerate() {
        for (column, q) in of_degree(k, degree).enumerate().take(row + 1) {
            pace.spend(8 * n * n * (n + 4)).await;
            gram[row * count + column] = traces.gram(p, q);
        }
    }
    pace.spend(count * count * count / 4).await;
    let (mut least, mut largest) = (T::INFINITY, T::ZERO);
    factor(gram, count, |_, pivot| {
        (least, largest) = (least.at_most(pivot), largest.at_least(pivot));
        pivot.at_least(T::TINY)
    });
    let gap = Gap::new(Step::EstimateY4Y6, (least, largest), T::ZERO)?;
    solve_lower(gram, packed);
    solve_transposed(gram, packed);
    for (index, entry) in tensor.iter_mut().enumerate() {
        let monomial = Monomial::of(&[index % k, index / k % k, index / k / k][..degree]);
        let orderings = if degree == 2 { 2 } else { 6 } / monomial.factorial();
        *entry = packed[monomial.rank_in_degree()] / T::count(orderings);
    }
    Ok(gap)
}
