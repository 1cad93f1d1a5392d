//! The main algorithm for components with zero mean. The general case is built from its two halves.

use super::column_span::column_span;
use super::decompose::decompose;
use super::fourth::Fourth;
use super::merge::merge;
use super::projected_span::projected_span;
use super::sizes::{check, index_set_len};
use super::subspace::orthonormalise;
use super::unfold::unfold;
use crate::error::Error;
use crate::learn::rows::RawMoments;
use crate::linalg::{Algebra, View, ViewMut, Workspace};
use crate::method::Step;
use crate::solve::draft::Draft;
use crate::solve::gap::Gaps;

/// Step 1: an orthonormal basis U of the covariances. If Z has rows, they take a basis of the means,
/// and the covariances are projected off it on both sides.
pub(crate) async fn find_span<A: Algebra>(
    m4: Fourth<'_, A>,
    mut z: ViewMut<'_, A>,
    mut u: ViewMut<'_, A>,
    gaps: &mut Gaps,
    mut work: Workspace<'_, A>,
) -> Result<(), Error> {
    let n = m4.channels();
    let k = u.count();
    let zero_mean = z.count() == 0;
    check(n, k, zero_mean)?;
    // Step 4 of the general case has the channels for the larger sets, which are less noisy.
    let h = index_set_len(k, zero_mean && m4.weights.is_empty());
    let rank = k * h + z.count();
    let mut s = [work.scratch.matrix(rank, n)?, work.scratch.matrix(rank, n)?];
    let mut u_s = [work.scratch.list(k, n)?, work.scratch.list(k, n)?];
    for (half, (s, u_s)) in s.iter_mut().zip(&mut u_s).enumerate() {
        let set = half * h..(half + 1) * h;
        work.spend(30 * n * rank * rank).await;
        let scratch = work.scratch.nested();
        gaps.push(column_span(m4, set.clone(), s.view_mut(), scratch)?);
        work.spend(30 * n * n * h * h).await;
        let scratch = work.scratch.nested();
        gaps.push(projected_span(m4, set, s.view(), u_s.view_mut(), scratch)?);
    }
    work.spend(120 * n * rank * rank + 4 * k * n * n * n).await;
    let [s, u_s] = [&s, &u_s].map(|pair| [pair[0].view(), pair[1].view()]);
    let scratch = work.scratch.nested();
    gaps.push(merge(s, u_s, z.view_mut(), u.view_mut(), scratch)?);
    for mut member in u.squares_mut() {
        member.rows_mut().for_each(|row| z.project_out(row));
    }
    let step = if zero_mean {
        Step::MergeProjections
    } else {
        Step::FindMeanSpan
    };
    gaps.push(orthonormalise(step, u, work.scratch)?);
    Ok(())
}

/// Steps 2 and 3: the weights and covariances, from their span U. `triples` is as for [`unfold`].
pub(crate) async fn unmix<A: Algebra>(
    moments: RawMoments<'_, A::Scalar>,
    triples: &[A::Scalar],
    u: View<'_, A>,
    out: &mut Draft<'_, A>,
    gaps: &mut Gaps,
    mut work: Workspace<'_, A>,
) -> Result<(), Error> {
    let k = u.count();
    let mut y4 = work.scratch.matrix(k, k)?;
    let mut y6 = work.scratch.list(k, k)?;
    let fourth = y4.view_mut();
    let sixth = y6.view_mut();
    gaps.push(unfold(moments, triples, u, fourth, sixth, work.nested()).await?);
    gaps.push(decompose(y4.view(), y6.view(), u, out, work).await?);
    Ok(())
}
