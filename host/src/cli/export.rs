//! `momix export`.

use std::path::PathBuf;

use momix::export::{Options, Prefix, Target};
use momix::internal::AnyModel;

use crate::failure::{Failure, check_output, notice, write_output};

const EXAMPLES: &str = "\
Examples:
  momix export model.json --to c -o model.h
  momix export model.json --to c --name pump --f64 -o pump.h    pump_predict, in double
  momix export model.json --to rust -o src/model.rs
  momix export model.json --to sklearn -o model.py";

/// Write a model as source code: a scorer for firmware, or a scikit-learn estimator
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A model, in either format
    model: PathBuf,
    /// The language
    #[arg(long)]
    to: Language,
    /// Write the source here
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Start the generated names with this, to keep several models apart
    #[arg(long, value_name = "PREFIX")]
    name: Option<Prefix>,
    /// Take rows and score them in f64 instead of f32
    #[arg(long = "f64")]
    double: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Language {
    /// Constants and a scorer for a no_std crate
    Rust,
    /// One C99 header that needs no library
    C,
    /// Python that builds a fitted GaussianMixture
    Sklearn,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    check_output(args.output.as_deref(), &[&args.model])?;
    let mut options = Options::new(match args.to {
        Language::Rust => Target::Rust,
        Language::C => Target::C,
        Language::Sklearn => Target::Sklearn,
    });
    options.prefix.clone_from(&args.name);
    options.double = args.double;
    let source = AnyModel::open(&args.model)?.export(&options)?;
    for warning in &source.warnings {
        notice(format_args!("warning: {warning}"));
    }
    write_output(args.output.as_deref(), |out| {
        Ok(out.write_all(source.text.as_bytes())?)
    })
}
