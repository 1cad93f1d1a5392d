//! `momix plot`.

mod canvas;
mod encode;
mod figure;
mod projection;
mod read;
mod scatter;
mod strips;
mod subject;
mod timeline;

use std::path::{Path, PathBuf};

use momix::Error;
use momix::internal::AnyModel;

use crate::failure::{Failure, check_output, notice, write_output};
use crate::layout::{Layout, clock_use_for};
use crate::predict::Smoothing;
use crate::tracked::Tracked;
use crate::visits::rate_of;
use figure::Figure;
use read::Seen;
use subject::Subject;

const EXAMPLES: &str = "\
Examples:
  momix plot model.json log.csv -o clusters.svg
  momix plot model.json log.csv.gz --smooth -o clusters.png";

/// Draw the channels coloured by state or cluster, the anomaly score, any alarms, and each component's ellipse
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
    /// Draw only these of the model's channels, by name or by position from 1
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    show: Vec<String>,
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
    let model = AnyModel::open(&args.model)?;
    let picture = encode(&read(args, &model)?)?;
    write_output(Some(&args.output), |out| Ok(out.write_all(&picture)?))
}

fn read(args: &Args, model: &AnyModel) -> Result<Figure, Error> {
    let columns = model.channels().inputs();
    let find = |key: &String| {
        let named = columns.iter().position(|name| name == key);
        let numbered = (0..columns.len()).find(|index| key.parse() == Ok(index + 1));
        let channels = model.channels();
        let missing = || format!("--show: the model has no channel {key:?} among {channels}");
        named.or(numbered).ok_or_else(|| Error::Invalid(missing()))
    };
    let asked = args.show.iter().take(columns.len());
    let mut shown = asked.map(find).collect::<Result<Vec<_>, _>>()?;
    if shown.is_empty() {
        shown.extend(0..columns.len());
    }
    let names = shown.iter().map(|&channel| columns[channel].clone());
    let options = args
        .layout
        .options_for(model.channels(), clock_use_for(model));
    let mut input = Tracked::open(&args.input, &options, "reading")?;
    let subject = Subject::new(model, names.collect(), rate_of(model, &input));
    let dwell = args.smoothing.dwell(input.reader())?;
    let Seen { timeline, scatter } = read::read(&mut input, model, dwell, &shown)?;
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
        subject,
        timeline,
        scatter,
    })
}
