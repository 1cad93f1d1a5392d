//! The flags that say how to read an input.

use std::num::NonZeroUsize;

use momix::Channels;
use momix::input::{ClockUse, DateOrder, Decimal, Delimiter, ReadOptions, Schema};
use momix::internal::{AnyModel, parse_seconds, parse_unit};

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
    #[arg(long, value_name = "LINES")]
    skip: Option<u64>,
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
    /// Read it as this file says, which `momix schema` prints; other flags override it
    #[arg(long, value_name = "FILE.json", value_parser = read_schema)]
    schema: Option<ReadOptions>,
    #[command(flatten)]
    time: Time,
}

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Time (found from the file unless given)")]
struct Time {
    /// The clock's column, or those of its date and its time
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    clock: Option<Vec<String>>,
    /// What a clock of numbers counts: ns, us, ms, s, min, h, d, or a tick such as 250us
    #[arg(long, value_name = "UNIT", value_parser = parse_unit)]
    clock_unit: Option<f64>,
    /// The order of a date such as 01/02/2026: dmy, mdy or ymd
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
    /// The rows in a second, for a file with no clock
    #[arg(long, value_name = "HZ", value_parser = parse_rate, conflicts_with_all = ["grid", "hold"])]
    rate: Option<f64>,
    /// Put the rows on a grid of this step, such as 10s
    #[arg(long, value_name = "STEP", value_parser = parse_seconds)]
    grid: Option<f64>,
    /// A value holds until the next, however long that takes
    #[arg(long, overrides_with = "no_hold")]
    hold: bool,
    /// A long silence is an outage, even in a log with one sensor on each line
    #[arg(long)]
    no_hold: bool,
    /// Take the rows as they come: do not sort them, fill them in or break them
    #[arg(long, conflicts_with_all = ["grid", "hold"])]
    no_clock: bool,
}

fn parse_rate(text: &str) -> Result<f64, String> {
    let rate = text
        .to_ascii_lowercase()
        .trim_end_matches("hz")
        .trim()
        .parse()
        .ok();
    rate.filter(|rate| (1e-12..1e12).contains(rate))
        .ok_or_else(|| "give a rate in Hz, such as 400 or 0.1".into())
}

fn read_schema(path: &str) -> Result<ReadOptions, String> {
    let text = std::fs::File::open(path)
        .and_then(|file| std::io::read_to_string(std::io::Read::take(file, 4 << 20)));
    let schema = text.map_err(|cause| cause.to_string())?.parse::<Schema>();
    schema
        .and_then(|schema| schema.options())
        .map_err(|cause| cause.to_string().replace("--schema: ", ""))
}

/// A model that knows no rate was learnt from rows as they came, so its windows get no grid unless that is asked for.
pub fn clock_use_for(model: &AnyModel) -> ClockUse {
    if model.rows_in_view() > 1 && model.channels().timing().is_none() {
        ClockUse::Ordered
    } else {
        ClockUse::Even
    }
}

impl Layout {
    /// Asks for a model's channels at its rate, and watches its constant columns.
    pub fn options_for(&self, channels: &Channels, clock_use: ClockUse) -> ReadOptions {
        let mut options = self.options(clock_use);
        expect(&mut options, channels);
        options
    }

    pub fn options(&self, clock_use: ClockUse) -> ReadOptions {
        let mut options = self.schema.clone().unwrap_or_default();
        options.columns.clone_from(&self.columns);
        options.delimiter = self.delimiter.or(options.delimiter);
        options.decimal = self.decimal.or(options.decimal);
        options.encoding = self.encoding.clone().or(options.encoding);
        options.header = (self.header || self.no_header)
            .then_some(self.header)
            .or(options.header);
        options.skip = self.skip.unwrap_or(options.skip);
        options.axes = self.axes.or(options.axes);
        options.missing.extend(&self.missing);
        options.sheet = self.sheet.clone().or(options.sheet);
        let (flags, time) = (&self.time, &mut options.time);
        time.clock_use = if flags.no_clock {
            ClockUse::Ignored
        } else {
            clock_use
        };
        time.columns = flags.clock.clone().or(time.columns.take());
        time.unit = flags.clock_unit.or(time.unit);
        time.date_order = flags.date_order.or(time.date_order);
        time.rate = flags.rate.or(time.rate);
        time.grid = flags.grid.or(time.grid);
        time.hold = (flags.hold || flags.no_hold)
            .then_some(flags.hold)
            .or(time.hold);
        options
    }

    /// Each flag that only rows can honour, and whether it is given.
    pub fn flags_for_rows(&self) -> [(bool, &'static str); 8] {
        [
            (!self.columns.is_empty(), "--columns"),
            (self.axes.is_some(), "--axes"),
            (!self.missing.is_empty(), "--missing"),
            (self.sheet.is_some(), "--sheet"),
            (self.schema.is_some(), "--schema"),
            (self.time.clock.is_some(), "--clock"),
            (self.time.grid.is_some(), "--grid"),
            (self.time.hold, "--hold"),
        ]
    }
}

/// Makes the options ask for what a model or an earlier input had.
pub fn expect(options: &mut ReadOptions, channels: &Channels) {
    options.expected = Some(channels.inputs().to_vec());
    options.constants = channels.constants();
    options.time.expected = channels.timing().cloned();
}
