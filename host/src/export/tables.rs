//! The numbers that the templates are filled with.

use std::collections::HashMap;
use std::f64::consts::{LN_2, TAU};

use momix_core::Real;

use super::Target;
use super::syntax::Syntax;
use crate::{Dynamic, Error, Model};

type Component = momix_core::Component<Dynamic>;

/// Rounding to `f32` earns a warning if it can move a row by more standard deviations than this.
pub const MOST_ROUNDING: f64 = 0.01;

pub fn fields(model: &Model, syntax: Syntax) -> HashMap<&'static str, String> {
    let mixture = model.mixture();
    let (n, components) = (mixture.channels(), mixture.components());
    let table = |row: &dyn Fn(&Component) -> Vec<f64>| {
        syntax.block(
            components
                .iter()
                .map(|component| syntax.list(row(component))),
        )
    };
    let remainders = |component: &Component| {
        component
            .mean()
            .iter()
            .map(|&mean| mean - syntax.rounded(mean))
            .collect()
    };
    let triangle = |component: &Component| {
        let rows = component.whitener().chunks(n).enumerate();
        rows.flat_map(|(i, row)| &row[..=i]).copied().collect()
    };
    HashMap::from([
        ("delay", model.channels().delay().to_string()),
        ("width", n.to_string()),
        ("components", components.len().to_string()),
        ("triangle", (n * (n + 1) / 2).to_string()),
        ("threshold", threshold(mixture.threshold(), syntax)),
        (
            "weights",
            syntax.list(components.iter().map(Component::weight)),
        ),
        ("log_peaks", syntax.list(components.iter().map(log_peak))),
        ("means", table(&|component| component.mean().to_vec())),
        ("remainders", table(&remainders)),
        (
            "covariances",
            table(&|component| component.covariance().to_vec()),
        ),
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
    let log_scale: f64 = component
        .whitener()
        .iter()
        .step_by(n + 1)
        .map(|entry| entry.ln())
        .sum();
    component.weight().ln() + log_scale - 0.5 * n as f64 * TAU.ln()
}

/// What stands in for a maths library: series that are exact to the last digit or so.
pub fn arithmetic(syntax: Syntax) -> [(&'static str, String); 7] {
    let (exp_terms, ln_terms, limit) = if syntax.double {
        (14, 10, f64::LIMIT)
    } else {
        (8, 5, f32::LIMIT.into())
    };
    let exp_series = (0..exp_terms)
        .rev()
        .map(|power| (1..=power).map(f64::from).product::<f64>().recip());
    let ln_series = (0..ln_terms)
        .rev()
        .map(|power| 2.0 / f64::from(2 * power + 1));
    [
        ("exp_terms", exp_terms.to_string()),
        ("exp_series", syntax.list(exp_series)),
        ("ln_terms", ln_terms.to_string()),
        ("ln_series", syntax.list(ln_series)),
        ("ln_2", syntax.number(LN_2)),
        ("largest", syntax.number(f64::MAX)),
        ("farthest", syntax.number(limit * limit)),
    ]
}

/// Refuses a model that `f32` cannot hold, and warns of each column that it holds coarsely.
pub fn check_single_precision(model: &Model) -> Result<Vec<String>, Error> {
    let (components, inputs) = (model.mixture().components(), model.channels().inputs());
    let mut rounding = vec![0.0f64; inputs.len()];
    for component in components {
        let n = component.mean().len();
        for (channel, mean) in component.mean().iter().enumerate() {
            let reach = mean.abs() + 3.0 * component.covariance()[channel * (n + 1)].sqrt();
            let column = component.whitener().iter().skip(channel).step_by(n);
            let sensitivity = column.map(|entry| entry * entry).sum::<f64>().sqrt();
            let input = channel % inputs.len();
            if reach.max(sensitivity) > f32::LIMIT.into() {
                return Err(Error::Invalid(format!(
                    "the scale of column {:?} is beyond f32: export in f64",
                    inputs[input]
                )));
            }
            rounding[input] =
                rounding[input].max(0.5 * f64::from(f32::EPSILON) * reach * sensitivity);
        }
    }
    let coarse = inputs
        .iter()
        .zip(rounding)
        .filter(|(_, rounding)| *rounding > MOST_ROUNDING);
    let warning = |(name, rounding)| {
        format!(
            "rounding column {name:?} to f32 can move a row by {rounding:.2} standard deviations: \
             export in f64, or subtract the column's offset before fitting"
        )
    };
    Ok(coarse.map(warning).collect())
}
