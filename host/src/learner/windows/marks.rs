//! The channels and bands that set each state apart, for people to read.

use momix_core::MAX_COMPONENTS;
use momix_core::internal::{FeatureLayout, Tables, WindowInternals};

use super::Summary;
use crate::model::Mark;

/// More would not be read.
const MOST_MARKS: usize = 3;
/// A difference of fewer standard deviations sets nothing apart.
const LEAST_STRENGTH: f64 = 0.5;

/// One of the sample's windows.
struct Window {
    state: usize,
    features: Vec<f64>,
}

/// For each state, the strongest mark of each of the channels that differ most.
pub(super) fn find(summary: &Summary, model: &Tables<'_, f64>) -> Vec<Vec<Mark>> {
    let window = |run: usize| {
        let mut features = vec![0.0; model.shape.features()];
        summary.window(run, 1, &mut features);
        let mut each = [0.0; MAX_COMPONENTS];
        let evidence = model.weigh(&features, &mut each);
        let best = (0..evidence.len()).max_by(|&a, &b| evidence[a].total_cmp(&evidence[b]));
        Window {
            state: best.unwrap_or(0),
            features,
        }
    };
    let windows: Vec<Window> = (0..summary.runs()).map(window).collect();
    (0..model.sizes.states)
        .map(|state| strongest(model, &windows, state))
        .collect()
}

fn strongest(model: &Tables<'_, f64>, windows: &[Window], state: usize) -> Vec<Mark> {
    let features = 0..FeatureLayout::of(model.shape).plain;
    let is_used = |&feature: &usize| model.feature(feature).parts.iter().any(|&part| part != 0.0);
    let mut found: Vec<_> = features
        .filter(is_used)
        .map(|feature| contrast(model, windows, state, feature))
        .collect();
    found.retain(|(strength, _)| *strength > LEAST_STRENGTH);
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    // Neighbouring bands say the same, unless one rises and the other falls.
    let kind = |mark: &Mark| {
        (
            mark.feature.channel,
            mark.feature.band == 0,
            mark.value > mark.elsewhere,
        )
    };
    let mut marks: Vec<Mark> = Vec::new();
    for (_, mark) in found {
        if marks.len() < MOST_MARKS && marks.iter().all(|other| kind(other) != kind(&mark)) {
            marks.push(mark);
        }
    }
    marks
}

/// The standard deviations by which a state differs from the others in a feature, and its mark there.
fn contrast(
    model: &Tables<'_, f64>,
    windows: &[Window],
    state: usize,
    feature: usize,
) -> (f64, Mark) {
    let floor = model.feature(feature).floor;
    let side = |inside: bool| {
        let members = windows
            .iter()
            .filter(move |window| (window.state == state) == inside);
        mean_and_variance(members.map(|window| window.features[feature].max(floor)))
    };
    let (ours, our_variance) = side(true);
    let (theirs, their_variance) = side(false);
    let cause = FeatureLayout::of(model.shape).cause(feature);
    let in_units = |mean: f64| {
        if cause.band == 0 {
            mean
        } else {
            (0.5 * mean).exp()
        }
    };
    let mark = Mark {
        feature: cause,
        value: in_units(ours),
        elsewhere: in_units(theirs),
    };
    (
        (ours - theirs).abs() / (our_variance + their_variance).sqrt(),
        mark,
    )
}

/// NaN for no values.
fn mean_and_variance(values: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    let count = values.clone().count() as f64;
    let mean = values.clone().sum::<f64>() / count;
    let squares: f64 = values.map(|value| (value - mean).powi(2)).sum();
    (mean, squares / count)
}
