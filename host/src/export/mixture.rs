//! The numbers that the templates for a mixture are filled with.

use std::collections::HashMap;
use std::f64::consts::TAU;

use momix_core::Real;

use super::Target;
use super::syntax::Syntax;
use crate::{Dynamic, Model};

type Component = momix_core::Component<Dynamic>;

pub fn fields(model: &Model, syntax: Syntax) -> HashMap<&'static str, String> {
    let mixture = model.mixture();
    let n = mixture.channels();
    let each = || mixture.components().iter();
    let table =
        |row: &dyn Fn(&Component) -> Vec<f64>| syntax.block(each().map(|c| syntax.list(row(c))));
    let remainder = |&mean: &f64| mean - syntax.rounded(mean);
    let triangle = |component: &Component| {
        let rows = component.whitener().chunks(n).enumerate();
        rows.flat_map(|(i, row)| &row[..=i]).copied().collect()
    };
    HashMap::from([
        ("delay", model.channels().delay().to_string()),
        ("width", n.to_string()),
        ("components", each().len().to_string()),
        ("triangle", (n * (n + 1) / 2).to_string()),
        ("threshold", threshold(mixture.threshold(), syntax)),
        ("weights", syntax.list(each().map(Component::weight))),
        ("log_peaks", syntax.list(each().map(log_peak))),
        ("means", table(&|c| c.mean().to_vec())),
        (
            "remainders",
            table(&|c| c.mean().iter().map(remainder).collect()),
        ),
        ("covariances", table(&|c| c.covariance().to_vec())),
        ("whiteners", table(&triangle)),
    ])
}

fn threshold(log_density: Option<f64>, syntax: Syntax) -> String {
    match (log_density, syntax.target) {
        (Some(value), Target::Rust) => format!("Some({})", syntax.number(value)),
        (Some(value), _) => syntax.number(value),
        (None, Target::C) => syntax.number(f64::MIN),
        (None, _) => "None".into(),
    }
}

/// The logarithm of the weighted density at the mean.
fn log_peak(component: &Component) -> f64 {
    let n = component.mean().len();
    let diagonal = component.whitener().iter().step_by(n + 1);
    let log_scale: f64 = diagonal.map(|entry| entry.ln()).sum();
    component.weight().ln() + log_scale - 0.5 * n as f64 * TAU.ln()
}

/// The standard deviations by which rounding each column to `f32` can move a row; infinite if the
/// column's scale is beyond `f32`.
pub fn roundings(model: &Model) -> Vec<f64> {
    let n = model.mixture().channels();
    let inputs = model.channels().inputs().len();
    let mut roundings = vec![0.0f64; inputs];
    for component in model.mixture().components() {
        for (channel, mean) in component.mean().iter().enumerate() {
            let reach = mean.abs() + 3.0 * component.covariance()[channel * (n + 1)].sqrt();
            let column = component.whitener().iter().skip(channel).step_by(n);
            let sensitivity = column.map(|entry| entry * entry).sum::<f64>().sqrt();
            let worst = &mut roundings[channel % inputs];
            *worst = worst.max(0.5 * f64::from(f32::EPSILON) * reach * sensitivity);
            if reach.max(sensitivity) > f32::LIMIT.into() {
                *worst = f64::INFINITY;
            }
        }
    }
    roundings
}
