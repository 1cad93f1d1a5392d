//! The forms that a mixture's covariances can be given.

use core::fmt;

use crate::error::Error;
use crate::method::Method;
use crate::num::index::triangle;

/// The form of the covariances, as in scikit-learn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "lowercase")
)]
#[non_exhaustive]
pub enum Covariance {
    /// Any, for each component.
    #[default]
    Full,
    /// Diagonal, for each component.
    Diag,
    /// One full covariance for all.
    Tied,
    /// A multiple of the identity, in the rows' own units, for each component.
    Spherical,
}

impl Covariance {
    /// Every form.
    pub const ALL: &[Self] = &[Self::Full, Self::Diag, Self::Tied, Self::Spherical];

    /// Its name in lower case.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Full => "full",
            Self::Diag => "diag",
            Self::Tied => "tied",
            Self::Spherical => "spherical",
        }
    }

    /// The free parameters of a mixture of this form.
    pub const fn parameters(self, channels: usize, components: usize, zero_mean: bool) -> usize {
        let covariances = match self {
            Self::Full => components * triangle(channels),
            Self::Diag => components * channels,
            Self::Tied => triangle(channels),
            Self::Spherical => components,
        };
        components.saturating_sub(1)
            + covariances
            + if zero_mean { 0 } else { components * channels }
    }
}

macro_rules! named {
    ($($kind:ty: $error:literal),*) => {$(
        impl fmt::Display for $kind {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.name())
            }
        }

        impl core::str::FromStr for $kind {
            type Err = Error;

            fn from_str(name: &str) -> Result<Self, Error> {
                Self::ALL.iter().copied().find(|kind| kind.name() == name).ok_or(Error::Invalid($error))
            }
        }
    )*};
}

named!(
    Method: "the method must be auto, paper, cumulant, matching, cells or sample",
    Covariance: "the covariance must be full, diag, tied or spherical"
);
