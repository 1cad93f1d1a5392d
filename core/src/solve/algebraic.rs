//! Runs the paper's algorithm, or its `cumulant` variant, on a snapshot.

use super::draft::{Draft, rescale};
use super::paper::{self, Gaps, Parameters, Products};
use super::problem::{Problem, Worker};
use super::whiten::MomentTable;
use super::{Scratch, cumulant};
use crate::linalg::dense::{sandwich, transpose};
use crate::{Backend, Error, Real};

/// Supplies step 2's few order-6 numbers when the summary stops at order 4.
#[doc(hidden)]
pub trait SecondPass<T> {
    /// `quadrics` holds k matrices U, each standing for q(x) = (x - centre)' U (x - centre). Writes
    /// the mean of q_a q_b q_c for each a <= b <= c, with a changing fastest.
    fn triple_products(
        &mut self,
        centre: &[T],
        quadrics: &[T],
        means: &mut [T],
    ) -> Result<(), Error>;
}

pub(crate) type MaybeSecondPass<'a, T> = Option<&'a mut dyn SecondPass<T>>;

/// Asks a second pass about quadrics that are given in the solver's coordinates.
struct Translated<'a, 'p, B: Backend> {
    problem: &'a Problem<B>,
    /// The whitening's mean and inverse root, if the quadrics are whitened.
    whitening: Option<[&'a [B::Real]; 2]>,
    pass: &'a mut (dyn SecondPass<B::Real> + 'p),
}

impl<B: Backend<Real = T>, T: Real> Products<T> for Translated<'_, '_, B> {
    fn write(
        &mut self,
        quadrics: &[T],
        means: &mut [T],
        mut scratch: Scratch<'_, T>,
    ) -> Result<(), Error> {
        let (n, frame) = (self.problem.n(), self.problem.frame());
        let (quadrics, centre) = (scratch.copy_of(quadrics)?, scratch.take(n)?);
        if let Some([mean, inverse_root]) = self.whitening {
            let (map, spare) = (scratch.copy_of(inverse_root)?, scratch.take(n * n)?);
            transpose(map, n);
            quadrics
                .chunks_exact_mut(n * n)
                .for_each(|quadric| sandwich(quadric, map, n, spare));
            centre.copy_from_slice(mean);
        }
        centre
            .iter_mut()
            .zip(frame)
            .for_each(|(centre, axis)| *centre = axis.leave(*centre));
        quadrics
            .chunks_exact_mut(n * n)
            .for_each(|quadric| rescale(quadric, n, |i| frame[i].inverse_scale));
        self.pass.triple_products(centre, quadrics, means)
    }
}

fn parameters<'a, T>(draft: &'a mut Draft<'_, T>) -> Parameters<'a, T> {
    Parameters {
        weights: draft.weights,
        means: draft.means,
        covariances: draft.covariances,
    }
}

/// Writes the paper's answer, in the problem's frame.
pub(crate) async fn solve_paper<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    worker: &mut Worker,
    (moments, pass): (&MomentTable<'_, B>, MaybeSecondPass<'_, T>),
    draft: &mut Draft<'_, T>,
    scratch: Scratch<'_, T>,
) -> Result<Gaps, Error> {
    let mut translated = pass.map(|pass| Translated {
        problem,
        whitening: None,
        pass,
    });
    let source = (
        moments.raw(),
        translated.as_mut().map(|pass| pass as &mut dyn Products<T>),
    );
    paper::solve_paced(
        worker,
        source,
        problem.settings.zero_mean,
        parameters(draft),
        scratch,
    )
    .await
}

/// Writes the cumulant method's answer, whitened.
pub(crate) async fn solve_cumulant<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    worker: &mut Worker,
    (moments, pass): (&mut MomentTable<'_, B>, MaybeSecondPass<'_, T>),
    draft: &mut Draft<'_, T>,
    mut scratch: Scratch<'_, T>,
) -> Result<Gaps, Error> {
    moments.whiten(&mut worker.pace).await;
    let (span, mut gaps) = (scratch.take(draft.covariances.len())?, Gaps::default());
    cumulant::find_span(
        worker,
        moments.raw(),
        (span, &mut gaps),
        (scratch.nested(), B::ROOMY),
    )
    .await?;
    let whitening = Some([&*moments.mean, &*moments.inverse_root]);
    let mut translated = pass.map(|pass| Translated {
        problem,
        whitening,
        pass,
    });
    let source = (
        moments.raw(),
        translated.as_mut().map(|pass| pass as &mut dyn Products<T>),
    );
    draft.means.fill(T::ZERO);
    paper::unmix(
        worker,
        source,
        span,
        (draft.weights, draft.covariances),
        &mut gaps,
        scratch,
    )
    .await?;
    Ok(gaps)
}
