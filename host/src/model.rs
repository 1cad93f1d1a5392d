//! A mixture with its channels' names, and its files.

use std::io::Write;
use std::path::Path;

use momix_core::wire::Header;
use momix_core::{Component, Covariance, Method};
use serde::{Deserialize, Serialize};

use crate::files::{PAGE, source};
use crate::{Channels, Dynamic, Error, Mixture, Stored, write_atomically};

const FORMAT: &str = "momix-model";
const VERSION: u32 = 1;

/// How a model came about. The binary format does not keep it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Origin {
    /// The input rows that were read as data.
    pub rows: u64,
    /// The method that gave the answer, if momix fitted it.
    pub method: Option<Method>,
    /// The size of the summary, buffers included.
    pub summary_bytes: usize,
    /// The form that the covariances were given.
    pub covariance_type: Covariance,
    /// Whether it was fitted to clusters that last in time.
    pub regimes: bool,
    /// The passes of batch EM that followed.
    pub refine_passes: usize,
    /// The share of ordinary rows that fall below the anomaly threshold.
    pub false_alarm_rate: Option<f32>,
}

/// A [`Mixture`] in the input's own units, with the names of its channels.
#[derive(Clone, Debug)]
pub struct Model {
    channels: Channels,
    mixture: Mixture,
    /// How it came about.
    pub origin: Origin,
}

#[derive(Serialize, Deserialize)]
struct Json {
    format: String,
    version: u32,
    columns: Vec<String>,
    #[serde(default = "one")]
    delay: usize,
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
}

fn one() -> usize {
    1
}

impl Model {
    /// Names a mixture's channels.
    pub fn new(channels: Channels, mixture: Mixture) -> Result<Self, Error> {
        if channels.width() != mixture.channels() {
            return Err(momix_core::Error::ChannelMismatch {
                expected: channels.width(),
                found: mixture.channels(),
            }
            .into());
        }
        Ok(Self {
            channels,
            mixture,
            origin: Origin::default(),
        })
    }

    /// Its channels.
    pub fn channels(&self) -> &Channels {
        &self.channels
    }

    /// Its density, over stacked rows if there is a delay.
    pub fn mixture(&self) -> &Mixture {
        &self.mixture
    }

    /// Opens a JSON or binary model.
    pub fn open(path: &Path) -> Result<Self, Error> {
        Stored::open(path)?
            .into_model()
            .map_err(|error| error.in_file(path))
    }

    /// Saves it: in the binary format if the name ends in `.momix`, and otherwise as JSON.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        let binary = path
            .extension()
            .is_some_and(|extension| extension == "momix");
        let bytes = if binary {
            self.to_bytes()?
        } else {
            self.to_json()?.into_bytes()
        };
        write_atomically(path, |file| Ok(file.write_all(&bytes)?))
    }

    /// The JSON model file.
    pub fn to_json(&self) -> Result<String, Error> {
        let (n, components) = (self.mixture.channels(), self.mixture.components());
        let has_steps = components
            .iter()
            .flat_map(Component::steps)
            .any(|&step| step > 0.0);
        let json = Json {
            format: FORMAT.into(),
            version: VERSION,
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
        let invalid = |cause: serde_json::Error| {
            Error::Invalid(format!("it is not a sound model file: {cause}"))
        };
        let preamble: Preamble = serde_json::from_str(text).map_err(invalid)?;
        if preamble.format.as_deref() != Some(FORMAT) {
            return Err(Error::Invalid(format!(
                "it is JSON, but its \"format\" is not \"{FORMAT}\""
            )));
        }
        if let Some(version) = preamble.version.filter(|&version| version != VERSION) {
            return Err(Error::Invalid(format!(
                "its format version is {version}; this release reads up to {VERSION}"
            )));
        }
        let json: Json = serde_json::from_str(text).map_err(invalid)?;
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
        let channels = Channels::new(&json.columns[n - n / json.delay..], json.delay)?;
        Ok(Self {
            origin: json.origin,
            ..Self::new(channels, mixture)?
        })
    }

    /// The binary model file, which a device can load.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        self.channels.with_labels(|labels| {
            self.mixture
                .save(labels, &mut [0; PAGE], |page| bytes.write_all(page))
        })?;
        Ok(bytes)
    }

    pub(crate) fn decode(header: &Header, bytes: &[u8]) -> Result<Self, Error> {
        let mixture = Mixture::load(
            Dynamic::new(header.contents.channels())?,
            &mut [0; PAGE],
            source(bytes),
        )?;
        Self::new(Channels::from_file(header, bytes)?, mixture)
    }
}
