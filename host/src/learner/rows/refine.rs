//! Batch EM over the rows themselves, for input that can be read again.

use momix_core::internal::{Refinement as Pass, renumber};

use super::fit::{assemble, log_densities};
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
        let stacked = self.stacker.stack(values, weights)?;
        let (mut values, mut weights) = self.learner.admitted(stacked);
        Ok(self.pass.add(&mut values, &mut weights)?)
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
        let mut mixture = model.mixture().clone();
        let mut last = f64::NEG_INFINITY;
        let mut passes = 0;
        let mut converged = false;
        while passes < most_passes && !converged {
            let (improved, score) = self.refine_once(&mixture, options, &mut feed)?;
            mixture = improved;
            converged = score - last < tolerance;
            last = score;
            passes += 1;
        }
        if options.start.is_none() {
            renumber(&mut fit.report, sort_by_weight(&mut mixture)?);
        }
        *model = self.refined(model, mixture, passes)?;
        Ok(converged)
    }

    /// One pass of [`refine`](Self::refine). Returns the improved mixture, which has the same cluster
    /// numbers and no threshold, and the mean log density of the old one.
    pub fn refine_once(
        &self,
        mixture: &Mixture,
        options: &FitOptions,
        feed: impl FnOnce(&mut Refinement<'_>) -> Result<(), Error>,
    ) -> Result<(Mixture, f64), Error> {
        let noise = self.stacked_noise(options)?;
        let components = mixture.components().len();
        let options = FitOptions {
            components,
            start: None,
            ..options.clone()
        };
        let mut scratch =
            vec![0.0; Pass::<Dynamic>::scratch_len(self.channels.width(), components)];
        let asked = options.for_core(&noise).start_from(mixture);
        let mut refinement = Refinement {
            learner: self,
            stacker: Stacker::new(&self.channels),
            pass: Pass::new(&self.summary, &asked, &mut scratch)?,
        };
        feed(&mut refinement)?;
        Ok(refinement.pass.finish()?)
    }

    /// A model of this learner's with the mixture that some passes gave, and a threshold to suit it.
    pub fn refined(
        &self,
        model: &Model,
        mut mixture: Mixture,
        passes: usize,
    ) -> Result<Model, Error> {
        mixture.set_threshold(self.carried_threshold(model.mixture(), &mixture)?);
        let mut refined = Model::new(model.channels().clone(), mixture)?;
        refined.names = model.names.clone();
        refined.origin = model.origin.clone();
        refined.origin.refine_passes += passes;
        Ok(refined)
    }

    /// The sample's rows without the glitches, with weights that add up to the stream's.
    pub fn weighted_sample(&self) -> (Vec<f64>, Vec<f64>) {
        let (rows, shares) = self.sample_rows();
        let total = self.summary.moments().weight();
        (rows, shares.iter().map(|share| share * total).collect())
    }

    /// The threshold that calls as many of the sample's rows anomalies as the old one did.
    fn carried_threshold(&self, old: &Mixture, new: &Mixture) -> Result<Option<f64>, Error> {
        let Some(threshold) = old.threshold() else {
            return Ok(None);
        };
        let (rows, _) = self.sample_rows();
        let [mut before, mut after] = [log_densities(old, &rows)?, log_densities(new, &rows)?];
        before.sort_by(f64::total_cmp);
        after.sort_by(f64::total_cmp);
        let rank = before.partition_point(|&density| density < threshold);
        let shift = after.get(rank).map_or(0.0, |after| after - before[rank]);
        Ok(Some(threshold + shift))
    }
}

/// Puts the components by falling weight, and returns the number that each had.
fn sort_by_weight(mixture: &mut Mixture) -> Result<Vec<usize>, Error> {
    let components = mixture.components();
    let mut order: Vec<usize> = (0..components.len()).collect();
    order.sort_by(|&a, &b| components[b].weight().total_cmp(&components[a].weight()));
    let sorted = order.iter().map(|&index| &components[index]);
    *mixture = assemble(mixture.channels(), sorted.map(|each| (each.weight(), each)))?;
    Ok(order)
}
