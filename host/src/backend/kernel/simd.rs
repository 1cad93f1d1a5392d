//! The few vector instructions that the kernel needs, on pulp's tokens.
//!
//! Holding a token is proof that its instructions can run.

use super::Isa;

/// Arithmetic on vectors of `f64`.
pub(super) trait Simd: Copy {
    type Vector: Copy;
    const LANES: usize;
    /// How many groups of four accumulators fit in the registers, beside their operands.
    const TILE_HIGHS: usize;

    fn splat(self, value: f64) -> Self::Vector;
    /// Reads the first `LANES` values.
    fn load(self, values: &[f64]) -> Self::Vector;
    /// Writes the first `LANES` values.
    fn store(self, vector: Self::Vector, values: &mut [f64]);
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// `a * b + c`.
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    /// Adds the sum of each vector's lanes to its entry in `sums`.
    fn add_lane_sums(self, vectors: [Self::Vector; 4], sums: &mut [f64; 4]);
}

/// Work written once for every instruction set. `run` and all that it calls must be
/// `#[inline(always)]`, or they are compiled without the set.
pub(super) trait Kernel {
    type Output;
    fn run<S: Simd>(self, simd: S) -> Self::Output;
}

/// Plain code for the compiler to vectorise. Mark `run`, and what it calls, `#[inline(always)]`.
pub(crate) trait Vectorised {
    type Output;
    fn run(self) -> Self::Output;
}

/// Runs `job` as compiled for the best instruction set that this processor has.
pub(crate) fn with_best_isa<J: Vectorised>(job: J) -> J::Output {
    struct Plain<J>(J);

    impl<J: Vectorised> Kernel for Plain<J> {
        type Output = J::Output;

        #[inline(always)]
        fn run<S: Simd>(self, _: S) -> J::Output {
            self.0.run()
        }
    }

    dispatch(Isa::best(), Plain(job))
}

/// Runs `kernel` with `isa`, or portably if the processor lacks it.
pub(super) fn dispatch<K: Kernel>(isa: Isa, kernel: K) -> K::Output {
    #[cfg(target_arch = "x86_64")]
    if let (Isa::Avx2, Some(simd)) = (isa, pulp::x86::V3::try_new()) {
        return simd.vectorize(Call(kernel, simd));
    } else if let (Isa::Avx512, Some(simd)) = (isa, pulp::x86::V4::try_new()) {
        return simd.vectorize(Call(kernel, simd));
    }
    #[cfg(target_arch = "aarch64")]
    if let (Isa::Neon, Some(simd)) = (isa, pulp::aarch64::Neon::try_new()) {
        return simd.vectorize(Call(kernel, simd));
    }
    run_portable(kernel)
}

/// A closure would not be forced inline, and would be compiled without the set.
struct Call<K, S>(K, S);

impl<K: Kernel, S: Simd> pulp::NullaryFnOnce for Call<K, S> {
    type Output = K::Output;

    #[inline(always)]
    fn call(self) -> K::Output {
        self.0.run(self.1)
    }
}

// Out of line like the others, which keeps the kernel's stack frame out of recursive callers.
#[inline(never)]
fn run_portable<K: Kernel>(kernel: K) -> K::Output {
    kernel.run(Portable)
}

#[derive(Clone, Copy)]
struct Portable;

impl Simd for Portable {
    type Vector = [f64; 2];
    const LANES: usize = 2;
    const TILE_HIGHS: usize = 2;

    #[inline(always)]
    fn splat(self, value: f64) -> [f64; 2] {
        [value; 2]
    }

    #[inline(always)]
    fn load(self, values: &[f64]) -> [f64; 2] {
        [values[0], values[1]]
    }

    #[inline(always)]
    fn store(self, vector: [f64; 2], values: &mut [f64]) {
        values[..2].copy_from_slice(&vector);
    }

    #[inline(always)]
    fn mul(self, a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
        [a[0] * b[0], a[1] * b[1]]
    }

    // Not `f64::mul_add`, which is a slow library call where there is no fused instruction.
    #[inline(always)]
    fn mul_add(self, a: [f64; 2], b: [f64; 2], c: [f64; 2]) -> [f64; 2] {
        [a[0] * b[0] + c[0], a[1] * b[1] + c[1]]
    }

