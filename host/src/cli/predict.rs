//! `momix predict`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use momix::Predictor;
use momix::input::{Batch, printable};
use momix::internal::{AnyModel, Labeller};
use momix::states::{Reading, StateModel};
use serde_json::json;

use crate::failure::{Failure, check_output, notice, write_live, write_output};
use crate::flags::Layout;
use crate::report::csv_field;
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

pub fn run(args: &Args) -> Result<(), Failure> {
    check_output(args.output.as_deref(), &[&args.model, &args.input])?;
    let model = AnyModel::open(&args.model)?;
    let mut options = args.layout.options_for(model.channels());
    options.copy.clone_from(&args.keep);
    options.live = args.input == Path::new("-") || !args.input.is_file();
    let mut input = Tracked::open(&args.input, &options, "labelling")?;
    if args.output.is_none() && io::IsTerminal::is_terminal(&io::stdout()) {
        input.hide_progress();
    }
    let mut labeller = Labeller::new(model.clone(), args.smoothing.dwell())?;
    let columns = Columns {
        explainer: model.into_states().ok(),
        kept: Vec::from_iter(input.reader.copied_columns().into_iter().map(String::from)),
    };
    let label = |out: &mut dyn Write| {
        if !args.json {
            columns.write_header(out)?;
        }
        let mut batch = Batch::default();
        while input.read(&mut batch)? {
            let readings = labeller.label(&batch.values, input.reader.moved())?;
            for (row, &reading) in readings.iter().enumerate() {
                let kept = columns.kept.len();
                let texts = &input.reader.copied()[row * kept..][..kept];
                if args.json {
                    columns.write_json(out, reading, texts, batch.lines.get(row))?;
                } else {
                    columns.write_csv(out, reading, texts)?;
                }
            }
            out.flush()?;
        }
        Ok(())
    };
    if options.live {
        write_live(args.output.as_deref(), label)?;
    } else {
        write_output(args.output.as_deref(), label)?;
    }
    notice(input.finish());
    Ok(())
}

/// What is written for each row, after its reading.
struct Columns {
    /// The model, if it names causes.
    explainer: Option<StateModel>,
    kept: Vec<String>,
}

impl Columns {
    fn cause(&self, reading: Option<Reading<f64>>) -> Option<String> {
        let cause = reading.filter(|reading| reading.anomaly)?.cause;
        Some(printable(&self.explainer.as_ref()?.explain(cause)))
    }

    fn write_header(&self, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "cluster,probability,log_density,anomaly")?;
        let names = Vec::from_iter(self.kept.iter().map(|name| printable(name)));
        self.end_line(out, "cause", &names)
    }

    fn write_csv(
        &self,
        out: &mut dyn Write,
        reading: Option<Reading<f64>>,
        texts: &[String],
    ) -> io::Result<()> {
        let Some(found @ Reading { state, .. }) = reading else {
            out.write_all(b",,,")?;
            return self.end_line(out, "", texts);
        };
        // Seven digits are plenty, and the shortest form of an f32 is quick to print.
        let probability = found.probability as f32;
        let log_density = (0.0 - found.score as f32).max(f32::MIN);
        let anomaly = u8::from(found.anomaly);
        if log_density.abs() < 1e9 {
            write!(out, "{state},{probability},{log_density},{anomaly}")?;
        } else {
            write!(out, "{state},{probability},{log_density:e},{anomaly}")?;
        }
        self.end_line(out, &self.cause(reading).unwrap_or_default(), texts)
    }

    fn end_line(&self, out: &mut dyn Write, cause: &str, texts: &[String]) -> io::Result<()> {
        let cause = self.explainer.is_some().then_some(cause);
        for text in cause.into_iter().chain(texts.iter().map(String::as_str)) {
            write!(out, ",{}", csv_field(text))?;
        }
        out.write_all(b"\n")
    }

    fn write_json(
        &self,
        out: &mut dyn Write,
        reading: Option<Reading<f64>>,
        texts: &[String],
        line: Option<&u64>,
    ) -> io::Result<()> {
        let mut object = json!({
            "line": line,
            "cluster": reading.map(|found| found.state),
            "probability": reading.map(|found| found.probability),
            "log_density": reading.map(|found| 0.0 - found.score),
            "anomaly": reading.map(|found| found.anomaly),
        });
        if self.explainer.is_some() {
            object["cause"] = self.cause(reading).into();
        }
        if !texts.is_empty() {
            object["kept"] = self.kept.iter().zip(texts.iter().cloned()).collect();
        }
        writeln!(out, "{object}")
    }
}
