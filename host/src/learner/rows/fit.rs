//! Solving a learner's summary.

use std::pin::pin;

use momix_core::internal::{Internals, Scout, solve_with_triples};
use momix_core::{
    Component, Covariance, Glitches, MAX_COMPONENTS, Method, Options, Report, SplitMix64, Steps,
};

use super::Learner;
use crate::{Channels, Dynamic, Error, Mixture, Model, Origin};

/// The nats a row by which regimes must beat one Gaussian to mean something.
const LEAST_REGIME_GAIN: f32 = 0.02;

/// What to solve for. [`momix_core::Options`] says more of each.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FitOptions {
    /// The number of components.
    pub components: usize,
    /// The method.
    pub method: Method,
    /// The form of the covariances.
    pub covariance: Covariance,
    /// Fixes every mean at the origin.
    pub zero_mean: bool,
    /// Fits clusters that last in time.
    pub regimes: bool,
    /// The share of ordinary rows that the model will call anomalies.
    pub false_alarm_rate: f32,
    /// The least standard deviation: none, one for all columns, or one for each.
    pub noise: Vec<f64>,
    /// A model to start from, whose cluster numbers are kept.
    pub start: Option<Model>,
    /// Seeds the solver.
    pub seed: u64,
}

impl FitOptions {
    /// This many full-covariance components, by [`Method::Auto`].
    pub fn new(components: usize) -> Self {
        Self {
            components,
            method: Method::Auto,
            covariance: Covariance::Full,
            zero_mean: false,
            regimes: false,
            false_alarm_rate: 0.01,
            noise: Vec::new(),
            start: None,
            seed: 0,
        }
    }

    /// `noise` has a value for each stacked channel, or none.
    pub(super) fn for_core<'a>(&'a self, noise: &'a [f64]) -> Options<'a, Dynamic> {
        let options = Options::new(self.components)
            .method(self.method)
            .covariance(self.covariance)
            .zero_mean(self.zero_mean)
            .regimes(self.regimes)
            .false_alarm_rate(self.false_alarm_rate)
            .noise(noise);
        self.start
            .as_ref()
            .map_or(options, |start| options.start_from(start.mixture()))
    }
}

/// A model, and how it was found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The model.
    pub model: Model,
    /// The diagnostics.
    pub report: Report,
    /// Whether regimes were asked for, and one Gaussian explains the rows as well. Shuffled rows give this.
    pub regimes_are_alike: bool,
    /// The rows that were set aside as glitches, by the channel in which they lie far out.
    pub glitches: Vec<(String, Glitches<f64>)>,
    /// Why the model may not be what was wanted.
    pub warnings: Vec<String>,
}

impl Learner {
    /// Finds a mixture. The learner can take more rows afterwards.
    pub fn fit(&mut self, options: &FitOptions) -> Result<Fit, Error> {
        self.fit_while(options, &mut || true)
    }

    /// As [`fit`](Self::fit), but asks `keep_going` between steps, and stops with
    /// [`Error::Interrupted`] if it says no.
    pub fn fit_while(
        &mut self,
        options: &FitOptions,
        keep_going: &mut dyn FnMut() -> bool,
    ) -> Result<Fit, Error> {
        self.solve(options, &[], keep_going)
    }

    pub(super) fn stacked_noise(&self, options: &FitOptions) -> Result<Vec<f64>, Error> {
        let (given, inputs) = (options.noise.len(), self.channels.inputs().len());
        if given > 1 && given != inputs {
            return Err(Error::Invalid(format!(
                "there are {given} noise levels for {inputs} columns: give one, or one for each"
            )));
        }
        Ok(options
            .noise
            .iter()
            .copied()
            .cycle()
            .take(self.channels.width())
            .collect())
    }

    /// `triples` holds a second pass's means, if there was one.
    pub(super) fn solve(
        &mut self,
        options: &FitOptions,
        triples: &[f64],
        keep_going: &mut dyn FnMut() -> bool,
    ) -> Result<Fit, Error> {
        if let Some(start) = &options.start {
            self.channels.shared_with(start.channels())?;
        }
        let noise = self.stacked_noise(options)?;
        let mut scratch = vec![0.0; self.summary.scratch_len(options.components, options.method)];
        let (asked, rng) = (options.for_core(&noise), &mut SplitMix64::new(options.seed));
        let steps = solve_with_triples(&mut self.summary, &asked, &mut scratch, rng, triples)?;
        let fit = drive(steps, keep_going)?;
        let mut model = Model::new(self.channels_with_still_inputs(), fit.model)?;
        let rows = fit.report.rows;
        model.origin = Origin {
            rows: rows
                .offered
                .saturating_sub(rows.not_finite)
                .saturating_add(self.channels.delay() as u64 - 1),
            method: Some(fit.report.method),
            summary_bytes: self.summary.shape().bytes(),
            covariance_type: options.covariance,
            zero_mean: options.zero_mean,
            regimes: options.regimes,
            refine_passes: 0,
            false_alarm_rate: Some(options.false_alarm_rate),
        };
        Ok(Fit {
            glitches: self.glitches(),
            warnings: self.warnings(options, fit.report.method),
            regimes_are_alike: options.regimes
                && options.components > 1
                && fit.report.score < self.score_of_one(options)? + LEAST_REGIME_GAIN,
            model,
            report: fit.report,
        })
    }

