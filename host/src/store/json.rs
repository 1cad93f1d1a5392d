//! The JSON model file.

use std::collections::BTreeMap;

use momix_core::Component;
use momix_core::internal::{FeatureLayout, Limits, Normal, Sizes, Tables, Tabulated};
use momix_core::states::WindowShape;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};

use super::stored::Stored;
use crate::backend::DynamicWindows;
use crate::model::{AnyModel, StateModel, StateOrigin, WatchRecord};
use crate::{Channels, Dynamic, Error, MAX_COMPONENTS, Mixture, Model, Names, Origin, Timing};

const FORMAT: &str = "momix-model";
/// The latest. A model is written in the earliest version that can hold it.
const VERSION: u32 = 3;

/// What a file of either kind has.
#[derive(Serialize, Deserialize)]
struct File<Body> {
    format: String,
    version: u32,
    columns: Vec<String>,
    /// Only a mixture has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    delay: Option<usize>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    constants: BTreeMap<String, f64>,
    /// An earlier release passes over these three, and needs no new version for that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    timing: Option<Timing>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    no_level: bool,
    #[serde(default, skip_serializing_if = "Names::is_empty")]
    names: Names,
    #[serde(flatten)]
    body: Body,
}

#[derive(Serialize, Deserialize)]
struct MixtureBody {
    #[serde(flatten)]
    origin: Origin,
    anomaly_threshold: Option<f64>,
    weights: Vec<f64>,
    means: Vec<Vec<f64>>,
    covariances: Vec<Vec<Vec<f64>>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    steps: Vec<Vec<f64>>,
}

#[derive(Serialize, Deserialize)]
struct StatesBody {
    window: usize,
    rich: bool,
    weights: Vec<f64>,
    dwells: Vec<f64>,
    score_threshold: f64,
    #[serde(rename = "crossing")]
    transition_score: f64,
    #[serde(flatten)]
    origin: StateOrigin,
    features: Vec<Vec<f64>>,
    states: Vec<Vec<f64>>,
    normals: Vec<Vec<Vec<f64>>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    alarms: Option<AlarmTables>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    watch: Option<WatchRecord>,
}

/// What version 3 added to a model of states.
#[derive(Serialize, Deserialize)]
struct AlarmTables {
    limits: Limits<f64>,
    longest_visits: Vec<f64>,
    lingering: Vec<f64>,
    partners: Vec<u8>,
}

impl AlarmTables {
    /// Those of a model of version 2.
    fn none(shape: WindowShape, sizes: Sizes) -> Self {
        Self {
            limits: Limits::NONE,
            longest_visits: vec![0.0; sizes.states],
            lingering: vec![0.0; FeatureLayout::of(shape).plain],
            partners: vec![0; shape.channels()],
        }
    }
}

/// What says how to read the rest.
#[derive(Deserialize)]
struct Preamble {
    format: Option<String>,
    version: Option<u32>,
    window: Option<IgnoredAny>,
}

fn encode(
    channels: &Channels,
    names: &Names,
    version: u32,
    delay: Option<usize>,
    body: impl Serialize,
) -> Result<String, Error> {
    let file = File {
        format: FORMAT.into(),
        version,
        columns: channels.stacked(),
        delay,
        constants: channels.constants().into_iter().collect(),
        timing: channels.timing().cloned(),
        no_level: channels.no_level,
        names: names.clone(),
        body,
    };
    Ok(serde_json::to_string_pretty(&file).map_err(std::io::Error::from)? + "\n")
}

fn parse<J: DeserializeOwned>(text: &str) -> Result<J, Error> {
    serde_json::from_str(text)
        .map_err(|cause| Error::Invalid(format!("it is not a sound model file: {cause}")))
}

pub(super) fn decode(text: &str) -> Result<Stored, Error> {
    let preamble: Preamble = parse(text)?;
    if preamble.format.as_deref() != Some(FORMAT) {
        return Err(Error::Invalid(format!(
            "it is JSON, but its \"format\" is not \"{FORMAT}\""
        )));
    }
    let version = preamble.version.unwrap_or(VERSION);
    if !(1..=VERSION).contains(&version) {
        return Err(Error::Invalid(format!(
            "its format version is {version}; this release reads up to {VERSION}"
        )));
    }
    Ok(match preamble.window {
        Some(_) => Stored::StateModel(read_states(parse(text)?)?.into()),
        None => Stored::Model(read_mixture(parse(text)?)?.into()),
    })
}

fn rows(values: &[f64], len: usize) -> Vec<Vec<f64>> {
    values.chunks(len).map(<[f64]>::to_vec).collect()
}

fn all_have<X>(rows: &[Vec<X>], len: usize) -> bool {
    rows.iter().all(|row| row.len() == len)
}

impl AnyModel {
    /// The JSON model file.
    pub fn to_json(&self) -> Result<String, Error> {
        match self {
            Self::Rows(model) => model.to_json(),
            Self::States(model) => model.to_json(),
        }
    }
}

