//! Applying a model to the input, for a picture.

use std::collections::VecDeque;

use momix::Error;
use momix::input::Batch;
use momix::internal::{AnyModel, Labeller, Place, Watched};
use momix::momix_core::Delay;
use momix::momix_core::internal::{OnHeap, Tabulated};
use momix::states::{DynamicWindows, Monitor, Segment, Segmenter};

use super::scatter::{Point, Scatter};
use super::subject::clearest_plane;
use super::timeline::Timeline;
use crate::tracked::{Tracked, moved_in};

/// What a picture keeps of the rows.
#[derive(Default)]
pub struct Seen {
    pub timeline: Timeline,
    pub scatter: Scatter,
}

/// A row that waits for its colour.
struct Waiting {
    /// The shown channels, and then the score.
    values: Vec<f64>,
    anomaly: bool,
    is_alarmed: bool,
    point: Option<Point>,
}

impl Seen {
    fn push(&mut self, row: Waiting, cluster: Option<usize>) {
        self.timeline.push(&row.values, cluster, row.anomaly);
        if row.is_alarmed {
            self.timeline.mark_alarm();
        }
        if let Some((point, cluster)) = row.point.zip(cluster) {
            self.scatter.push(Point { cluster, ..point }, row.anomaly);
        }
    }

    fn colour(
        &mut self,
        waiting: &mut VecDeque<Waiting>,
        segments: impl IntoIterator<Item = Segment>,
    ) {
        for segment in segments {
            let rows = waiting.drain(..(segment.end - self.timeline.rows) as usize);
            rows.for_each(|row| self.push(row, Some(segment.cluster)));
        }
    }
}

/// Takes a row, and gives the place in the plane of any stack or window that it ends.
type Placer<'a> = Box<dyn FnMut(&[f64]) -> Option<[f64; 2]> + 'a>;

fn placer(model: &AnyModel) -> Result<Placer<'_>, Error> {
    Ok(match model {
        AnyModel::Rows(model) => {
            let plane = clearest_plane(model.mixture());
            let stack = vec![0.0; model.mixture().channels()];
            let mut delay = Delay::new(model.channels().inputs().len(), stack)?;
            Box::new(move |row| delay.push(row).map(|stack| plane.map(|i| stack[i])))
        }
        AnyModel::States(model) => {
            let tables = model.states().tables();
            let mut bank = DynamicWindows::new(tables.shape, 1)?.new_bank();
            Box::new(move |row| {
                let mut place = [0.0; 2];
                bank.push(row);
                tables.project(bank.description()?.iter().copied(), &mut place);
                Some(place)
            })
        }
    })
}

/// A row takes the colour of its cluster, or of its segment. A window takes that of its middle row.
/// A window's score is its strain, which alarms rest on.
pub fn read(
    input: &mut Tracked,
    model: &AnyModel,
    dwell: Option<f64>,
    shown: &[usize],
) -> Result<Seen, Error> {
    let mut labeller = Labeller::new(model.clone(), dwell)?;
    let mut place_of = placer(model)?;
    let mut segmenter = match model {
        AnyModel::Rows(_) => None,
        AnyModel::States(model) => Some(Segmenter::of_states(model)?),
    };
    let mut monitor = match model {
        AnyModel::Rows(_) => None,
        AnyModel::States(model) => Some(Monitor::new(model)?),
    };
    let constants = model.channels().constants();
    let mut seen = Seen::default();
    let mut waiting = VecDeque::<Waiting>::new();
    let mut batch = Batch::default();
    while input.read(&mut batch)? {
        if input.even.follows_break() {
            labeller.interrupt()?;
            place_of = placer(model)?;
            monitor.iter_mut().for_each(Monitor::interrupt);
            segmenter.iter_mut().for_each(Segmenter::interrupt);
        }
        let rows = batch.values.chunks_exact(model.channels().inputs().len());
        let readings = labeller.label(&batch.values, input.even.moved())?;
        for (index, (row, mut reading)) in rows.zip(readings.iter().copied()).enumerate() {
            if let Some(monitor) = &mut monitor {
                let moved = moved_in(input.even.moved(), &constants, index);
                monitor.push_at(
                    row,
                    Place {
                        moved,
                        ..Place::default()
                    },
                    &mut Vec::new(),
                )?;
                if let Some(reading) = &mut reading {
                    reading.score = monitor.strain();
                    reading.anomaly = reading.score > 1.0;
                }
            }
            let is_alarmed = monitor.as_ref().is_some_and(Monitor::is_alarmed);
            let mut values = Vec::from_iter(shown.iter().map(|&channel| row[channel]));
            values.push(reading.map_or(f64::NAN, |found| found.score));
            let anomaly = reading.is_some_and(|found| found.anomaly);
            let point = place_of(row).zip(reading).map(|(place, found)| Point {
                place,
                cluster: found.state,
                score: found.score,
            });
            if segmenter.is_none() {
                seen.push(
                    Waiting {
                        values,
                        anomaly,
                        is_alarmed,
                        point,
                    },
                    reading.map(|found| found.state),
                );
                continue;
            }
            waiting.push_back(Waiting {
                values,
                anomaly,
                is_alarmed,
                point: None,
            });
            let middle = waiting.len().saturating_sub(model.rows_in_view() / 2);
            waiting[middle].point = point.or(waiting[middle].point.take());
        }
        if let Some(segmenter) = &mut segmenter {
            let closed = segmenter.push(&batch.values)?;
            seen.colour(&mut waiting, closed.into_iter().chain(segmenter.open()));
        }
    }
    if let Some(segmenter) = segmenter {
        seen.colour(&mut waiting, segmenter.finish()?);
    }
    Ok(seen)
}
