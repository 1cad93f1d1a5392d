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
const CAPTION: i32 = 20;
const TICKS: i32 = 20;
/// The ellipse that holds 95% of a component, in standard deviations: the root of -2 ln 0.05.
const RADIUS: f64 = 2.4477;
const CURVE_STEPS: u32 = 96;
const BINS: usize = 60;

pub fn draw<B: Surface>(canvas: &Canvas<B>, subject: &Subject, scatter: &Scatter) -> Drawn {
    let side = canvas.area.dim_in_pixel().0 as i32 / canvas.scale;
    let (names, marginals) = (&subject.axes, &subject.marginals);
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
    canvas.text(
        &up,
        (LABELS, CAPTION / 2 + 1),
        HPos::Left,
        canvas.font(15, INK),
    )?;
    canvas.text(
        key,
        (side, CAPTION / 2 + 1),
        HPos::Right,
        canvas.font(14, MUTED),
    )?;
    canvas.text(
        &across,
        ((LABELS + side) / 2, side - 8),
        HPos::Center,
        canvas.font(15, INK),
    )
}

/// Every ellipse, and nearly all the rows.
fn shown(marginals: &[Marginal], scatter: &Scatter, axis: usize) -> Extent {
    let rows = Extent::bulk(
        scatter
            .sample
            .iter()
            .map(|point| Extent::at(point.place[axis])),
        0.003,
    );
    let extent = |marginal: &Marginal| {
        let mean = marginal.mean[axis];
        let reach = 3.0 * marginal.covariance[(axis, axis)].sqrt();
        Extent {
            low: mean - reach,
            high: mean + reach,
        }
    };
    marginals.iter().map(extent).fold(rows, Extent::join)
}

/// From 0 to 1.
fn steps() -> impl Iterator<Item = f64> {
    (0..=CURVE_STEPS).map(|step| f64::from(step) / f64::from(CURVE_STEPS))
}

fn ellipse(
    Marginal {
        mean, covariance, ..
    }: &Marginal,
) -> impl Iterator<Item = [f64; 2]> {
    let deviations = covariance.diagonal().map(f64::sqrt);
    let phase = (covariance[(0, 1)] / deviations.x / deviations.y)
        .clamp(-1.0, 1.0)
        .acos();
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
    chart.draw_series(scatter.worst.iter().map(|point| {
        Cross::new(
            inside(point.place),
            2 * canvas.scale,
            canvas.stroke(ALARM, 1),
        )
    }))?;
    for (cluster, marginal) in marginals.iter().enumerate() {
        let RGBColor(red, green, blue) = colour(Some(cluster));
        let [red, green, blue] = [red, green, blue].map(|level| level - level / 3);
        draw_curve(
            canvas,
            &mut chart,
            ellipse(marginal).map(inside),
            RGBColor(red, green, blue),
        )?;
    }
    Ok(())
}

fn draw_densities<B: Surface>(
    canvas: &Canvas<B>,
    marginals: &[Marginal],
    scatter: &Scatter,
    across: Axis,
) -> Drawn {
    let (bin, mut heights) = ((across.high - across.low) / BINS as f64, [0.0; BINS]);
    for point in &scatter.sample {
        heights[(((point.place[0] - across.low) / bin) as usize).min(BINS - 1)] +=
            1.0 / (bin * scatter.sample.len() as f64);
    }
    let peak = |marginal: &Marginal| marginal.weight / (TAU * marginal.covariance[0]).sqrt();
    let high = 1.05
        * marginals
            .iter()
            .map(peak)
            .chain(heights)
            .fold(0.0, f64::max);
    let up = Axis::new(Extent { low: 0.0, high }, 0.0, 6);
    let mut chart = canvas.chart([across, up], (LABELS, TICKS))?;
    chart.draw_series(heights.iter().zip(0..).map(|(&height, index)| {
        let left = across.low + bin * f64::from(index);
        Rectangle::new(
            [(left, up.clamp(height)), (left + bin, 0.0)],
            colour(None).mix(0.6).filled(),
        )
    }))?;
    for (cluster, marginal) in marginals.iter().enumerate() {
        let curve = steps().map(|step| 8.0 * step - 4.0).map(|z| {
            (
                across.clamp(marginal.mean.x + z * marginal.covariance[0].sqrt()),
                up.clamp(peak(marginal) * (-0.5 * z * z).exp()),
            )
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
