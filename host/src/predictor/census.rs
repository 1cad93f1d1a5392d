//! Counting how long each state lasts, from segments.

use momix_core::internal::{Tables, Tabulated};

use super::path::Segment;
use super::segments::Segmenter;
use crate::Error;
use crate::model::StateModel;

/// One state's visits. Their lengths may be in rows or in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Visits {
    /// How many there were.
    pub count: u64,
    /// Their length together.
    pub total: f64,
    /// The longest one's.
    pub longest: f64,
}

impl Visits {
    /// Adds a visit of this length.
    pub fn add(&mut self, length: f64) {
        self.count += 1;
        self.total += length;
        self.longest = self.longest.max(length);
    }
}

/// Goes over the rows that a model was learnt from, to put counts in place of its sample's estimates.
pub struct Census {
    segmenter: Segmenter,
    visits: Vec<Visits>,
}

impl Census {
    /// One that has seen no row.
    pub fn new(model: &StateModel) -> Result<Self, Error> {
        Ok(Self {
            segmenter: Segmenter::of_states(model)?.without_blanks(),
            visits: vec![Visits::default(); model.states.states()],
        })
    }

    /// Takes rows laid end to end.
    pub fn push(&mut self, values: &[f64]) -> Result<(), Error> {
        let closed = self.segmenter.push(values)?;
        count(&mut self.visits, closed);
        Ok(())
    }

    /// Marks a break in the stream.
    pub fn interrupt(&mut self) {
        self.segmenter.interrupt();
    }

    /// Sets the model's shares and its states' mean lengths. A state with no segment counts as one window.
    pub fn finish(mut self, model: &mut StateModel) -> Result<(), Error> {
        count(&mut self.visits, self.segmenter.finish()?);
        let window = model.states.shape().window() as f64;
        let rows = Vec::from_iter(self.visits.iter().map(|visits| visits.total.max(window)));
        let all: f64 = rows.iter().sum();
        let mean = |(rows, visits): (&f64, &Visits)| rows / visits.count.max(1) as f64;
        let estimated = model.states.clone();
        Ok(model.states.restore(&Tables {
            weights: &Vec::from_iter(rows.iter().map(|rows| rows / all)),
            dwells: &Vec::from_iter(rows.iter().zip(&self.visits).map(mean)),
            ..estimated.tables()
        })?)
    }
}

fn count(visits: &mut [Visits], segments: Vec<Segment>) {
    for segment in segments {
        visits[segment.cluster].add((segment.end - segment.start) as f64);
    }
}
