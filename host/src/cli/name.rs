//! `momix name`, and naming states from a column of labels.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::path::PathBuf;

use momix::input::Batch;
use momix::internal::AnyModel;
use momix::states::Segment;
use momix::{Error, Predictor};

use crate::failure::{Failure, check_output, require, write_output};
use crate::report;
use crate::tracked::Tracked;

/// A column with more different texts than this holds something other than names.
const MOST_LABELS: usize = 1000;
/// A name is in doubt if it has less than this share of its state's labels.
const SURE_SHARE: f64 = 2.0 / 3.0;

const EXAMPLES: &str = "\
Examples:
  momix name model.json 0=off 1=low 2=high
  momix name model.json 2=                     takes a name away";

/// Name a model's states or clusters
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A model, in either format
    model: PathBuf,
    /// A state's number, and its name
    #[arg(value_name = "STATE=NAME", required = true, value_parser = parse_name)]
    names: Vec<(usize, String)>,
    /// Write the new model here [default: MODEL]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

fn parse_name(text: &str) -> Result<(usize, String), String> {
    let pair = text
        .split_once('=')
        .and_then(|(state, name)| Some((state.parse().ok()?, name.trim().into())));
    pair.ok_or_else(|| "give a state's number and its name, such as 0=off".into())
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let output = args.output.as_deref().unwrap_or(&args.model);
    check_output::<PathBuf>(Some(output), &[])?;
    let stored = momix::Stored::open(&args.model)?;
    require(
        args.output.is_some() || !matches!(stored, momix::Stored::Monitor(..)),
        "MODEL also holds a device's summary, which would be lost: give -o",
    )?;
    let mut model = AnyModel::try_from(stored).map_err(|error| error.in_file(&args.model))?;
    for (state, name) in &args.names {
        model.set_name(*state, name)?;
    }
    model.save(output)?;
    write_output(None, |out| Ok(report::model(out, &model)?))
}

/// Counts, for each label, the rows that it has in each state's segments.
#[derive(Default)]
pub struct Votes {
    counts: BTreeMap<String, BTreeMap<usize, u64>>,
    /// The labelled rows that no final segment has reached.
    waiting: VecDeque<(Range<u64>, String)>,
}

impl Votes {
    /// Reads an input whose first copied column holds the labels. A row that holds a value holds its label too.
    pub fn count(&mut self, model: &AnyModel, input: &mut Tracked) -> Result<(), Error> {
        let mut segmenter = model.clone().segmenter(Predictor::DEFAULT_DWELL)?;
        let mut batch = Batch::default();
        let mut label = String::new();
        let mut row = 0;
        while input.read(&mut batch)? {
            if input.even.follows_break() {
                segmenter.interrupt();
            }
            for index in 0..batch.values.len() / model.channels().inputs().len() {
                if !input.even.is_held(index) {
                    input.reader().copied()[input.even.source(index)]
                        .trim()
                        .clone_into(&mut label);
                }
                match self.waiting.back_mut() {
                    _ if label.is_empty() => {}
                    Some((rows, last)) if rows.end == row && *last == label => rows.end += 1,
                    _ => self.waiting.push_back((row..row + 1, label.clone())),
                }
                row += 1;
            }
            let closed = segmenter.push(&batch.values)?;
            closed
                .into_iter()
                .chain(segmenter.open())
                .try_for_each(|segment| self.settle(segment))?;
        }
        segmenter
            .finish()?
            .into_iter()
            .try_for_each(|segment| self.settle(segment))
    }

    fn settle(&mut self, segment: Segment) -> Result<(), Error> {
        while let Some((rows, label)) = self
            .waiting
            .front_mut()
            .filter(|(rows, _)| rows.start < segment.end)
        {
            let end = rows.end.min(segment.end);
            *self
                .counts
                .entry(label.clone())
                .or_default()
                .entry(segment.cluster)
                .or_default() += end - rows.start;
            rows.start = end;
            if rows.is_empty() {
                self.waiting.pop_front();
            }
            if self.counts.len() > MOST_LABELS {
                return Err(Error::Invalid(format!(
                    "--labels: the column has more than {MOST_LABELS} different texts"
                )));
            }
        }
        Ok(())
    }

    /// Gives each state its commonest label, and returns what is in doubt.
    pub fn name(&self, model: &mut AnyModel) -> Result<Vec<String>, Error> {
        let mut warnings = Vec::new();
        for state in 0..model.count() {
            let votes = self
                .counts
                .iter()
                .filter_map(|(label, counts)| Some((*counts.get(&state)?, label)));
            let all: u64 = votes.clone().map(|(rows, _)| rows).sum();
            let Some((rows, label)) = votes.max() else {
                if model.names().get(state).is_none() {
                    warnings.push(format!(
                        "no row of state {state} has a label; `momix name` can name it"
                    ));
                }
                continue;
            };
            model.set_name(state, label)?;
            if (rows as f64) < SURE_SHARE * all as f64 {
                warnings.push(format!("state {state} is named {label}, but only {rows} of its {all} labelled rows say so"));
            }
        }
        let is_unused = |label: &&String| {
            (0..model.count()).all(|state| model.names().get(state) != Some(label))
        };
        let unused = Vec::from_iter(
            self.counts
                .keys()
                .filter(is_unused)
                .take(12)
                .map(String::as_str),
        );
        if !unused.is_empty() {
            warnings.push(format!(
                "no state is named {}; a larger -k may give each label its own",
                unused.join(", ")
            ));
        }
        Ok(warnings)
    }
}
