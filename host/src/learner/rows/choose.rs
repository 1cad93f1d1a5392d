//! Choosing the number of components from one summary.

use momix_core::{Covariance, Error as Refusal, Method};

use super::fit::log_densities;
use super::trial::{Scores, Trial, improves, is_gaussian};
use super::{Fit, FitOptions, Learner};
use crate::{Error, Mixture};

/// The counts in a row that must bring nothing before the search stops. One alone may be a poor fit.
const FRUITLESS: usize = 2;
/// Real signals gain from every further component. Then the fewest that give this share of the
/// whole gain are chosen.
const ELBOW: f64 = 0.9;
/// A sample of this many rows can stand in for the whole summary while the counts are compared.
const SCOUTED_ROWS: usize = 2048;
/// More nats a row than a scout leaves unfinished.
const CLEAR_LEAD: f64 = 0.1;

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

impl Choice {
    fn components(&self) -> usize {
        self.fit.model.mixture().components().len()
    }

    fn score(&self) -> f64 {
        self.trials[self.components() - 1].score
    }
}

impl Learner {
    /// Fits 1, 2 and more components, up to `options.components`, until more stop helping.
    pub fn choose(
        &mut self,
        options: &FitOptions,
        keep_going: &mut dyn FnMut() -> bool,
    ) -> Result<Choice, Error> {
        self.summary.flush();
        let (mut choice, stopped) = match self.without_redundant(options)? {
            None => self.search_forms(options, keep_going)?,
            Some((mut free, asked)) => {
                let (mut choice, stopped) = free.search_forms(&asked, keep_going)?;
                let mut options = options.clone();
                options.components = choice.components();
                choice.fit = self.fit_while(&options, keep_going)?;
                (choice, stopped)
            }
        };
        choice.fit.warnings.extend(stopped);
        Ok(choice)
    }

    /// As [`search`](Self::search), with a tied covariance too where rows are few.
    fn search_forms(
        &mut self,
        options: &FitOptions,
        keep_going: &mut dyn FnMut() -> bool,
    ) -> Result<(Choice, Option<String>), Error> {
        let (mut choice, mut stopped) = self.search(options, keep_going)?;
        // With too few rows for a second covariance, a second component may be unable to pay for one.
        let parameters = Covariance::Full.parameters(self.channels.width(), 2, options.zero_mean);
        if options.covariance == Covariance::Full
            && matches!(
                options.method,
                Method::Auto | Method::Cells | Method::Sample
            )
            && !options.zero_mean
            && self.counted_rows() < parameters as f64
        {
            let mut options = options.clone();
            options.covariance = Covariance::Tied;
            let (tied, tied_stopped) = self.search(&options, keep_going)?;
            if tied.score() > choice.score() {
                choice = tied;
                stopped = tied_stopped;
                options.covariance = Covariance::Full;
                options.components = choice.components();
                choice.fit = self.fit_while(&options, keep_going)?;
            }
        }
        Ok((choice, stopped))
    }

    /// Also a warning, if it stopped while still gaining.
    fn search(
        &mut self,
        options: &FitOptions,
        keep_going: &mut dyn FnMut() -> bool,
    ) -> Result<(Choice, Option<String>), Error> {
        let (rows, shares) = self.sample_rows();
        let scouting = options.method == Method::Auto
            && !(options.regimes || options.zero_mean)
            && options.start.is_none()
            && shares.len() >= SCOUTED_ROWS;
        let mut search = Search {
            learner: self,
            options,
            keep_going,
            rows,
            shares,
            rungs: Vec::new(),
            best: 0,
        };
        let mut limit = search.climb(scouting)?;
        if scouting {
            limit = search.confirm(limit)?;
        }
        let tried = search.rungs.len();
        let settled = limit.is_none() || search.misfit().is_some_and(is_gaussian);
        let chosen = if settled { search.best } else { search.elbow() };
        let warning = limit.filter(|_| search.best + 1 == tried).map(|limit| {
            format!("the choice of k stopped at {tried}, while the score was still rising: {limit}")
        });
        let fit = match search.rungs[chosen].fit.take() {
            Some(fit) => fit,
            None => search.fit(chosen + 1)?,
        };
        search.rungs[chosen].trial.misfit = fit.report.misfit;
        let trials = search.rungs.into_iter().map(|rung| rung.trial).collect();
        let choice = Choice {
            fit,
            trials,
            settled,
        };
        Ok((choice, warning))
    }
}

/// One number of components. Rung i has i + 1.
struct Rung {
    trial: Trial,
    mixture: Mixture,
    /// Each sample row's log density.
    densities: Vec<f64>,
    /// None if it was only scouted.
    fit: Option<Fit>,
}

