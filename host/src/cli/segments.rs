//! `momix segments`.

use std::collections::VecDeque;
use std::io::Write;
use std::path::PathBuf;

use momix::input::Batch;
use momix::internal::AnyModel;
use momix::states::Segment;
use momix::{Error, Predictor};

use crate::failure::{Failure, check_output, notice, write_output};
use crate::flags::Layout;
use crate::report::csv_field;
use crate::source::Tracked;

const EXAMPLES: &str = "\
Rows count from 0, and a segment's end is the row after its last. If the input has a clock,
start_time and end_time are its text in the first row and the last.

Example:
  momix segments model.json log.csv -o segments.csv";

/// Cut the input into stretches of one state, with hindsight: start, end, cluster
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A model of states or of single rows, in either format
    model: PathBuf,
    /// Rows with the model's columns, matched by name; - for standard input
    input: PathBuf,
    /// Write the table here
    #[arg(short, long, value_name = "FILE.csv")]
    output: Option<PathBuf>,
    /// For a model of single rows, about how many rows a cluster lasts
    #[arg(long, value_name = "ROWS", default_value_t = Predictor::DEFAULT_DWELL as u32, value_parser = clap::value_parser!(u32).range(1..))]
    dwell: u32,
    #[command(flatten)]
    layout: Layout,
}

/// The clock's text in the rows that can still be a segment's ends.
#[derive(Default)]
struct Clock {
    /// From row `first` on.
    texts: VecDeque<String>,
    first: u64,
    /// The start of the open segment, once it has left `texts`.
    start: Option<String>,
}

impl Clock {
    /// Drops the rows of a segment but its last, and returns the text of its first.
    fn pass(&mut self, segment: &Segment) -> &String {
        let start = self
            .start
            .get_or_insert_with(|| self.texts[(segment.start - self.first) as usize].clone());
        self.texts.drain(..(segment.end - 1 - self.first) as usize);
        self.first = segment.end - 1;
        start
    }
}

fn write(
    out: &mut dyn Write,
    segments: &[Segment],
    clock: &mut Option<Clock>,
) -> Result<(), Error> {
    for segment in segments {
        write!(out, "{},{},{}", segment.start, segment.end, segment.cluster)?;
        if let Some(clock) = clock {
            write!(out, ",{}", csv_field(clock.pass(segment)))?;
            write!(out, ",{}", csv_field(&clock.texts[0]))?;
            clock.start = None;
        }
        writeln!(out)?;
    }
    Ok(())
}

pub fn run(args: &Args) -> Result<(), Failure> {
    check_output(args.output.as_deref(), &[&args.model, &args.input])?;
    let model = AnyModel::open(&args.model)?;
    let mut options = args.layout.options_for(model.channels());
    options.copy_clock = true;
    let mut input = Tracked::open(&args.input, &options, "labelling")?;
    let mut segmenter = model.segmenter(args.dwell.into())?;
    let mut batch = Batch::default();
    let has_clock = !input.reader.copied_columns().is_empty();
    let mut clock = has_clock.then(Clock::default);
    write_output(args.output.as_deref(), |out| {
        let times = if has_clock {
            ",start_time,end_time"
        } else {
            ""
        };
        writeln!(out, "start,end,cluster{times}")?;
        while input.read(&mut batch)? {
            if let Some(clock) = &mut clock {
                clock.texts.extend(input.reader.copied().iter().cloned());
            }
            write(out, &segmenter.push(&batch.values)?, &mut clock)?;
            if let Some((clock, open)) = clock.as_mut().zip(segmenter.open()) {
                clock.pass(&open);
            }
        }
        write(out, &segmenter.finish()?, &mut clock)
    })?;
    notice(input.finish());
    Ok(())
}
