//! What a picture needs to know of a model, of either kind.

use momix::states::StateModel;
use momix::{Mixture, Model};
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
    /// The word for a cluster.
    pub noun: &'static str,
    pub marginals: Vec<Marginal>,
    /// The names of the plane's axes. They are the same if there is only one.
    pub axes: [String; 2],
}

impl Subject {
    /// `plane` is two channels of the model's stack.
    pub fn of_rows(model: &Model, plane: [usize; 2], channels: Vec<String>) -> Self {
        let names = model.channels().stacked();
        Self {
            channels,
            threshold: model.mixture().threshold().map(|log_density| -log_density),
            noun: "cluster",
            marginals: Marginal::all(model.mixture(), plane),
            axes: plane.map(|channel| names[channel].clone()),
        }
    }

    /// In the two slowest directions.
    pub fn of_states(model: &StateModel, channels: Vec<String>) -> Self {
        let (model, span) = (model.states(), model.states().sizes().0);
        let marginal = |(state, &weight): (&[f64], &f64)| {
            // The whitener is lower triangular, so its corner is that of the first two directions.
            let root = Matrix2::from_fn(|i, j| state[1 + span + i * span + j])
                .try_inverse()
                .unwrap_or_else(Matrix2::identity);
            Marginal {
                weight,
                mean: Vector2::new(state[1], state[2]),
                covariance: root * root.transpose(),
            }
        };
        let marginals = model
            .parts()
            .states
            .chunks(1 + span + span * span)
            .zip(model.weights())
            .map(marginal)
            .collect();
        Self {
            channels,
            threshold: Some(model.threshold()),
            noun: "state",
            marginals,
            axes: ["slowest direction".into(), "second slowest".into()],
        }
    }
}

impl Marginal {
    fn all(mixture: &Mixture, plane: [usize; 2]) -> Vec<Self> {
        let marginal = |component: &momix::momix_core::Component<momix::Dynamic>| Self {
            weight: component.weight(),
            mean: plane.map(|channel| component.mean()[channel]).into(),
            covariance: Matrix2::from_fn(|i, j| {
                component.covariance()[plane[i] * mixture.channels() + plane[j]]
            }),
        };
        mixture.components().iter().map(marginal).collect()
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
        let marginals = Marginal::all(mixture, plane);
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
