//! Turning the winning draft into a valid, numbered mixture in the rows' own units.

use super::draft::{Draft, raise_to_floor, rescale};
use super::problem::Problem;
use super::{Covariance, Scratch};
use crate::linalg::dense::{dot, geometric_mean, invert_lower, least, log_diagonal, multiply};
use crate::{Backend, Error, MAX_COMPONENTS, Mixture, Real};

/// Which of a draft's components takes each cluster number.
pub(crate) type Numbering = [u8; MAX_COMPONENTS];

/// Gives the covariances their form and floors. Returns a bit for each component that was floored.
pub(crate) fn repair<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    draft: &mut Draft<'_, T>,
    mut scratch: Scratch<'_, T>,
) -> Result<u32, Error> {
    let (form, frame) = (problem.settings.covariance, problem.frame());
    draft.constrain(form, frame);
    // A sphere must clear every channel's floor.
    let widest = (0..problem.n()).fold(T::ZERO, |widest, i| {
        widest.at_least(problem.floor(i) / frame[i].inverse_scale.squared())
    });
    let floor = |i: usize| {
        if form == Covariance::Spherical {
            widest * frame[i].inverse_scale.squared()
        } else {
            problem.floor(i)
        }
    };
    let mut floored = 0;
    for component in 0..draft.k() {
        let raised = raise_to_floor(
            problem.backend,
            draft.component_mut(component).2,
            floor,
            scratch.nested(),
        )?;
        floored |= u32::from(raised) << component;
    }
    if form != Covariance::Tied {
        draft.constrain(form, frame);
    }
    Ok(floored)
}

pub(crate) fn by_falling_weight<T: Real>(draft: &Draft<'_, T>) -> Numbering {
    let mut numbering: Numbering = core::array::from_fn(|index| index as u8);
    for place in 0..draft.k() {
        let heaviest = least(
            numbering[place..draft.k()]
                .iter()
                .map(|&component| -draft.weights[usize::from(component)]),
        );
        for later in (place..place + heaviest.map_or(0, |(offset, _)| offset)).rev() {
            numbering.swap(later, later + 1);
        }
    }
    numbering
}

/// Pairs each earlier component with a new one, so that the Bhattacharyya distances are least.
pub(crate) fn as_before<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    earlier: &Draft<'_, T>,
    draft: &Draft<'_, T>,
    mut scratch: Scratch<'_, T>,
) -> Result<Numbering, Error> {
    let (n, k) = (draft.n, draft.k());
    let (costs, root, whitened) = (scratch.take(k * k)?, scratch.take(n * n)?, scratch.take(n)?);
    let middle = Draft::new(n, 1, &mut scratch)?;
    for (index, cost) in costs.iter_mut().enumerate() {
        let (old, new) = (index / k, index % k);
        (0..n).for_each(|i| middle.means[i] = earlier.mean(old)[i] - draft.mean(new)[i]);
        (0..n * n).for_each(|i| {
            middle.covariances[i] =
                T::of(0.5) * (earlier.covariance(old)[i] + draft.covariance(new)[i])
        });
        middle.root(0, |i| problem.floor(i), root);
        invert_lower(root, n);
        multiply(whitened, root, middle.means, 1);
        // Each component's own determinant adds the same to every pairing. The logarithm keeps one
        // cluster that moved far from unseating those that stayed.
        *cost = (T::ONE + dot(whitened, whitened) / T::of(8.0)).ln() - log_diagonal(root, n);
    }
    let mut numbering: Numbering = core::array::from_fn(|index| index as u8);
    let cost = |old: usize, new: u8| costs[old * k + usize::from(new)];
    for _ in 0..k {
        for (a, b) in crate::index::lower_pairs(k) {
            if cost(a, numbering[b]) + cost(b, numbering[a])
                < cost(a, numbering[a]) + cost(b, numbering[b])
            {
                numbering.swap(a, b);
            }
        }
    }
    Ok(numbering)
}

/// Builds the mixture. It leaves the draft in the rows' own units.
pub(crate) fn build<B: Backend<Real = T>, T: Real, const K: usize>(
    problem: &Problem<B>,
    draft: &mut Draft<'_, T>,
    numbering: &Numbering,
) -> Result<Mixture<B, K>, Error> {
    let mut model = Mixture::unfinished(problem.backend);
    build_in(problem, draft, numbering, &mut model).map(|()| model)
}

/// As [`build`], into an unfinished mixture.
pub(crate) fn build_in<B: Backend<Real = T>, T: Real, const K: usize>(
    problem: &Problem<B>,
    draft: &mut Draft<'_, T>,
    numbering: &Numbering,
    model: &mut Mixture<B, K>,
) -> Result<(), Error> {
    let frame = problem.frame();
    for &component in &numbering[..draft.k()] {
        let (weight, mean, covariance) = draft.component_mut(usize::from(component));
        mean.iter_mut()
            .zip(frame)
            .for_each(|(mean, axis)| *mean = axis.leave(*mean));
        rescale(covariance, frame.len(), |i| frame[i].scale());
        model.push(*weight, mean, covariance)?;
    }
    model.finish()
}

/// Gives each component the mean steps that its activity stands for, if the regimes have one each.
pub(crate) fn set_steps<B: Backend<Real = T>, T: Real, const K: usize>(
    problem: &Problem<B>,
    activities: &[T],
    numbering: &Numbering,
    model: &mut Mixture<B, K>,
) {
    if !super::regimes::BUILT || !activities.iter().all(|&activity| activity > T::ZERO) {
        return;
    }
    // As in a cell's activity, a channel counts for at least a tenth of its typical step.
    let mut shares = problem.mean_step.clone();
    for (share, &typical) in shares.as_mut().iter_mut().zip(problem.step.as_ref()) {
        *share = (share.squared() + T::of(0.01) * typical).sqrt();
    }
    let unit = geometric_mean(shares.as_ref().iter().copied());
    for (steps, &component) in model.steps_mut().zip(numbering) {
        for (i, step) in steps
            .iter_mut()
            .enumerate()
            .filter(|(i, _)| problem.mean_step.as_ref()[*i] > T::ZERO)
        {
            *step = activities[usize::from(component)] * shares.as_ref()[i] / unit
                * problem.frame()[i].scale();
        }
    }
}
