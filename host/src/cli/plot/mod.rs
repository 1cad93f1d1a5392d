//! `momix plot`.

mod canvas;
mod encode;
mod figure;
mod projection;
mod scatter;
mod strips;
mod timeline;

use std::path::{Path, PathBuf};

use momix::input::Batch;
use momix::{Error, Model, Predictor};

use crate::failure::{Failure, check_output, notice, write_output};
use crate::flags::Layout;
use crate::predict::Smoothing;
use crate::source::Tracked;
use figure::Figure;
use scatter::Scatter;
use timeline::Timeline;

const EXAMPLES: &str = "\
Examples:
  momix plot model.json log.csv -o clusters.svg
  momix plot model.json log.csv.gz --smooth -o clusters.png";

/// Draw the channels coloured by cluster, the anomaly score, and each component's ellipse
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A model, in either format
    model: PathBuf,
    /// Rows with the model's columns, matched by name; - for standard input
    input: PathBuf,
    /// The picture: FILE.svg, FILE.png, or - for SVG on standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The heading [default: the input's name]
    #[arg(long)]
    title: Option<String>,
    #[command(flatten)]
    smoothing: Smoothing,
    #[command(flatten)]
    layout: Layout,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let extension = args
        .output
        .extension()
        .unwrap_or_default()
        .to_ascii_lowercase();
    let encode = match extension.to_str() {
        Some("png") => encode::png,
        Some("svg") => encode::svg,
        _ if args.output == Path::new("-") => encode::svg,
        _ => {
            return Err(Failure::WrongCall(
                "the output's name must end in .svg or .png".into(),
            ));
        }
    };
    check_output(Some(&args.output), &[&args.model, &args.input])?;
    let model = Model::open(&args.model)?;
    let picture = encode(&read(args, &model)?)?;
    write_output(Some(&args.output), |out| Ok(out.write_all(&picture)?))
}

fn read<'a>(args: &Args, model: &'a Model) -> Result<Figure<'a>, Error> {
    let columns = model.channels().inputs();
    let mut options = args.layout.options();
    options.expected = Some(columns.to_vec());
    let mut input = Tracked::open(&args.input, &options, "reading")?;
    let mut predictor = Predictor::new(model, args.smoothing.dwell())?;
    let mut batch = Batch::default();
    let (mut timeline, mut scatter) = (Timeline::default(), Scatter::new(model)?);
    while input.read(&mut batch)? {
        for (row, &prediction) in batch
            .values
            .chunks_exact(columns.len())
            .zip(predictor.predict(&batch.values)?)
        {
            timeline.push(row, prediction);
            scatter.push(row, prediction);
        }
    }
    let report = input.finish();
    notice(&report);
    if timeline.shares().keys().all(Option::is_none) {
        return Err(Error::Invalid(format!(
            "{}: no row could be scored",
            report.name
        )));
    }
    let name = Path::new(&report.name)
        .file_name()
        .unwrap_or_default()
        .to_string_lossy();
    let title = args.title.clone().unwrap_or_else(|| name.into_owned());
    Ok(Figure {
        title,
        model,
        timeline,
        scatter,
    })
}
