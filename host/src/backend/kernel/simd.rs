//! Vector instructions behind a safe trait. All of the crate's `unsafe` is here.
//!
//! Each instruction set has a token type that only [`dispatch`] creates, after it has detected the
//! set. Holding a token is therefore proof that its instructions can run.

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
    match isa {
        // SAFETY: the guard detects the features that the function enables.
        #[cfg(target_arch = "x86_64")]
        Isa::Avx2 if isa.is_available() => unsafe { x86::run_avx2(kernel) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        Isa::Avx512 if isa.is_available() => unsafe { x86::run_avx512(kernel) },
        // SAFETY: as above.
        #[cfg(target_arch = "aarch64")]
        Isa::Neon if isa.is_available() => unsafe { arm::run_neon(kernel) },
        _ => run_portable(kernel),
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

/// The methods of [`Simd`] that are one intrinsic each.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! lanewise {
    ($splat:ident, $load:ident, $store:ident, $mul:ident, |$a:ident, $b:ident, $c:ident| $mul_add:expr) => {
        #[inline(always)]
        fn splat(self, value: f64) -> Self::Vector {
            // SAFETY: `self` proves that the instruction exists.
            unsafe { $splat(value) }
        }

        #[inline(always)]
        fn load(self, values: &[f64]) -> Self::Vector {
            // SAFETY: `self` proves that the instruction exists, and the slice holds a vector.
            unsafe { $load(values[..Self::LANES].as_ptr()) }
        }

        #[inline(always)]
        fn store(self, vector: Self::Vector, values: &mut [f64]) {
            // SAFETY: `self` proves that the instruction exists, and the slice holds a vector.
            unsafe { $store(values[..Self::LANES].as_mut_ptr(), vector) }
        }

        #[inline(always)]
        fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
            // SAFETY: `self` proves that the instruction exists.
            unsafe { $mul(a, b) }
        }

        #[inline(always)]
        fn mul_add(self, $a: Self::Vector, $b: Self::Vector, $c: Self::Vector) -> Self::Vector {
            // SAFETY: `self` proves that the instruction exists.
            unsafe { $mul_add }
        }
    };
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::{Kernel, Simd};

    #[target_feature(enable = "avx2,fma")]
    pub fn run_avx2<K: Kernel>(kernel: K) -> K::Output {
        kernel.run(Avx2)
    }

    #[target_feature(enable = "avx2,fma,avx512f,avx512bw,avx512dq,avx512vl")]
    pub fn run_avx512<K: Kernel>(kernel: K) -> K::Output {
        kernel.run(Avx512)
    }

    #[derive(Clone, Copy)]
    struct Avx2;

    impl Simd for Avx2 {
        type Vector = __m256d;
        const LANES: usize = 4;
        const TILE_HIGHS: usize = 3;

        lanewise! {
            _mm256_set1_pd, _mm256_loadu_pd, _mm256_storeu_pd, _mm256_mul_pd,
            |a, b, c| _mm256_fmadd_pd(a, b, c)
        }

        #[inline(always)]
        fn add_lane_sums(self, [a, b, c, d]: [__m256d; 4], sums: &mut [f64; 4]) {
            // SAFETY: `self` proves that the instructions exist.
            unsafe {
                let ab = _mm256_add_pd(_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b));
                let cd = _mm256_add_pd(_mm256_unpacklo_pd(c, d), _mm256_unpackhi_pd(c, d));
                let crossed = _mm256_permute2f128_pd::<0x21>(ab, cd);
                let abcd = _mm256_add_pd(_mm256_blend_pd::<0b1100>(ab, cd), crossed);
                self.store(_mm256_add_pd(self.load(sums), abcd), sums);
            }
        }
    }

    #[derive(Clone, Copy)]
    struct Avx512;

    impl Simd for Avx512 {
        type Vector = __m512d;
        const LANES: usize = 8;
        const TILE_HIGHS: usize = 6;

        lanewise! {
            _mm512_set1_pd, _mm512_loadu_pd, _mm512_storeu_pd, _mm512_mul_pd,
            |a, b, c| _mm512_fmadd_pd(a, b, c)
        }

        #[inline(always)]
        fn add_lane_sums(self, [a, b, c, d]: [__m512d; 4], sums: &mut [f64; 4]) {
            // SAFETY: `self` proves that the instructions exist, those of AVX2 among them.
            unsafe {
                let ab = _mm512_add_pd(_mm512_unpacklo_pd(a, b), _mm512_unpackhi_pd(a, b));
                let cd = _mm512_add_pd(_mm512_unpacklo_pd(c, d), _mm512_unpackhi_pd(c, d));
                let even =
                    _mm512_permutex2var_pd(ab, _mm512_setr_epi64(0, 1, 8, 9, 4, 5, 12, 13), cd);
                let odd =
                    _mm512_permutex2var_pd(ab, _mm512_setr_epi64(2, 3, 10, 11, 6, 7, 14, 15), cd);
                let halves = _mm512_add_pd(even, odd);
                let upper = _mm512_extractf64x4_pd::<1>(halves);
                let abcd = _mm256_add_pd(_mm512_castpd512_pd256(halves), upper);
                Avx2.store(_mm256_add_pd(Avx2.load(sums), abcd), sums);
            }
        }
    }
}

#[cfg(target_arch = "aarch64")]
mod arm {
    use std::arch::aarch64::*;

    use super::{Kernel, Simd};

    #[target_feature(enable = "neon")]
    pub fn run_neon<K: Kernel>(kernel: K) -> K::Output {
        kernel.run(Neon)
    }

    #[derive(Clone, Copy)]
    struct Neon;

    impl Simd for Neon {
        type Vector = float64x2_t;
        const LANES: usize = 2;
        const TILE_HIGHS: usize = 5;

        lanewise! { vdupq_n_f64, vld1q_f64, vst1q_f64, vmulq_f64, |a, b, c| vfmaq_f64(c, a, b) }

        #[inline(always)]
        fn add_lane_sums(self, [a, b, c, d]: [float64x2_t; 4], sums: &mut [f64; 4]) {
            let (ab, cd) = sums.split_at_mut(2);
            // SAFETY: `self` proves that the instructions exist.
            unsafe {
                self.store(vaddq_f64(self.load(ab), vpaddq_f64(a, b)), ab);
                self.store(vaddq_f64(self.load(cd), vpaddq_f64(c, d)), cd);
            }
        }
    }
}
