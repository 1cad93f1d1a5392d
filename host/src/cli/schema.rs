//! `momix schema`.

use std::path::PathBuf;

use momix::input::{ClockUse, Reader};

use crate::failure::{Failure, check_output, notice, write_output};
use crate::layout::Layout;

const EXAMPLES: &str = "\
A column's role is channel, clock, sensor, weight, constant or ignore. What is null is guessed.

Example:
  momix schema log.csv -o schema.json
  momix fit log.csv --schema schema.json -k auto --window auto     once it is corrected";

/// Print how an input is read, to correct it and pass it back with --schema
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A file of rows, or - for standard input
    input: PathBuf,
    /// Write the schema here
    #[arg(short, long, value_name = "FILE.json")]
    output: Option<PathBuf>,
    #[command(flatten)]
    layout: Layout,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    check_output(args.output.as_deref(), &[&args.input])?;
    let mut options = args.layout.options(ClockUse::Even);
    options.allow_still = true;
    let reader = Reader::open(&args.input, &options)?;
    notice(format_args!("channels: {}", reader.columns().join(", ")));
    crate::failure::notice_of_time(&reader.report());
    write_output(args.output.as_deref(), |out| {
        Ok(writeln!(out, "{}", reader.schema())?)
    })
}
