//! What to solve for.

use crate::error::Error;
use crate::linalg::Backend;
use crate::method::Method;
use crate::model::{Component, Mixture};
use crate::num::Real;
use crate::solve::Covariance;
use crate::solve::threshold::{DEFAULT_RATE, check_rate};

/// What to solve for: `Options::new(3).method(Method::Matching)`.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Options<'a, B: Backend> {
    pub(crate) settings: Settings,
    pub(crate) noise: &'a [B::Real],
    pub(crate) start: &'a [Component<B>],
}

/// The options that borrow nothing.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub components: usize,
    pub method: Method,
    pub covariance: Covariance,
    pub zero_mean: bool,
    pub regimes: bool,
    pub false_alarm_rate: f32,
    /// Whether other rows supply what the paper's step 2 needs of order 6.
    pub second_pass: bool,
}

impl Settings {
    /// The order of the moments that the paper's step 2 needs.
    pub(crate) fn unfolding_order(&self) -> usize {
        if self.second_pass { 4 } else { 6 }
    }
}

impl<'a, B: Backend> Options<'a, B> {
    /// This many full-covariance components, by [`Method::Auto`], with one false alarm in a hundred.
    pub const fn new(components: usize) -> Self {
        let settings = Settings {
            components,
            method: Method::Auto,
            covariance: Covariance::Full,
            zero_mean: false,
            regimes: false,
            false_alarm_rate: DEFAULT_RATE,
            second_pass: false,
        };
        Self {
            settings,
            noise: &[],
            start: &[],
        }
    }

    /// Sets the method.
    pub const fn method(mut self, method: Method) -> Self {
        self.settings.method = method;
        self
    }

    /// Sets the form of the covariances.
    pub const fn covariance(mut self, covariance: Covariance) -> Self {
        self.settings.covariance = covariance;
        self
    }

    /// Fixes every mean at the origin.
    pub const fn zero_mean(mut self, zero_mean: bool) -> Self {
        self.settings.zero_mean = zero_mean;
        self
    }

    /// Fits clusters that last in time, not the likeliest density for single rows. It works on the
    /// cells, and best if the summary was told [`RowOrder::Dwelling`](crate::RowOrder::Dwelling).
    pub const fn regimes(mut self, regimes: bool) -> Self {
        self.settings.regimes = regimes;
        self
    }

    /// Sets the share of ordinary rows that the model will call anomalies.
    pub const fn false_alarm_rate(mut self, rate: f32) -> Self {
        self.settings.false_alarm_rate = rate;
        self
    }

    /// Sets each channel's noise, as a standard deviation: no component will be narrower. Zero
    /// keeps the channel's default, which comes from its resolution.
    pub const fn noise(mut self, deviations: &'a [B::Real]) -> Self {
        self.noise = deviations;
        self
    }

    /// Starts from an earlier model, and keeps its cluster numbers.
    pub fn start_from<const K: usize>(mut self, model: &'a Mixture<B, K>) -> Self {
        self.start = model.components();
        self
    }

    pub(crate) fn check(&self, channels: usize) -> Result<(), Error> {
        let settings = self.settings;
        check_rate(settings.false_alarm_rate)?;
        let cause = "regimes need the `regimes` feature";
        Error::require(!settings.regimes || cfg!(feature = "regimes"), cause)?;
        let by_cells = matches!(settings.method, Method::Auto | Method::Cells);
        let cause = "regimes are found by the cells method alone";
        Error::require(!settings.regimes || by_cells, cause)?;
        let cause = "there must be one noise level for each channel";
        Error::require([0, channels].contains(&self.noise.len()), cause)?;
        let usable = |noise| (B::Real::ZERO..B::Real::LIMIT).contains(noise);
        let cause = "a noise level must be finite and not negative";
        Error::require(self.noise.iter().all(usable), cause)?;
        let cause = "the model to start from has another number of components";
        Error::require([0, settings.components].contains(&self.start.len()), cause)?;
        let given = self.start.first().map(|first| first.mean().len());
        Error::check_channels(channels, given.unwrap_or(channels))
    }
}
