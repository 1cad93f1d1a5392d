//! The rows and the components in a plane, or along the only channel.

use std::f64::consts::TAU;

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::canvas::{ALARM, Axis, Canvas, Chart, Drawn, INK, MUTED, Surface, colour, printable};
use super::scatter::{Point, Scatter};
use super::subject::{Marginal, Subject};
use super::timeline::Extent;

/// The room for the labels of the vertical axis.
pub const LABELS: i32 = 68;
/// The heights of the caption above the chart, and of the labels below it.
const CAPTION: i32 = 20;
const TICKS: i32 = 20;
/// The ellipse that holds 95% of a component, in standard deviations: the root of -2 ln 0.05.
const RADIUS: f64 = 2.4477;
/// The segments of a curve, and the bars of a histogram.
const CURVE_STEPS: u32 = 96;
const BINS: usize = 60;

pub fn draw<B: Surface>(canvas: &Canvas<B>, subject: &Subject, scatter: &Scatter) -> Drawn {
    let side = canvas.area.dim_in_pixel().0 as i32 / canvas.scale;
    let names = &subject.axes;
    let marginals = &subject.marginals;
    let axes = [0, 1].map(|axis| Axis::new(shown(marginals, scatter, axis), 0.06, 6));
    let [across, up] = [0, 1].map(|axis| axes[axis].caption(&printable(&names[axis], 22)));
    let panel = canvas.part((0, CAPTION), (side, side - CAPTION - 16));
    let (up, key) = if names[0] == names[1] {
        draw_densities(&panel, marginals, scatter, axes[0])?;
        ("density".into(), "bars: the rows")
    } else {
        draw_ellipses(&panel, marginals, scatter, axes)?;
        (up, "ellipses hold 95%")
    };
    let top = CAPTION / 2 + 1;
    canvas.text(&up, (LABELS, top), HPos::Left, canvas.font(15, INK))?;
    canvas.text(key, (side, top), HPos::Right, canvas.font(14, MUTED))?;
    let foot = ((LABELS + side) / 2, side - 8);
    canvas.text(&across, foot, HPos::Center, canvas.font(15, INK))
}

/// Every ellipse, and nearly all the rows.
fn shown(marginals: &[Marginal], scatter: &Scatter, axis: usize) -> Extent {
    let places = scatter.sample.iter().map(|point| point.place[axis]);
    let rows = Extent::bulk(places.map(Extent::at), 0.003);
    let extent = |marginal: &Marginal| {
        let mean = marginal.mean[axis];
        let reach = 3.0 * marginal.covariance[(axis, axis)].sqrt();
        Extent::new(mean - reach, mean + reach)
    };
    marginals.iter().map(extent).fold(rows, Extent::join)
}

/// From 0 to 1.
fn steps() -> impl Iterator<Item = f64> {
    (0..=CURVE_STEPS).map(|step| f64::from(step) / f64::from(CURVE_STEPS))
}

fn ellipse(marginal: &Marginal) -> impl Iterator<Item = [f64; 2]> {
    let mean = marginal.mean;
    let deviations = marginal.covariance.diagonal().map(f64::sqrt);
    let correlation = marginal.covariance[(0, 1)] / deviations.x / deviations.y;
    let phase = correlation.clamp(-1.0, 1.0).acos();
    steps().map(move |turn| {
        [
            mean.x + RADIUS * deviations.x * (TAU * turn).cos(),
            mean.y + RADIUS * deviations.y * (TAU * turn + phase).cos(),
        ]
    })
}

fn draw_ellipses<B: Surface>(
    canvas: &Canvas<B>,
    marginals: &[Marginal],
    scatter: &Scatter,
    axes: [Axis; 2],
) -> Drawn {
    let mut chart = canvas.chart(axes, (LABELS, TICKS))?;
    let inside = |[x, y]: [f64; 2]| (axes[0].clamp(x), axes[1].clamp(y));
    let dot = |point: &Point| {
        let tint = colour(Some(point.cluster)).mix(0.45);
        Circle::new(inside(point.place), canvas.scale + 1, tint.filled())
    };
    chart.draw_series(scatter.sample.iter().map(dot))?;
    let alarm = canvas.stroke(ALARM, 1);
    let cross = |point: &Point| Cross::new(inside(point.place), 2 * canvas.scale, alarm);
    chart.draw_series(scatter.worst.iter().map(cross))?;
    for (cluster, marginal) in marginals.iter().enumerate() {
        let RGBColor(red, green, blue) = colour(Some(cluster));
        let [red, green, blue] = [red, green, blue].map(|level| level - level / 3);
        let darker = RGBColor(red, green, blue);
        draw_curve(canvas, &mut chart, ellipse(marginal).map(inside), darker)?;
    }
    Ok(())
}

fn draw_densities<B: Surface>(
    canvas: &Canvas<B>,
    marginals: &[Marginal],
    scatter: &Scatter,
    across: Axis,
) -> Drawn {
    let bin = (across.high - across.low) / BINS as f64;
    let mut heights = [0.0; BINS];
    for point in &scatter.sample {
        heights[(((point.place[0] - across.low) / bin) as usize).min(BINS - 1)] +=
            1.0 / (bin * scatter.sample.len() as f64);
    }
    let peak = |marginal: &Marginal| marginal.weight / (TAU * marginal.covariance[0]).sqrt();
    let peaks = marginals.iter().map(peak);
    let high = 1.05 * peaks.chain(heights).fold(0.0, f64::max);
    let up = Axis::new(Extent::new(0.0, high), 0.0, 6);
    let mut chart = canvas.chart([across, up], (LABELS, TICKS))?;
    chart.draw_series(heights.iter().zip(0..).map(|(&height, index)| {
        let left = across.low + bin * f64::from(index);
        let corners = [(left, up.clamp(height)), (left + bin, 0.0)];
        Rectangle::new(corners, colour(None).mix(0.6).filled())
    }))?;
    for (cluster, marginal) in marginals.iter().enumerate() {
        let curve = steps().map(|step| 8.0 * step - 4.0).map(|z| {
            let x = marginal.mean.x + z * marginal.covariance[0].sqrt();
            let y = peak(marginal) * (-0.5 * z * z).exp();
            (across.clamp(x), up.clamp(y))
        });
        draw_curve(canvas, &mut chart, curve, colour(Some(cluster)))?;
    }
    Ok(())
}

/// Segment by segment, since a thick path in a bitmap grows spikes at sharp bends.
fn draw_curve<B: Surface>(
    canvas: &Canvas<B>,
    chart: &mut Chart<'_, B>,
    points: impl Iterator<Item = (f64, f64)>,
    colour: RGBColor,
) -> Drawn {
    let points = Vec::from_iter(points);
    let stroke = colour.stroke_width(canvas.scale as u32 + 1);
    chart.draw_series(points.windows(2).map(|ends| PathElement::new(ends, stroke)))?;
    Ok(())
}
