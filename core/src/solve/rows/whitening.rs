//! The snapshot's moments, and the coordinates in which they have identity covariance.

use super::problem::Problem;
use crate::learn::rows::moments::transform::{self, Powers, map_axis, substitute};
use crate::learn::rows::{Moments, RawMoments};
use crate::linalg::cholesky::CONDITIONING;
use crate::linalg::{Backend, Scratch, Short, Square, Vector, View, ViewMut, Workspace};
use crate::num::index::{Layout, moment_count, monomials, multisets};
use crate::num::pace::Pace;
use crate::num::{Access, Buffer, Real, Rows};
use crate::solve::draft::Draft;

/// The means of the monomials. They pass through the states in [`Basis`], in place.
pub(crate) struct MomentTable<'a, B: Backend> {
    backend: B,
    order: usize,
    zero_mean: bool,
    values: &'a mut [B::Real],
    basis: Basis,
    /// Whitened y stands for `mean + root y` in the problem's frame. Before that, these two map the
    /// summary's frame to the problem's.
    mean: B::Vector,
    root: Square<B>,
    /// Once whitened, a bit for each channel that the earlier ones all but determine.
    dependent: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Basis {
    /// In the problem's frame, once standardised.
    Standard,
    Whitened,
    /// Whitened, and of Hermite polynomials: all zero for a standard Gaussian.
    Hermite,
}

impl<'a, B: Backend<Real = T>, T: Real> MomentTable<'a, B> {
    /// Copies the moments through `order`. [Standardise](Self::standardise) them before any other use.
    pub(crate) fn new(
        problem: &Problem<B>,
        moments: &Moments<B, impl Buffer<T::Total>>,
        order: usize,
        scratch: &mut Scratch<'a, B>,
    ) -> Result<Self, Short> {
        let backend = problem.backend;
        let values = scratch.take_as_left(moment_count(problem.n(), order))?;
        moments.write_means(values);
        let mut mean = backend.vector();
        let mut root = backend.square();
        for (i, (theirs, ours)) in moments.frame().iter().zip(problem.frame()).enumerate() {
            (root[(i, i)], mean[i]) = theirs.map_to(ours);
        }
        Ok(Self {
            backend,
            order,
            zero_mean: problem.settings.zero_mean,
            values,
            basis: Basis::Standard,
            mean,
            root,
            dependent: 0,
        })
    }

    pub(crate) async fn standardise(&mut self, pace: &mut Pace) {
        for i in 0..self.backend.channels() {
            pace.spend(self.map_work()).await;
            self.map(i, &transform::affine((self.root[(i, i)], self.mean[i])));
        }
    }

    /// Replaces the values by those of rows in the problem's frame.
    pub(crate) async fn measure(&mut self, rows: Rows<'_, T>, pace: &mut Pace) {
        let total = rows.total_weight();
        for (monomial, mean) in monomials(rows.channels, 0..self.order + 1).zip(&mut *self.values) {
            pace.spend(rows.len * (2 + monomial.degree())).await;
            let term = |row: usize| {
                let values = monomial.variables().map(|i| rows.row(row).at(i));
                values.fold(rows.weight(row), |product, x| product * x)
            };
            *mean = (0..rows.len).map(term).sum::<T>() / total;
        }
    }

    pub(crate) fn order(&self) -> usize {
        self.order
    }

    fn layout(&self) -> Layout {
        Layout {
            channels: self.backend.channels(),
            order: self.order,
        }
    }

