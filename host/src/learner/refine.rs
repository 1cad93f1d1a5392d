//! Batch EM over the rows themselves, for input that can be read again.

use momix_core::internal::Refinement as Pass;

use super::fit::log_densities;
use super::{Fit, FitOptions, Learner};
use crate::channels::Stacker;
use crate::{Dynamic, Error, Mixture, Model};

/// One pass of EM, which takes the rows that the learner was given, in any batches.
pub struct Refinement<'a> {
    learner: &'a Learner,
    stacker: Stacker,
    pass: Pass<'a, Dynamic>,
}

impl Refinement<'_> {
    /// Adds input rows laid end to end. Glitches are left out.
    pub fn update_rows(&mut self, values: &[f64], weights: Option<&[f64]>) -> Result<(), Error> {
        Ok(self.learner.with_admitted(
            &mut self.stacker,
            (values, weights),
            |values, weights| self.pass.add(values, weights),
        )??)
    }
}

impl Learner {
    /// Improves a model by passes of EM until one gains less than `tolerance` nats a row, or
    /// `most_passes` are done. `feed` must give the rows again each time that it is called.
    ///
    /// Returns whether it converged. The report still describes the fit that it started from.
    pub fn refine(
        &self,
        fit: &mut Fit,
        options: &FitOptions,
        (most_passes, tolerance): (usize, f64),
        mut feed: impl FnMut(&mut Refinement<'_>) -> Result<(), Error>,
    ) -> Result<bool, Error> {
        let model = &mut fit.model;
        let noise = self.stacked_noise(options)?;
        let components = model.mixture().components().len();
        let keeps_numbers = options.start.is_some();
        let options = FitOptions {
            components,
            start: None,
            ..options.clone()
        };
        let mut scratch =
            vec![0.0; Pass::<Dynamic>::scratch_len(self.channels.width(), components)];
        let (mut mixture, mut last, mut passes, mut converged) =
            (model.mixture().clone(), f64::NEG_INFINITY, 0, false);
        while passes < most_passes && !converged {
            let pass = Pass::new(
                &self.summary,
                &options.for_core(&noise).start_from(&mixture),
                &mut scratch,
            )?;
            let mut refinement = Refinement {
                learner: self,
                stacker: Stacker::new(&self.channels),
                pass,
            };
            feed(&mut refinement)?;
            let (improved, score) = refinement.pass.finish()?;
            (mixture, converged, last, passes) =
                (improved, score - last < tolerance, score, passes + 1);
        }
        if !keeps_numbers {
            fit.report.renumber(sort_by_weight(&mut mixture)?);
        }
        mixture.set_threshold(self.carried_threshold(model.mixture(), &mixture)?);
        let origin = crate::Origin {
            refine_passes: model.origin.refine_passes + passes,
            ..model.origin.clone()
        };
        *model = Model::new(model.channels().clone(), mixture)?;
        model.origin = origin;
        Ok(converged)
    }

    /// The threshold that calls as many of the sample's rows anomalies as the old one did.
    fn carried_threshold(&self, old: &Mixture, new: &Mixture) -> Result<Option<f64>, Error> {
        let Some(threshold) = old.threshold() else {
            return Ok(None);
        };
        let rows = self.sample_rows().0;
        let [mut before, mut after] = [log_densities(old, &rows)?, log_densities(new, &rows)?];
        before.sort_by(f64::total_cmp);
        after.sort_by(f64::total_cmp);
        let rank = before.partition_point(|&density| density < threshold);
        Ok(Some(
            threshold
                + after
                    .get(rank)
                    .zip(before.get(rank))
                    .map_or(0.0, |(after, before)| after - before),
        ))
    }
}

/// Puts the components by falling weight, and returns the number that each had.
fn sort_by_weight(mixture: &mut Mixture) -> Result<Vec<usize>, Error> {
    let components = mixture.components();
    let mut order: Vec<usize> = (0..components.len()).collect();
    order.sort_by(|&a, &b| components[b].weight().total_cmp(&components[a].weight()));
    let sorted = || order.iter().map(|&index| &components[index]);
    let weights: Vec<f64> = sorted().map(|component| component.weight()).collect();
    let means: Vec<f64> = sorted()
        .flat_map(|component| component.mean())
        .copied()
        .collect();
    let covariances: Vec<f64> = sorted()
        .flat_map(|component| component.covariance())
        .copied()
        .collect();
    *mixture = Mixture::new(
        Dynamic::new(mixture.channels())?,
        &weights,
        &means,
        &covariances,
    )?;
    Ok(order)
}
