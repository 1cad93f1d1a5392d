//! `momix predict`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use momix::input::Batch;
use momix::{Model, Prediction, Predictor};

use crate::failure::{Failure, check_output, notice, write_output};
use crate::flags::Layout;
use crate::source::Tracked;

const EXAMPLES: &str = "\
A row that cannot be read, or that a --delay has no full stack for yet, gets empty fields.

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

pub fn run(args: &Args) -> Result<(), Failure> {
    check_output(args.output.as_deref(), &[&args.model, &args.input])?;
    let model = Model::open(&args.model)?;
    let mut options = args.layout.options();
    options.expected = Some(model.channels().inputs().to_vec());
    options.constants = model.channels().constants();
    options.live = args.input == Path::new("-") || !args.input.is_file();
    let mut input = Tracked::open(&args.input, &options, "labelling")?;
    if args.output.is_none() && io::IsTerminal::is_terminal(&io::stdout()) {
        input.hide_progress();
    }
    let mut predictor = Predictor::new(&model, args.smoothing.dwell())?;
    let mut batch = Batch::default();
    write_output(args.output.as_deref(), |out| {
        if !args.json {
            writeln!(out, "cluster,probability,log_density,anomaly")?;
        }
        while input.read(&mut batch)? {
            let mut predictions = predictor.predict(&batch.values)?.to_vec();
            for &row in input.reader.moved() {
                predictions[row]
                    .iter_mut()
                    .for_each(|prediction| prediction.anomaly = true);
            }
            for (row, prediction) in predictions.iter().enumerate() {
                if args.json {
                    write_json(out, *prediction, batch.lines.get(row))
                } else {
                    write_csv(out, *prediction)
                }?;
            }
            out.flush()?;
        }
        Ok(())
    })?;
    notice(input.finish());
    Ok(())
}

fn write_csv(out: &mut dyn Write, prediction: Option<Prediction<f64>>) -> io::Result<()> {
    let Some(Prediction {
        cluster,
        probability,
        log_density,
        anomaly,
        ..
    }) = prediction
    else {
        return writeln!(out, ",,,");
    };
    // Seven digits are plenty, and the shortest form of an f32 is quick to print.
    let log_density = (log_density as f32).max(f32::MIN);
    let anomaly = u8::from(anomaly);
    if log_density.abs() < 1e9 {
        writeln!(
            out,
            "{cluster},{},{log_density},{anomaly}",
            probability as f32
        )
    } else {
        writeln!(
            out,
            "{cluster},{},{log_density:e},{anomaly}",
            probability as f32
        )
    }
}

fn write_json(
    out: &mut dyn Write,
    prediction: Option<Prediction<f64>>,
    line: Option<&u64>,
) -> io::Result<()> {
    let object = serde_json::json!({
        "line": line,
        "cluster": prediction.map(|prediction| prediction.cluster),
        "probability": prediction.map(|prediction| prediction.probability),
        "log_density": prediction.map(|prediction| prediction.log_density),
        "anomaly": prediction.map(|prediction| prediction.anomaly),
    });
    writeln!(out, "{object}")
}
