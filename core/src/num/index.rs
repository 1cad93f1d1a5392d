//! Index arithmetic: packed triangles and packed monomials.
//!
//! Monomials are in graded colexicographic order: by degree, then by their largest variable, then
//! their next largest. So the moments of a lower order are a prefix of a higher one's, and within a
//! degree the monomials in the first few variables are a prefix too.

use core::ops::Range;

use super::MAX_CHANNELS;
use super::real::Real;

/// The paper's algorithm reads moments of this degree, and no solver reads higher ones.
pub(crate) const MAX_ORDER: usize = 6;

/// The channels that the table serves. A microcontroller spares its flash, and works out the rest.
const TABULATED: usize = if cfg!(target_os = "none") {
    12
} else {
    MAX_CHANNELS
};

#[cfg(target_os = "none")]
type Count = u16;
#[cfg(not(target_os = "none"))]
type Count = u32;

/// `MULTISETS[v][d]`: the monomials of degree exactly d in v variables.
static MULTISETS: [[Count; MAX_ORDER + 1]; TABULATED + 2] = {
    let mut table = [[0; MAX_ORDER + 1]; TABULATED + 2];
    let mut variables = 0;
    while variables < table.len() {
        let mut degree = 0;
        while degree <= MAX_ORDER {
            table[variables][degree] = choose_with_repeats(variables, degree) as Count;
            degree += 1;
        }
        variables += 1;
    }
    table
};

/// C(variables + degree - 1, degree), for sizes worked out at compile time.
pub(crate) const fn choose_with_repeats(variables: usize, degree: usize) -> usize {
    let mut count = 1;
    let mut step = 0;
    while step < degree {
        count = count * (variables + step) / (step + 1);
        step += 1;
    }
    count
}

/// The monomials of degree at most `order`: C(channels + order, order).
pub(crate) const fn moment_count(channels: usize, order: usize) -> usize {
    choose_with_repeats(channels + 1, order)
}

/// The monomials of degree exactly `degree`.
#[inline(always)]
pub(crate) fn multisets(variables: usize, degree: usize) -> usize {
    match MULTISETS.get(variables) {
        Some(row) => row.get(degree).map_or(0, |&count| count as usize),
        None => untabulated(variables, degree),
    }
}

#[cold]
#[inline(never)]
fn untabulated(variables: usize, degree: usize) -> usize {
    let factors = (1..degree + 1).zip(variables..);
    factors.fold(1, |count, (step, factor)| {
        (count * factor).checked_div(step).unwrap_or(0)
    })
}

/// Where the monomials of a degree start.
#[inline(always)]
pub(crate) fn degree_start(channels: usize, degree: usize) -> usize {
    let below = degree.checked_sub(1);
    below.map_or(0, |below| multisets(channels + 1, below))
}

pub(crate) fn degree_range(channels: usize, degree: usize) -> Range<usize> {
    degree_start(channels, degree)..degree_start(channels, degree + 1)
}

/// The lesser of two sizes, at compile time.
#[inline(always)]
pub(crate) const fn lesser(a: usize, b: usize) -> usize {
    if a < b { a } else { b }
}

/// The greater of two sizes, at compile time.
#[inline(always)]
pub(crate) const fn greater(a: usize, b: usize) -> usize {
    if a > b { a } else { b }
}

/// The entries in the lower triangle of an n by n matrix; also where its row n starts.
#[inline(always)]
pub(crate) const fn triangle(n: usize) -> usize {
    n * (n + 1) / 2
}

/// The place of a symmetric matrix's entry in its packed lower triangle.
#[inline(always)]
pub(crate) const fn packed(i: usize, j: usize) -> usize {
    triangle(greater(i, j)) + lesser(i, j)
}

/// The pairs j <= i < n, in packed order.
pub(crate) fn lower_pairs(n: usize) -> impl Iterator<Item = (usize, usize)> {
    let mut next = (0, 0);
    core::iter::from_fn(move || {
        let (i, j) = next;
        next = if j < i { (i, j + 1) } else { (i + 1, 0) };
        (i < n).then_some((i, j))
    })
}

/// Which monomials a table of moments holds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub channels: usize,
    pub order: usize,
}

