//! `momix summarize` and `momix merge`.

use std::path::{Path, PathBuf};

use momix::states::StateLearner;
use momix::{Error, Learner};

use crate::failure::{Failure, check_output, require, write_output};
use crate::flags::Learning;
use crate::kept::{are_windows, merge_files};
use crate::source::{Source, feed_all};
use crate::{render, render_states};

/// Reduce rows to a summary, to merge or fit later
#[derive(clap::Args)]
#[command(after_help = "Example:\n  momix summarize monday.csv --memory 32K -o monday.momix")]
pub struct Args {
    /// Delimited text, JSON, CBOR, xlsx, WAV or .npy, gzipped or not; or - for standard input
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
    let mut source = Source::new(&args.inputs, &args.learning)?;
    if source.has_windows() {
        save_states(source.learn_states(None)?, &args.output, args.json)
    } else {
        save(source.learn(None, &mut feed_all)?, &args.output, args.json)
    }
}

pub fn merge(args: &MergeArgs) -> Result<(), Failure> {
    check_binary_output(&args.output, &[])?;
    let none = Error::Invalid("there is no input".into());
    if are_windows(&args.inputs) {
        save_states(
            merge_files(&args.inputs)?.ok_or(none)?,
            &args.output,
            args.json,
        )
    } else {
        save(
            merge_files(&args.inputs)?.ok_or(none)?,
            &args.output,
            args.json,
        )
    }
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

fn save_states(mut learner: StateLearner, path: &Path, json: bool) -> Result<(), Failure> {
    learner.save(path)?;
    write_output(None, |out| {
        if json {
            render::json(out, &render_states::summary_json(&learner))
        } else {
            Ok(render_states::summary(out, &learner)?)
        }
    })
}