impl Model {
    /// The JSON model file.
    pub fn to_json(&self) -> Result<String, Error> {
        let n = self.mixture.channels();
        let each = || self.mixture.components().iter();
        let has_steps = each().flat_map(Component::steps).any(|&step| step > 0.0);
        let steps = each().filter(|_| has_steps).map(|c| c.steps().to_vec());
        let body = MixtureBody {
            origin: self.origin.clone(),
            anomaly_threshold: self.mixture.threshold(),
            weights: each().map(Component::weight).collect(),
            means: each().map(|c| c.mean().to_vec()).collect(),
            covariances: each().map(|c| rows(c.covariance(), n)).collect(),
            steps: steps.collect(),
        };
        let is_plain = self.channels.constants().is_empty();
        let version = if is_plain { 1 } else { 2 };
        encode(
            &self.channels,
            &self.names,
            version,
            Some(self.channels.delay()),
            body,
        )
    }

    /// Reads a JSON model file, and checks that it is a density.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        decode(text)?.into_model()
    }
}

fn read_mixture(file: File<MixtureBody>) -> Result<Model, Error> {
    let body = file.body;
    let n = file.columns.len();
    let covariances = body.covariances.concat();
    if !all_have(&body.means, n) || !all_have(&body.covariances, n) || !all_have(&covariances, n) {
        return Err(Error::Invalid(format!(
            "its means and covariances are not sized for its {n} columns"
        )));
    }
    let delay = file.delay.unwrap_or(1);
    if n.checked_rem(delay) != Some(0) {
        return Err(Error::Invalid(format!(
            "its delay of {delay} does not divide its {n} columns"
        )));
    }
    let means = body.means.concat();
    let mut mixture = Mixture::new(
        Dynamic::new(n)?,
        &body.weights,
        &means,
        &covariances.concat(),
    )?;
    mixture.set_threshold(body.anomaly_threshold);
    if !body.steps.is_empty() {
        mixture.set_steps(&body.steps.concat())?;
    }
    let mut channels = Channels::new(&file.columns[n - n / delay..], delay)?;
    channels.set_constants(file.constants);
    channels.set_timing(file.timing)?;
    Ok(Model {
        channels,
        names: file.names.for_states(body.weights.len())?,
        mixture,
        origin: body.origin,
    })
}

impl StateModel {
    /// The JSON model file.
    pub fn to_json(&self) -> Result<String, Error> {
        let tables = self.states.tables();
        let normal_len = Normal::<f64>::LEN;
        let groups = tables
            .normals
            .chunks(FeatureLayout::of(tables.shape).plain * normal_len);
        let is_version_2 = tables.is_version_2() && self.watch.is_none();
        let alarms = AlarmTables {
            limits: tables.limits,
            longest_visits: tables.longest_visits.to_vec(),
            lingering: tables.lingering.to_vec(),
            partners: tables.partners.to_vec(),
        };
        let body = StatesBody {
            window: tables.shape.window(),
            rich: tables.shape.is_rich(),
            weights: tables.weights.to_vec(),
            dwells: tables.dwells.to_vec(),
            score_threshold: tables.threshold,
            transition_score: tables.transition_score,
            origin: self.origin.clone(),
            features: rows(tables.features, tables.sizes.feature_len()),
            states: rows(tables.states, tables.sizes.state_len()),
            normals: groups.map(|group| rows(group, normal_len)).collect(),
            alarms: (!is_version_2).then_some(alarms),
            watch: self.watch.clone(),
        };
        encode(
            &self.channels,
            &self.names,
            if is_version_2 { 2 } else { 3 },
            None,
            body,
        )
    }

    /// Reads a JSON model file, and checks its sizes and numbers.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        decode(text)?.into_state_model()
    }
}

fn read_states(file: File<StatesBody>) -> Result<StateModel, Error> {
    let body = file.body;
    let mut channels = Channels::new(&file.columns, 1)?;
    channels.set_constants(file.constants);
    channels.set_timing(file.timing)?;
    channels.no_level = file.no_level;
    let shape = WindowShape::new(
        channels.width(),
        body.window,
        body.rich,
        WindowShape::LEAST_RUNS,
    )?;
    let sizes = Sizes {
        states: body.weights.len(),
        directions: body.features.first().map_or(0, Vec::len).saturating_sub(2),
        groups: body.normals.len(),
    };
    let normals = body.normals.concat();
    let is_even = all_have(&body.features, sizes.feature_len())
        && all_have(&body.states, sizes.state_len())
        && all_have(&body.normals, FeatureLayout::of(shape).plain)
        && all_have(&normals, Normal::<f64>::LEN);
    if !is_even {
        return Err(Error::Invalid(
            "its arrays are not sized for its columns, window and weights".into(),
        ));
    }
    let alarms = match body.alarms {
        Some(alarms) => alarms,
        None if file.version < 3 => AlarmTables::none(shape, sizes),
        None => {
            return Err(Error::Invalid(
                "it is of version 3, and lacks \"alarms\"".into(),
            ));
        }
    };
    let mut states = DynamicWindows::new(shape, MAX_COMPONENTS)?.model();
    states.restore(&Tables {
        shape,
        sizes,
        threshold: body.score_threshold,
        transition_score: body.transition_score,
        features: &body.features.concat(),
        weights: &body.weights,
        dwells: &body.dwells,
        states: &body.states.concat(),
        normals: &normals.concat(),
        limits: alarms.limits,
        longest_visits: &alarms.longest_visits,
        lingering: &alarms.lingering,
        partners: &alarms.partners,
    })?;
    Ok(StateModel {
        channels,
        names: file.names.for_states(sizes.states)?,
        states,
        origin: body.origin,
        watch: body.watch,
    })
}
