//! `momix predict`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use momix::input::{Batch, printable};
use momix::states::{Reading, StateModel, StatePredictor};
use momix::{Error, Prediction, Predictor};

use crate::any_model::AnyModel;
use crate::failure::{Failure, check_output, notice, write_live, write_output};
use crate::flags::Layout;
use crate::render::csv_field;
use crate::source::Tracked;

const EXAMPLES: &str = "\
A row that cannot be read, or that has no full window or stack yet, gets empty fields.
A model of states adds an alarm's cause, and always labels from the rows so far.

Examples:
  momix predict model.json log.csv -o labels.csv
  cat /dev/ttyACM0 | momix predict model.json - --smooth";

/// Label each input row: cluster, probability, log_density, anomaly
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A model, in either format
    model: PathBuf,
    /// Rows with the model's columns, matched by name; - for standard input, answered line by line
    input: PathBuf,
    /// Write the table here
    #[arg(short, long, value_name = "FILE.csv")]
    output: Option<PathBuf>,
    #[command(flatten)]
    smoothing: Smoothing,
    /// Copy these columns, such as the clock, to the output
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    keep: Vec<String>,
    /// Print a JSON object for each row, with its line in the input
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    layout: Layout,
}

#[derive(clap::Args)]
pub struct Smoothing {
    /// Label each row from the rows up to it, as a device can, so that labels last
    #[arg(long)]
    smooth: bool,
    /// With --smooth, about how many rows a cluster lasts
    #[arg(long, value_name = "ROWS", default_value_t = Predictor::DEFAULT_DWELL as u32, requires = "smooth",
          value_parser = clap::value_parser!(u32).range(1..))]
    dwell: u32,
}

impl Smoothing {
    pub fn dwell(&self) -> Option<f64> {
        self.smooth.then_some(self.dwell.into())
    }
}

/// What is written for a row.
struct Answer {
    cluster: usize,
    probability: f64,
    log_density: f64,
    anomaly: bool,
    cause: Option<String>,
}

enum Labeller<'a> {
    Rows(Box<Predictor<'a>>),
    States(&'a StateModel, Box<StatePredictor>),
}

impl Labeller<'_> {
    fn answer(
        &mut self,
        values: &[f64],
        moved: &[(usize, usize)],
    ) -> Result<Vec<Option<Answer>>, Error> {
        Ok(match self {
            Self::Rows(predictor) => {
                let answer = |found: Prediction<f64>| Answer {
                    cluster: found.cluster,
                    probability: found.probability,
                    log_density: found.log_density,
                    anomaly: found.anomaly,
                    cause: None,
                };
                let mut answers: Vec<_> = predictor
                    .predict(values)?
                    .iter()
                    .map(|found| found.map(answer))
                    .collect();
                for &(row, _) in moved {
                    answers[row]
                        .iter_mut()
                        .for_each(|answer| answer.anomaly = true);
                }
                answers
            }
            Self::States(model, predictor) => {
                let answer = |found: Reading<f64>| Answer {
                    cluster: found.state,
                    probability: found.probability,
                    log_density: 0.0 - found.score,
                    anomaly: found.anomaly,
                    cause: found
                        .anomaly
                        .then(|| printable(&model.explain(found.cause))),
                };
                predictor
                    .predict(values, moved)?
                    .iter()
                    .map(|found| found.map(answer))
                    .collect()
            }
        })
    }
}

pub fn run(args: &Args) -> Result<(), Failure> {
    check_output(args.output.as_deref(), &[&args.model, &args.input])?;
    let model = AnyModel::open(&args.model)?;
    let mut options = model.read_options(&args.layout);
    options.copy.clone_from(&args.keep);
    options.live = args.input == Path::new("-") || !args.input.is_file();
    let mut input = Tracked::open(&args.input, &options, "labelling")?;
    if args.output.is_none() && io::IsTerminal::is_terminal(&io::stdout()) {
        input.hide_progress();
    }
    let mut labeller = match &model {
        AnyModel::Rows(model) => {
            Labeller::Rows(Predictor::new(model, args.smoothing.dwell())?.into())
        }
        AnyModel::States(model) => Labeller::States(model, StatePredictor::new(model)?.into()),
    };
    let (causes, mut batch) = (matches!(model, AnyModel::States(_)), Batch::default());
    let kept: Vec<String> = input
        .reader
        .copied_columns()
        .into_iter()
        .map(String::from)
        .collect();
    let label = |out: &mut dyn Write| {
        if !args.json {
            write!(out, "cluster,probability,log_density,anomaly")?;
            let names = Vec::from_iter(kept.iter().map(|name| printable(name)));
            end_line(out, causes.then_some("cause"), &names)?;
        }
        while input.read(&mut batch)? {
            for (row, answer) in labeller
                .answer(&batch.values, input.reader.moved())?
                .iter()
                .enumerate()
            {
                let (answer, texts) = (
                    answer.as_ref(),
                    &input.reader.copied()[row * kept.len()..][..kept.len()],
                );
                let cause = causes.then(|| answer.and_then(|answer| answer.cause.as_deref()));
                if args.json {
                    let mut object = to_json(answer, batch.lines.get(row));
                    if let Some(cause) = cause {
                        object["cause"] = cause.into();
                    }
                    if !kept.is_empty() {
                        object["kept"] = kept
                            .iter()
                            .zip(texts)
                            .map(|(name, text)| (name.as_str(), text.as_str()))
                            .collect();
                    }
                    writeln!(out, "{object}")?;
                } else {
                    write_csv(out, answer)?;
                    end_line(out, cause.map(Option::unwrap_or_default), texts)?;
                }
            }
            out.flush()?;
        }
        Ok(())
    };
    if options.live {
        write_live(args.output.as_deref(), label)
    } else {
        write_output(args.output.as_deref(), label)
    }?;
    notice(input.finish());
    Ok(())
}

fn end_line(out: &mut dyn Write, cause: Option<&str>, texts: &[String]) -> io::Result<()> {
    for text in cause.into_iter().chain(texts.iter().map(String::as_str)) {
        write!(out, ",{}", csv_field(text))?;
    }
    out.write_all(b"\n")
}

fn write_csv(out: &mut dyn Write, answer: Option<&Answer>) -> io::Result<()> {
    let Some(answer) = answer else {
        return out.write_all(b",,,");
    };
    // Seven digits are plenty, and the shortest form of an f32 is quick to print.
    let (probability, log_density) = (
        answer.probability as f32,
        (answer.log_density as f32).max(f32::MIN),
    );
    let (cluster, anomaly) = (answer.cluster, u8::from(answer.anomaly));
    if log_density.abs() < 1e9 {
        write!(out, "{cluster},{probability},{log_density},{anomaly}")
    } else {
        write!(out, "{cluster},{probability},{log_density:e},{anomaly}")
    }
}

fn to_json(answer: Option<&Answer>, line: Option<&u64>) -> serde_json::Value {
    serde_json::json!({
        "line": line,
        "cluster": answer.map(|answer| answer.cluster),
        "probability": answer.map(|answer| answer.probability),
        "log_density": answer.map(|answer| answer.log_density),
        "anomaly": answer.map(|answer| answer.anomaly),
    })
}
