//! The likelihood that is lost by merging two cells, or by a row joining one.

use core::ops::Range;

use super::table::{
    LOG_DET, MEAN, NEAREST, STALE, Table, WEIGHT, covariance_field, fields, mean_field,
};
use crate::learn::rows::block::BLOCK;
use crate::linalg::cholesky::{self, CONDITIONING, less_products};
use crate::linalg::{Backend, least};
use crate::num::index::triangle;
use crate::num::{Access, LaneJob, Lanes, Real, Rows, tiles};

/// A heavy cell counts as at most this many times its partner. The cost hardly changes beyond it,
/// while its rounding error would grow without limit.
const HEAVIEST_RATIO: f64 = 256.0;
/// The share of the prior that no number of rows wears away.
const LASTING_PRIOR: f64 = 1e-4;
/// A wide cell's correlations shrink as if it had this many uncorrelated rows for each channel.
/// Otherwise a light one is flat and finds every row far off, and rows of all clusters join whichever
/// cell filled out first.
const UNCORRELATED_ROWS: usize = 4;
/// Stands for no choice: above any real cost, and finite in `f32`.
const NO_COST: f64 = 1e37;

/// Two cells, and the cost of merging them.
#[derive(Clone, Copy)]
pub(crate) struct Pair<X> {
    pub cell: usize,
    pub partner: usize,
    pub cost: X,
}

/// A cell, and the cost of joining it.
#[derive(Clone, Copy)]
pub(crate) struct Offer<X> {
    pub cell: usize,
    pub cost: X,
}

/// How a cell's covariance allows for having few rows.
#[derive(Clone, Copy)]
struct Caution<V> {
    /// The share of the prior that it carries.
    prior: V,
    /// The share of its correlations that it keeps, if it is wide.
    correlation: V,
}

