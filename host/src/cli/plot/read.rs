//! Applying a model to the input, for a picture.

use std::collections::VecDeque;

use momix::input::Batch;
use momix::momix_core::Delay;
use momix::states::{Segment, Segmenter, StateModel, StatePredictor};
use momix::{Error, Model, Predictor};

use super::scatter::{Point, Scatter};
use super::timeline::Timeline;
use crate::source::Tracked;

/// What a picture keeps of the rows.
#[derive(Default)]
pub struct Seen {
    pub timeline: Timeline,
    pub scatter: Scatter,
}

/// The shown channels of a row, and then its score.
fn values(row: &[f64], shown: &[usize], score: Option<f64>) -> Vec<f64> {
    shown
        .iter()
        .map(|&channel| row[channel])
        .chain([score.unwrap_or(f64::NAN)])
        .collect()
}

pub fn rows(
    input: &mut Tracked,
    model: &Model,
    dwell: Option<f64>,
    plane: [usize; 2],
    shown: &[usize],
) -> Result<Seen, Error> {
    let (n, mut seen, mut batch) = (
        model.channels().inputs().len(),
        Seen::default(),
        Batch::default(),
    );
    let (mut predictor, mut delay) = (
        Predictor::new(model, dwell)?,
        Delay::new(n, vec![0.0; model.mixture().channels()])?,
    );
    while input.read(&mut batch)? {
        for (row, &found) in batch
            .values
            .chunks_exact(n)
            .zip(predictor.predict(&batch.values)?)
        {
            let anomaly = found.is_some_and(|found| found.anomaly);
            seen.timeline.push(
                &values(row, shown, found.map(|found| -found.log_density)),
                found.map(|found| found.cluster),
                anomaly,
            );
            if let Some((stack, found)) = delay.push(row).zip(found) {
                seen.scatter.push(
                    Point {
                        place: plane.map(|channel| stack[channel]),
                        cluster: found.cluster,
                        score: -found.log_density,
                    },
                    anomaly,
                );
            }
        }
    }
    Ok(seen)
}

/// A row that waits for its segment.
struct Waiting {
    values: Vec<f64>,
    anomaly: bool,
    window: Option<Point>,
}

impl Seen {
    fn colour(
        &mut self,
        waiting: &mut VecDeque<Waiting>,
        segments: impl IntoIterator<Item = Segment>,
    ) {
        for segment in segments {
            for row in waiting.drain(..(segment.end - self.timeline.rows) as usize) {
                self.timeline
                    .push(&row.values, Some(segment.cluster), row.anomaly);
                row.window.into_iter().for_each(|point| {
                    self.scatter.push(
                        Point {
                            cluster: segment.cluster,
                            ..point
                        },
                        row.anomaly,
                    )
                });
            }
        }
    }
}

/// The rows take the colours of their segments, and each window that of its middle row.
pub fn states(input: &mut Tracked, model: &StateModel, shown: &[usize]) -> Result<Seen, Error> {
    let (shape, mut seen, mut batch) = (model.states().shape(), Seen::default(), Batch::default());
    let (mut predictor, mut segmenter, mut tracker) = (
        StatePredictor::new(model)?,
        Segmenter::of_states(model)?,
        model.tracker()?,
    );
    let mut waiting = VecDeque::new();
    while input.read(&mut batch)? {
        for (row, &found) in batch
            .values
            .chunks_exact(shape.channels())
            .zip(predictor.predict(&batch.values, input.reader.moved())?)
        {
            waiting.push_back(Waiting {
                values: values(row, shown, found.map(|found| found.score)),
                anomaly: found.is_some_and(|found| found.anomaly),
                window: None,
            });
            if tracker.describe(row)
                && let Some((features, found)) = tracker.features().zip(found)
            {
                let (mut place, middle) =
                    ([0.0; 2], waiting.len().saturating_sub(shape.window() / 2));
                model.states().project(features, &mut place);
                waiting[middle].window = Some(Point {
                    place,
                    cluster: found.state,
                    score: found.score,
                });
            }
        }
        let closed = segmenter.push(&batch.values)?;
        seen.colour(&mut waiting, closed.into_iter().chain(segmenter.open()));
    }
    seen.colour(&mut waiting, segmenter.finish()?);
    Ok(seen)
}
