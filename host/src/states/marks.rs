//! The channels and bands that set each state apart, for people to read.

use momix_core::MAX_COMPONENTS;
use momix_core::states::{Cause, StateModel};
use serde::{Deserialize, Serialize};

use super::learner::Summary;
use super::plan::DynamicWindows;

const MOST_MARKS: usize = 3;

/// A level or a band in which a state differs from the others.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Mark {
    /// The channel and the band.
    #[serde(flatten)]
    pub feature: Cause,
    /// The level, or the band's root mean square, in the channel's units.
    pub value: f64,
    /// The same in the other states.
    pub elsewhere: f64,
}

/// The mean and the variance; NaN for no values.
fn spread(values: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    let count = values.clone().count() as f64;
    let mean = values.clone().sum::<f64>() / count;
    (
        mean,
        values.map(|value| (value - mean).powi(2)).sum::<f64>() / count,
    )
}

/// For each state, the strongest mark of each of the channels that differ most, in the sample's windows.
pub(super) fn find(summary: &Summary, model: &StateModel<DynamicWindows>) -> Vec<Vec<Mark>> {
    let (shape, parts) = (model.shape(), model.parts());
    let labelled = |run: usize| {
        let (mut features, mut each) = (vec![0.0; shape.features()], [0.0; MAX_COMPONENTS]);
        summary.window(run, 1, &mut features);
        let evidence = model.weigh(&features, &mut each);
        (
            (0..evidence.len()).max_by(|&a, &b| evidence[a].total_cmp(&evidence[b])),
            features,
        )
    };
    let windows: Vec<_> = (0..summary.runs()).map(labelled).collect();
    let marks = |state: usize| {
        let contrast = |feature: usize| {
            let floor = parts.features[feature * parts.feature_len];
            let side = |inside: bool| {
                spread(
                    windows
                        .iter()
                        .filter(move |window| (window.0 == Some(state)) == inside)
                        .map(move |window| window.1[feature].max(floor)),
                )
            };
            let ((ours, our_variance), (theirs, their_variance), feature) =
                (side(true), side(false), shape.cause(feature));
            let [value, elsewhere] = [ours, theirs].map(|mean| {
                if feature.band == 0 {
                    mean
                } else {
                    (0.5 * mean).exp()
                }
            });
            (
                (ours - theirs).abs() / (our_variance + their_variance).sqrt(),
                Mark {
                    feature,
                    value,
                    elsewhere,
                },
            )
        };
        let mut found: Vec<_> = (0..shape.plain_features())
            .map(contrast)
            .filter(|(strength, _)| *strength > 0.5)
            .collect();
        found.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut marks: Vec<Mark> = Vec::new();
        // Neighbouring bands say the same, unless one rises and the other falls.
        let kind = |mark: &Mark| {
            (
                mark.feature.channel,
                mark.feature.band == 0,
                mark.value > mark.elsewhere,
            )
        };
        for (_, mark) in found {
            if marks.len() < MOST_MARKS && marks.iter().all(|other| kind(other) != kind(&mark)) {
                marks.push(mark);
            }
        }
        marks
    };
    (0..model.states()).map(marks).collect()
}
