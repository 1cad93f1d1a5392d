//! Labelled rows from a mixture.

use momix_core::internal::uniform;
use momix_core::{Component, SplitMix64};
use rand_core::Rng;

use crate::{Error, Mixture};

/// An endless stream of rows from a mixture, each with the component that it came from.
///
/// The rows depend on the mixture and the seed alone, not on how many are asked for at a time. A
/// clone repeats the stream from where it is.
#[derive(Clone, Debug)]
pub struct Simulator<'a> {
    mixture: &'a Mixture,
    rng: SplitMix64,
    /// The chance that a row's component is drawn afresh, which may give the same one.
    redraw: f64,
    cluster: Option<usize>,
}

impl<'a> Simulator<'a> {
    /// Independent rows.
    pub fn new(mixture: &'a Mixture, seed: u64) -> Self {
        Self {
            mixture,
            // Hashed, so that the rows share no draws with a mixture made from the same seed.
            rng: SplitMix64::new(SplitMix64::new(seed).next_u64()),
            redraw: 1.0,
            cluster: None,
        }
    }

    /// Makes the components regimes of a Markov chain, which last `dwell` rows on average.
    ///
    /// In the long run each has its weight's share of the rows, so heavier ones last longer. A dwell
    /// shorter than the runs that independent rows have by chance gives independent rows.
    pub fn dwelling(self, dwell: f64) -> Result<Self, Error> {
        if !(dwell >= 1.0 && dwell.is_finite()) {
            return Err(Error::Invalid("the dwell must be at least one row".into()));
        }
        let weights = self.mixture.components().iter().map(Component::weight);
        let leaves: f64 = weights.map(|weight| weight * (1.0 - weight)).sum();
        let redraw = (dwell * leaves).recip().min(1.0);
        Ok(Self { redraw, ..self })
    }

    /// The next `count` rows laid end to end, and their components.
    pub fn rows(&mut self, count: usize) -> (Vec<f64>, Vec<usize>) {
        let channels = self.mixture.channels();
        let mut values = vec![0.0; count * channels];
        let rows = values.chunks_exact_mut(channels);
        let labels = rows.map(|row| self.draw(row)).collect();
        (values, labels)
    }

    fn draw(&mut self, row: &mut [f64]) -> usize {
        let Self { mixture, rng, .. } = self;
        let stays = |_: &usize| self.redraw < 1.0 && uniform(rng) > self.redraw;
        let drawn = match self.cluster.filter(stays) {
            Some(cluster) => mixture.sample_from(cluster, rng, row).map(|()| cluster),
            None => mixture.sample(rng, row),
        };
        let cluster = drawn.expect("the row and the cluster are the mixture's own");
        *self.cluster.insert(cluster)
    }
}
