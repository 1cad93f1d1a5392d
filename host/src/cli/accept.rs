//! `momix accept`.

use std::path::{Path, PathBuf};

use momix::input::Batch;
use momix::internal::{Acceptance, Length, Place};
use momix::states::{Monitor, StateModel};
use momix::{Error, Timing};

use crate::failure::{Failure, check_output, notice, require};
use crate::layout::{Layout, clock_use_for};
use crate::length::rows_of;
use crate::tracked::{Tracked, moved_in};

const EXAMPLES: &str = "\
A `momix watch` that is running with this model takes up the change within a second of its next row.

Examples:
  momix accept pump.json                                   the last alarm of `watch --learn` or `--adapt`
  momix accept model.json log.csv --from 4100 --to 9000    these rows of a recording";

/// Say that an alarm was healthy, so that the model takes it as normal
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A model of states, in either format
    model: PathBuf,
    /// Healthy rows; - for standard input [default: the last alarm that `watch` kept in MODEL]
    input: Option<PathBuf>,
    /// The first healthy row, from 0, such as an alarm's `since`; or the recorded time before it
    #[arg(
        long,
        value_name = "ROW|DURATION",
        default_value = "0",
        requires = "input"
    )]
    from: Length,
    /// The row after the last [default: the input's end]
    #[arg(long, value_name = "ROW|DURATION", requires = "input")]
    to: Option<Length>,
    /// Write the new model here [default: MODEL]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    layout: Layout,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    require(
        !matches!((args.from, args.to), (Length::Rows(from), Some(Length::Rows(to))) if to <= from),
        "--to must be greater than --from",
    )?;
    require(
        !args.model.is_dir(),
        "MODEL is a folder: give the file of one device in it",
    )?;
    let output = args.output.as_deref().unwrap_or(&args.model);
    check_output(Some(output), args.input.as_slice())?;
    let model = StateModel::open(&args.model)?;
    let taught = match &args.input {
        Some(input) => accept_rows(args, &model, input)?,
        None => accept_last_alarm(&model).map_err(|error| error.in_file(&args.model))?,
    };
    match taught {
        Some(model) => {
            model.save(output)?;
            notice(format_args!(
                "{} now takes that as normal",
                output.display()
            ));
        }
        None => {
            notice("those rows raise no alarm, so the model is unchanged");
            if args.output.is_some() {
                model.save(output)?;
            }
        }
    }
    Ok(())
}

fn accept_last_alarm(model: &StateModel) -> Result<Option<StateModel>, Error> {
    if !model.is_from_a_monitor() {
        let cause = "it holds no alarm, as only `watch --learn` and `--adapt` keep one: give the healthy rows as INPUT";
        return Err(Error::Invalid(cause.into()));
    }
    let mut monitor = Monitor::new(model)?;
    monitor.accept()?;
    Ok(monitor.model())
}

fn accept_rows(args: &Args, model: &StateModel, input: &Path) -> Result<Option<StateModel>, Error> {
    let mut acceptance = Acceptance::new(model)?;
    let constants = model.channels().constants();
    let options = args
        .layout
        .options_for(model.channels(), clock_use_for(&model.clone().into()));
    let mut input = Tracked::open(input, &options, "reading")?;
    let rate = input.reader().timing().and_then(Timing::rate);
    let from = rows_of("--from", args.from, rate)?;
    let to = args
        .to
        .map_or(Ok(u64::MAX), |to| rows_of("--to", to, rate))?;
    let mut batch = Batch::default();
    let mut steps = 0;
    let mut taken = 0;
    'reading: while input.read(&mut batch)? {
        if input.even.follows_break() {
            acceptance.interrupt();
        }
        for (index, values) in batch
            .values
            .chunks_exact(model.channels().inputs().len())
            .enumerate()
        {
            let row = input.reader().earlier_rows() + input.even.source(index) as u64;
            // A number counts the input's rows, as events do, and a duration the even stream's.
            let reached = |length| {
                if matches!(length, Some(Length::Rows(_))) {
                    row
                } else {
                    steps
                }
            };
            if reached(args.to) >= to {
                break 'reading;
            }
            if reached(Some(args.from)) >= from {
                let moved = moved_in(input.even.moved(), &constants, index);
                acceptance.push(
                    values,
                    Place {
                        row,
                        time: None,
                        moved,
                    },
                )?;
                taken += 1;
            }
            steps += 1;
        }
    }
    let report = input.finish();
    notice(&report);
    let window = model.states().shape().window();
    if taken < window {
        return Err(Error::Invalid(format!(
            "the input has {} rows, and those chosen of them do not fill a window of {window}",
            report.rows
        )));
    }
    acceptance.finish()
}
