//! The files of the window learner.

use std::collections::BTreeMap;
use std::io::Write;

use momix_core::states::WindowShape;
use momix_core::states::internal::FIELDS;
use momix_core::wire::Header;
use serde::{Deserialize, Serialize};

use super::binary::{PAGE, source};
use super::json::{FORMAT, VERSION, parse};
use crate::states::{DynamicWindows, StateLearner, StateModel, StateOrigin};
use crate::{Channels, Error};

#[derive(Serialize, Deserialize)]
struct Json {
    format: String,
    version: u32,
    columns: Vec<String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    constants: BTreeMap<String, f64>,
    window: usize,
    rich: bool,
    weights: Vec<f64>,
    dwells: Vec<f64>,
    score_threshold: f64,
    crossing: f64,
    #[serde(flatten)]
    origin: StateOrigin,
    features: Vec<Vec<f64>>,
    states: Vec<Vec<f64>>,
    normals: Vec<Vec<[f64; FIELDS]>>,
}

impl StateModel {
    /// The JSON model file.
    pub fn to_json(&self) -> Result<String, Error> {
        let (model, shape) = (&self.states, self.states.shape());
        let (parts, (span, regimes)) = (model.parts(), model.sizes());
        let json = Json {
            format: FORMAT.into(),
            version: VERSION,
            columns: self.channels.inputs().to_vec(),
            constants: self.channels.constants().into_iter().collect(),
            window: shape.window(),
            rich: shape.is_rich(),
            weights: model.weights().to_vec(),
            dwells: model.dwells().to_vec(),
            score_threshold: model.threshold(),
            crossing: model.crossing,
            origin: self.origin.clone(),
            features: parts
                .features
                .chunks(parts.feature_len)
                .map(|feature| feature[..2 + span].to_vec())
                .collect(),
            states: parts
                .states
                .chunks(1 + span + span * span)
                .take(model.states())
                .map(<[f64]>::to_vec)
                .collect(),
            normals: parts
                .normals
                .as_chunks()
                .0
                .chunks(shape.plain_features())
                .take(regimes)
                .map(<[_]>::to_vec)
                .collect(),
        };
        Ok(serde_json::to_string_pretty(&json).map_err(std::io::Error::from)? + "\n")
    }

    /// Reads a JSON model file, and checks its sizes and numbers.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        let json: Json = parse(text)?;
        let mut channels = Channels::new(&json.columns, 1)?;
        channels.set_constants(json.constants);
        let shape = WindowShape::new(
            json.columns.len(),
            json.window,
            json.rich,
            WindowShape::LEAST_RUNS,
        )?;
        let (count, span) = (
            json.weights.len(),
            json.features
                .first()
                .map_or(0, |feature| feature.len().saturating_sub(2)),
        );
        let mut states = DynamicWindows::new(shape, count)?.model();
        let parts = states.parts_mut();
        let sized = json.features.len() == shape.features()
            && json
                .features
                .iter()
                .all(|feature| feature.len() == 2 + span)
            && 2 + span <= parts.feature_len
            && [json.dwells.len(), json.states.len()] == [count; 2]
            && json
                .states
                .iter()
                .all(|state| state.len() == 1 + span + span * span)
            && json.normals.len() <= count
            && json
                .normals
                .iter()
                .all(|normal| normal.len() == shape.plain_features());
        if !sized {
            return Err(Error::Invalid(
                "its arrays are not sized for its columns, window and weights".into(),
            ));
        }
        let copy = |to: &mut [f64], from: &[f64]| to[..from.len()].copy_from_slice(from);
        parts
            .features
            .chunks_mut(parts.feature_len)
            .zip(&json.features)
            .for_each(|(to, from)| copy(to, from));
        copy(parts.weights, &json.weights);
        copy(parts.dwells, &json.dwells);
        copy(parts.states, &json.states.concat());
        copy(parts.normals, json.normals.concat().as_flattened());
        states.set_threshold(json.score_threshold)?;
        states.crossing = json.crossing;
        states.adopt(count, json.normals.len(), span)?;
        Ok(Self {
            channels,
            states,
            origin: json.origin,
        })
    }

    /// The binary model file, which a device can load.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        self.channels.with_labels(|labels| {
            self.states
                .save(labels, &mut [0; PAGE], |page| bytes.write_all(page))
        })?;
        Ok(bytes)
    }

    pub(super) fn decode(header: &Header, shape: WindowShape, bytes: &[u8]) -> Result<Self, Error> {
        let mut states = DynamicWindows::new(shape, crate::MAX_COMPONENTS)?.model();
        states.load(&mut [0; PAGE], source(bytes))?;
        Ok(Self {
            channels: Channels::from_file(header, bytes)?,
            states,
            origin: StateOrigin::default(),
        })
    }
}

impl StateLearner {
    /// The summaries in the binary format, end to end. A device can load a learner of one window.
    pub fn to_bytes(&mut self) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        for summary in &mut self.summaries {
            self.channels.with_labels(|labels| {
                summary.save(labels, &mut [0; PAGE], |page| bytes.write_all(page))
            })?;
        }
        Ok(bytes)
    }

    pub(super) fn decode(header: &Header, shape: WindowShape, bytes: &[u8]) -> Result<Self, Error> {
        let mut summary = DynamicWindows::new(shape, 1)?.summary();
        summary.load(&mut [0; PAGE], source(bytes))?;
        Ok(Self {
            channels: Channels::from_file(header, bytes)?,
            summaries: vec![summary],
        })
    }

    /// Whether the other can be the next window of the same stream.
    pub(super) fn precedes(&self, other: &Self) -> bool {
        self.channels == other.channels
            && self.counts().offered == other.counts().offered
            && self.windows().last() < other.windows().first()
            && self.summaries.len() < Self::MOST_WINDOWS
    }
}
