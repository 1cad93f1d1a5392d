//! `momix inspect`.

use std::path::PathBuf;

use momix::Stored;

use crate::failure::{Failure, write_output};
use crate::render;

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
