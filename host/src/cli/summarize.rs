//! `momix summarize` and `momix merge`.

use std::path::{Path, PathBuf};

use momix::{Error, Learner, Method};

use crate::failure::{Failure, check_output, require, write_output};
use crate::flags::Learning;
use crate::render;
use crate::source::{Source, feed_all, merge_files};

/// Reduce rows to a summary, to merge or fit later
#[derive(clap::Args)]
#[command(after_help = "Example:\n  momix summarize monday.csv --memory 32K -o monday.momix")]
pub struct Args {
    /// Delimited text (gzipped or not), .npy, or - for standard input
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
    let rows: Vec<_> = args
        .inputs
        .iter()
        .filter(|input| !momix::Stored::is_binary(input))
        .collect();
    check_binary_output(&args.output, &rows)?;
    let learner = Source::new(&args.inputs, &args.learning)?.learn(Method::Auto, &mut feed_all)?;
    save(learner, &args.output, args.json)
}

pub fn merge(args: &MergeArgs) -> Result<(), Failure> {
    check_binary_output(&args.output, &[])?;
    let merged = merge_files(&args.inputs)?.ok_or(Error::Invalid("there is no input".into()))?;
    save(merged, &args.output, args.json)
}

fn check_binary_output(output: &Path, inputs: &[&PathBuf]) -> Result<(), Failure> {
    require(
        output != Path::new("-"),
        "a summary is binary: give -o a file name",
    )?;
    check_output(Some(output), inputs)
}

fn save(mut learner: Learner, path: &Path, json: bool) -> Result<(), Failure> {
    learner.save(path)?;
    learner.flush();
    write_output(None, |out| {
        if json {
            render::json(out, &render::summary_json(&learner))
        } else {
            render::summary(out, &learner)
        }
    })
}
