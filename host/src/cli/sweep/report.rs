//! The results of a sweep, as a table or as JSON.

use std::io::{self, Write};

use serde::Serialize;

use super::trial::{Score, Setting};

/// A seed that failed counts as worse than any other, so either figure may be missing.
#[derive(Serialize)]
struct Spread {
    median: Option<f64>,
    worst: Option<f64>,
}

impl Spread {
    fn of(values: impl Iterator<Item = f64>, seeds: usize) -> Self {
        let mut values: Vec<f64> = values.collect();
        values.sort_by(f64::total_cmp);
        let upper = values.get(seeds / 2);
        Self {
            median: upper.map(|upper| 0.5 * (values[(seeds - 1) / 2] + upper)),
            worst: values.get(seeds - 1).copied(),
        }
    }
}

#[derive(Serialize)]
struct Failed {
    seed: u64,
    cause: String,
}

/// One setting over all its seeds.
#[derive(Serialize)]
pub struct Line {
    #[serde(flatten)]
    setting: Setting,
    seeds: usize,
    summary_bytes: Option<usize>,
    second_pass: bool,
    error: Spread,
    nats_behind: Spread,
    failures: Vec<Failed>,
}

impl Line {
    /// There must be at least one outcome.
    pub fn new(
        setting: Setting,
        outcomes: impl Iterator<Item = (u64, Result<Score, momix::Error>)>,
    ) -> Self {
        let mut scores = Vec::new();
        let mut failures = Vec::new();
        for (seed, outcome) in outcomes {
            match outcome {
                Ok(score) => scores.push(score),
                Err(error) => failures.push(Failed {
                    seed,
                    cause: error.to_string(),
                }),
            }
        }
        let seeds = scores.len() + failures.len();
        Self {
            setting,
            seeds,
            summary_bytes: scores.first().map(|score| score.summary_bytes),
            second_pass: scores.iter().any(|score| score.second_pass),
            error: Spread::of(scores.iter().map(|score| score.error), seeds),
            nats_behind: Spread::of(scores.iter().map(|score| score.nats_behind), seeds),
            failures,
        }
    }

    fn cells(&self) -> Vec<String> {
        let bytes = self.summary_bytes.map(|bytes| bytes.to_string());
        let mut cells = vec![
            self.setting.method.to_string(),
            self.setting.channels.to_string(),
            self.setting.components.to_string(),
            size(self.setting.memory),
            bytes.unwrap_or("-".into()),
            self.setting.rows.to_string(),
        ];
        for spread in [&self.error, &self.nats_behind] {
            let figures = [spread.median, spread.worst];
            cells.extend(figures.map(|figure| figure.map_or("-".into(), decimal)));
        }
        cells
    }

    fn notes(&self) -> impl Iterator<Item = String> {
        let count = self.failures.len();
        let failed = self
            .failures
            .first()
            .map(|first| format!("{count} of {} seeds failed: {}", self.seeds, first.cause));
        let reread = "order 6 does not fit in the summary, so the rows were read twice";
        let reread = self.second_pass.then(|| reread.into());
        failed.into_iter().chain(reread)
    }
}

fn decimal(figure: f64) -> String {
    if figure.abs() < 1e4 {
        format!("{figure:.4}")
    } else {
        format!("{figure:.2e}")
    }
}

fn size(bytes: usize) -> String {
    match bytes.trailing_zeros() {
        20.. => format!("{}M", bytes >> 20),
        10.. => format!("{}K", bytes >> 10),
        _ => bytes.to_string(),
    }
}

pub fn table(out: &mut dyn Write, lines: &[Line]) -> io::Result<()> {
    let heads = [
        "method",
        "n",
        "k",
        "memory",
        "summary bytes",
        "rows",
        "error",
        "worst",
        "nats behind",
        "worst",
    ];
    let mut rows = vec![heads.map(String::from).to_vec()];
    let mut footnotes = Vec::new();
    for line in lines {
        let mut mark = |note: String| {
            let known = footnotes.iter().position(|known| *known == note);
            let index = known.unwrap_or_else(|| {
                footnotes.push(note);
                footnotes.len() - 1
            });
            format!("[{}]", index + 1)
        };
        rows.push([line.cells(), vec![line.notes().map(&mut mark).collect()]].concat());
    }
    crate::report::table(out, &rows)?;
    let key = "Each figure is the median over the seeds, then the worst.";
    writeln!(out, "\n{key}")?;
    for (note, number) in footnotes.iter().zip(1..) {
        writeln!(out, "[{number}] {note}")?;
    }
    Ok(())
}
