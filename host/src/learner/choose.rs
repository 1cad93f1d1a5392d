//! Choosing the number of components from one summary.

use momix_core::{Covariance, Error as Refusal, Method, Report};
use serde::Serialize;

use super::fit::log_densities;
use super::{Fit, FitOptions, Learner};
use crate::{Error, Mixture};

/// The standard errors by which another component must raise the score. With none, the sample's
/// noise adds components.
const SIGNIFICANT: f64 = 2.5;
/// The counts in a row that must bring nothing before the search stops. One alone may be a poor fit.
const FRUITLESS: usize = 2;
/// Real signals gain from every further component. Then the fewest that give this share of the
/// whole gain are chosen.
const ELBOW: f64 = 0.9;

/// One number of components, as it was judged.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Trial {
    /// The number.
    pub components: usize,
    /// The method that gave its fit.
    pub method: Method,
    /// Its mean log density on the sample, less a penalty for its parameters.
    pub score: f64,
    /// The standard error of its lead over the best smaller number.
    pub error: f64,
    /// As in [`Report`].
    pub misfit: Option<f32>,
}

/// The chosen fit, and the table that it was chosen from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Choice {
    /// The fit.
    pub fit: Fit,
    /// Each number that was tried.
    pub trials: Vec<Trial>,
    /// Whether more components stopped helping. If not, the choice is the elbow of the scores.
    pub settled: bool,
}

impl Learner {
    /// Fits 1, 2 and more components, up to `options.components`, until more stop helping.
    pub fn choose(
        &mut self,
        options: &FitOptions,
        keep_going: &mut dyn FnMut() -> bool,
    ) -> Result<Choice, Error> {
        self.summary.flush();
        // With too few rows for a second covariance, no second component could pay for one.
        let parameters = Covariance::Full.parameters(self.channels.width(), 2, options.zero_mean);
        if options.covariance == Covariance::Full
            && matches!(
                options.method,
                Method::Auto | Method::Cells | Method::Sample
            )
            && !options.zero_mean
            && self.counted_rows() < parameters as f64
        {
            let tied = FitOptions {
                covariance: Covariance::Tied,
                ..options.clone()
            };
            let (mut choice, stopped) = self.search(&tied, keep_going)?;
            let components = choice.fit.model.mixture().components().len();
            choice.fit = self.fit_while(
                &FitOptions {
                    components,
                    ..options.clone()
                },
                keep_going,
            )?;
            choice.fit.warnings.extend(stopped);
            return Ok(choice);
        }
        let (mut choice, stopped) = self.search(options, keep_going)?;
        choice.fit.warnings.extend(stopped);
        Ok(choice)
    }

    /// Also a warning, if it stopped while still gaining.
    fn search(
        &mut self,
        options: &FitOptions,
        keep_going: &mut dyn FnMut() -> bool,
    ) -> Result<(Choice, Option<String>), Error> {
        let (rows, shares) = self.sample_rows();
        let (mut trials, mut fits, mut best, mut best_densities) =
            (Vec::<Trial>::new(), Vec::new(), 0, Vec::new());
        let (mut settled, mut limit) = (false, "that is the most that it may try".to_owned());
        for components in 1..=options.components.max(1) {
            let fit = match self.fit_while(
                &FitOptions {
                    components,
                    ..options.clone()
                },
                keep_going,
            ) {
                Err(Error::Core(
                    Refusal::TooFewRows { .. }
                    | Refusal::TooFewDistinctRows { .. }
                    | Refusal::NoGap(_),
                )) if components > 1 => {
                    settled = true;
                    break;
                }
                // The method or the memory allows no more. If it allows no choice at all, that is an error.
                Err(Error::Core(refusal)) if components > 2 => {
                    limit = refusal.to_string();
                    break;
                }
                fit => fit?,
            };
            let densities = log_densities(fit.model.mixture(), &rows)?;
            let trial = self.judge(&fit, options, (&densities, &best_densities), &shares);
            if trials.get(best).is_none_or(|best| improves(best, &trial)) {
                (best, best_densities) = (trials.len(), densities);
            }
            trials.push(trial);
            fits.push(fit);
            settled = trials.len() > best + FRUITLESS;
            if settled {
                break;
            }
        }
        let gaining = !settled && best + 1 == trials.len();
        settled |= trials[best]
            .misfit
            .is_some_and(|misfit| misfit < Report::GAUSSIAN_MISFIT);
        if !settled {
            let enough = trials[0].score + ELBOW * (trials[best].score - trials[0].score);
            best = trials
                .iter()
                .position(|trial| trial.score >= enough)
                .unwrap_or(best);
        }
        let warning = gaining.then(|| {
            format!(
                "the choice of k stopped at {}, while the score was still rising: {limit}",
                trials.len()
            )
        });
        Ok((
            Choice {
                fit: fits.swap_remove(best),
                trials,
                settled,
            },
            warning,
        ))
    }

    /// The nats a row that a mixture gains from the rows lying on their channels' grids. Spread evenly
    /// over each step, they would lose this, so a spike on each of a sensor's codes earns nothing.
    fn rounding_gain(&self, mixture: &Mixture) -> f64 {
        let n = mixture.channels();
        let gain = |whitener: &[f64]| {
            let terms = whitener.iter().zip((0..n).cycle());
            terms
                .map(|(entry, channel)| (entry * self.summary.resolution(channel)).powi(2) / 24.0)
                .sum::<f64>()
        };
        mixture
            .components()
            .iter()
            .map(|each| each.weight() * gain(each.whitener()))
            .sum()
    }

    fn judge(
        &self,
        fit: &Fit,
        options: &FitOptions,
        (densities, rival): (&[f64], &[f64]),
        shares: &[f64],
    ) -> Trial {
        let (components, method) = (fit.model.mixture().components().len(), fit.report.method);
        let mean = |values: &[f64]| {
            values
                .iter()
                .zip(shares)
                .map(|(value, share)| value * share)
                .sum::<f64>()
        };
        let leads: Vec<f64> = densities
            .iter()
            .zip(rival)
            .map(|(ours, theirs)| ours - theirs)
            .collect();
        let lead = mean(&leads);
        let error = leads
            .iter()
            .zip(shares)
            .map(|(each, share)| (share * (each - lead)).powi(2))
            .sum::<f64>()
            .sqrt();
        // The Bayesian information criterion.
        let rows = self.counted_rows();
        let complete = self.summary.sample().is_complete();
        let parameters =
            options
                .covariance
                .parameters(self.channels.width(), components, options.zero_mean)
                as f64;
        // EM on a part of the rows looks better there by a nat for each parameter.
        let flattery = if method == Method::Sample && !complete {
            parameters / shares.len() as f64
        } else {
            0.0
        };
        let score = mean(densities)
            - flattery
            - self.rounding_gain(fit.model.mixture())
            - parameters * rows.ln() / (2.0 * rows);
        // A sample of every row is the data itself, and the criterion has allowed for its noise.
        Trial {
            components,
            method,
            score,
            error: if complete { 0.0 } else { error.abs() },
            misfit: fit.report.misfit,
        }
    }
}

fn improves(best: &Trial, trial: &Trial) -> bool {
    let lead = trial.score - best.score;
    let explains_moments = best
        .misfit
        .zip(trial.misfit)
        .is_some_and(|(before, after)| {
            before > Report::GAUSSIAN_MISFIT && after < Report::GAUSSIAN_MISFIT
        });
    lead > SIGNIFICANT * trial.error || (explains_moments && lead > -SIGNIFICANT * trial.error)
}