struct Search<'a> {
    learner: &'a mut Learner,
    options: &'a FitOptions,
    keep_going: &'a mut dyn FnMut() -> bool,
    /// The sample, and its weights as shares of one.
    rows: Vec<f64>,
    shares: Vec<f64>,
    rungs: Vec<Rung>,
    best: usize,
}

impl Search<'_> {
    /// Adds rungs until more stop helping. If something else stops it first, it returns that.
    fn climb(&mut self, scouting: bool) -> Result<Option<String>, Error> {
        for components in self.rungs.len() + 1..=self.options.components.max(1) {
            let rung = match self.next_rung(scouting) {
                Err(Error::Core(
                    Refusal::TooFewRows { .. }
                    | Refusal::TooFewDistinctRows { .. }
                    | Refusal::NoGap(_),
                )) if components > 1 => return Ok(None),
                // The method or the memory allows no more. If it allows no choice at all, that is an error.
                Err(Error::Core(refusal)) if components > 2 => {
                    return Ok(Some(refusal.to_string()));
                }
                rung => rung?,
            };
            let best = self.rungs.get(self.best);
            if best.is_some_and(|best| improves(&best.trial, &rung.trial)) {
                self.best = self.rungs.len();
            }
            self.rungs.push(rung);
            if self.rungs.len() > self.best + FRUITLESS {
                return Ok(None);
            }
        }
        Ok(Some("that is the most that it may try".to_owned()))
    }

    /// Checks what scouting chose by full solves. It takes and returns what [`climb`](Self::climb) does.
    fn confirm(&mut self, limit: Option<String>) -> Result<Option<String>, Error> {
        self.solve_fully(self.best)?;
        if limit.is_some() {
            return Ok(limit);
        }
        self.step_down()?;
        if self.misfit().is_none_or(is_gaussian) {
            return Ok(None);
        }
        // The moments may tell of components that overlap too much for the sample to.
        self.rungs.truncate(self.best + 1);
        self.climb(false)
    }

    /// The first rung with nearly all the gain of the best.
    fn elbow(&self) -> usize {
        let score = |rung: usize| self.rungs[rung].trial.score;
        let enough = score(0) + ELBOW * (score(self.best) - score(0));
        let found = (0..self.rungs.len()).find(|&rung| score(rung) >= enough);
        found.unwrap_or(self.best)
    }

    fn next_rung(&mut self, scouting: bool) -> Result<Rung, Error> {
        let options = self.options_for(self.rungs.len() + 1);
        let Some(last) = self.rungs.last().filter(|_| scouting) else {
            return self.solved_rung(options.components);
        };
        let scouted = self.learner.scout(&options, &last.mixture, self.keep_going);
        self.rung(scouted?, None)
    }

    fn solved_rung(&mut self, components: usize) -> Result<Rung, Error> {
        let fit = self.fit(components)?;
        self.rung(fit.model.mixture().clone(), Some(fit))
    }

    /// Replaces a rung that was only scouted.
    fn solve_fully(&mut self, rung: usize) -> Result<(), Error> {
        if self.rungs[rung].fit.is_none() {
            let error = self.rungs[rung].trial.error;
            self.rungs[rung] = self.solved_rung(rung + 1)?;
            self.rungs[rung].trial.error = error;
        }
        Ok(())
    }

    /// Goes down while a small lead turns out to have been a scout's unfinished work.
    fn step_down(&mut self) -> Result<(), Error> {
        while let [.., lower, upper] = &self.rungs[..=self.best]
            && upper.trial.score - lower.trial.score < CLEAR_LEAD
        {
            let mixture = upper.mixture.clone();
            let fit = upper.fit.clone();
            self.best -= 1;
            self.solve_fully(self.best)?;
            self.rungs[self.best + 1] = self.rung(mixture, fit)?;
            let trial = |rung: usize| &self.rungs[rung].trial;
            if improves(trial(self.best), trial(self.best + 1)) {
                self.best += 1;
                break;
            }
        }
        Ok(())
    }

    fn fit(&mut self, components: usize) -> Result<Fit, Error> {
        let options = self.options_for(components);
        self.learner.fit_while(&options, self.keep_going)
    }

    fn options_for(&self, components: usize) -> FitOptions {
        FitOptions {
            components,
            ..self.options.clone()
        }
    }

    fn rung(&self, mixture: Mixture, fit: Option<Fit>) -> Result<Rung, Error> {
        let densities = log_densities(&mixture, &self.rows)?;
        let best = self.rungs.get(self.best);
        let rival = best.map_or(&[][..], |best| &best.densities);
        let report = fit.as_ref().map(|fit| &fit.report);
        let scores = Scores {
            densities: &densities,
            rival,
            shares: &self.shares,
        };
        let trial = self.learner.judge(&mixture, report, self.options, scores);
        Ok(Rung {
            trial,
            mixture,
            densities,
            fit,
        })
    }

    fn misfit(&self) -> Option<f32> {
        self.rungs[self.best].trial.misfit
    }
}