/// A product of variables, as their sorted indices.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Monomial {
    degree: u8,
    variables: [u8; MAX_ORDER],
}

impl Monomial {
    pub(crate) fn of(variables: &[usize]) -> Self {
        variables.iter().copied().fold(Self::default(), Self::times)
    }

    #[inline(always)]
    pub(crate) fn degree(&self) -> usize {
        usize::from(self.degree)
    }

    #[inline(always)]
    pub(crate) fn variables(&self) -> impl Iterator<Item = usize> + '_ {
        let used = self.variables.iter().take(self.degree());
        used.map(|&variable| usize::from(variable))
    }

    /// The sorted indices of a monomial known to be of degree `D`.
    pub(crate) fn indices<const D: usize>(&self) -> [usize; D] {
        core::array::from_fn(|place| usize::from(self.variables[place]))
    }

    /// The three ways to split a monomial of degree 4 into two pairs.
    pub(crate) fn splits(&self) -> [[(usize, usize); 2]; 3] {
        let [i, j, k, l] = self.indices();
        [[(i, j), (k, l)], [(i, k), (j, l)], [(i, l), (j, k)]]
    }

    #[cfg_attr(not(target_os = "none"), inline(always))]
    #[cfg_attr(target_os = "none", inline(never))]
    pub(crate) fn times(mut self, variable: usize) -> Self {
        let mut carried = variable as u8;
        let degree = self.degree();
        for (place, slot) in self.variables.iter_mut().enumerate().take(degree + 1) {
            if place == degree || *slot > carried {
                core::mem::swap(slot, &mut carried);
            }
        }
        self.degree += 1;
        self
    }

    /// The place among the monomials of the same degree.
    #[inline(always)]
    pub(crate) fn rank_in_degree(&self) -> usize {
        let places = self.variables().enumerate();
        places.map(|(place, v)| multisets(v, place + 1)).sum()
    }

    #[cfg_attr(not(target_os = "none"), inline(always))]
    #[cfg_attr(target_os = "none", inline(never))]
    pub(crate) fn rank(&self, channels: usize) -> usize {
        degree_start(channels, self.degree()) + self.rank_in_degree()
    }

    /// The product of the factorials of the exponents.
    pub(crate) fn factorial(&self) -> usize {
        let mut product = 1;
        let mut run = 0;
        let mut last = usize::MAX;
        for variable in self.variables() {
            run = if variable == last { run + 1 } else { 1 };
            product *= run;
            last = variable;
        }
        product
    }

    /// Calls `visit(j, rank of self times variable j)` for each j below `variables`.
    #[inline(always)]
    pub(crate) fn for_each_product(
        &self,
        channels: usize,
        variables: usize,
        mut visit: impl FnMut(usize, usize),
    ) {
        // With the new variable first, every other one moves up a place.
        let places = self.variables().enumerate();
        let moved = places.map(|(place, v)| multisets(v, place + 2));
        let mut others = degree_start(channels, self.degree() + 1) + moved.sum::<usize>();
        let mut place = 0;
        for j in 0..variables {
            while place < self.degree() && usize::from(self.variables[place]) < j {
                let passed = usize::from(self.variables[place]);
                others = others + multisets(passed, place + 1) - multisets(passed, place + 2);
                place += 1;
            }
            visit(j, others + multisets(j, place + 1));
        }
    }

    fn next(mut self, channels: usize) -> Self {
        let degree = self.degree();
        let limit = |place: usize| match self.variables.get(place + 1) {
            Some(&above) if place + 1 < degree => usize::from(above),
            _ => channels - 1,
        };
        let grows = |(place, v)| v < limit(place);
        let Some(growing) = self.variables().enumerate().position(grows) else {
            return Self::first(degree + 1);
        };
        for (place, slot) in self.variables.iter_mut().enumerate().take(growing + 1) {
            *slot = if place == growing { *slot + 1 } else { 0 };
        }
        self
    }

    fn previous(mut self, channels: usize) -> Option<Self> {
        let Some(shrinking) = self.variables().position(|variable| variable > 0) else {
            return Some(Self::last(channels, self.degree().checked_sub(1)?));
        };
        let value = self.variables[shrinking] - 1;
        self.variables[..=shrinking].fill(value);
        Some(self)
    }

    fn first(degree: usize) -> Self {
        Self {
            degree: degree as u8,
            variables: [0; MAX_ORDER],
        }
    }

    fn last(channels: usize, degree: usize) -> Self {
        (0..degree).fold(Self::default(), |product, _| product.times(channels - 1))
    }
}