    pub(crate) fn raw(&self) -> RawMoments<'_, T> {
        RawMoments {
            channels: self.backend.channels(),
            order: self.order,
            values: self.values,
        }
    }

    fn map_work(&self) -> usize {
        40 * multisets(self.backend.channels() + 1, self.order - 1)
    }

    fn map(&mut self, channel: usize, powers: &Powers<T>) {
        map_axis(self.values, self.layout(), channel, powers);
    }

    /// Writes the one Gaussian that fits best. The moments must not have been whitened.
    pub(crate) fn gaussian(&self, mean: &mut [T], mut covariance: ViewMut<'_, B>) {
        let raw = self.raw();
        mean.copy_from_slice(&raw.values[1..=raw.channels]);
        mean.scale(if self.zero_mean { T::ZERO } else { T::ONE });
        covariance.set_symmetric(|i, j, _| raw.of(&[j, i]) - mean[i] * mean[j]);
    }

    /// Makes the values whitened raw moments. Nothing is narrower than `floor`.
    pub(crate) async fn whiten(&mut self, floor: &[T], pace: &mut Pace) {
        match core::mem::replace(&mut self.basis, Basis::Whitened) {
            Basis::Whitened => {}
            Basis::Standard => self.substitute_all(floor, pace).await,
            Basis::Hermite => self.map_all(transform::from_hermite, pace).await,
        }
    }

    /// Makes the values Hermite moments.
    pub(crate) async fn hermite(&mut self, floor: &[T], pace: &mut Pace) {
        if self.basis != Basis::Hermite {
            self.whiten(floor, pace).await;
            self.map_all(transform::hermite, pace).await;
            self.basis = Basis::Hermite;
        }
    }

    async fn map_all(&mut self, powers: fn() -> Powers<T>, pace: &mut Pace) {
        for channel in 0..self.backend.channels() {
            pace.spend(self.map_work()).await;
            self.map(channel, &powers());
        }
    }

    /// Sets the mean and the root, and finds the dependent channels.
    fn factor(&mut self, floor: &[T]) {
        let mut mean = self.backend.vector();
        let mut root = self.backend.square();
        self.gaussian(&mut mean, root.view_mut());
        // Whitening multiplies rounding errors by the inverse cube of the variance left.
        let least = T::of(if T::is_single() { 0.02 } else { 1e-4 });
        let mut dependent = 0;
        root.factor_by(|i, _, left| {
            dependent |= u64::from(left < least.at_least(floor[i])) << i;
            left.at_least(floor[i]).at_least(T::of(CONDITIONING))
        });
        self.mean = mean;
        self.root = root;
        self.dependent = dependent;
    }

    pub(crate) fn is_free(&self, channel: usize) -> bool {
        self.dependent >> channel & 1 == 0
    }

    /// A dependent channel is taken as a sum of the others plus Gaussian noise.
    async fn substitute_all(&mut self, floor: &[T], pace: &mut Pace) {
        let n = self.backend.channels();
        self.factor(floor);
        for i in 0..n {
            pace.spend((40 + 4 * i) * multisets(n + 2, self.order - 1))
                .await;
            if !self.is_free(i) {
                self.map(i, &transform::independent_normal());
                continue;
            }
            let mut slopes = self.backend.vector();
            let inverse = T::ONE / self.root[(i, i)];
            for j in (0..i).filter(|&j| self.is_free(j)) {
                slopes[j] = -self.root[(i, j)] * inverse;
            }
            slopes[i] = inverse;
            let shift = -self.mean[i] * inverse;
            substitute(self.values, self.layout(), &slopes[..=i], shift);
        }
    }

    fn inverse_root(&self) -> Square<B> {
        let mut inverse = self.root.clone();
        inverse.invert_lower();
        inverse
    }

    /// Moves a draft from the problem's frame to whitened coordinates.
    #[inline(never)]
    pub(crate) fn enter(&self, draft: &mut Draft<'_, B>) {
        self.shift(-T::ONE, draft);
        self.apply(self.inverse_root().view(), draft);
    }

    /// Whitens a draft just as the rows' moments were: each dependent channel becomes standard noise.
    /// There is no way back.
    #[inline(never)]
    pub(crate) fn enter_as_rows(&self, draft: &mut Draft<'_, B>) {
        let n = self.backend.channels();
        let dependent = || (0..n).filter(|&channel| !self.is_free(channel));
        let mut map = self.root.clone();
        for j in dependent() {
            (j + 1..n).for_each(|i| map[(i, j)] = T::ZERO);
        }
        map.invert_lower();
        dependent().for_each(|i| map.row_mut(i).fill(T::ZERO));
        self.shift(-T::ONE, draft);
        self.apply(map.view(), draft);
        for mut covariance in draft.covariances.squares_mut() {
            dependent().for_each(|i| covariance[(i, i)] = T::ONE);
        }
    }

    /// Moves a draft back from [`enter`](Self::enter).
    pub(crate) fn leave(&self, draft: &mut Draft<'_, B>) {
        self.apply(self.root.view(), draft);
        self.shift(T::ONE, draft);
    }

    /// Keeps a draft along the directions that tell its means apart, and gives it the stream's own
    /// covariance in the others. It takes 2 n^2 of scratch.
    pub(crate) async fn fill_in(
        &mut self,
        floor: &[T],
        draft: &mut Draft<'_, B>,
        work: Workspace<'_, B>,
    ) -> Result<(), Short> {
        let (pace, mut scratch) = work.parts();
        self.whiten(floor, pace).await;
        pace.spend(8 * draft.k() * draft.n().pow(3)).await;
        self.enter(draft);
        let n = draft.n();
        let mut projection = self.backend.square();
        let mut root = scratch.copy_of(draft.covariances.square(0))?;
        let mut basis = scratch.matrix(n, n)?;
        root.factor_floored(|_| T::of(CONDITIONING));
        for index in 0..n.min(draft.k() - 1) {
            let [earlier, mut rest] = basis.split(index);
            let direction = rest.row_mut(0);
            direction.add_scaled(T::ONE, draft.means.row(index + 1));
            direction.add_scaled(-T::ONE, draft.means.row(0));
            root.solve_lower(direction);
            root.solve_transposed(direction);
            earlier.project_out(direction);
            direction.normalise();
            projection.add_outer(T::ONE, direction);
        }
        self.apply(projection.view(), draft);
        for mut covariance in draft.covariances.squares_mut() {
            let entries = covariance.values_mut();
            entries.add_scaled(-T::ONE, projection.values());
            covariance.add_diagonal(|_| T::ONE);
        }
        self.leave(draft);
        Ok(())
    }

    /// Moves quadrics of the whitened rows to the problem's frame, and writes their centre.
    pub(crate) fn unwhiten_quadrics(&self, centre: &mut [T], mut quadrics: ViewMut<'_, B>) {
        let mut map = self.inverse_root();
        let mut spare = self.backend.square();
        map.transpose();
        for mut quadric in quadrics.squares_mut() {
            quadric.sandwich(map.view(), spare.view_mut());
        }
        centre.assign(self.mean.iter().copied());
    }

    fn shift(&self, sign: T, draft: &mut Draft<'_, B>) {
        for mean in draft.means.rows_mut() {
            mean.add_scaled(sign, &self.mean);
        }
    }

    #[inline(never)]
    fn apply(&self, map: View<'_, B>, draft: &mut Draft<'_, B>) {
        let mut spare = self.backend.square();
        for component in 0..draft.k() {
            let (_, mean, mut covariance) = draft.component_mut(component);
            map.apply(mean, spare.row_mut(0));
            mean.copy_from_slice(spare.row(0));
            covariance.sandwich(map, spare.view_mut());
        }
    }
}
