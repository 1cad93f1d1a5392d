//! The channels and the anomaly score over time.

use std::cmp::Reverse;

use momix::internal::unit_of;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::canvas::{
    ALARM, Axis, Canvas, Chart, Drawn, INK, MUTED, SHADE, Surface, colour, printable,
};
use super::subject::Subject;
use super::timeline::{Bucket, Cluster, Extent, Timeline};

/// The room for the labels of the values.
pub const LABELS: i32 = 58;
/// The heights of a strip's caption, of the row numbers, and of all that is below the last strip.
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
    let columns = &subject.channels;
    let (width, height) = canvas.area.dim_in_pixel();
    let width = width as i32 / canvas.scale;
    let height = height as i32 / canvas.scale;
    let pitch = (height - FOOT) / (columns.len() as i32 + 1);
    let ticks = timeline.rows.min(8) as usize + 1;
    let (row_length, foot_text) = match subject.rate {
        Some(rate) => {
            let (seconds, unit) = unit_of(timeline.rows as f64 / rate);
            (1.0 / (rate * seconds), format!("recorded time ({unit})"))
        }
        None => (1.0, "row".into()),
    };
    let rows = Axis::new(
        Extent::new(0.0, timeline.rows as f64 * row_length),
        0.0,
        ticks,
    );
    let names = columns.iter().map(String::as_str);
    let names = names.chain([subject.score_name]);
    for (series, name) in names.enumerate() {
        let top = pitch * series as i32;
        let is_score = series == columns.len();
        let threshold = subject.threshold.filter(|_| is_score);
        let strip = Strip {
            timeline,
            row_length,
            series,
            threshold,
            layers: MOST_BARS / (columns.len() + 1),
        };
        let values = Axis::new(strip.shown(), 0.04, (pitch as usize / 16).clamp(4, 6));
        let caption = values.caption(&printable(name, 60));
        let line = top + CAPTION / 2 + 1;
        canvas.text(&caption, (LABELS, line), HPos::Left, canvas.font(15, INK))?;
        let below = if is_score { TICKS } else { 0 };
        let panel = canvas.part((0, top + CAPTION), (width, pitch - CAPTION + below));
        let mut chart = panel.chart([rows, values], (LABELS, below))?;
        strip.draw(&panel, &mut chart, values)?;
        if let Some(threshold) = threshold {
            let text = printable(&format!("threshold {threshold:.2}"), 30);
            canvas.text(&text, (width, line), HPos::Right, canvas.font(14, ALARM))?;
        }
    }
    let foot = ((LABELS + width) / 2, height - 8);
    canvas.text(&foot_text, foot, HPos::Center, canvas.font(15, MUTED))
}

/// One cluster's values in one bucket.
struct Bar {
    rows: u64,
    cluster: Cluster,
    extent: Extent,
}

struct Strip<'a> {
    timeline: &'a Timeline,
    /// In the unit of the horizontal axis.
    row_length: f64,
    /// An index into a group's extents.
    series: usize,
    threshold: Option<f64>,
    /// The most clusters to draw in a bucket.
    layers: usize,
}

