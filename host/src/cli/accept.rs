//! `momix accept`.

use std::path::{Path, PathBuf};

use momix::Error;
use momix::input::Batch;
use momix::internal::{Acceptance, Place};
use momix::states::{Monitor, StateModel};

use crate::failure::{Failure, check_output, notice, require};
use crate::flags::Layout;
use crate::source::{Tracked, moved_in};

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
    /// The first healthy row, from 0, such as an alarm's `since`
    #[arg(long, value_name = "ROW", default_value_t = 0, requires = "input")]
    from: u64,
    /// The row after the last [default: the input's end]
    #[arg(long, value_name = "ROW", requires = "input")]
    to: Option<u64>,
    /// Write the new model here [default: MODEL]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    layout: Layout,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    require(
        args.to.is_none_or(|to| to > args.from),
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
    let mut input = Tracked::open(input, &args.layout.options_for(model.channels()), "reading")?;
    let wanted = args.from..args.to.unwrap_or(u64::MAX);
    let mut batch = Batch::default();
    let mut row = 0;
    while row < wanted.end && input.read(&mut batch)? {
        for (index, values) in batch
            .values
            .chunks_exact(model.channels().inputs().len())
            .enumerate()
        {
            if wanted.contains(&row) {
                let moved = moved_in(&input.reader, &constants, index);
                acceptance.push(
                    values,
                    Place {
                        row,
                        time: None,
                        moved,
                    },
                )?;
            }
            row += 1;
        }
    }
    notice(input.finish());
    let window = model.states().shape().window() as u64;
    if row.min(wanted.end) < wanted.start.saturating_add(window) {
        return Err(Error::Invalid(format!(
            "the input has {row} rows, and those chosen of them do not fill a window of {window}"
        )));
    }
    acceptance.finish()
}
