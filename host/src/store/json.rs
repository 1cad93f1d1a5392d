//! The JSON model file.

use std::collections::BTreeMap;

use momix_core::Component;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};

use crate::{Channels, Dynamic, Error, Mixture, Model, Origin};

pub(super) const FORMAT: &str = "momix-model";
/// A model that needs nothing of it is written as version 1.
pub(super) const VERSION: u32 = 2;

#[derive(Serialize, Deserialize)]
struct Json {
    format: String,
    version: u32,
    columns: Vec<String>,
    #[serde(default = "one")]
    delay: usize,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    constants: BTreeMap<String, f64>,
    #[serde(flatten)]
    origin: Origin,
    #[serde(default)]
    anomaly_threshold: Option<f64>,
    weights: Vec<f64>,
    means: Vec<Vec<f64>>,
    covariances: Vec<Vec<Vec<f64>>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    steps: Vec<Vec<f64>>,
}

#[derive(Deserialize)]
struct Preamble {
    format: Option<String>,
    version: Option<u32>,
    window: Option<IgnoredAny>,
}

fn one() -> usize {
    1
}

/// Checks the format and the version, and only then reads the rest.
pub(super) fn parse<J: DeserializeOwned>(text: &str) -> Result<J, Error> {
    let invalid =
        |cause: serde_json::Error| Error::Invalid(format!("it is not a sound model file: {cause}"));
    let preamble: Preamble = serde_json::from_str(text).map_err(invalid)?;
    if preamble.format.as_deref() != Some(FORMAT) {
        return Err(Error::Invalid(format!(
            "it is JSON, but its \"format\" is not \"{FORMAT}\""
        )));
    }
    if let Some(version) = preamble
        .version
        .filter(|&version| !(1..=VERSION).contains(&version))
    {
        return Err(Error::Invalid(format!(
            "its format version is {version}; this release reads up to {VERSION}"
        )));
    }
    serde_json::from_str(text).map_err(invalid)
}

/// Whether a model file is one of states.
pub(super) fn has_window(text: &str) -> Result<bool, Error> {
    Ok(parse::<Preamble>(text)?.window.is_some())
}

impl Model {
    /// The JSON model file.
    pub fn to_json(&self) -> Result<String, Error> {
        let (n, components) = (self.mixture.channels(), self.mixture.components());
        let has_steps = components
            .iter()
            .flat_map(Component::steps)
            .any(|&step| step > 0.0);
        let constants = BTreeMap::from_iter(self.channels.constants());
        let json = Json {
            format: FORMAT.into(),
            version: if constants.is_empty() { 1 } else { VERSION },
            constants,
            columns: self.channels.stacked(),
            delay: self.channels.delay(),
            origin: self.origin.clone(),
            anomaly_threshold: self.mixture.threshold(),
            weights: components.iter().map(Component::weight).collect(),
            means: components
                .iter()
                .map(|component| component.mean().to_vec())
                .collect(),
            covariances: components
                .iter()
                .map(|c| c.covariance().chunks(n).map(<[f64]>::to_vec).collect())
                .collect(),
            steps: components
                .iter()
                .map(|c| c.steps().to_vec())
                .filter(|_| has_steps)
                .collect(),
        };
        Ok(serde_json::to_string_pretty(&json).map_err(std::io::Error::from)? + "\n")
    }

    /// Reads a JSON model file, and checks that it is a density.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        let json: Json = parse(text)?;
        let n = json.columns.len();
        let square =
            |matrix: &Vec<Vec<f64>>| matrix.len() == n && matrix.iter().all(|row| row.len() == n);
        if !json.means.iter().all(|mean| mean.len() == n) || !json.covariances.iter().all(square) {
            return Err(Error::Invalid(format!(
                "its means and covariances are not sized for its {n} columns"
            )));
        }
        if n.checked_rem(json.delay) != Some(0) {
            return Err(Error::Invalid(format!(
                "its delay of {} does not divide its {n} columns",
                json.delay
            )));
        }
        let covariances: Vec<f64> = json.covariances.into_iter().flatten().flatten().collect();
        let mut mixture = Mixture::new(
            Dynamic::new(n)?,
            &json.weights,
            &json.means.concat(),
            &covariances,
        )?;
        mixture.set_threshold(json.anomaly_threshold);
        if !json.steps.is_empty() {
            mixture.set_steps(&json.steps.concat())?;
        }
        let mut channels = Channels::new(&json.columns[n - n / json.delay..], json.delay)?;
        channels.set_constants(json.constants);
        Ok(Self {
            origin: json.origin,
            ..Self::new(channels, mixture)?
        })
    }
}
