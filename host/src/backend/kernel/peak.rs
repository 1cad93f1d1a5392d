//! The yardstick for the kernel's speed.

use std::hint::black_box;

use super::Isa;
use super::simd::{Kernel, Simd, dispatch};

/// Independent sums: enough to hide the latency, and few enough for sixteen registers.
const CHAINS: usize = 12;

/// Runs `rounds` rounds of multiply-adds that touch only registers, on this thread, and returns
/// the number of scalar multiply-adds done. Timing it gives the core's peak for `isa`.
pub fn peak_multiply_adds(isa: Isa, rounds: u64) -> u64 {
    dispatch(isa, Peak { rounds })
}

struct Peak {
    rounds: u64,
}

impl Kernel for Peak {
    type Output = u64;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> u64 {
        let half = black_box(simd.splat(0.5));
        let mut chains = [half; CHAINS];
        for chain in &mut chains {
            *chain = black_box(half);
        }
        for _ in 0..self.rounds {
            for chain in &mut chains {
                *chain = simd.mul_add(*chain, half, half);
            }
        }
        for chain in chains {
            black_box(chain);
        }
        self.rounds * (CHAINS * S::LANES) as u64
    }
}
