//! What a picture needs to know of a model, of either kind.

use momix::internal::AnyModel;
use momix::momix_core::Component;
use momix::momix_core::internal::{Tables, Tabulated};
use momix::{Dynamic, Mixture};
use nalgebra::{Matrix2, Vector2};

/// A component or a state, seen in a plane.
pub struct Marginal {
    pub weight: f64,
    pub mean: Vector2<f64>,
    pub covariance: Matrix2<f64>,
}

pub struct Subject {
    /// The channels that get a strip.
    pub channels: Vec<String>,
    /// The score above which a row is an anomaly.
    pub threshold: Option<f64>,
    pub score_name: &'static str,
    /// Whether the model raises alarms.
    pub has_alarms: bool,
    /// Each cluster's name, or its number after the word for one.
    pub titles: Vec<String>,
    /// The rows in a second.
    pub rate: Option<f64>,
    pub marginals: Vec<Marginal>,
    /// The names of the plane's axes. They are the same if there is only one.
    pub axes: [String; 2],
}

impl Subject {
    /// A mixture is seen in its clearest two channels, and states in the two slowest directions.
    pub fn new(model: &AnyModel, channels: Vec<String>, rate: Option<f64>) -> Self {
        let titles = |noun: &str| {
            let title = |state| {
                model
                    .names()
                    .get(state)
                    .map_or(format!("{noun} {state}"), String::from)
            };
            (0..model.count()).map(title).collect()
        };
        let threshold = model.threshold();
        match model {
            AnyModel::Rows(model) => {
                let plane = clearest_plane(model.mixture());
                let names = model.channels().stacked();
                let marginals = Marginal::of_mixture(model.mixture(), plane);
                let axes = plane.map(|channel| names[channel].clone());
                Self {
                    channels,
                    threshold,
                    score_name: "anomaly score (−log density)",
                    has_alarms: false,
                    titles: titles("cluster"),
                    rate,
                    marginals,
                    axes,
                }
            }
            AnyModel::States(model) => {
                let tables = model.states().tables();
                let marginals =
                    (0..tables.sizes.states).map(|state| Marginal::of_state(&tables, state));
                let axes = ["slowest direction".into(), "second slowest".into()];
                Self {
                    channels,
                    threshold: Some(1.0),
                    score_name: "anomaly score over its limit",
                    has_alarms: true,
                    titles: titles("state"),
                    rate,
                    marginals: marginals.collect(),
                    axes,
                }
            }
        }
    }
}

impl Marginal {
    fn of_mixture(mixture: &Mixture, plane: [usize; 2]) -> Vec<Self> {
        let n = mixture.channels();
        let marginal = |component: &Component<Dynamic>| Self {
            weight: component.weight(),
            mean: plane.map(|channel| component.mean()[channel]).into(),
            covariance: Matrix2::from_fn(|i, j| component.covariance()[plane[i] * n + plane[j]]),
        };
        mixture.components().iter().map(marginal).collect()
    }

    fn of_state(tables: &Tables<'_, f64>, state: usize) -> Self {
        let gaussian = tables.state(state);
        // The whitener is lower triangular, so its corner is that of the first two directions.
        let corner = Matrix2::from_fn(|i, j| gaussian.whitener[i * tables.sizes.directions + j]);
        let root = corner.try_inverse().unwrap_or_else(Matrix2::identity);
        Self {
            weight: tables.weights[state],
            mean: Vector2::from_row_slice(&gaussian.mean[..2]),
            covariance: root * root.transpose(),
        }
    }

    /// Bhattacharyya's bound on the share of rows that the two would swap.
    fn confusion(&self, other: &Self) -> f64 {
        let pooled = 0.5 * (self.covariance + other.covariance);
        let gap = self.mean - other.mean;
        let apart = pooled
            .try_inverse()
            .map_or(0.0, |inverse| gap.dot(&(inverse * gap)));
        let likeness = self.covariance.determinant().sqrt() * other.covariance.determinant().sqrt()
            / pooled.determinant();
        (self.weight * other.weight * likeness.min(1.0)).sqrt() * (-apart / 8.0).exp()
    }
}

/// The two channels in which the components overlap least; the same one twice if there is no other.
pub fn clearest_plane(mixture: &Mixture) -> [usize; 2] {
    let confusion = |plane: [usize; 2]| -> f64 {
        let marginals = Marginal::of_mixture(mixture, plane);
        let pairs = (0..marginals.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
        pairs
            .map(|(i, j)| marginals[i].confusion(&marginals[j]))
            .sum()
    };
    let planes = (0..mixture.channels()).flat_map(|y| (0..y).map(move |x| [x, y]));
    let scored = planes
        .map(|plane| (confusion(plane), plane))
        .filter(|(confusion, _)| !confusion.is_nan());
    scored
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map_or([0, mixture.channels() - 1], |(_, plane)| plane)
}
