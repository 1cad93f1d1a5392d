//! The flags that `simulate` and `sweep` share: which mixture, and how its rows follow each other.

use std::path::PathBuf;

use clap::builder::RangedU64ValueParser;
use momix::input::MAX_NPY_ROWS;
use momix::momix_core::{Component, SplitMix64};
use momix::simulate::{Simulator, random_mixture, smoothed_instance};
use momix::{Channels, Dynamic, Error, Mixture, Model};

#[derive(clap::Args)]
#[command(next_help_heading = "The true mixture")]
pub struct Truth {
    /// Draw from this model instead of a generated mixture
    #[arg(long, value_name = "FILE", conflicts_with_all = ["channels", "components", "smoothed", "separation"])]
    pub model: Option<PathBuf>,
    /// The typical distance of a mean from the origin; components have about unit variance
    #[arg(long, value_name = "D", default_value_t = 3.0, value_parser = parse_scale, conflicts_with_all = ["smoothed", "zero_mean"])]
    separation: f64,
    /// The paper's smoothed instance: copies of N(0, I/2), each perturbed by noise of size rho
    #[arg(long)]
    smoothed: bool,
    /// With --smoothed, the size of the noise [default: 1/(n+1)]
    #[arg(long, requires = "smoothed", value_parser = parse_scale)]
    rho: Option<f64>,
    /// Every component's mean is the origin
    #[arg(long)]
    pub zero_mean: bool,
    /// Stay in a component for this many rows on average [default: independent rows]
    #[arg(long, value_name = "ROWS", value_parser = parse_rows)]
    dwell: Option<u64>,
}

impl Truth {
    /// The model that `--model` names.
    pub fn open(&self) -> Result<Option<Model>, Error> {
        let Some(path) = &self.model else {
            return Ok(None);
        };
        let model = Model::open(path)?;
        let delay = model.channels().delay();
        if delay > 1 {
            let cause = format!(
                "it has a delay of {delay}, so it describes overlapping stacks of rows, which cannot be \
                 drawn one by one: fit it without --delay"
            );
            return Err(Error::Invalid(cause).in_file(path));
        }
        Ok(Some(model))
    }

    pub fn generate(&self, channels: usize, components: usize, seed: u64) -> Result<Model, Error> {
        let rng = &mut SplitMix64::new(seed);
        let mixture = if self.smoothed {
            let rho = self.rho.unwrap_or(1.0 / (channels + 1) as f64);
            smoothed_instance(channels, components, rho, self.zero_mean, rng)
        } else {
            let separation = if self.zero_mean { 0.0 } else { self.separation };
            random_mixture(channels, components, separation, rng)
        };
        let names = Channels::numbered(channels, 1)?;
        Model::new(names, by_falling_weight(&mixture?)?)
    }

    pub fn simulator<'a>(&self, model: &'a Model, seed: u64) -> Result<Simulator<'a>, Error> {
        Simulator::new(model.mixture(), seed).dwelling(self.dwell.unwrap_or(1) as f64)
    }
}

/// The order of a model file.
fn by_falling_weight(mixture: &Mixture) -> Result<Mixture, Error> {
    let mut sorted: Vec<&Component<Dynamic>> = mixture.components().iter().collect();
    sorted.sort_by(|a, b| b.weight().total_cmp(&a.weight()));
    let weights: Vec<f64> = sorted.iter().map(|c| c.weight()).collect();
    let means: Vec<f64> = sorted.iter().flat_map(|c| c.mean()).copied().collect();
    let covariances = Vec::from_iter(sorted.iter().flat_map(|c| c.covariance()).copied());
    let backend = Dynamic::new(mixture.channels())?;
    Ok(Mixture::new(backend, &weights, &means, &covariances)?)
}

/// The sizes of the batches that make up `rows` rows.
pub fn batches(rows: u64, channels: usize) -> impl Iterator<Item = usize> {
    let size = (1 << 16) / channels;
    (0..rows)
        .step_by(size)
        .map(move |done| (rows - done).min(size as u64) as usize)
}

pub fn count_parser(most: usize) -> RangedU64ValueParser<usize> {
    (1..=most as u64).into()
}

/// A count such as `5000` or `1e8`.
pub fn parse_rows(text: &str) -> Result<u64, String> {
    let whole = |rows: &f64| rows.fract() == 0.0 && (1.0..=MAX_NPY_ROWS as f64).contains(rows);
    let rows = text.replace('_', "").parse().ok().filter(whole);
    rows.map(|rows| rows as u64)
        .ok_or_else(|| format!("give a whole number from 1 to {MAX_NPY_ROWS}, such as 5000 or 1e8"))
}

fn parse_scale(text: &str) -> Result<f64, String> {
    let usable = |scale: &f64| (0.0..=1e12).contains(scale);
    let scale = text.parse().ok().filter(usable);
    scale.ok_or_else(|| "give a number from 0 to 1e12".into())
}
