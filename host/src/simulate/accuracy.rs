//! How far one mixture's parameters are from another's.

use momix_core::{Backend, Component, Mixture, Real};
use nalgebra::{DMatrix, DVector};

use crate::Error;

/// The paper's accuracy ε: over all pairings of the components, the least worst difference in a
/// weight, in a mean (Euclidean norm) or in a covariance (spectral norm).
///
/// It is in the rows' own units. The mixtures must have the same channels and number of components.
pub fn parameter_error<A: Backend, B: Backend, const J: usize, const K: usize>(
    a: &Mixture<A, J>,
    b: &Mixture<B, K>,
) -> Result<f64, Error> {
    let expected = a.channels();
    let found = b.channels();
    if expected != found {
        return Err(momix_core::Error::ChannelMismatch { expected, found }.into());
    }
    let a = a.components();
    let b = b.components();
    if a.len() != b.len() {
        return Err(Error::Invalid(format!(
            "{} components cannot be paired with {}",
            a.len(),
            b.len()
        )));
    }
    let costs = DMatrix::from_fn(a.len(), b.len(), |i, j| distance(&a[i], &b[j]));
    Ok(bottleneck(&costs))
}

fn distance<A: Backend, B: Backend>(a: &Component<A>, b: &Component<B>) -> f64 {
    let differences = |a: &[A::Real], b: &[B::Real]| -> Vec<f64> {
        let pairs = a.iter().zip(b);
        pairs.map(|(a, b)| a.to_f64() - b.to_f64()).collect()
    };
    let n = a.mean().len();
    let weight = (a.weight().to_f64() - b.weight().to_f64()).abs();
    let mean = DVector::from_vec(differences(a.mean(), b.mean())).norm();
    let covariance = DMatrix::from_vec(n, n, differences(a.covariance(), b.covariance()));
    let covariance = covariance.symmetric_eigenvalues().amax();
    weight.max(mean).max(covariance)
}

/// The least cost such that every row can have a column of its own that costs no more.
pub(super) fn bottleneck(costs: &DMatrix<f64>) -> f64 {
    let mut limits = costs.as_slice().to_vec();
    limits.sort_by(f64::total_cmp);
    let all_pair = |limit: f64| {
        let allowed = costs.map(|cost| cost.total_cmp(&limit).is_le());
        let k = costs.nrows();
        let mut owners = vec![None; k];
        (0..k).all(|row| augment(&allowed, row, &mut owners, &mut vec![false; k]))
    };
    limits[limits.partition_point(|&limit| !all_pair(limit))]
}

/// Kuhn's augmenting path: gives `row` a column, moving other rows if it must.
fn augment(
    allowed: &DMatrix<bool>,
    row: usize,
    owners: &mut [Option<usize>],
    tried: &mut [bool],
) -> bool {
    for column in 0..owners.len() {
        if allowed[(row, column)]
            && !std::mem::replace(&mut tried[column], true)
            && owners[column].is_none_or(|owner| augment(allowed, owner, owners, tried))
        {
            owners[column] = Some(row);
            return true;
        }
    }
    false
}
