//! `momix segments`.

use std::path::PathBuf;

use crate::failure::{Failure, check_output, notice, write_output};
use crate::layout::Layout;
use crate::report::{csv_text, csv_time, tidy_seconds};
use crate::visits::{Segmenting, Visit, rate_of};

const EXAMPLES: &str = "\
Rows count from 0, and a segment's end is the row after its last. They are those of the grid, if the
input was put on one. Where they are known, start_time and end_time are the clock's text in the first row
and the last, seconds is the length, and name is the state's. No segment spans an outage.

Example:
  momix segments model.json log.csv -o segments.csv";

/// Cut the input into stretches of one state, with hindsight: start, end, cluster
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    segmenting: Segmenting,
    /// Write the table here
    #[arg(short, long, value_name = "FILE.csv")]
    output: Option<PathBuf>,
    #[command(flatten)]
    layout: Layout,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    check_output(
        args.output.as_deref(),
        &[&args.segmenting.model, &args.segmenting.input],
    )?;
    let (model, mut input) = args.segmenting.open(&args.layout)?;
    let has_clock = input.reader().has_clock();
    let has_names = !model.names().is_empty();
    let headings = [
        (true, "start,end,cluster"),
        (has_clock, ",start_time,end_time"),
        (rate_of(&model, &input).is_some(), ",seconds"),
        (has_names, ",name"),
    ];
    write_output(args.output.as_deref(), |out| {
        let known = headings.into_iter().filter(|(is_known, _)| *is_known);
        writeln!(
            out,
            "{}",
            String::from_iter(known.map(|(_, heading)| heading))
        )?;
        args.segmenting.each_visit(
            &model,
            &mut input,
            true,
            |Visit {
                 segment,
                 first,
                 last,
                 seconds,
             }| {
                write!(out, "{},{},{}", segment.start, segment.end, segment.cluster)?;
                if has_clock {
                    write!(out, ",{},{}", csv_time(&first.text), csv_time(&last.text))?;
                }
                if let Some(seconds) = seconds {
                    write!(out, ",{}", tidy_seconds(seconds))?;
                }
                if has_names {
                    write!(
                        out,
                        ",{}",
                        csv_text(model.names().get(segment.cluster).unwrap_or_default())
                    )?;
                }
                Ok(writeln!(out)?)
            },
        )
    })?;
    notice(input.finish());
    Ok(())
}
