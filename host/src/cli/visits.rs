//! An input's segments, each with its times.

use std::collections::VecDeque;
use std::path::PathBuf;

use momix::input::{Batch, Stamps};
use momix::internal::{AnyModel, Length};
use momix::states::Segment;
use momix::{Error, Timing};

use crate::layout::{Layout, clock_use_for};
use crate::length::{parse_up_to, rows_of};
use crate::tracked::Tracked;

/// The arguments of a command that cuts an input into segments.
#[derive(clap::Args)]
pub struct Segmenting {
    /// A model of states or of single rows, in either format
    pub model: PathBuf,
    /// Rows with the model's columns, matched by name; - for standard input
    pub input: PathBuf,
    /// For a model of single rows, about how long a cluster lasts
    #[arg(long, value_name = "ROWS|DURATION", default_value = DEFAULT_DWELL, value_parser = parse_up_to::<{ u32::MAX }>)]
    dwell: Length,
}

pub const DEFAULT_DWELL: &str = "1000";
const _: () = assert!(momix::Predictor::DEFAULT_DWELL == 1000.0);

impl Segmenting {
    pub fn open(&self, layout: &Layout) -> Result<(AnyModel, Tracked), Error> {
        let model = AnyModel::open(&self.model)?;
        let mut options = layout.options_for(model.channels(), clock_use_for(&model));
        options.time.keeps_text = true;
        let input = Tracked::open(&self.input, &options, "labelling")?;
        Ok((model, input))
    }

    /// Hands each segment to `take` as soon as it is final.
    pub fn each_visit(
        &self,
        model: &AnyModel,
        input: &mut Tracked,
        covers_every_row: bool,
        mut take: impl FnMut(Visit) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let rate = rate_of(model, input);
        let mut segmenter = model
            .clone()
            .segmenter(rows_of("--dwell", self.dwell, rate)? as f64)?;
        if !covers_every_row {
            segmenter = segmenter.without_blanks();
        }
        let mut times = Times {
            step: rate.map(f64::recip),
            ..Times::default()
        };
        let mut batch = Batch::default();
        while input.read(&mut batch)? {
            if input.even.follows_break() {
                segmenter.interrupt();
            }
            times.push(
                input.even.stamps(),
                batch.values.len() / model.channels().inputs().len(),
            );
            for segment in segmenter.push(&batch.values)? {
                take(times.close(segment))?;
            }
            if let Some(open) = segmenter.open() {
                times.pass(open);
            }
        }
        segmenter
            .finish()?
            .into_iter()
            .try_for_each(|segment| take(times.close(segment)))
    }
}

/// The input's rate, or where it has no clock, the model's.
pub fn rate_of(model: &AnyModel, input: &Tracked) -> Option<f64> {
    let reader = input.reader();
    reader
        .timing()
        .or(model.channels().timing().filter(|_| !reader.has_clock()))
        .and_then(Timing::rate)
}

/// A row's time.
pub struct Moment {
    /// Empty if there is no clock.
    pub text: String,
    seconds: Option<f64>,
    /// As [`Stamps::local_seconds`].
    pub local: Option<f64>,
}

pub struct Visit {
    pub segment: Segment,
    /// Those of its first row and its last.
    pub first: Moment,
    pub last: Moment,
    /// From its first row to the end of its last one's step.
    pub seconds: Option<f64>,
}

/// The times of the rows that can still be a segment's ends.
#[derive(Default)]
struct Times {
    step: Option<f64>,
    /// Each batch's, with its first row.
    batches: VecDeque<(u64, Stamps)>,
    rows: u64,
    /// That of the open segment's first row.
    first: Option<Moment>,
}

impl Times {
    fn push(&mut self, stamps: &Stamps, rows: usize) {
        self.batches.push_back((self.rows, stamps.clone()));
        self.rows += rows as u64;
    }

    /// It drops the batches before the row's.
    fn at(&mut self, row: u64) -> Moment {
        while self.batches.get(1).is_some_and(|(first, _)| *first <= row) {
            self.batches.pop_front();
        }
        let (first, stamps) = &self.batches[0];
        let row = (row - first) as usize;
        Moment {
            text: stamps.text(row).into(),
            seconds: stamps
                .seconds()
                .get(row)
                .copied()
                .filter(|seconds| !seconds.is_nan()),
            local: stamps.local_seconds(row),
        }
    }

    /// Keeps no more of a segment so far than its first row and its last.
    fn pass(&mut self, segment: Segment) {
        self.first = Some(self.close(segment).first);
    }

    fn close(&mut self, segment: Segment) -> Visit {
        let first = self.first.take().unwrap_or_else(|| self.at(segment.start));
        let last = self.at(segment.end - 1);
        let timed = first
            .seconds
            .zip(last.seconds)
            .map(|(first, last)| last - first)
            .filter(|&span| span >= 0.0);
        let counted = (segment.end - segment.start - 1) as f64;
        Visit {
            seconds: self.step.map(|step| timed.unwrap_or(counted * step) + step),
            segment,
            first,
            last,
        }
    }
}