/// The monomials of the given degrees, in order.
pub(crate) fn monomials(channels: usize, degrees: Range<usize>) -> impl Iterator<Item = Monomial> {
    let first = Monomial::first(degrees.start);
    core::iter::successors(Some(first), move |monomial| Some(monomial.next(channels)))
        .take_while(move |monomial| monomial.degree() < degrees.end)
}

/// The monomials of one degree, in order.
pub(crate) fn of_degree(channels: usize, degree: usize) -> impl Iterator<Item = Monomial> {
    monomials(channels, degree..degree + 1)
}

/// The monomials of degree at most `order`, last first.
pub(crate) fn descending(channels: usize, order: usize) -> impl Iterator<Item = Monomial> {
    let last = Monomial::last(channels, order);
    core::iter::successors(Some(last), move |monomial| monomial.previous(channels))
}

/// The monomials of one degree whose largest variable is `variable`. They are that variable times
/// the first `len` monomials of the degree below.
#[derive(Clone, Copy)]
pub(crate) struct Band {
    pub variable: usize,
    degree: usize,
    pub start: usize,
    pub len: usize,
    /// Where the degree below starts.
    pub parents: usize,
}

impl Band {
    #[cfg_attr(not(target_os = "none"), inline(always))]
    #[cfg_attr(target_os = "none", inline(never))]
    pub(crate) fn new(channels: usize, degree: usize, variable: usize) -> Self {
        Self {
            variable,
            degree,
            start: degree_start(channels, degree) + multisets(variable, degree),
            len: multisets(variable + 1, degree - 1),
            parents: degree_start(channels, degree - 1),
        }
    }

    /// The monomials two degrees below that use no larger variable.
    #[inline(always)]
    pub(crate) fn grandparents(&self, channels: usize) -> Range<usize> {
        self.degree.checked_sub(2).map_or(0..0, |degree| {
            let start = degree_start(channels, degree);
            start..start + multisets(self.variable + 1, degree)
        })
    }

    /// Runs of the band, counted from its start, with the exponent of its variable in each.
    #[inline(always)]
    pub(crate) fn runs(self) -> impl Iterator<Item = (Range<usize>, usize)> {
        (1..self.degree + 1).scan(0, move |start, exponent| {
            let run = *start..*start + multisets(self.variable, self.degree - exponent);
            *start = run.end;
            Some((run, exponent))
        })
    }
}

/// Fills a row of `table` for each monomial of degree at most `order`: for each variable, the rank
/// within its degree of their product.
pub(crate) fn fill_products<T: Real>(channels: usize, order: usize, table: &mut [T]) {
    for (monomial, row) in monomials(channels, 0..order + 1).zip(table.chunks_exact_mut(channels)) {
        let start = degree_start(channels, monomial.degree() + 1);
        monomial.for_each_product(channels, channels, |j, rank| {
            row[j] = T::pack_index(rank - start)
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_count_the_monomials_in_order() {
        for channels in 1..6 {
            let count = moment_count(channels, 6);
            let rank = |monomial: Monomial| monomial.rank(channels);
            assert!(monomials(channels, 0..7).map(rank).eq(0..count));
            assert!(descending(channels, 6).map(rank).eq((0..count).rev()));
            for monomial in monomials(channels, 0..6) {
                monomial.for_each_product(channels, channels, |j, rank| {
                    assert_eq!(rank, monomial.times(j).rank(channels));
                });
            }
        }
        assert_eq!(
            [3, 6, 8, 16].map(|n| moment_count(n, 6)),
            [84, 924, 3003, 74613]
        );
    }

    #[test]
    fn the_table_and_the_formula_agree() {
        for variables in 0..66 {
            for degree in 0..7 {
                assert_eq!(multisets(variables, degree), untabulated(variables, degree));
            }
        }
    }
}
