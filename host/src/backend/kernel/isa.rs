//! The choice of instruction set, made at run time.

use std::fmt;

/// A set of vector instructions that the kernel can use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Isa {
    /// Plain Rust, for any processor.
    Portable,
    /// AVX2 with FMA, on x86-64.
    Avx2,
    /// AVX-512 (F, BW, DQ and VL), on x86-64.
    Avx512,
    /// NEON, on AArch64.
    Neon,
}

impl Isa {
    const SLOWEST_FIRST: [Self; 4] = [Self::Portable, Self::Neon, Self::Avx2, Self::Avx512];

    /// The fastest set that this processor has.
    pub fn best() -> Self {
        let best = Self::SLOWEST_FIRST
            .into_iter()
            .rfind(|isa| isa.is_available());
        best.unwrap_or(Self::Portable)
    }

    /// Every set that this processor has, slowest first.
    pub fn available() -> Vec<Self> {
        Self::SLOWEST_FIRST
            .into_iter()
            .filter(|isa| isa.is_available())
            .collect()
    }

    /// Whether this processor has the set.
    pub fn is_available(self) -> bool {
        match self {
            Self::Portable => true,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => pulp::x86::V3::is_available(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => pulp::x86::V4::is_available(),
            #[cfg(target_arch = "aarch64")]
            Self::Neon => pulp::aarch64::Neon::is_available(),
            _ => false,
        }
    }

    /// The set's name, for display.
    pub fn name(self) -> &'static str {
        match self {
            Self::Portable => "portable",
            Self::Avx2 => "AVX2",
            Self::Avx512 => "AVX-512",
            Self::Neon => "NEON",
        }
    }

    pub(super) fn or_portable(self) -> Self {
        if self.is_available() {
            self
        } else {
            Self::Portable
        }
    }
}

impl fmt::Display for Isa {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}
