//! `momix usage`.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::PathBuf;

use jiff::Timestamp;
use momix::Error;
use momix::internal::{AnyModel, DAY, HOUR, Visits, duration_words};
use serde::Serialize;

use crate::failure::{Failure, check_output, notice, write_output};
use crate::layout::Layout;
use crate::report::{self, csv_text, tidy_seconds};
use crate::visits::{Segmenting, Visit, rate_of};

/// One visit is spread over at most this many hours or days, which is over a century.
const MOST_PERIODS: f64 = 1e6;

const EXAMPLES: &str = "\
The figures are counted from the segments. An outage, or a long stretch of unusable rows, is no state's
time. A visit that runs over the end of an hour or a day counts in both, with its part in each. Hours and days are those of the input's clock.

Examples:
  momix usage model.json log.csv
  momix usage model.json log.csv --per day -o usage.csv";

#[derive(Clone, Copy, clap::ValueEnum)]
enum Period {
    Hour,
    Day,
}

/// Count each state's time, share, visits and longest visit
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    segmenting: Segmenting,
    /// Count each hour or day apart
    #[arg(long, visible_alias = "by")]
    per: Option<Period>,
    /// Write the table here, as CSV
    #[arg(short, long, value_name = "FILE.csv")]
    output: Option<PathBuf>,
    /// Write a JSON object on a line for each state
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    layout: Layout,
}

impl Period {
    fn seconds(self) -> f64 {
        match self {
            Self::Hour => HOUR,
            Self::Day => DAY,
        }
    }

    /// That of the period with this number, counted from 1970.
    fn title(self, number: i64) -> String {
        let start = Timestamp::from_second(number * self.seconds() as i64).unwrap_or_default();
        match self {
            Self::Hour => start.strftime("%Y-%m-%dT%H:00").to_string(),
            Self::Day => start.strftime("%Y-%m-%d").to_string(),
        }
    }
}

/// Each state's visits, by period. Their lengths are in seconds, or in rows if the rate is not known.
struct Tally {
    per: Option<Period>,
    states: usize,
    periods: BTreeMap<i64, Vec<Visits>>,
}

impl Tally {
    fn add_to(&mut self, period: i64, state: usize, length: f64) {
        let visits = self
            .periods
            .entry(period)
            .or_insert_with(|| vec![Visits::default(); self.states]);
        visits[state].add(length);
    }

    fn add(&mut self, visit: Visit) -> Result<(), Error> {
        let state = visit.segment.cluster;
        let length = visit
            .seconds
            .unwrap_or((visit.segment.end - visit.segment.start) as f64);
        let Some(period) = self.per.map(Period::seconds) else {
            self.add_to(0, state, length);
            return Ok(());
        };
        let start = visit
            .first
            .local
            .or(visit.last.local.map(|last| last - length));
        let Some(start) =
            start.filter(|_| visit.seconds.is_some() && length < MOST_PERIODS * period)
        else {
            return Err(Error::Invalid(
                "--per needs a clock that has dates, or Unix time".into(),
            ));
        };
        let end = start + length;
        for number in (start / period).floor() as i64..(end / period).ceil() as i64 {
            let inside = end.min((number + 1) as f64 * period) - start.max(number as f64 * period);
            if tidy_seconds(inside) > 0.0 {
                self.add_to(number, state, inside);
            }
        }
        Ok(())
    }
}

#[derive(Serialize)]
struct Line<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    period: Option<String>,
    state: usize,
    name: Option<&'a str>,
    /// What `time` and `longest` count: `s`, or `rows`.
    unit: &'static str,
    time: f64,
    share: f64,
    visits: u64,
    longest: f64,
}

fn lines<'a>(tally: &Tally, model: &'a AnyModel, in_seconds: bool) -> Vec<Line<'a>> {
    let mut lines = Vec::new();
    for (&number, states) in &tally.periods {
        let all: f64 = states.iter().map(|visits| visits.total).sum();
        lines.extend(states.iter().enumerate().map(|(state, visits)| Line {
            period: tally.per.map(|per| per.title(number)),
            state,
            name: model.names().get(state),
            unit: if in_seconds { "s" } else { "rows" },
            time: tidy_seconds(visits.total),
            share: visits.total / all,
            visits: visits.count,
            longest: tidy_seconds(visits.longest),
        }));
    }
    lines
}

fn write_csv(out: &mut dyn Write, lines: &[Line]) -> io::Result<()> {
    let has_periods = lines.iter().any(|line| line.period.is_some());
    writeln!(
        out,
        "{}state,name,unit,time,share,visits,longest",
        if has_periods { "period," } else { "" }
    )?;
    for line in lines {
        line.period
            .iter()
            .try_for_each(|period| write!(out, "{period},"))?;
        let Line {
            state,
            unit,
            time,
            share,
            visits,
            longest,
            ..
        } = line;
        let name = csv_text(line.name.unwrap_or_default());
        writeln!(
            out,
            "{state},{name},{unit},{time},{share:.6},{visits},{longest}"
        )?;
    }
    Ok(())
}

fn write_table(out: &mut dyn Write, lines: &[Line]) -> io::Result<()> {
    let mut rows = report::heading(&["", "time", "share", "visits", "longest"]);
    for line in lines {
        let length = |length: f64| match line.unit {
            _ if length == 0.0 => "-".into(),
            "s" => duration_words(length),
            unit => format!("{length} {unit}"),
        };
        let period = line
            .period
            .as_ref()
            .map(|period| format!("{period}  "))
            .unwrap_or_default();
        rows.push(vec![
            format!(
                "{period}state {} {}",
                line.state,
                line.name.unwrap_or_default()
            ),
            length(line.time),
            format!("{:.1}%", 100.0 * line.share),
            line.visits.to_string(),
            length(line.longest),
        ]);
    }
    report::table(out, &rows)
}

pub fn run(args: &Args) -> Result<(), Failure> {
    check_output(
        args.output.as_deref(),
        &[&args.segmenting.model, &args.segmenting.input],
    )?;
    let (model, mut input) = args.segmenting.open(&args.layout)?;
    let mut tally = Tally {
        per: args.per,
        states: model.count(),
        periods: BTreeMap::new(),
    };
    args.segmenting
        .each_visit(&model, &mut input, false, |visit| tally.add(visit))?;
    let lines = lines(&tally, &model, rate_of(&model, &input).is_some());
    notice(input.finish());
    write_output(args.output.as_deref(), |out| {
        match (args.json, &args.output) {
            (true, _) => lines
                .iter()
                .try_for_each(|line| writeln!(out, "{}", serde_json::to_string(line)?)),
            (_, Some(_)) => write_csv(out, &lines),
            (_, None) => write_table(out, &lines),
        }
        .map_err(Error::from)
    })
}
