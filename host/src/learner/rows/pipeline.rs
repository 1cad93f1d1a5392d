//! Feeding a summary on several threads.
//!
//! Three things overlap: reading the next batch, taking this one into the cells and the sample, and
//! adding the last one to the moments. Batches depend on the rows alone, so the result does too.

use momix_core::internal::{Internals, MomentSink, Rows};

use super::Learner;
use crate::Error;
use crate::input::{Batch, overlap};

/// The values in a batch: enough to share between threads, and few enough to stay in cache.
const BATCH_VALUES: usize = 1 << 16;

/// Rows on their way to the moments, and the fades that fall between them.
#[derive(Default)]
struct Queue {
    values: Vec<f64>,
    weights: Vec<f64>,
    /// The rows queued before each fade, and its factor.
    fades: Vec<(usize, f64)>,
}

impl MomentSink<f64> for Queue {
    fn add(&mut self, rows: Rows<'_, f64>) {
        self.values.extend_from_slice(rows.values);
        self.weights.extend_from_slice(rows.weights);
    }

    fn decay(&mut self, factor: f64) {
        self.fades.push((self.weights.len(), factor));
    }
}

impl Queue {
    fn drain_into(&mut self, channels: usize, moments: &mut impl MomentSink<f64>) {
        let mut start = 0;
        let fades = self.fades.iter().map(|&(end, factor)| (end, Some(factor)));
        for (end, fade) in fades.chain([(self.weights.len(), None)]) {
            if end > start {
                let weights = &self.weights[start..end];
                let plain = weights.iter().all(|&weight| weight == 1.0);
                moments.add(Rows {
                    channels,
                    len: end - start,
                    values: &self.values[start * channels..end * channels],
                    weights: if plain { &[] } else { weights },
                });
            }
            fade.into_iter().for_each(|factor| moments.decay(factor));
            start = end;
        }
        self.fades.clear();
        self.values.clear();
        self.weights.clear();
    }
}

impl Learner {
    /// Adds input rows laid end to end, with a weight for each if given. A row with a value or
    /// weight that cannot be used is skipped and counted.
    pub fn update_rows(&mut self, values: &[f64], weights: Option<&[f64]>) -> Result<(), Error> {
        let inputs = self.channels.inputs().len();
        Rows::new(inputs, values, weights)?;
        let rows = BATCH_VALUES / self.channels.width();
        self.pipelined(|learner, queues| {
            for (batch, values) in values.chunks(rows * inputs).enumerate() {
                let weights = weights.map(|all| &all[batch * rows..][..values.len() / inputs]);
                learner.round(queues, values, weights)?;
            }
            Ok(())
        })
    }

    /// Adds batches until `read` returns false, as [`Reader::read`](crate::input::Reader::read)
    /// does at the end. If it fails, the rows before that are kept.
    pub fn update_from(
        &mut self,
        read: impl FnMut(&mut Batch) -> Result<bool, Error> + Send,
    ) -> Result<(), Error> {
        self.pipelined(|learner, queues| {
            overlap(read, |batch| {
                learner.round(queues, &batch.values, batch.weights())
            })
        })
    }

    fn pipelined(
        &mut self,
        feed: impl FnOnce(&mut Self, &mut [Queue; 2]) -> Result<(), Error> + Send,
    ) -> Result<(), Error> {
        // Inside the pool, handing work to another thread is far cheaper.
        rayon::scope(|_| {
            let mut queues = Default::default();
            let fed = feed(self, &mut queues);
            queues[1].drain_into(self.channels.width(), self.summary.split().1);
            fed
        })
    }

    fn round(
        &mut self,
        queues: &mut [Queue; 2],
        values: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<(), Error> {
        let width = self.channels.width();
        let stacked = self.stacker.stack(values, weights)?;
        let (intake, moments) = self.summary.split();
        let [filling, full] = queues;
        let (taken, ()) = rayon::join(
            || intake.update_rows(stacked.values, stacked.weights, filling),
            || full.drain_into(width, moments),
        );
        std::mem::swap(filling, full);
        Ok(taken?)
    }
}