impl<B: Backend, X: Real> Table<'_, B, X> {
    /// Finds the last cell's nearest neighbour, and merges the cheapest pair if the table is full.
    /// It looks again at up to `lookups` stale cells.
    pub(crate) fn settle_last(&mut self, lookups: usize) {
        let last = self.len.saturating_sub(1);
        self.refresh(last, 1);
        let mut best = self.look_up(last);
        if self.len < self.capacity {
            return;
        }
        for _ in 0..lookups {
            match self.likeliest_to_merge() {
                Some((cell, estimate)) if estimate < best.cost => {
                    let pair = self.look_up(cell);
                    if pair.cost < best.cost {
                        best = pair;
                    }
                }
                _ => break,
            }
        }
        self.merge(best);
    }

    /// The cell with the lowest estimate, and that estimate.
    pub(crate) fn likeliest_to_merge(&self) -> Option<(usize, X)> {
        let estimates = self.data.span(NEAREST * self.capacity, self.len);
        least(estimates.iter().copied())
    }

    /// Finds the cheapest partner of a cell, and notes the cost.
    pub(crate) fn look_up(&mut self, cell: usize) -> Pair<X> {
        let table = &*self;
        let n = self.backend.channels();
        let Offer {
            cell: partner,
            cost,
        } = table.backend.share_out(
            0..table.len,
            triangle(n) * n / 3,
            [&mut [], &mut []],
            &|among, [_, spare]| {
                let job = Nearest { table, cell, among };
                table.backend.vectorise(job, spare)
            },
            cheaper,
        );
        self.set(NEAREST, cell, cost);
        Pair {
            cell,
            partner,
            cost,
        }
    }

    /// Works out the log determinants of `count` cells again.
    pub(crate) fn refresh(&mut self, first: usize, count: usize) {
        let backend = self.backend;
        let job = LogDeterminants {
            table: self,
            first,
            count,
        };
        backend.vectorise(job, &mut []);
    }

    /// Makes the next [`freshen`](Self::freshen) do its work.
    pub(super) fn mark_stale(&mut self) {
        self.set(LOG_DET, 0, X::of(STALE));
    }

    /// Refreshes them all, if single rows have come since. True if they had.
    #[inline(always)]
    pub(super) fn freshen(&mut self) -> bool {
        let is_stale = |cell: usize| self.log_det(cell) == X::of(STALE);
        let was_stale = (0..self.len).any(is_stale);
        if was_stale {
            self.refresh(0, self.len);
        }
        was_stale
    }

    pub(crate) fn merge(&mut self, pair: Pair<X>) {
        let kept = pair.cell.min(pair.partner);
        let gone = pair.cell.max(pair.partner);
        self.absorb(kept, self.weight(gone), &|table, field| {
            table.get(field, gone)
        });
        if gone + 1 < self.len || self.get(NEAREST, kept) < pair.cost {
            self.set(NEAREST, kept, pair.cost);
        }
        self.len = self.len.saturating_sub(1);
        for field in 0..fields(self.backend.channels()) {
            self.set(field, gone, self.get(field, self.len));
        }
        self.refresh(kept, 1);
    }

    /// For each row, its likeliest cell and about what joining that cell costs for a unit of weight.
    pub(crate) fn likeliest_cells(&self, rows: Rows<'_, X>) -> [Offer<X>; BLOCK] {
        let table = self;
        table.backend.share_out(
            0..table.len,
            triangle(rows.channels) * rows.len,
            [&mut [], &mut []],
            &|among, [_, spare]| {
                let job = Likeliest { table, rows, among };
                table.backend.vectorise(job, spare)
            },
            |a, b| core::array::from_fn(|row| cheaper(a[row], b[row])),
        )
    }

    /// Raises the cost of taking in a weight that lies far away. The first rows of a late regime
    /// weigh so little that they would otherwise be swallowed, and the rest would follow them.
    #[inline(always)]
    pub(crate) fn deterred(&self, cost: X, weight: X) -> X {
        let ordinary = X::count(16 + 10 * self.backend.channels());
        let excess = (cost / (weight * ordinary)).at_least(X::ONE);
        cost * excess.at_most(X::of(1e3)).squared()
    }

    #[inline(always)]
    fn caution<V: Lanes<X>>(&self, weight: V) -> Caution<V> {
        let per_row = V::splat(self.row_weight) / weight;
        let one = V::splat(X::ONE);
        let doubters = V::splat(X::count(UNCORRELATED_ROWS * self.backend.channels()));
        Caution {
            prior: per_row.each(|share| share.at_most(X::ONE)) + V::splat(X::of(LASTING_PRIOR)),
            correlation: one / (one + doubters * per_row),
        }
    }

    /// Factors a packed covariance, with the prior added, as L D L', and returns its log
    /// determinant. `scratch` opens with it, and is left holding L with 1 / D on its diagonal.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    #[cfg_attr(target_os = "none", inline(never))]
    fn factor<V: Lanes<X>>(&self, caution: Caution<V>, scratch: &mut [V]) -> V {
        let n = self.backend.channels();
        let zero = V::splat(X::ZERO);
        let (Some(matrix), Some(prior)) = (scratch.get_mut(..triangle(n)), self.prior.get(..n))
        else {
            return zero;
        };
        if self.backend.is_wide() {
            for i in 1..n {
                for entry in matrix.span_mut(triangle(i), i) {
                    *entry = *entry * caution.correlation;
                }
            }
        }
        for (entry, &slant) in matrix.iter_mut().zip(self.slant) {
            *entry = *entry + caution.prior * V::splat(slant);
        }
        // A prior without correlations goes on the pivots.
        let upright = if self.slant.is_empty() {
            caution.prior
        } else {
            zero
        };
        let mut product = V::splat(X::ONE);
        let mut exponents = zero;
        cholesky::factor(
            &self.backend,
            matrix,
            n,
            triangle,
            #[inline(always)]
            |i, variance, left| {
                let slack = variance * V::splat(X::of(CONDITIONING));
                let added = upright * V::splat(prior.at(i)) + slack;
                let pivot = (left + added).pairwise(added, X::at_least);
                let pivot = pivot.each(|pivot| pivot.at_least(X::TINY));
                product = product * pivot.each(X::significand);
                exponents = exponents + pivot.each(X::exponent);
                pivot
            },
        );
        product.each(X::ln) + exponents * V::splat(X::of(core::f64::consts::LN_2))
    }

    /// Consecutive fields of the cells from `first` on.
    #[inline(always)]
    fn load_fields<V: Lanes<X>>(&self, field: usize, first: usize, out: &mut [V]) {
        for (index, slot) in out.iter_mut().enumerate() {
            *slot = self.load(field + index, first);
        }
    }

    #[inline(always)]
    fn factor_own<V: Lanes<X>>(&self, first: usize, scratch: &mut [V]) -> V {
        let n = self.backend.channels();
        let caution = self.caution(self.load::<V>(WEIGHT, first));
        let covariance = scratch.span_mut(0, triangle(n));
        self.load_fields(covariance_field(n, 0), first, covariance);
        self.factor(caution, scratch)
    }

    /// The log determinant of a row alone, which has the prior for its covariance.
    #[inline(always)]
    fn prior_log_det<V: Lanes<X>>(&self, scratch: &mut [V]) -> X {
        if self.slant.is_empty() {
            return self.prior.iter().map(|x| x.at_least(X::TINY).ln()).sum();
        }
        scratch.fill(V::splat(X::ZERO));
        let caution = self.caution(V::splat(self.row_weight));
        self.factor(caution, scratch).lane(0)
    }

    fn lane_scratch(&self) -> usize {
        triangle(self.backend.channels()) + 2 * self.backend.channels()
    }
}

