//! The `momix` command.

mod accept;
mod export;
mod failure;
mod fit;
mod flags;
mod inspect;
mod layout;
mod length;
mod name;
mod passes;
mod plot;
mod predict;
mod progress;
mod report;
mod schema;
mod segments;
mod simulate;
mod source;
mod summarize;
mod sweep;
mod tracked;
mod usage;
mod visits;
mod watch;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use failure::Failure;

const EXAMPLES: &str = "\
Examples:
  momix watch model.json log.csv --learn 10000    learn from its start, then say when something goes wrong
  momix fit log.csv -k auto --window auto -o model.json   find a recording's states
  momix segments model.json log.csv               when it was in each
  momix usage model.json log.csv --per day        and for how long
  momix fit log.csv -k auto -o model.json         cluster its single rows
  momix fit log.csv -k 3 --memory 32K             as a device with a 32 KiB summary would
  momix predict model.json log.csv --smooth       label each row
  momix plot model.json log.csv -o clusters.svg   see them
  momix export model.json --to c -o model.h       score them in firmware

Exit status: 0; 1 for input that cannot be used; 2 for a wrong call.";

/// Find a sensor stream's states, clusters and faults, in one pass and fixed memory.
#[derive(Parser)]
#[command(name = "momix", version, after_help = EXAMPLES, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Use at most this many threads; results do not depend on it [default: every core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024), display_order = 900)]
    threads: Option<u16>,
}

#[derive(Subcommand)]
enum Command {
    Watch(Box<watch::Args>),
    Accept(accept::Args),
    Fit(Box<fit::Args>),
    Predict(predict::Args),
    Segments(segments::Args),
    Usage(usage::Args),
    Name(name::Args),
    Schema(schema::Args),
    Summarize(summarize::Args),
    Merge(summarize::MergeArgs),
    Inspect(inspect::Args),
    Plot(plot::Args),
    Export(export::Args),
    Simulate(simulate::Args),
    Sweep(sweep::Args),
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  momix completions bash > ~/.local/share/bash-completion/completions/momix"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

fn run(cli: Cli) -> Result<(), Failure> {
    if let Some(threads) = cli.threads {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into());
        pool.build_global().map_err(std::io::Error::other)?;
    }
    match cli.command {
        Command::Watch(args) => watch::run(&args),
        Command::Accept(args) => accept::run(&args),
        Command::Fit(args) => fit::run(&args),
        Command::Predict(args) => predict::run(&args),
        Command::Segments(args) => segments::run(&args),
        Command::Usage(args) => usage::run(&args),
        Command::Name(args) => name::run(&args),
        Command::Schema(args) => schema::run(&args),
        Command::Summarize(args) => summarize::run(&args),
        Command::Merge(args) => summarize::merge(&args),
        Command::Inspect(args) => inspect::run(&args),
        Command::Plot(args) => plot::run(&args),
        Command::Export(args) => export::run(&args),
        Command::Simulate(args) => simulate::run(&args),
        Command::Sweep(args) => sweep::run(&args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "momix", &mut script);
            Ok(std::io::stdout().write_all(&script)?)
        }
    }
}

fn main() -> ExitCode {
    run(Cli::parse()).map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}
