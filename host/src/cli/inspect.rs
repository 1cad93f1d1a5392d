//! `momix inspect`.

use std::path::PathBuf;

use momix::Stored;
use momix::internal::{AnyLearner, AnyModel};

use crate::failure::{Failure, write_output};
use crate::report;

/// Say what a summary or a model holds
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  momix inspect device.momix\n  momix inspect model.momix --json > model.json"
)]
pub struct Args {
    /// A summary, or a model in either format
    file: PathBuf,
    /// Print JSON; for a model, its JSON model file
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let stored = Stored::open(&args.file)?;
    write_output(None, |out| {
        let model = AnyModel::try_from(stored.clone()).ok();
        match &model {
            Some(model) if args.json => return Ok(out.write_all(model.to_json()?.as_bytes())?),
            Some(model) => report::model(out, model)?,
            None => {}
        }
        // A monitor's file has both.
        if let Ok(mut learner) = AnyLearner::try_from(stored) {
            model.iter().try_for_each(|_| writeln!(out))?;
            report::summary(out, &mut learner, args.json)?;
        }
        Ok(())
    })
}
