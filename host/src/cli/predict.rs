//! `momix predict`.

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::PathBuf;

use momix::input::{Batch, ClockUse, Reader, printable};
use momix::internal::{AnyModel, Labeller, Length, Piece, Regrid, Sorter};
use momix::states::{Reading, StateModel};
use momix::{Error, Names, Timing};
use serde_json::json;

use crate::failure::{
    Failure, check_output, notice, notice_of_time, notice_warnings, write_live, write_output,
};
use crate::layout::{Layout, clock_use_for};
use crate::length::{parse_up_to, rows_of};
use crate::progress::Progress;
use crate::report::{csv_field, csv_text};
use crate::tracked::is_live;
use crate::visits::DEFAULT_DWELL;

const EXAMPLES: &str = "\
There is a line for each input row, in the input's order, even where the rows were sorted or put on a grid.
A row that cannot be read, or that has no full window or stack yet, gets empty fields.
A model of states adds an alarm's cause, and always labels from the rows so far. Names come last.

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
    /// With --smooth, about how long a cluster lasts
    #[arg(long, value_name = "ROWS|DURATION", default_value = DEFAULT_DWELL, requires = "smooth",
          value_parser = parse_up_to::<{ u32::MAX }>)]
    dwell: Length,
}

impl Smoothing {
    /// In rows, at an input's rate.
    pub fn dwell(&self, input: &Reader) -> Result<Option<f64>, Error> {
        let rows = rows_of("--dwell", self.dwell, input.timing().and_then(Timing::rate))?;
        Ok(self.smooth.then_some(rows as f64))
    }
}

pub fn run(args: &Args) -> Result<(), Failure> {
    check_output(args.output.as_deref(), &[&args.model, &args.input])?;
    let model = AnyModel::open(&args.model)?;
    let is_in_sequence = model.rows_in_view() > 1 || args.smoothing.smooth;
    let mut options = args.layout.options_for(
        model.channels(),
        match model.channels().timing() {
            _ if !is_in_sequence => ClockUse::Unordered,
            None => ClockUse::Ordered,
            Some(_) => clock_use_for(&model),
        },
    );
    options.copy.clone_from(&args.keep);
    options.live = is_live(&args.input);
    let mut reader = Reader::open(&args.input, &options)?;
    let mut progress = Progress::of_bytes("labelling".into(), reader.progress().1);
    if args.output.is_none() && io::IsTerminal::is_terminal(&io::stdout()) {
        progress.hide();
    }
    if options.live && is_in_sequence {
        notice_of_time(&reader.report());
    }
    let mut answers = Answers {
        labeller: Labeller::new(model.clone(), args.smoothing.dwell(&reader)?)?,
        regrid: Regrid::new(
            reader.pacing().filter(|_| is_in_sequence),
            reader.columns().len(),
        ),
        readings: Vec::new(),
    };
    let columns = Columns {
        names: model.names().clone(),
        explainer: model.into_states().ok(),
        kept: Vec::from_iter(reader.copied_columns().into_iter().map(String::from)),
        is_json: args.json,
    };
    let label = |out: &mut dyn Write| {
        columns.write_header(out)?;
        let mut unsorter = reader.is_reordered().then(Sorter::default);
        let mut batch = Batch::default();
        let mut text = Vec::new();
        while reader.read(&mut batch)? {
            progress.set(reader.progress().0);
            for (row, &reading) in answers.label(&reader, &batch)?.iter().enumerate() {
                let kept = &reader.copied()[row * columns.kept.len()..][..columns.kept.len()];
                columns.write(&mut text, reading, kept, batch.lines.get(row))?;
                if let Some(unsorter) = &mut unsorter {
                    // Only a file that is newest first is reordered.
                    unsorter.push(-((reader.earlier_rows() + row as u64) as f64), &text)?;
                    text.clear();
                }
            }
            out.write_all(&text)?;
            out.flush()?;
            text.clear();
            notice_warnings(answers.regrid.take_warnings());
        }
        let mut lines = unsorter.unwrap_or_default().finish()?;
        while let Some(line) = lines.next_record()? {
            out.write_all(&line)?;
        }
        Ok(())
    };
    if options.live {
        write_live(args.output.as_deref(), label)?;
    } else {
        write_output(args.output.as_deref(), label)?;
    }
    drop(progress);
    let mut report = reader.report();
    report.time.extend(answers.regrid.account());
    notice(report);
    Ok(())
}

