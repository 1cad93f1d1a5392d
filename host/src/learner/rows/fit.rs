//! Solving a learner's summary.

use std::pin::pin;

use momix_core::internal::{Internals, Scout, solve_with_triples};
use momix_core::{
    Component, Covariance, Glitches, MAX_COMPONENTS, Method, Options, Prediction, Report,
    SplitMix64, Steps,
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

    pub(super) fn parameters(&self, channels: usize, components: usize) -> usize {
        self.covariance
            .parameters(channels, components, self.zero_mean)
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
        let start = self.start.as_ref();
        start.map_or(options, |start| options.start_from(start.mixture()))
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
        let given = options.noise.len();
        let inputs = self.channels.inputs().len();
        if given > 1 && given != inputs {
            return Err(Error::Invalid(format!(
                "there are {given} noise levels for {inputs} columns: give one, or one for each"
            )));
        }
        let levels = options.noise.iter().copied().cycle();
        Ok(levels.take(self.channels.width()).collect())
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
        let asked = options.for_core(&noise);
        let rng = &mut SplitMix64::new(options.seed);
        let steps = solve_with_triples(&mut self.summary, &asked, &mut scratch, rng, triples)?;
        let fit = drive(steps, keep_going)?;
        let mut model = Model::new(self.channels_with_still_inputs(), fit.model)?;
        if let Some(start) = &options.start {
            model.names = start.names.for_states(options.components)?;
        }
        let finite = fit
            .report
            .rows
            .offered
            .saturating_sub(fit.report.rows.not_finite);
        model.origin = Origin {
            rows: finite.saturating_add(self.channels.delay() as u64 - 1),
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
        let components = earlier.components();
        let kept = components.iter().map(|each| (each.weight(), each));
        let spare = (f64::EPSILON, &components[0]);
        let start = assemble(earlier.channels(), kept.chain([spare]))?;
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
        let found =
            named.filter_map(|(channel, name)| Some((name, self.summary.glitches(channel)?)));
        found.collect()
    }

    fn channels_with_still_inputs(&self) -> Channels {
        let inputs = self.channels.inputs();
        let mut constants = self.channels.constants();
        for (name, channel) in inputs.iter().zip(self.channels.width() - inputs.len()..) {
            if let Some((mean, 0.0)) = self.summary.moments().mean_and_variance(channel)
                && self.summary.resolution(channel) == 0.0
            {
                constants.push((name.clone(), mean));
            }
        }
        let mut channels = self.channels.clone();
        channels.set_constants(constants);
        channels
    }

    /// The rows that a fit rests on. A weight counts as that many.
    pub(super) fn counted_rows(&self) -> f64 {
        let summary = &self.summary;
        let used = summary.half_life().map_or(summary.counts().used(), |_| 2);
        summary.moments().weight().max(used as f64)
    }

    fn warnings(&self, options: &FitOptions, method: Method) -> Vec<String> {
        let parameters = options.parameters(self.channels.width(), options.components);
        let rows = self.counted_rows();
        let mut warnings = Vec::new();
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
        let mut one = options.clone();
        one.components = 1;
        one.start = None;
        Ok(self.fit(&one)?.report.score)
    }

    /// The sample's rows without the glitches, and their weights as shares of one.
    pub(super) fn sample_rows(&self) -> (Vec<f64>, Vec<f64>) {
        let sample = self.summary.sample();
        let mut row = vec![0.0; self.channels.width()];
        let mut values = Vec::new();
        let mut weights = Vec::new();
        for index in (0..sample.len()).filter(|&index| self.summary.keeps_sample_row(index)) {
            weights.extend(sample.get(index, &mut row));
            values.extend_from_slice(&row);
        }
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        (values, weights)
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
    let density = |row: Option<Prediction<f64>>| row.map_or(f64::MIN, |row| row.log_density);
    Ok(predictions.into_iter().map(density).collect())
}

/// A mixture of other mixtures' components, with these weights.
pub(super) fn assemble<'a>(
    channels: usize,
    parts: impl Iterator<Item = (f64, &'a Component<Dynamic>)>,
) -> Result<Mixture, Error> {
    let [mut weights, mut means, mut covariances] = [const { Vec::new() }; 3];
    for (weight, component) in parts {
        weights.push(weight);
        means.extend_from_slice(component.mean());
        covariances.extend_from_slice(component.covariance());
    }
    let backend = Dynamic::new(channels)?;
    Ok(Mixture::new(backend, &weights, &means, &covariances)?)
}
