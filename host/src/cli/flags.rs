//! Flags that several commands share.

use std::num::NonZeroU32;
use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use momix::input::{ClockUse, ReadOptions};
use momix::internal::Length;
use momix::states::WindowOptions;
use momix::{Covariance, Error, LearnOptions, MAX_CHANNELS, Method, RowOrder, parse_bytes};

use crate::layout::Layout;
use crate::length::{Window, at_most, parse_up_to, parse_window, window_rows};

const MOST_DELAY: u32 = MAX_CHANNELS as u32;

/// What to take from the input, and how to summarise it.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Summary")]
pub struct Learning {
    /// The most bytes that the summary may take, such as 32K or 4M; a device needs about twice
    /// that in all, and the report says how much [default: up to 4M, or what a named method or the windows need]
    #[arg(long, value_name = "BYTES", value_parser = parse_bytes)]
    pub memory: Option<usize>,
    /// Find states that last, and faults, from windows of this length; auto tries 16 to 512 rows
    #[arg(long, value_name = "ROWS|DURATION|auto", value_parser = parse_window, conflicts_with_all = ["weights", "delay", "regimes"])]
    pub window: Option<Window>,
    /// Tell states apart by their texture alone, as where a sensor's orientation should not be a state
    #[arg(long)]
    pub no_level: bool,
    /// Leave these columns out, by name or by position from 1
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    ignore: Vec<String>,
    /// A column of row weights: a row of weight w counts as w rows
    #[arg(long, value_name = "COLUMN")]
    weights: Option<String>,
    /// Stack this many consecutive rows, to tell frequencies apart
    #[arg(long, value_name = "ROWS|DURATION", value_parser = parse_up_to::<MOST_DELAY>)]
    pub delay: Option<Length>,
    /// Look for clusters that last in time, rather than the likeliest density for single rows
    #[arg(long)]
    pub regimes: bool,
    /// Halve the weight of each row after this long
    #[arg(long, value_name = "ROWS|DURATION", value_parser = parse_up_to::<{ u32::MAX }>)]
    pub half_life: Option<Length>,
    /// Keep rows that look like glitches
    #[arg(long)]
    pub no_gate: bool,
    /// Seeds every random choice
    #[arg(long, value_name = "S", default_value_t = 0)]
    pub seed: u64,
    #[command(flatten)]
    layout: Layout,
}

impl Learning {
    fn half_life_rows(&self, rate: Option<f64>) -> Result<Option<NonZeroU32>, Error> {
        self.half_life
            .map(|length| at_most(u32::MAX, "--half-life", length, rate))
            .transpose()
    }

    /// `rate` is the input's, in Hz.
    pub fn window_options(&self, rate: Option<f64>) -> Result<WindowOptions, Error> {
        let mut options = WindowOptions::default();
        if let Some(rows) = window_rows(self.window, rate)? {
            options.windows = vec![rows];
        }
        options.memory = self.memory;
        options.half_life = self.half_life_rows(rate)?;
        options.gate = !self.no_gate;
        options.seed = self.seed;
        Ok(options)
    }

    /// The first flag given that windows cannot honour.
    pub fn flag_for_single_rows(&self) -> Option<&'static str> {
        first_given([
            (self.weights.is_some(), "--weights"),
            (self.delay.is_some(), "--delay"),
            (self.regimes, "--regimes"),
        ])
    }

    /// `is_in_sequence` if a stored summary has windows or a delay.
    pub fn read_options(&self, is_in_sequence: bool) -> ReadOptions {
        let is_stacked = self.delay.is_some_and(|delay| delay != Length::Rows(1));
        let mut options = self.layout.options(match self.half_life {
            _ if is_in_sequence || is_stacked || self.window.is_some() || self.regimes => {
                ClockUse::Even
            }
            Some(_) => ClockUse::Ordered,
            None => ClockUse::Unordered,
        });
        options.ignore.extend_from_slice(&self.ignore);
        options.weights = self.weights.clone().or(options.weights);
        options.allow_still = self.window.is_some();
        options
    }

    /// The first flag given that only rows can honour.
    pub fn flag_for_rows(&self) -> Option<&'static str> {
        let given = [
            (self.memory.is_some(), "--memory"),
            (!self.ignore.is_empty(), "--ignore"),
            (self.weights.is_some(), "--weights"),
            (self.delay.is_some(), "--delay"),
            (self.half_life.is_some(), "--half-life"),
            (self.no_gate, "--no-gate"),
        ];
        first_given(given).or(first_given(self.layout.flags_for_rows()))
    }

    pub fn learn_options(
        &self,
        method: Method,
        columns: usize,
        rate: Option<f64>,
    ) -> Result<LearnOptions, Error> {
        let mut options = LearnOptions::default();
        options.delay = at_most(
            MOST_DELAY,
            "--delay",
            self.delay.unwrap_or(Length::Rows(1)),
            rate,
        )?
        .get() as usize;
        options.memory = self.memory.unwrap_or(LearnOptions::memory_for(
            method,
            columns * options.delay,
            true,
        ));
        options.half_life = self.half_life_rows(rate)?;
        options.row_order = if self.regimes {
            RowOrder::Dwelling
        } else {
            RowOrder::Auto
        };
        options.gate = !self.no_gate;
        options.seed = self.seed;
        Ok(options)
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