fn cheaper<X: Real>(a: Offer<X>, b: Offer<X>) -> Offer<X> {
    if b.cost < a.cost { b } else { a }
}

struct LogDeterminants<'t, 'a, B, X> {
    table: &'t mut Table<'a, B, X>,
    first: usize,
    count: usize,
}

impl<B: Backend, X: Real> LaneJob<X> for LogDeterminants<'_, '_, B, X> {
    type Output = ();

    fn scratch_len(&self) -> usize {
        self.table.lane_scratch()
    }

    #[inline(always)]
    fn run<V: Lanes<X>>(self, scratch: &mut [V]) {
        for done in tiles::<X, V>(0..self.count) {
            let first = self.first + done;
            let log_det: V = self.table.factor_own(first, scratch);
            for lane in 0..V::WIDTH.min(self.count - done) {
                self.table.set(LOG_DET, first + lane, log_det.lane(lane));
            }
        }
    }
}

struct Nearest<'t, 'a, B, X> {
    table: &'t Table<'a, B, X>,
    cell: usize,
    among: Range<usize>,
}

impl<B: Backend, X: Real> LaneJob<X> for Nearest<'_, '_, B, X> {
    type Output = Offer<X>;

    fn scratch_len(&self) -> usize {
        self.table.lane_scratch() + fields(self.table.backend.channels()) - MEAN
    }

    /// The cost is the rise in weight times log determinant.
    #[inline(always)]
    fn run<V: Lanes<X>>(self, scratch: &mut [V]) -> Offer<X> {
        let Self { table, cell, among } = self;
        let n = table.backend.channels();
        let (gaps, scratch) = scratch.cut(n);
        let (own, scratch) = scratch.cut(n + triangle(n));
        for (index, slot) in own.iter_mut().enumerate() {
            *slot = V::splat(table.get(MEAN + index, cell));
        }
        let weight = V::splat(table.weight(cell));
        let ratio = V::splat(X::of(HEAVIEST_RATIO));
        let our_caution = table.caution(weight);
        let our_log_det = V::splat(table.get(LOG_DET, cell));
        let mut best = Offer {
            cell: usize::from(cell == 0),
            cost: X::of(NO_COST),
        };
        for first in tiles::<X, V>(among) {
            let weights: V = table.load(WEIGHT, first);
            let ours = weight.pairwise(ratio * weights, X::at_most);
            let theirs = weights.pairwise(ratio * weight, X::at_most);
            let our_share = ours / (ours + theirs);
            let their_share = theirs / (ours + theirs);
            let spread = our_share * their_share;
            let their_caution = table.caution(weights);
            let caution = Caution {
                prior: our_share * our_caution.prior + their_share * their_caution.prior,
                correlation: our_share * our_caution.correlation
                    + their_share * their_caution.correlation,
            };
            // If one channel's gap adds x times its variance, a unit of weight costs at least
            // ln(1 + x) >= 2x / (2 + x). That spares a scalar core many of the factors.
            let bar = best.cost / (ours + theirs).lane(0);
            let by_gap = spread.lane(0) * (X::of(2.0) - bar);
            let by_variance = X::of(2.01) * bar;
            let mut too_far = false;
            for (i, (gap, &mean)) in gaps.iter_mut().zip(&*own).enumerate() {
                *gap = table.load::<V>(mean_field(i), first) - mean;
                if V::WIDTH == 1 {
                    let diagonal = n + triangle(i) + i;
                    let variance = our_share * own.get(diagonal).copied().unwrap_or(spread)
                        + their_share * table.load(MEAN + diagonal, first)
                        + caution.prior * V::splat(table.prior.at(i));
                    too_far = by_gap * gap.lane(0).squared() > by_variance * variance.lane(0);
                    if too_far {
                        break;
                    }
                }
            }
            if too_far {
                continue;
            }
            table.backend.repeat(
                n,
                #[inline(always)]
                |i| {
                    let scaled = spread * gaps.get(i).copied().unwrap_or(spread);
                    table.backend.repeat(
                        i + 1,
                        #[inline(always)]
                        |j| {
                            let entry = triangle(i) + j;
                            if let (Some(&own), Some(&gap)) = (own.get(n + entry), gaps.get(j)) {
                                let other = table.load(covariance_field(n, entry), first);
                                let pooled = our_share * own + their_share * other;
                                scratch.put(entry, pooled + scaled * gap);
                            }
                        },
                    );
                },
            );
            let merged = table.factor(caution, scratch);
            let costs =
                ours * (merged - our_log_det) + theirs * (merged - table.load(LOG_DET, first));
            for lane in 0..V::WIDTH.min(table.len - first) {
                if costs.lane(lane) < best.cost && first + lane != cell {
                    let lighter = ours.lane(lane).at_most(theirs.lane(lane));
                    let cost = table.deterred(costs.lane(lane).at_least(X::ZERO), lighter);
                    best = cheaper(
                        best,
                        Offer {
                            cell: first + lane,
                            cost,
                        },
                    );
                }
            }
        }
        best
    }
}

