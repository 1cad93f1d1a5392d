//! Cutting a stream into segments with hindsight.

use momix_core::internal::{Bank, OnHeap, Rows, Tabulated, weigh_row};
use momix_core::{MAX_COMPONENTS, Smoother};

use super::blanks::Blanks;
use super::edges::Edges;
use super::path::{Path, Segment};
use crate::backend::DynamicWindows;
use crate::channels::Stacker;
use crate::model::{AnyModel, StateModel};
use crate::{Dynamic, Error, Model};

/// The nats of evidence that a change of state takes. Hindsight can ask for ten times what a live
/// label does, since it moves the change back to where it began.
pub const HINDSIGHT_SWITCH: f64 = 50.0;

#[derive(Clone, Debug)]
enum Evidence {
    Rows(Box<Model>, Stacker, Box<Smoother<Dynamic, MAX_COMPONENTS>>),
    Windows(Box<StateModel>, Bank<DynamicWindows>),
}

/// Labels a stream with hindsight. Its segments cover every row, those that are not usable too.
#[derive(Clone, Debug)]
pub struct Segmenter {
    evidence: Evidence,
    path: Path,
    /// For a model of states.
    edges: Option<Edges>,
    /// Set if they are left out.
    blanks: Option<Blanks>,
    channels: usize,
    rows_in_view: usize,
}

impl AnyModel {
    /// Its segmenter. `dwell` is as for [`Segmenter::of_rows`].
    pub fn segmenter(self, dwell: f64) -> Result<Segmenter, Error> {
        let rows_in_view = self.rows_in_view();
        let channels = self.channels().inputs().len();
        let path;
        let mut edges = None;
        let evidence = match self {
            Self::Rows(model) => {
                let clusters = model.mixture.components().len() as f64;
                path = Path::new((dwell * clusters).ln(), 1);
                let stacker = Stacker::new(&model.channels);
                Evidence::Rows(model, stacker, Smoother::new(dwell)?.into())
            }
            Self::States(model) => {
                path = Path::new(HINDSIGHT_SWITCH, model.states.shape().hop());
                edges = Some(Edges::new(channels, model.states.shape().window()));
                let bank = model.plan()?.new_bank();
                Evidence::Windows(model, bank)
            }
        };
        Ok(Segmenter {
            evidence,
            path,
            edges,
            blanks: None,
            channels,
            rows_in_view,
        })
    }
}

impl Segmenter {
    /// For a model of states.
    pub fn of_states(model: &StateModel) -> Result<Self, Error> {
        AnyModel::from(model.clone()).segmenter(1.0)
    }

    /// For a mixture over single rows, whose clusters last about `dwell` rows.
    pub fn of_rows(model: &Model, dwell: f64) -> Result<Self, Error> {
        AnyModel::from(model.clone()).segmenter(dwell)
    }

    /// The same, but its segments leave out each long stretch of rows that are not usable, as a count of
    /// the states' time should.
    #[must_use]
    pub fn without_blanks(mut self) -> Self {
        self.blanks = Some(Blanks::new(self.rows_in_view));
        self
    }

    /// Takes the next rows, laid end to end, and returns the segments that are now final.
    pub fn push(&mut self, values: &[f64]) -> Result<Vec<Segment>, Error> {
        Rows::new(self.channels, values, None)?;
        let mut closed = Vec::new();
        let mut rest = values;
        for (row, number) in values.chunks_exact(self.channels).zip(self.path.rows..) {
            if (self.blanks.as_mut()).is_some_and(|blanks| blanks.breaks_before(row, number)) {
                let piece;
                (piece, rest) = rest.split_at((number - self.path.rows) as usize * self.channels);
                self.weigh(piece, &mut closed)?;
                self.cut();
            }
        }
        self.weigh(rest, &mut closed)?;
        if let Some(edges) = &mut self.edges {
            closed = edges.place(closed, self.path.open);
        }
        if let Some(blanks) = &mut self.blanks {
            blanks.remove_from(&mut closed);
        }
        Ok(closed)
    }

    fn weigh(&mut self, values: &[f64], closed: &mut Vec<Segment>) -> Result<(), Error> {
        let mut each = [0.0; MAX_COMPONENTS];
        match &mut self.evidence {
            Evidence::Rows(model, stacker, smoother) => {
                let stacked = stacker.stack(values, None)?;
                self.path.rows += stacked.waiting as u64;
                for row in stacked.values.chunks_exact(model.channels.width()) {
                    self.path.rows += 1;
                    if weigh_row(smoother, &model.mixture, row, &mut each).is_some() {
                        let shares = &mut each[..model.mixture.components().len()];
                        shares.iter_mut().for_each(|share| *share = share.ln());
                        self.path
                            .step(shares, self.rows_in_view.div_ceil(2), closed);
                    }
                }
            }
            Evidence::Windows(model, bank) => {
                let model = model.states.tables();
                self.edges.iter_mut().for_each(|edges| edges.push(values));
                // A window speaks for the hop at its middle.
                let behind = (model.shape.window() + model.shape.hop()) / 2;
                for row in values.chunks_exact(self.channels) {
                    self.path.rows += 1;
                    bank.push(row);
                    if let Some(features) = bank.description() {
                        self.path
                            .step(model.weigh(features, &mut each), behind, closed);
                    }
                }
            }
        }
        Ok(())
    }

    /// Marks a break in the stream, which no window or segment will span. Rows between two breaks that
    /// are too few to label take the label before them.
    pub fn interrupt(&mut self) {
        self.blanks.iter_mut().for_each(Blanks::interrupt);
        self.cut();
    }

    fn cut(&mut self) {
        if let Some(edges) = &mut self.edges {
            edges.interrupt(self.path.rows);
        }
        match &mut self.evidence {
            Evidence::Rows(_, stacker, _) => stacker.restart(),
            Evidence::Windows(_, bank) => bank.restart(),
        }
        self.path.interrupt();
    }

    /// The segment after those returned so far, as far as it is final.
    pub fn open(&self) -> Option<Segment> {
        let open = self.edges.as_ref().map_or(self.path.open, Edges::open);
        open.filter(|open| !self.blanks.iter().any(|blanks| blanks.holds(open)))
    }

    /// Ends the stream, and returns its last segments.
    pub fn finish(mut self) -> Result<Vec<Segment>, Error> {
        let mut closed = Vec::new();
        self.path.settle(0, &mut closed);
        let Some(last) = self.path.open else {
            return Err(Error::Invalid(format!(
                "no row could be labelled: the model needs {} usable rows together, and there are {} rows in all",
                self.rows_in_view, self.path.rows
            )));
        };
        closed.push(last);
        if let Some(edges) = &mut self.edges {
            closed = edges.place(closed, None);
            closed.extend(edges.last());
        }
        if let Some(blanks) = &mut self.blanks {
            blanks.remove_from(&mut closed);
        }
        Ok(closed)
    }
}
