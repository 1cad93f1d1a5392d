//! `momix summarize` and `momix merge`.

use std::path::{Path, PathBuf};

use momix::Stored;
use momix::internal::AnyLearner;

use crate::failure::{Failure, check_output, require, write_output};
use crate::flags::Learning;
use crate::report;
use crate::source::{Source, feed_all, merge_files, no_input};

/// Reduce rows to a summary, to merge or fit later
#[derive(clap::Args)]
#[command(after_help = "Example:\n  momix summarize monday.csv --memory 32K -o monday.momix")]
pub struct Args {
    /// Delimited text, JSON, CBOR, xlsx, Parquet, line protocol, WAV or .npy, gzipped or not; or - for standard input
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// Write the summary here
    #[arg(short, long, value_name = "FILE.momix")]
    output: PathBuf,
    /// Describe the summary as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    learning: Learning,
}

/// Merge summaries into a summary of all their rows
#[derive(clap::Args)]
#[command(after_help = "Example:\n  momix merge fleet/*.momix -o all.momix")]
pub struct MergeArgs {
    /// Summaries of the same channels, from hosts or devices
    #[arg(value_name = "FILE.momix", required = true)]
    inputs: Vec<PathBuf>,
    /// Write the summary here; it may be one of the inputs
    #[arg(short, long, value_name = "FILE.momix")]
    output: PathBuf,
    /// Describe the summary as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let rows = Vec::from_iter(args.inputs.iter().filter(|input| !Stored::is_binary(input)));
    check_binary_output(&args.output, &rows)?;
    let mut source = Source::new(&args.inputs, &args.learning)?;
    let learner = if source.has_windows() {
        source.learn_windows(None)?
    } else {
        source.learn_rows(None, &mut feed_all)?
    };
    save(learner, &args.output, args.json)
}

pub fn merge(args: &MergeArgs) -> Result<(), Failure> {
    check_binary_output(&args.output, &[])?;
    let merged = merge_files(&args.inputs)?.ok_or_else(no_input)?;
    save(merged, &args.output, args.json)
}

fn check_binary_output(output: &Path, inputs: &[&PathBuf]) -> Result<(), Failure> {
    require(
        output != Path::new("-"),
        "a summary is binary: give -o a file name",
    )?;
    check_output(Some(output), inputs)
}

fn save(mut learner: AnyLearner, path: &Path, json: bool) -> Result<(), Failure> {
    learner.save(path)?;
    write_output(None, |out| report::summary(out, &mut learner, json))
}