struct Likeliest<'t, 'a, B, X> {
    table: &'t Table<'a, B, X>,
    rows: Rows<'t, X>,
    among: Range<usize>,
}

impl<B: Backend, X: Real> LaneJob<X> for Likeliest<'_, '_, B, X> {
    type Output = [Offer<X>; BLOCK];

    fn scratch_len(&self) -> usize {
        self.table.lane_scratch()
    }

    #[inline(always)]
    fn run<V: Lanes<X>>(self, scratch: &mut [V]) -> Self::Output {
        let Self { table, rows, among } = self;
        let n = table.backend.channels();
        let (means, scratch) = scratch.cut(n);
        let never = V::splat(X::of(NO_COST));
        let mut best = [(V::splat(X::ZERO), never); BLOCK];
        for first in tiles::<X, V>(among) {
            let cells = V::gather(|lane| X::count(first + lane));
            let limit = V::splat(X::count(table.len));
            let log_det = cells.if_below(limit, table.factor_own(first, scratch), never);
            table.load_fields(mean_field(0), first, means);
            let (factor, solved) = scratch.cut(triangle(n));
            for (index, (cell, cost)) in best.iter_mut().enumerate().take(rows.len) {
                let mut score = log_det;
                let values = rows.values.span(index * n, n);
                if values.len() < n {
                    break;
                }
                table.backend.repeat(
                    n,
                    #[inline(always)]
                    |i| {
                        // The score only rises, so a single lane can give up early.
                        if V::WIDTH == 1 && score.lane(0) >= cost.lane(0) {
                            return;
                        }
                        let offset =
                            V::splat(values.at(i)) - means.get(i).copied().unwrap_or(never);
                        let row = factor.span(triangle(i), i + 1);
                        let residual =
                            less_products(&table.backend, offset, solved.span(0, i), row);
                        solved.put(i, residual);
                        score = score + residual * residual * row.last().copied().unwrap_or(never);
                    },
                );
                *cell = score.if_below(*cost, cells, *cell);
                *cost = score.pairwise(*cost, X::at_most);
            }
        }
        let alone = table.prior_log_det(scratch) + X::count(n);
        let mut found = [Offer {
            cell: 0,
            cost: X::ZERO,
        }; BLOCK];
        for (found, (cells, costs)) in found.iter_mut().zip(&best) {
            let (lane, cost) =
                least((0..V::WIDTH).map(|lane| costs.lane(lane))).unwrap_or((0, X::of(NO_COST)));
            found.cell = cells.lane(lane).to_f32() as usize;
            found.cost = cost - alone;
        }
        found
    }
}
