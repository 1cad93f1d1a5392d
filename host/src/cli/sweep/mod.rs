//! `momix sweep`.

mod report;
mod trial;

use momix::{LearnOptions, MAX_CHANNELS, MAX_COMPONENTS, Method, Model};

use crate::failure::{Failure, write_output};
use crate::flags::method_parser;
use crate::progress::Progress;
use crate::simulate::truth::{Truth, count_parser, parse_rows};
use report::Line;
use trial::Setting;

const EXAMPLES: &str = "\
Every combination of the lists is fitted to simulated rows, once for each seed.
  error         the worst difference in a weight, a mean or a covariance, in the rows' units
  nats behind   how much lower the fit's log density is than the truth's, for a fresh row

Examples:
  momix sweep -n 6 -k 3 --rows 1e3,1e4,1e5 --memory 8K,32K,4M
  momix sweep --model model.json --memory 8K,16K,32K      how much RAM does my model need?
  momix sweep -n 9,12 -k 2 --zero-mean --method paper,cumulant,matching --json";

/// Find how many rows and how much memory a mixture needs, by simulation
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The channels of the generated mixtures
    #[arg(short = 'n', long, value_name = "N,...", value_delimiter = ',', default_value = "6", value_parser = count_parser(MAX_CHANNELS))]
    channels: Vec<usize>,
    /// Their components
    #[arg(short = 'k', long, value_name = "K,...", value_delimiter = ',', default_value = "3", value_parser = count_parser(MAX_COMPONENTS))]
    components: Vec<usize>,
    /// The lengths of the stream
    #[arg(long, value_name = "ROWS,...", value_delimiter = ',', default_value = "1e3,1e4,1e5", value_parser = parse_rows)]
    rows: Vec<u64>,
    /// The methods
    #[arg(long, value_name = "METHOD,...", value_delimiter = ',', default_value = "auto", value_parser = method_parser())]
    method: Vec<Method>,
    /// The most bytes that the summary may take [default: 4M, or what a named method needs]
    #[arg(long, value_name = "BYTES,...", value_delimiter = ',', value_parser = momix::parse_bytes)]
    memory: Vec<usize>,
    /// How many seeds each combination gets
    #[arg(long, value_name = "COUNT", default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
    seeds: u16,
    /// The first seed
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    truth: Truth,
}

impl Args {
    fn sizes(&self, given: Option<&Model>) -> Vec<(usize, usize)> {
        if let Some(mixture) = given.map(Model::mixture) {
            return vec![(mixture.channels(), mixture.components().len())];
        }
        let with_each_k = |&n| self.components.iter().map(move |&k| (n, k));
        self.channels.iter().flat_map(with_each_k).collect()
    }

    fn settings(&self, (channels, components): (usize, usize)) -> Vec<Setting> {
        let mut settings = Vec::new();
        for &method in &self.method {
            let default = [LearnOptions::memory_for(method, channels, true)];
            let given = !self.memory.is_empty();
            for &memory in if given { &self.memory[..] } else { &default } {
                settings.extend(self.rows.iter().map(|&rows| Setting {
                    channels,
                    components,
                    method,
                    memory,
                    rows,
                }));
            }
        }
        settings
    }
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let given = args.truth.open()?;
    let sizes = args.sizes(given.as_ref()).into_iter();
    let settings: Vec<Setting> = sizes.flat_map(|size| args.settings(size)).collect();
    let steps = settings.len() as u64 * u64::from(args.seeds);
    let mut progress = Progress::of_steps("sweeping", Some(steps));
    let flags = &args.truth;
    let mut score = |setting: Setting, seed: u64| {
        progress.advance();
        let truth = match &given {
            Some(model) => model,
            None => &flags.generate(setting.channels, setting.components, seed)?,
        };
        trial::run(setting, flags, truth, seed)
    };
    let mut lines = Vec::new();
    for setting in settings {
        let seeds = (0..args.seeds).map(|offset| args.seed.wrapping_add(offset.into()));
        let outcomes = seeds.map(|seed| (seed, score(setting, seed)));
        lines.push(Line::new(setting, outcomes));
    }
    drop(progress);
    write_output(None, |out| {
        if args.json {
            crate::report::json(out, &serde_json::json!(lines))
        } else {
            Ok(report::table(out, &lines)?)
        }
    })
}