impl Strip<'_> {
    fn extent(&self, bucket: &Bucket) -> Extent {
        let extents = bucket.values().map(|group| group.extents[self.series]);
        extents.fold(Extent::EMPTY, Extent::join)
    }

    /// All the values, unless a few are so far out that they would flatten the rest.
    fn shown(&self) -> Extent {
        let extents = self.timeline.buckets.iter().map(|each| self.extent(each));
        let all = Extent::bulk(extents.clone(), 0.0);
        let bulk = Extent::bulk(extents, 0.02);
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
    fn bars(&self, bucket: &Bucket) -> Vec<(RGBColor, Extent)> {
        let bars = bucket.iter().map(|(&cluster, group)| Bar {
            rows: group.rows,
            cluster,
            extent: group.extents[self.series],
        });
        let mut bars = Vec::from_iter(bars.filter(|bar| bar.extent.low <= bar.extent.high));
        bars.sort_by_key(|bar| Reverse(bar.rows));
        // The commonest cluster covers for those left out, so that no spike is lost.
        for left_out in bars.split_off(self.layers.min(bars.len())) {
            bars[0].extent = bars[0].extent.join(left_out.extent);
        }
        bars.sort_by(|a, b| b.extent.length().total_cmp(&a.extent.length()));
        bars.sort_by_key(|bar| 8 * bar.rows >= self.timeline.span());
        Vec::from_iter(bars.iter().map(|bar| (colour(bar.cluster), bar.extent)))
    }

    fn draw<B: Surface>(
        &self,
        canvas: &Canvas<B>,
        chart: &mut Chart<'_, B>,
        values: Axis,
    ) -> Drawn {
        let span = self.timeline.span() as f64 * self.row_length;
        let rows = self.timeline.rows as f64 * self.row_length;
        for alarm in &self.timeline.alarms {
            let (left, top) = pixel(
                canvas,
                chart,
                (alarm.start as f64 * self.row_length, values.high),
            );
            let (right, bottom) = pixel(
                canvas,
                chart,
                (alarm.end as f64 * self.row_length, values.low),
            );
            let corners = [(left, top), (right.max(left + 2 * canvas.scale), bottom)];
            canvas.area.draw(&Rectangle::new(corners, SHADE.filled()))?;
        }
        if self.timeline.span() == 1 {
            self.join_rows(chart, values)?;
        }
        for (index, bucket) in self.timeline.buckets.iter().enumerate() {
            let during = Extent::new(index as f64 * span, rows.min((index + 1) as f64 * span));
            let whole = self.extent(bucket);
            let mut bars = self.bars(bucket);
            if let Some(threshold) = self.threshold.filter(|&threshold| whole.high > threshold) {
                bars.push((ALARM, Extent::new(whole.low.max(threshold), whole.high)));
            }
            for (colour, extent) in bars {
                let [low, high] = [extent.low, extent.high].map(|end| values.clamp(end));
                self.draw_bar(canvas, chart, [during, Extent { low, high }], colour)?;
            }
            let middle = 0.5 * (during.low + during.high);
            mark_clipped(canvas, chart, middle, whole, values)?;
        }
        if let Some(level) = self.threshold.map(|threshold| values.clamp(threshold)) {
            let ends = [(0.0, level), (rows, level)];
            chart.draw_series([PathElement::new(ends, canvas.stroke(ALARM, 1))])?;
        }
        Ok(())
    }

    /// Few rows are drawn as dots, which a line then joins.
    fn join_rows<B: Surface>(&self, chart: &mut Chart<'_, B>, values: Axis) -> Drawn {
        let buckets = self.timeline.buckets.iter().zip(0..);
        let points: Vec<_> = buckets
            .map(|(bucket, row)| {
                (
                    (f64::from(row) + 0.5) * self.row_length,
                    self.extent(bucket).low,
                )
            })
            .collect();
        let runs = points.split(|(_, value)| value.is_infinite());
        let line = |run: &[(f64, f64)]| {
            let inside = run.iter().map(|&(row, value)| (row, values.clamp(value)));
            PathElement::new(Vec::from_iter(inside), colour(None))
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
            let dot = Circle::new(((left + right) / 2, top), 2 * canvas.scale, colour.filled());
            canvas.area.draw(&dot)?;
        } else {
            let corners = [(left, top - 1), (right.max(left + 1), bottom + 1)];
            canvas
                .area
                .draw(&Rectangle::new(corners, colour.filled()))?;
        }
        Ok(())
    }
}

fn pixel<B: DrawingBackend>(
    canvas: &Canvas<B>,
    chart: &Chart<'_, B>,
    place: (f64, f64),
) -> (i32, i32) {
    let (x, y) = chart.backend_coord(&place);
    let (left, top) = canvas.area.get_base_pixel();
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
            let corners = [(x, y), (x - size, y + inwards), (x + size, y + inwards)];
            canvas.area.draw(&Polygon::new(corners, INK))?;
        }
    }
    Ok(())
}