    #[inline(always)]
    fn add_lane_sums(self, vectors: [[f64; 2]; 4], sums: &mut [f64; 4]) {
        for (sum, [first, second]) in sums.iter_mut().zip(vectors) {
            *sum += first + second;
        }
    }
}

/// The methods of [`Simd`] that are one instruction each. They avoid `pulp::cast`, which goes through
/// memory when debug assertions are on.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! lanewise {
    () => {
        type Vector = <Self as pulp::Simd>::f64s;
        const LANES: usize = <Self as pulp::Simd>::F64_LANES;

        #[inline(always)]
        fn splat(self, value: f64) -> Self::Vector {
            pulp::Simd::splat_f64s(self, value)
        }

        #[inline(always)]
        fn load(self, values: &[f64]) -> Self::Vector {
            <Self as pulp::Simd>::as_simd_f64s(values).0[0]
        }

        #[inline(always)]
        fn store(self, vector: Self::Vector, values: &mut [f64]) {
            <Self as pulp::Simd>::as_mut_simd_f64s(values).0[0] = vector;
        }

        #[inline(always)]
        fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
            pulp::Simd::mul_f64s(self, a, b)
        }

        #[inline(always)]
        fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector {
            pulp::Simd::mul_add_f64s(self, a, b, c)
        }
    };
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{__m256d, __m512d};

    use pulp::x86::{V3, V4};

    use super::Simd;

    impl Simd for V3 {
        const TILE_HIGHS: usize = 3;

        lanewise!();

        #[inline(always)]
        fn add_lane_sums(self, vectors: [Self::Vector; 4], sums: &mut [f64; 4]) {
            let [a, b, c, d]: [__m256d; 4] = pulp::cast(vectors);
            let avx = self.avx;
            let ab = avx._mm256_add_pd(avx._mm256_unpacklo_pd(a, b), avx._mm256_unpackhi_pd(a, b));
            let cd = avx._mm256_add_pd(avx._mm256_unpacklo_pd(c, d), avx._mm256_unpackhi_pd(c, d));
            let crossed = avx._mm256_permute2f128_pd::<0x21>(ab, cd);
            let abcd = avx._mm256_add_pd(avx._mm256_blend_pd::<0b1100>(ab, cd), crossed);
            *sums = pulp::cast(avx._mm256_add_pd(pulp::cast(*sums), abcd));
        }
    }

    impl Simd for V4 {
        const TILE_HIGHS: usize = 6;

        lanewise!();

        #[inline(always)]
        fn add_lane_sums(self, vectors: [Self::Vector; 4], sums: &mut [f64; 4]) {
            let [a, b, c, d]: [__m512d; 4] = pulp::cast(vectors);
            let (avx, f) = (self.avx, self.avx512f);
            let ab = f._mm512_add_pd(f._mm512_unpacklo_pd(a, b), f._mm512_unpackhi_pd(a, b));
            let cd = f._mm512_add_pd(f._mm512_unpacklo_pd(c, d), f._mm512_unpackhi_pd(c, d));
            let even = f._mm512_permutex2var_pd(ab, pulp::cast([0i64, 1, 8, 9, 4, 5, 12, 13]), cd);
            let odd = f._mm512_permutex2var_pd(ab, pulp::cast([2i64, 3, 10, 11, 6, 7, 14, 15]), cd);
            let [lower, upper]: [__m256d; 2] = pulp::cast(f._mm512_add_pd(even, odd));
            let abcd = avx._mm256_add_pd(lower, upper);
            *sums = pulp::cast(avx._mm256_add_pd(pulp::cast(*sums), abcd));
        }
    }
}

#[cfg(target_arch = "aarch64")]
mod arm {
    use std::arch::aarch64::float64x2_t;

    use pulp::aarch64::Neon;

    use super::Simd;

    impl Simd for Neon {
        const TILE_HIGHS: usize = 5;

        lanewise!();

        #[inline(always)]
        fn add_lane_sums(self, vectors: [Self::Vector; 4], sums: &mut [f64; 4]) {
            let [a, b, c, d]: [float64x2_t; 4] = pulp::cast(vectors);
            let (neon, [ab, cd]): (_, [float64x2_t; 2]) = (self.neon, pulp::cast(*sums));
            *sums = pulp::cast([
                neon.vaddq_f64(ab, neon.vpaddq_f64(a, b)),
                neon.vaddq_f64(cd, neon.vpaddq_f64(c, d)),
            ]);
        }
    }
}