/// Labels the even stream, and answers each input row with the latest reading.
struct Answers {
    labeller: Labeller,
    regrid: Regrid,
    readings: Vec<Option<Reading<f64>>>,
}

impl Answers {
    fn label(&mut self, reader: &Reader, batch: &Batch) -> Result<&[Option<Reading<f64>>], Error> {
        let width = reader.columns().len();
        let times = reader.stamps().seconds();
        let mut latest = self.readings.pop().flatten();
        self.readings.clear();
        self.regrid.load(batch.values.len() / width, times, |row| {
            reader.place(batch, row)
        });
        while let Some(piece) = self.regrid.next_piece(&batch.values, times) {
            match piece {
                Piece::Rows(rows) => {
                    let moved = reader.moved().iter().filter(|(row, _)| rows.contains(row));
                    let moved =
                        Vec::from_iter(moved.map(|&(row, constant)| (row - rows.start, constant)));
                    let values = &batch.values[rows.start * width..rows.end * width];
                    self.readings.extend(self.labeller.label(values, &moved)?);
                    latest = self.readings.last().copied().flatten();
                }
                Piece::Spare(row) => self.readings.push(latest.filter(|_| !times[row].is_nan())),
                Piece::Held { .. } => _ = self.labeller.label(self.regrid.held(), &[])?,
                Piece::Break(..) => self.labeller.interrupt()?,
            }
        }
        Ok(&self.readings)
    }
}

/// What is written for each row, after its reading.
struct Columns {
    /// The model, if it names causes.
    explainer: Option<StateModel>,
    kept: Vec<String>,
    names: Names,
    is_json: bool,
}

impl Columns {
    fn cause(&self, reading: Option<Reading<f64>>) -> Option<String> {
        let cause = reading.filter(|reading| reading.anomaly)?.cause;
        Some(printable(&self.explainer.as_ref()?.explain(cause)))
    }

    fn write_header(&self, out: &mut dyn Write) -> io::Result<()> {
        if self.is_json {
            return Ok(());
        }
        write!(out, "cluster,probability,log_density,anomaly")?;
        let kept = Vec::from_iter(self.kept.iter().map(|name| printable(name)));
        self.end_line(out, "cause", kept.iter().map(|name| csv_text(name)), "name")
    }

    fn write(
        &self,
        out: &mut Vec<u8>,
        reading: Option<Reading<f64>>,
        kept: &[String],
        line: Option<&u64>,
    ) -> io::Result<()> {
        if self.is_json {
            self.write_json(out, reading, kept, line)
        } else {
            self.write_csv(out, reading, kept)
        }
    }

    fn write_csv(
        &self,
        out: &mut dyn Write,
        reading: Option<Reading<f64>>,
        texts: &[String],
    ) -> io::Result<()> {
        let kept = texts.iter().map(|text| csv_field(text));
        let Some(found @ Reading { state, .. }) = reading else {
            out.write_all(b",,,")?;
            return self.end_line(out, "", kept, "");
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
        let name = self.names.get(state).unwrap_or_default();
        self.end_line(out, &self.cause(reading).unwrap_or_default(), kept, name)
    }

    fn end_line<'a>(
        &self,
        out: &mut dyn Write,
        cause: &str,
        kept: impl Iterator<Item = Cow<'a, str>>,
        name: &str,
    ) -> io::Result<()> {
        if self.explainer.is_some() {
            write!(out, ",{}", csv_text(cause))?;
        }
        for field in kept {
            write!(out, ",{field}")?;
        }
        if !self.names.is_empty() {
            write!(out, ",{}", csv_text(name))?;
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
        if !self.names.is_empty() {
            object["name"] = reading.and_then(|found| self.names.get(found.state)).into();
        }
        if !texts.is_empty() {
            object["kept"] = self.kept.iter().zip(texts.iter().cloned()).collect();
        }
        writeln!(out, "{object}")
    }
}
