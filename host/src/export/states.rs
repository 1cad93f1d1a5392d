//! The numbers that the templates for states are filled with.

use std::collections::HashMap;

use momix_core::Real;
use momix_core::states::internal::{FADE, FIELDS, LIVE_SWITCH, MOVED, ROUNDING, SILENT, TAIL};

use super::syntax::Syntax;
use super::tables::MOST_ROUNDING;
use crate::Error;
use crate::states::StateModel;

/// The log energies that `f32` can floor and sum lie within this of zero.
const SINGLE_RANGE: f64 = 65.0;

pub fn fields(model: &StateModel, syntax: Syntax) -> HashMap<&'static str, String> {
    let (states, shape) = (model.states(), model.states().shape());
    let (parts, (span, regimes)) = (states.parts(), states.sizes());
    let table = |values: &[f64], stride: usize, len: usize, count: usize| {
        syntax.block(
            values
                .chunks(stride)
                .take(count)
                .map(|row| syntax.list(row[..len].iter().copied())),
        )
    };
    let state_len = 1 + span + span * span;
    let (tiny, limit) = if syntax.double {
        (f64::TINY, f64::LIMIT)
    } else {
        (f32::TINY.into(), f32::LIMIT.into())
    };
    let counts = [
        ("window", shape.window()),
        ("states", states.states()),
        ("bands", shape.bands()),
        ("rich", shape.is_rich().into()),
        ("features", shape.features()),
        ("line", shape.line_len()),
        ("span", span),
        ("regimes", regimes),
    ];
    let numbers = [
        ("threshold", states.threshold()),
        ("crossing", states.crossing),
        ("silent", SILENT.into()),
        ("tiny", tiny),
        ("limit", limit),
        ("switch", LIVE_SWITCH),
        ("tail", TAIL),
        ("rounding", ROUNDING),
        ("moved", MOVED),
        ("fade", FADE),
    ];
    let tables = [
        (
            "feature_table",
            table(
                parts.features,
                parts.feature_len,
                2 + span,
                shape.features(),
            ),
        ),
        (
            "state_table",
            table(parts.states, state_len, state_len, states.states()),
        ),
        (
            "normal_table",
            table(
                parts.normals,
                FIELDS,
                FIELDS,
                regimes * shape.plain_features(),
            ),
        ),
    ];
    let (counts, numbers) = (
        counts.map(|(name, count)| (name, count.to_string())),
        numbers.map(|(name, value)| (name, syntax.number(value))),
    );
    counts.into_iter().chain(numbers).chain(tables).collect()
}

/// Refuses a model that `f32` cannot hold, and warns of each column that it holds coarsely.
pub fn check_single_precision(model: &StateModel) -> Result<Vec<String>, Error> {
    let (states, inputs) = (model.states(), model.channels().inputs());
    let (shape, mut rounding) = (states.shape(), vec![0.0f64; inputs.len()]);
    let normals = states
        .parts()
        .normals
        .as_chunks()
        .0
        .iter()
        .take(states.sizes().1 * shape.plain_features());
    for (&[_, centre, _, sharpness, freedom], feature) in
        normals.zip((0..shape.plain_features()).cycle())
    {
        let cause = shape.cause(feature);
        let beyond = if cause.band == 0 {
            centre.abs() > f32::LIMIT.into()
        } else {
            centre > SILENT.into() && centre.abs() > SINGLE_RANGE
        };
        if beyond {
            return Err(Error::Invalid(format!(
                "the scale of column {:?} is beyond f32: export in f64",
                inputs[cause.channel]
            )));
        }
        if cause.band == 0 && freedom > 0.0 {
            rounding[feature] =
                rounding[feature].max(f64::from(f32::EPSILON) * centre.abs() * sharpness);
        }
    }
    let coarse = inputs
        .iter()
        .zip(rounding)
        .filter(|(_, rounding)| *rounding > 10.0 * MOST_ROUNDING);
    Ok(coarse.map(|(name, rounding)| format!("rounding column {name:?} to f32 can move its level by {rounding:.2} standard deviations: export in f64, or subtract the column's offset before fitting")).collect())
}
