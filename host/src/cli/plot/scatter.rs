//! The plane to project on to, and a bounded sample of the rows in it.

use momix::momix_core::{Component, Delay, SplitMix64};
use momix::{Dynamic, Error, Mixture, Model, Prediction};
use nalgebra::{Matrix2, Vector2};
use rand_core::Rng;

const SAMPLE_ROWS: usize = 2500;
const WORST_ROWS: usize = 100;

/// A component seen in a plane.
pub struct Marginal {
    pub weight: f64,
    pub mean: Vector2<f64>,
    pub covariance: Matrix2<f64>,
}

impl Marginal {
    pub fn all(mixture: &Mixture, plane: [usize; 2]) -> Vec<Self> {
        let marginal = |component: &Component<Dynamic>| Self {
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
fn clearest_plane(mixture: &Mixture) -> [usize; 2] {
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

#[derive(Clone, Copy)]
pub struct Point {
    pub place: [f64; 2],
    pub prediction: Prediction<f64>,
}

pub struct Scatter {
    /// Two channels of the model's stack.
    pub plane: [usize; 2],
    /// A uniform sample of the rows.
    pub sample: Vec<Point>,
    /// The least likely anomalies, which a sample would miss; the worst is first.
    pub worst: Vec<Point>,
    delay: Delay<Vec<f64>>,
    seen: u64,
    rng: SplitMix64,
}

impl Scatter {
    pub fn new(model: &Model) -> Result<Self, Error> {
        Ok(Self {
            plane: clearest_plane(model.mixture()),
            sample: Vec::new(),
            worst: Vec::new(),
            delay: Delay::new(
                model.channels().inputs().len(),
                vec![0.0; model.mixture().channels()],
            )?,
            seen: 0,
            rng: SplitMix64::new(0),
        })
    }

    pub fn push(&mut self, row: &[f64], prediction: Option<Prediction<f64>>) {
        let (Some(stack), Some(prediction)) = (self.delay.push(row), prediction) else {
            return;
        };
        let point = Point {
            place: self.plane.map(|channel| stack[channel]),
            prediction,
        };
        self.seen += 1;
        if self.sample.len() < SAMPLE_ROWS {
            self.sample.push(point);
        } else if let Some(slot) = self
            .sample
            .get_mut((self.rng.next_u64() % self.seen) as usize)
        {
            *slot = point;
        }
        if prediction.anomaly {
            let rank = self
                .worst
                .partition_point(|worse| worse.prediction.log_density <= prediction.log_density);
            self.worst.insert(rank, point);
            self.worst.truncate(WORST_ROWS);
        }
    }
}
