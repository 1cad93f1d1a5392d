//! Simulated streams, which stand in for a sensor. The build script uses this file too.

use momix_core::{Backend, Fixed, FixedMixture, SplitMix64};
use rand_core::Rng;

/// A spread of the means at which the components hardly overlap.
pub const APART: f32 = 4.0;

/// A fixed mixture of unequal weights, whose means are within `spread` of zero in each channel.
pub fn mixture<const N: usize, const K: usize>(spread: f32) -> FixedMixture<f32, N, K>
where
    Fixed<f32, N>: Backend<Real = f32>,
{
    use core::array::from_fn;
    let mut rng = SplitMix64::new(1);
    let mut draw = || rng.next_u32() as i32 as f32 / i32::MAX as f32;
    let weights: [f32; K] = from_fn(|component| (K + 1 - component) as f32);
    let means: [[f32; N]; K] = from_fn(|_| from_fn(|_| spread * draw()));
    let covariances: [[[f32; N]; N]; K] = from_fn(|_| {
        let root: [[f32; N]; N] = from_fn(|_| from_fn(|_| draw()));
        from_fn(|i| {
            from_fn(|j| {
                let product: f32 = root[i].iter().zip(root[j]).map(|(a, b)| a * b).sum();
                2.0 * product / N as f32 + if i == j { 0.2 } else { 0.0 }
            })
        })
    });
    let covariances = covariances.as_flattened().as_flattened();
    FixedMixture::new(Fixed::new(), &weights, means.as_flattened(), covariances).unwrap()
}

/// Endless rows that stay `dwell` rows in a component. A dwell of one is a shuffled stream.
pub fn rows<const N: usize, const K: usize>(
    truth: &FixedMixture<f32, N, K>,
    dwell: usize,
) -> impl Iterator<Item = [f32; N]>
where
    Fixed<f32, N>: Backend<Real = f32>,
{
    let (mut rng, mut cluster) = (SplitMix64::new(2), 0);
    (0..).map(move |index| {
        let mut row = [0.0; N];
        if index % dwell == 0 {
            cluster = truth.sample(&mut rng, &mut row).unwrap();
        } else {
            truth.sample_from(cluster, &mut rng, &mut row).unwrap();
        }
        row
    })
}