    /// A rough mixture of one more component than `earlier`, from the sample alone.
    pub(super) fn scout(
        &mut self,
        options: &FitOptions,
        earlier: &Mixture,
        keep_going: &mut dyn FnMut() -> bool,
    ) -> Result<Mixture, Error> {
        let parts = || {
            earlier
                .components()
                .iter()
                .chain(&earlier.components()[..1])
        };
        let mut weights: Vec<f64> = parts().map(Component::weight).collect();
        weights[earlier.components().len()] = f64::EPSILON;
        let means: Vec<f64> = parts().flat_map(Component::mean).copied().collect();
        let covariances: Vec<f64> = parts().flat_map(Component::covariance).copied().collect();
        let start = Mixture::new(
            Dynamic::new(earlier.channels())?,
            &weights,
            &means,
            &covariances,
        )?;
        let noise = self.stacked_noise(options)?;
        let mut scratch = vec![0.0; self.summary.scratch_len(options.components, Method::Auto)];
        let asked = options.for_core(&noise).start_from(&start);
        let rng = &mut SplitMix64::new(options.seed);
        let steps =
            self.summary
                .solve_in_steps_by::<Scout, MAX_COMPONENTS>(&asked, &mut scratch, rng)?;
        Ok(drive(steps, keep_going)?.model)
    }

    /// The rows that were set aside as glitches at the last flush, by the channel in which they lie far out.
    pub fn glitches(&self) -> Vec<(String, Glitches<f64>)> {
        let named = self.channels.stacked().into_iter().enumerate();
        named
            .filter_map(|(channel, name)| Some((name, self.summary.glitches(channel)?)))
            .collect()
    }

    fn channels_with_still_inputs(&self) -> Channels {
        let (summary, inputs) = (&self.summary, self.channels.inputs());
        let still = inputs
            .iter()
            .zip(self.channels.width() - inputs.len()..)
            .filter_map(|(name, channel)| {
                let (mean, variance) = summary.moments().mean_and_variance(channel)?;
                (variance == 0.0 && summary.resolution(channel) == 0.0)
                    .then(|| (name.clone(), mean))
            });
        let mut channels = self.channels.clone();
        channels.set_constants(self.channels.constants().into_iter().chain(still));
        channels
    }

    /// The rows that a fit rests on. A weight counts as that many.
    pub(super) fn counted_rows(&self) -> f64 {
        let used = self
            .summary
            .half_life()
            .map_or(self.summary.counts().used(), |_| 2);
        self.summary.moments().weight().max(used as f64)
    }

    fn warnings(&self, options: &FitOptions, method: Method) -> Vec<String> {
        let parameters = options.covariance.parameters(
            self.channels.width(),
            options.components,
            options.zero_mean,
        );
        let (rows, mut warnings) = (self.counted_rows(), Vec::new());
        if rows < parameters as f64 {
            warnings.push(format!("{rows:.0} rows are too few for the model's {parameters} parameters, so its covariances are rough; \
 give more rows, or a simpler form of covariance, such as diag"));
        }
        if self.summary.is_spoilt() && !matches!(method, Method::Cells | Method::Sample) {
            warnings.push(format!("a burst of glitches got into the moments, so the {method} method had only those of the {} sample rows", self.summary.sample().len()));
        }
        warnings
    }

    fn score_of_one(&mut self, options: &FitOptions) -> Result<f32, Error> {
        Ok(self
            .fit(&FitOptions {
                components: 1,
                start: None,
                ..options.clone()
            })?
            .report
            .score)
    }

    /// The sample's rows without the glitches, and their weights as shares of one.
    pub(super) fn sample_rows(&self) -> (Vec<f64>, Vec<f64>) {
        let (sample, n) = (self.summary.sample(), self.channels.width());
        let kept: Vec<usize> = (0..sample.len())
            .filter(|&index| self.summary.keeps_sample_row(index))
            .collect();
        let mut values = vec![0.0; kept.len() * n];
        let rows = values.chunks_exact_mut(n).zip(kept);
        let weights: Vec<f64> = rows
            .filter_map(|(row, index)| sample.get(index, row))
            .collect();
        let total: f64 = weights.iter().sum();
        (
            values,
            weights.iter().map(|weight| weight / total).collect(),
        )
    }
}

type Solved = momix_core::Fit<Dynamic, MAX_COMPONENTS>;

/// Runs a solve to its end, unless `keep_going` says no between two steps.
fn drive(
    steps: impl Future<Output = Result<Solved, momix_core::Error>>,
    keep_going: &mut dyn FnMut() -> bool,
) -> Result<Solved, Error> {
    let mut steps = pin!(steps);
    loop {
        match steps.as_mut().step() {
            Some(fit) => return Ok(fit?),
            None if keep_going() => {}
            None => return Err(Error::Interrupted),
        }
    }
}

/// The log density of each row; the rows must be finite.
pub(super) fn log_densities(mixture: &Mixture, rows: &[f64]) -> Result<Vec<f64>, Error> {
    let mut predictions = vec![None; rows.len() / mixture.channels()];
    mixture.predict_rows(rows, &mut predictions, &mut [])?;
    Ok(predictions
        .iter()
        .map(|prediction| prediction.map_or(f64::MIN, |prediction| prediction.log_density))
        .collect())
}
