//! Random draws from any `rand_core` generator, and a small one to use when there is no other.

use core::convert::Infallible;

use rand_core::{Rng, SeedableRng, TryRng};

use super::real::Real;

/// Steele, Lea and Flood's SplitMix64: eight bytes of state, and the same numbers everywhere.
#[derive(Clone, Debug, Default)]
pub struct SplitMix64(pub(crate) u64);

impl SplitMix64 {
    /// The generator for a seed.
    pub const fn new(seed: u64) -> Self {
        Self(seed)
    }

    /// The next number, made to depend on `salt` too.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    #[cfg_attr(target_os = "none", inline(never))]
    pub(crate) fn next_salted(&mut self, salt: u64) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mut mixed = self.0 ^ salt;
        mixed = (mixed ^ (mixed >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }
}

impl TryRng for SplitMix64 {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.next_salted(0) >> 32) as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.next_salted(0))
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        rand_core::utils::fill_bytes_via_next_word(bytes, || self.try_next_u64())
    }
}

impl SeedableRng for SplitMix64 {
    type Seed = [u8; 8];

    fn from_seed(seed: [u8; 8]) -> Self {
        Self(u64::from_le_bytes(seed))
    }
}

/// A number in (0, 1] from random bits.
#[inline(always)]
pub(crate) fn unit_interval<T: Real>(bits: u32) -> T {
    (T::count(bits as usize) + T::of(0.5)) * T::of(1.0 / 4_294_967_296.0)
}

pub(crate) fn uniform<T: Real>(rng: &mut (impl Rng + ?Sized)) -> T {
    unit_interval(rng.next_u32())
}

/// A standard normal draw by Marsaglia's polar method.
pub(crate) fn normal<T: Real>(rng: &mut (impl Rng + ?Sized)) -> T {
    // Bounded, so that a generator stuck on one value cannot hang the caller.
    for _ in 0..64 {
        let [x, y] = [(); 2].map(|()| T::of(2.0) * uniform::<T>(rng) - T::ONE);
        let radius = x * x + y * y;
        if radius < T::ONE && radius > T::TINY {
            return x * (T::of(-2.0) * radius.ln() / radius).sqrt();
        }
    }
    T::ZERO
}

/// An index drawn in proportion to its weight; 0 if no weight is positive.
pub(crate) fn weighted<T: Real>(
    weights: impl Iterator<Item = T> + Clone,
    rng: &mut (impl Rng + ?Sized),
) -> usize {
    let mut left = weights.clone().sum::<T>() * uniform(rng);
    let mut chosen = 0;
    for (index, weight) in weights.enumerate().filter(|&(_, weight)| weight > T::ZERO) {
        chosen = index;
        left -= weight;
        if left <= T::ZERO {
            break;
        }
    }
    chosen
}
