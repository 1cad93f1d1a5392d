//! The channels and the anomaly score over time.

use std::cmp::Reverse;

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::canvas::{ALARM, Axis, Canvas, Chart, Drawn, INK, MUTED, Surface, colour, printable};
use super::subject::Subject;
use super::timeline::{Bucket, Cluster, Extent, Timeline};

/// The room for the labels of the values.
pub const LABELS: i32 = 58;
const CAPTION: i32 = 20;
const TICKS: i32 = 20;
const FOOT: i32 = TICKS + 16;
/// The most bars for a bucket over all the strips, which bounds the size of an SVG.
const MOST_BARS: usize = 65;

pub fn least_height(channels: usize) -> i32 {
    let strip = if channels <= 10 { 84 } else { 58 };
    (strip * (channels as i32 + 1) + FOOT).max(560)
}

pub fn draw<B: Surface>(canvas: &Canvas<B>, subject: &Subject, timeline: &Timeline) -> Drawn {
    let (columns, (width, height)) = (&subject.channels, canvas.area.dim_in_pixel());
    let (width, height) = (width as i32 / canvas.scale, height as i32 / canvas.scale);
    let pitch = (height - FOOT) / (columns.len() as i32 + 1);
    let rows = Axis::new(
        Extent {
            low: 0.0,
            high: timeline.rows as f64,
        },
        0.0,
        timeline.rows.min(8) as usize + 1,
    );
    let names = columns
        .iter()
        .map(String::as_str)
        .chain(["anomaly score (−log density)"]);
    for (series, name) in names.enumerate() {
        let (top, is_score) = (pitch * series as i32, series == columns.len());
        let threshold = subject.threshold.filter(|_| is_score);
        let strip = Strip {
            timeline,
            series,
            threshold,
            layers: MOST_BARS / (columns.len() + 1),
        };
        let values = Axis::new(strip.shown(), 0.04, (pitch as usize / 16).clamp(4, 6));
        canvas.text(
            &values.caption(&printable(name, 60)),
            (LABELS, top + CAPTION / 2 + 1),
            HPos::Left,
            canvas.font(15, INK),
        )?;
        let below = if is_score { TICKS } else { 0 };
        let panel = canvas.part((0, top + CAPTION), (width, pitch - CAPTION + below));
        strip.draw(
            &panel,
            &mut panel.chart([rows, values], (LABELS, below))?,
            values,
        )?;
        if let Some(threshold) = threshold {
            let text = format!("threshold {threshold:.2}");
            canvas.text(
                &printable(&text, 30),
                (width, top + CAPTION / 2 + 1),
                HPos::Right,
                canvas.font(14, ALARM),
            )?;
        }
    }
    canvas.text(
        "row",
        ((LABELS + width) / 2, height - 8),
        HPos::Center,
        canvas.font(15, MUTED),
    )
}

struct Strip<'a> {
    timeline: &'a Timeline,
    /// An index into a group's extents.
    series: usize,
    threshold: Option<f64>,
    /// The most clusters to draw in a bucket.
    layers: usize,
}

