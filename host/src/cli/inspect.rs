//! `momix inspect`.

use std::path::PathBuf;

use momix::Stored;

use crate::failure::{Failure, write_output};
use crate::{render, render_states};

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
    write_output(None, |out| match stored {
        Stored::Summary(mut learner) => {
            learner.flush();
            if args.json {
                render::json(out, &render::summary_json(&learner))
            } else {
                render::summary(out, &learner)
            }
        }
        Stored::StateSummary(learner) if args.json => {
            render::json(out, &render_states::summary_json(&learner))
        }
        Stored::StateSummary(learner) => Ok(render_states::summary(out, &learner)?),
        Stored::StateModel(model) | Stored::Monitor(_, model) if args.json => {
            Ok(out.write_all(model.to_json()?.as_bytes())?)
        }
        Stored::StateModel(model) => Ok(render_states::model(out, &model)?),
        Stored::Monitor(learner, model) => {
            render_states::model(out, &model)?;
            writeln!(out)?;
            Ok(render_states::summary(out, &learner)?)
        }
        other => {
            let model = other.into_model()?;
            Ok(if args.json {
                out.write_all(model.to_json()?.as_bytes())
            } else {
                render::model(out, &model)
            }?)
        }
    })
}
