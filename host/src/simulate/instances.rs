//! Mixtures drawn at random.

use momix_core::internal::{normal, uniform};
use nalgebra::DMatrix;
use rand_core::Rng;

use crate::{Dynamic, Error, MAX_COMPONENTS, Mixture};

/// The variance of every channel in the base instance: the most that the paper allows.
const BASE_VARIANCE: f64 = 0.5;
/// A smoothed covariance's diagonal is raised until no eigenvalue is below this.
const LEAST_EIGENVALUE: f64 = 0.05;

/// Ge, Huang and Kakade's ρ-smooth mixture.
///
/// The base instance has equal weights, and every component is N(0, I/2), so only the perturbation
/// tells them apart. Each entry off a covariance's diagonal, and each entry of a mean unless
/// `zero_mean`, gains N(0, ρ²) noise. The diagonal is then raised, if need be, until the least
/// eigenvalue is 0.05. As in the paper, it is an error if that takes the diagonal above one.
///
/// The paper's theorems take ρ < 1/n. A larger ρ is accepted, and gives an easier instance.
pub fn smoothed_instance(
    channels: usize,
    components: usize,
    rho: f64,
    zero_mean: bool,
    rng: &mut (impl Rng + ?Sized),
) -> Result<Mixture, Error> {
    let backend = checked(channels, components, "rho", rho)?;
    let mut covariances = Vec::new();
    for _ in 0..components {
        covariances.extend(smoothed_covariance(channels, rho, rng)?.iter());
    }
    let deviation = if zero_mean { 0.0 } else { rho };
    let means = normal_means(components * channels, deviation, rng);
    let weights = vec![1.0; components];
    Ok(Mixture::new(backend, &weights, &means, &covariances)?)
}

fn smoothed_covariance(
    n: usize,
    rho: f64,
    rng: &mut (impl Rng + ?Sized),
) -> Result<DMatrix<f64>, Error> {
    let mut covariance = DMatrix::from_fn(n, n, |i, j| if i < j { rho * normal(rng) } else { 0.0 });
    covariance.fill_lower_triangle_with_upper_triangle();
    let diagonal = BASE_VARIANCE.max(LEAST_EIGENVALUE - covariance.symmetric_eigenvalues().min());
    if diagonal > 1.0 {
        return Err(Error::Invalid(format!(
            "rho = {rho} is too large for {n} channels: a covariance would need a diagonal above 1"
        )));
    }
    covariance.fill_diagonal(diagonal);
    Ok(covariance)
}

/// A mixture in general position.
///
/// The covariances are Wishart with 2n degrees of freedom, divided by 2n so that their mean is the
/// identity. The weights are uniform from 1 to 2, scaled to sum to one. The means are Gaussian, with
/// a root-mean-square norm of `separation`; zero gives a zero-mean mixture.
pub fn random_mixture(
    channels: usize,
    components: usize,
    separation: f64,
    rng: &mut (impl Rng + ?Sized),
) -> Result<Mixture, Error> {
    let backend = checked(channels, components, "the separation", separation)?;
    let freedom = 2 * channels;
    let mut covariances = Vec::new();
    for _ in 0..components {
        let factor = DMatrix::from_fn(channels, freedom, |_, _| normal(rng));
        covariances.extend((&factor * factor.transpose() / freedom as f64).iter());
    }
    let weights: Vec<f64> = (0..components).map(|_| 1.0 + uniform(rng)).collect();
    let deviation = separation / (channels as f64).sqrt();
    let means = normal_means(components * channels, deviation, rng);
    Ok(Mixture::new(backend, &weights, &means, &covariances)?)
}

fn normal_means(count: usize, deviation: f64, rng: &mut (impl Rng + ?Sized)) -> Vec<f64> {
    // Adding zero turns -0 into 0.
    (0..count).map(|_| deviation * normal(rng) + 0.0).collect()
}

fn checked(channels: usize, components: usize, name: &str, scale: f64) -> Result<Dynamic, Error> {
    if !(1..=MAX_COMPONENTS).contains(&components) {
        return Err(momix_core::Error::OutOfRange {
            what: "the number of components",
            least: 1,
            most: MAX_COMPONENTS,
        }
        .into());
    }
    if !(0.0..=1e12).contains(&scale) {
        return Err(Error::Invalid(format!("{name} must be from 0 to 1e12")));
    }
    Ok(Dynamic::new(channels)?)
}