impl Strip<'_> {
    fn extent(&self, bucket: &Bucket) -> Extent {
        bucket
            .values()
            .map(|group| group.extents[self.series])
            .fold(Extent::EMPTY, Extent::join)
    }

    /// All the values, unless a few are so far out that they would flatten the rest.
    fn shown(&self) -> Extent {
        let extents = || {
            self.timeline
                .buckets
                .iter()
                .map(|bucket| self.extent(bucket))
        };
        let (all, bulk) = (Extent::bulk(extents(), 0.0), Extent::bulk(extents(), 0.02));
        let reach = if bulk.length() > 0.0 {
            bulk.length()
        } else {
            f64::INFINITY
        };
        let mut shown = Extent {
            low: all.low.max(bulk.low - reach),
            high: all.high.min(bulk.high + reach),
        };
        if let Some(threshold) = self.threshold {
            if shown.low < threshold {
                shown.high = all.high.min(threshold + 3.0 * (threshold - shown.low));
            }
            shown = shown.join(Extent::at(threshold));
        }
        shown
    }

    /// A bucket's bars from back to front: rare clusters, then the others from long to short.
    fn bars(&self, bucket: &Bucket) -> Vec<(Cluster, Extent)> {
        let groups = bucket
            .iter()
            .map(|(&cluster, group)| (group.rows, cluster, group.extents[self.series]));
        let mut bars: Vec<_> = groups
            .filter(|(.., extent)| extent.low <= extent.high)
            .collect();
        bars.sort_by_key(|&(rows, ..)| Reverse(rows));
        // The commonest cluster covers for those left out, so that no spike is lost.
        for (.., extent) in bars.split_off(self.layers.min(bars.len())) {
            bars[0].2 = bars[0].2.join(extent);
        }
        let is_common = |rows: u64| 8 * rows >= self.timeline.span();
        bars.sort_by(|a, b| {
            is_common(a.0)
                .cmp(&is_common(b.0))
                .then(b.2.length().total_cmp(&a.2.length()))
        });
        bars.into_iter()
            .map(|(_, cluster, extent)| (cluster, extent))
            .collect()
    }

    fn draw<B: Surface>(
        &self,
        canvas: &Canvas<B>,
        chart: &mut Chart<'_, B>,
        values: Axis,
    ) -> Drawn {
        let (span, rows) = (self.timeline.span() as f64, self.timeline.rows as f64);
        if self.timeline.span() == 1 {
            self.join_rows(chart, values)?;
        }
        for (index, bucket) in self.timeline.buckets.iter().enumerate() {
            let during = Extent {
                low: index as f64 * span,
                high: rows.min((index + 1) as f64 * span),
            };
            let (whole, mut bars) = (self.extent(bucket), Vec::new());
            bars.extend(
                self.bars(bucket)
                    .into_iter()
                    .map(|(cluster, extent)| (colour(cluster), extent)),
            );
            let passed = self.threshold.filter(|&threshold| whole.high > threshold);
            bars.extend(passed.map(|threshold| {
                (
                    ALARM,
                    Extent {
                        low: whole.low.max(threshold),
                        ..whole
                    },
                )
            }));
            for (colour, extent) in bars {
                let [low, high] = [extent.low, extent.high].map(|end| values.clamp(end));
                self.draw_bar(canvas, chart, [during, Extent { low, high }], colour)?;
            }
            mark_clipped(
                canvas,
                chart,
                0.5 * (during.low + during.high),
                whole,
                values,
            )?;
        }
        if let Some(level) = self.threshold.map(|threshold| values.clamp(threshold)) {
            chart.draw_series([PathElement::new(
                [(0.0, level), (rows, level)],
                canvas.stroke(ALARM, 1),
            )])?;
        }
        Ok(())
    }

    /// Few rows are drawn as dots, which a line then joins.
    fn join_rows<B: Surface>(&self, chart: &mut Chart<'_, B>, values: Axis) -> Drawn {
        let buckets = self.timeline.buckets.iter().zip(0..);
        let points: Vec<_> = buckets
            .map(|(bucket, row)| (f64::from(row) + 0.5, self.extent(bucket).low))
            .collect();
        let runs = points.split(|(_, value)| value.is_infinite());
        let line = |run: &[(f64, f64)]| {
            PathElement::new(
                Vec::from_iter(run.iter().map(|&(row, value)| (row, values.clamp(value)))),
                colour(None),
            )
        };
        chart.draw_series(runs.map(line))?;
        Ok(())
    }

    fn draw_bar<B: Surface>(
        &self,
        canvas: &Canvas<B>,
        chart: &Chart<'_, B>,
        [during, extent]: [Extent; 2],
        colour: RGBColor,
    ) -> Drawn {
        let (left, top) = pixel(canvas, chart, (during.low, extent.high));
        let (right, bottom) = pixel(canvas, chart, (during.high, extent.low));
        if self.timeline.span() == 1 {
            canvas.area.draw(&Circle::new(
                ((left + right) / 2, top),
                2 * canvas.scale,
                colour.filled(),
            ))?;
        } else {
            canvas.area.draw(&Rectangle::new(
                [(left, top - 1), (right.max(left + 1), bottom + 1)],
                colour.filled(),
            ))?;
        }
        Ok(())
    }
}

fn pixel<B: DrawingBackend>(
    canvas: &Canvas<B>,
    chart: &Chart<'_, B>,
    place: (f64, f64),
) -> (i32, i32) {
    let ((x, y), (left, top)) = (chart.backend_coord(&place), canvas.area.get_base_pixel());
    (x - left, y - top)
}

/// An arrowhead where values go off the scale.
fn mark_clipped<B: Surface>(
    canvas: &Canvas<B>,
    chart: &Chart<'_, B>,
    row: f64,
    extent: Extent,
    values: Axis,
) -> Drawn {
    let size = 3 * canvas.scale;
    for (clipped, edge, inwards) in [
        (extent.high > values.high, values.high, 2 * size),
        (extent.low < values.low, values.low, -2 * size),
    ] {
        if clipped {
            let (x, y) = pixel(canvas, chart, (row, edge));
            canvas.area.draw(&Polygon::new(
                [(x, y), (x - size, y + inwards), (x + size, y + inwards)],
                INK,
            ))?;
        }
    }
    Ok(())
}
