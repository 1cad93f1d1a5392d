//! The numbers that the templates for states are filled with.

use std::collections::HashMap;

use momix_core::Real;
use momix_core::internal::{
    BLIND_WINDOWS, CLIP, DEADBAND, FADE, FeatureLayout, HOPS, LASTING_WINDOWS, LEAST_VISITS,
    LIVE_ODDS, MOST_EVIDENCE, MOST_LASTING, NORMAL_SPREADS, Normal, RAISING_EVIDENCE, ROUNDING,
    SETTLING_HOPS, SILENT, TAIL, Tables, Tabulated, VISIT_MARGIN,
};

use super::syntax::Syntax;
use crate::model::StateModel;

/// The log energies that `f32` can floor and sum lie within this of zero.
const SINGLE_RANGE: f64 = 65.0;

pub fn fields(model: &StateModel, syntax: Syntax) -> HashMap<&'static str, String> {
    let tables = model.states().tables();
    let shape = tables.shape;
    let sizes = tables.sizes;
    let table = |values: &[f64], len: usize| {
        syntax.block(values.chunks(len).map(|row| syntax.list(row.to_vec())))
    };
    let given = Vec::from_iter(
        (0..FeatureLayout::of(shape).plain).map(|feature| tables.given(feature).to_string()),
    );
    let mut fields = HashMap::from([
        ("window", shape.window().to_string()),
        ("bands", shape.bands().to_string()),
        ("rich", u8::from(shape.is_rich()).to_string()),
        ("features", shape.features().to_string()),
        ("line", FeatureLayout::of(shape).line.to_string()),
        ("states", sizes.states.to_string()),
        ("span", sizes.directions.to_string()),
        ("groups", sizes.groups.to_string()),
        ("threshold", syntax.number(tables.threshold)),
        ("crossing", syntax.number(tables.transition_score)),
        ("silent", syntax.number(SILENT.into())),
        ("odds", syntax.number(LIVE_ODDS)),
        ("tail", syntax.number(TAIL)),
        ("rounding", syntax.number(ROUNDING)),
        ("moved_score", syntax.number(tables.moved_score())),
        (
            "given",
            syntax.block(given.chunks(shape.channels()).map(|band| band.join(", "))),
        ),
        ("fade", syntax.number(FADE)),
        ("feature_table", table(tables.features, sizes.feature_len())),
        ("state_table", table(tables.states, sizes.state_len())),
        ("normal_table", table(tables.normals, Normal::<f64>::LEN)),
    ]);
    fields.extend(alarm_fields(&tables, syntax));
    fields
}

fn alarm_fields(tables: &Tables<'_, f64>, syntax: Syntax) -> Vec<(&'static str, String)> {
    let limits = tables.alarm_limits();
    let lingering = tables
        .lingering
        .iter()
        .map(|&share| syntax.list([share, share.max(0.0).sqrt()]));
    let numbers = [
        ("window_limit", limits.window),
        ("lasting_limit", limits.lasting),
        ("blow_score", tables.blow_score()),
        ("clip", CLIP),
        ("deadband", DEADBAND),
        ("most_lasting", MOST_LASTING * limits.lasting),
        ("normal_spreads", NORMAL_SPREADS),
        ("lasting_hops", (LASTING_WINDOWS * HOPS) as f64),
        ("raising_evidence", RAISING_EVIDENCE as f64),
        ("most_evidence", MOST_EVIDENCE as f64),
    ];
    let mut fields = vec![
        ("lingering_table", syntax.block(lingering)),
        (
            "longest_visits",
            syntax.list(tables.longest_visits.iter().copied()),
        ),
        ("settling_hops", SETTLING_HOPS.to_string()),
        ("least_visits", LEAST_VISITS.to_string()),
        ("visit_margin", format!("{VISIT_MARGIN:?}")),
        (
            "blind_rows",
            (BLIND_WINDOWS * tables.shape.window()).to_string(),
        ),
    ];
    fields.extend(numbers.map(|(name, value)| (name, syntax.number(value))));
    fields
}

/// As [`mixture::roundings`](super::mixture::roundings), for each column's level.
pub fn roundings(model: &StateModel) -> Vec<f64> {
    let tables = model.states().tables();
    let mut roundings = vec![0.0f64; tables.shape.channels()];
    for group in 0..tables.sizes.groups {
        for (feature, normal) in tables.normals_of(group).enumerate() {
            let cause = FeatureLayout::of(tables.shape).cause(feature);
            let size = normal.centre.abs();
            let rounding = match cause.band {
                0 if size > f32::LIMIT.into() => f64::INFINITY,
                0 if normal.freedom > 0.0 => f64::from(f32::EPSILON) * size * normal.sharpness,
                1.. if normal.centre > SILENT.into() && size > SINGLE_RANGE => f64::INFINITY,
                _ => 0.0,
            };
            roundings[cause.channel] = roundings[cause.channel].max(rounding);
        }
    }
    roundings
}
