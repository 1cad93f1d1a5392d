//! Flags that several commands share.

use std::num::{NonZeroU32, NonZeroUsize};
use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use momix::input::{Decimal, Delimiter, ReadOptions};
use momix::states::{WindowOptions, WindowShape};
use momix::{Channels, Covariance, LearnOptions, Method, RowOrder, parse_bytes};

/// How a file is laid out. Each is found from the file unless given.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "File layout (found from the file unless given)")]
pub struct Layout {
    /// Use only these columns, by name or by position from 1; with a model, in its channels' order
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    columns: Vec<String>,
    /// comma, semicolon, tab, space or one character
    #[arg(long)]
    delimiter: Option<Delimiter>,
    /// The decimal mark: point or comma
    #[arg(long)]
    decimal: Option<Decimal>,
    /// The text encoding, such as utf-8, utf-16le or windows-1252
    #[arg(long)]
    encoding: Option<String>,
    /// The first line names the columns
    #[arg(long, conflicts_with = "no_header")]
    header: bool,
    /// No line names the columns: they are ch1, ch2 and so on
    #[arg(long)]
    no_header: bool,
    /// Pass over this many lines first
    #[arg(
        long,
        value_name = "LINES",
        default_value_t = 0,
        hide_default_value = true
    )]
    skip: u64,
    /// Each line holds many samples, of N values each
    #[arg(long, value_name = "N")]
    axes: Option<NonZeroUsize>,
    /// These values stand for no reading, such as -9999
    #[arg(
        long,
        value_name = "VALUE,...",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    missing: Vec<f64>,
    /// The sheet of a workbook, by name or by position from 1
    #[arg(long)]
    sheet: Option<String>,
}

impl Layout {
    /// Asks for a model's channels, and watches its constant columns.
    pub fn options_for(&self, channels: &Channels) -> ReadOptions {
        let mut options = self.options();
        options.expected = Some(channels.inputs().to_vec());
        options.constants = channels.constants();
        options
    }

    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.columns.clone_from(&self.columns);
        options.delimiter = self.delimiter;
        options.decimal = self.decimal;
        options.encoding.clone_from(&self.encoding);
        options.header = (self.header || self.no_header).then_some(self.header);
        options.skip = self.skip;
        options.axes = self.axes;
        options.missing.clone_from(&self.missing);
        options.sheet.clone_from(&self.sheet);
        options
    }
}

/// What to take from the input, and how to summarise it.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Summary")]
pub struct Learning {
    /// The most bytes that the summary may take, such as 32K or 4M; a device needs about twice
    /// that in all, and the report says how much [default: up to 4M, or what a named method or the windows need]
    #[arg(long, value_name = "BYTES", value_parser = parse_bytes)]
    pub memory: Option<usize>,
    /// Find states that last, and faults, from windows of this many rows; auto tries 16 to 512
    #[arg(long, value_name = "ROWS|auto", value_parser = parse_window, conflicts_with_all = ["weights", "delay", "regimes"])]
    pub window: Option<Window>,
    /// Leave these columns out, by name or by position from 1
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    ignore: Vec<String>,
    /// A column of row weights: a row of weight w counts as w rows
    #[arg(long, value_name = "COLUMN")]
    weights: Option<String>,
    /// Stack this many consecutive rows, to tell frequencies apart
    #[arg(long, value_name = "L", value_parser = clap::value_parser!(u8).range(1..=64))]
    pub delay: Option<u8>,
    /// Look for clusters that last in time, rather than the likeliest density for single rows
    #[arg(long)]
    pub regimes: bool,
    /// Halve the weight of each row after this many more
    #[arg(long, value_name = "ROWS")]
    pub half_life: Option<NonZeroU32>,
    /// Keep rows that look like glitches
    #[arg(long)]
    pub no_gate: bool,
    /// Seeds every random choice
    #[arg(long, value_name = "S", default_value_t = 0)]
    pub seed: u64,
    #[command(flatten)]
    layout: Layout,
}

#[derive(Clone, Copy)]
pub enum Window {
    Auto,
    Rows(usize),
}

/// A window has four hops, so its length is rounded to a multiple of four.
pub fn parse_window(text: &str) -> Result<Window, String> {
    let (least, most) = (WindowShape::LEAST_WINDOW, WindowShape::MOST_WINDOW);
    match text.parse::<usize>() {
        Ok(rows) if (least..=most).contains(&rows) => Ok(Window::Rows(rows.next_multiple_of(4))),
        _ if text == "auto" => Ok(Window::Auto),
        _ => Err(format!(
            "give a number of rows from {least} to {most}, or auto"
        )),
    }
}

impl Learning {
    pub fn window_options(&self) -> WindowOptions {
        let mut options = WindowOptions::default();
        if let Some(Window::Rows(rows)) = self.window {
            options.windows = vec![rows];
        }
        options.memory = self.memory;
        options.half_life = self.half_life;
        options.gate = !self.no_gate;
        options.seed = self.seed;
        options
    }

    /// The first flag given that windows cannot honour.
    pub fn flag_for_single_rows(&self) -> Option<&'static str> {
        first_given([
            (self.weights.is_some(), "--weights"),
            (self.delay.is_some(), "--delay"),
            (self.regimes, "--regimes"),
        ])
    }

    pub fn read_options(&self) -> ReadOptions {
        let mut options = self.layout.options();
        options.ignore.clone_from(&self.ignore);
        options.weights.clone_from(&self.weights);
        options.allow_still = self.window.is_some();
        options
    }

    /// The first flag given that only rows can honour.
    pub fn flag_for_rows(&self) -> Option<&'static str> {
        let given = [
            (self.memory.is_some(), "--memory"),
            (!self.layout.columns.is_empty(), "--columns"),
            (self.layout.axes.is_some(), "--axes"),
            (!self.layout.missing.is_empty(), "--missing"),
            (self.layout.sheet.is_some(), "--sheet"),
            (!self.ignore.is_empty(), "--ignore"),
            (self.weights.is_some(), "--weights"),
            (self.delay.is_some(), "--delay"),
            (self.half_life.is_some(), "--half-life"),
            (self.no_gate, "--no-gate"),
        ];
        first_given(given)
    }

    pub fn learn_options(&self, method: Method, columns: usize) -> LearnOptions {
        let mut options = LearnOptions::default();
        options.delay = self.delay.unwrap_or(1).into();
        options.memory = self.memory.unwrap_or(LearnOptions::memory_for(
            method,
            columns * options.delay,
            true,
        ));
        options.half_life = self.half_life;
        options.row_order = if self.regimes {
            RowOrder::Dwelling
        } else {
            RowOrder::Auto
        };
        options.gate = !self.no_gate;
        options.seed = self.seed;
        options
    }
}

pub fn first_given<const N: usize>(flags: [(bool, &'static str); N]) -> Option<&'static str> {
    flags
        .into_iter()
        .find_map(|(given, flag)| given.then_some(flag))
}

pub fn method_parser() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(Method::ALL.iter().map(|method| method.name()))
        .try_map(|name| Method::from_str(&name))
}

pub fn covariance_parser() -> impl TypedValueParser<Value = Covariance> {
    PossibleValuesParser::new(Covariance::ALL.iter().map(|form| form.name()))
        .try_map(|name| Covariance::from_str(&name))
}
