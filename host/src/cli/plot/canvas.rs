//! What every panel shares: colours, text and axes.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::timeline::{Cluster, Extent};

pub const FONT: &str = "sans-serif";
/// A PNG has this many pixels to each of an SVG's, each way.
pub const PNG_SCALE: i32 = 2;

pub const INK: RGBColor = RGBColor(40, 44, 52);
pub const MUTED: RGBColor = RGBColor(110, 116, 126);
const GRID: RGBColor = RGBColor(232, 234, 238);
pub const ALARM: RGBColor = RGBColor(208, 28, 52);
/// Behind the rows in which an alarm was open.
pub const SHADE: RGBColor = RGBColor(252, 214, 218);
/// Okabe and Ito's colours for colour-blind readers come first. Red is kept for anomalies.
const PALETTE: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(94, 60, 153),
    RGBColor(140, 86, 45),
    RGBColor(170, 190, 40),
];

/// SVG or a bitmap.
pub trait Surface: DrawingBackend<ErrorType: 'static> {}
impl<B: DrawingBackend<ErrorType: 'static>> Surface for B {}

pub type Drawn<T = ()> = Result<T, Box<dyn std::error::Error>>;
pub type Chart<'a, B> = ChartContext<'a, B, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

/// A part of the picture. Its methods take lengths in an SVG's pixels.
pub struct Canvas<B: DrawingBackend> {
    pub area: DrawingArea<B, Shift>,
    pub scale: i32,
}

impl<B: Surface> Canvas<B> {
    pub fn at(&self, (x, y): (i32, i32)) -> (i32, i32) {
        (x * self.scale, y * self.scale)
    }

    pub fn part(&self, corner: (i32, i32), size: (i32, i32)) -> Self {
        Self {
            area: self.area.clone().shrink(self.at(corner), self.at(size)),
            scale: self.scale,
        }
    }

    pub fn font(&self, size: i32, colour: RGBColor) -> TextStyle<'static> {
        (FONT, size * self.scale).into_font().color(&colour)
    }

    pub fn stroke(&self, colour: RGBColor, width: i32) -> ShapeStyle {
        colour.stroke_width((width * self.scale) as u32)
    }

    /// Writes a line of text that is centred on the height of `place`.
    pub fn text(&self, text: &str, (x, y): (i32, i32), side: HPos, font: TextStyle<'_>) -> Drawn {
        // Plotters sets a bitmap's text a little high.
        let place = (x, if self.scale == PNG_SCALE { y + 2 } else { y });
        let font = font.pos(Pos::new(side, VPos::Center));
        Ok(self.area.draw_text(text, &font, self.at(place))?)
    }

    /// Axes with a grid, leaving `left` and `below` for their labels.
    pub fn chart(&self, [x, y]: [Axis; 2], (left, below): (i32, i32)) -> Drawn<Chart<'_, B>> {
        let mut chart = ChartBuilder::on(&self.area)
            .y_label_area_size(left * self.scale)
            .x_label_area_size(below * self.scale)
            .build_cartesian_2d(x.range(), y.range())?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(self.stroke(GRID, 1))
            .axis_style(MUTED)
            .set_all_tick_mark_size(3 * self.scale)
            .label_style(self.font(13, MUTED))
            .x_labels(x.ticks)
            .y_labels(y.ticks)
            .x_label_formatter(&|&value| x.label(value))
            .y_label_formatter(&|&value| y.label(value))
            .draw()?;
        Ok(chart)
    }
}

/// A range that is safe to draw on: finite, and wide enough to tell its ticks apart.
#[derive(Clone, Copy)]
pub struct Axis {
    pub low: f64,
    pub high: f64,
    ticks: usize,
}

impl Axis {
    /// Far enough below `f64::MAX` that a range and its margins stay finite.
    const LIMIT: f64 = 1e100;
    /// Plotters takes a shorter range for a point.
    const SHORTEST: f64 = 1e-14;

    /// `margin` is a share of the extent, added at each end.
    pub fn new(extent: Extent, margin: f64, ticks: usize) -> Self {
        let extent = if extent.low <= extent.high {
            extent
        } else {
            Extent::at(0.0)
        };
        let [low, high] = [extent.low, extent.high].map(|end| end.clamp(-Self::LIMIT, Self::LIMIT));
        let least = if low == high {
            (1e-3 * low.abs()).max(0.5)
        } else {
            (1e-12 * low.abs()).max(Self::SHORTEST)
        };
        let margin = (margin * (high - low)).max(least - (high - low));
        Self {
            low: low - margin,
            high: high + margin,
            ticks,
        }
    }

    fn range(self) -> Range<f64> {
        self.low..self.high
    }

    pub fn clamp(self, value: f64) -> f64 {
        value.clamp(self.low, self.high)
    }

    /// What the ticks are counted from, where their whole values would be too long to print.
    fn origin(self) -> Option<f64> {
        let length = self.high - self.low;
        let step = 10f64.powf(length.log10().ceil());
        (self.low.abs() > 1e4 * length).then(|| (self.low / step).round() * step)
    }

    /// A name for what the ticks show, such as `pressure − 101325`.
    pub fn caption(self, name: &str) -> String {
        match self.origin() {
            Some(origin) if origin < 0.0 => format!("{name} + {}", self.number(-origin)),
            Some(origin) => format!("{name} − {}", self.number(origin)),
            None => name.into(),
        }
    }

    fn label(self, value: f64) -> String {
        self.number(value - self.origin().unwrap_or(0.0))
    }

    /// The shortest text that is within a thousandth of the axis of the value.
    fn number(self, value: f64) -> String {
        let tolerance = 1e-3 * (self.high - self.low);
        if value.abs() < tolerance {
            return "0".into();
        }
        let close = |text: &String| {
            text.parse()
                .is_ok_and(|x: f64| (x - value).abs() < tolerance)
        };
        let mut scientific = (0..17).map(|digits| format!("{value:.digits$e}"));
        let mut plain = (0..17).map(|digits| format!("{value:.digits$}"));
        let scientific = scientific.find(close).unwrap_or_default();
        let short = |plain: &String| plain.len() <= scientific.len().max(7);
        plain.find(close).filter(short).unwrap_or(scientific)
    }
}

pub fn colour(cluster: Cluster) -> RGBColor {
    let Some(cluster) = cluster else {
        return RGBColor(176, 180, 188);
    };
    PALETTE.get(cluster).copied().unwrap_or_else(|| {
        // Steps of the golden ratio keep neighbours apart.
        let hue = 0.08 + 0.8 * (0.618 * cluster as f64).fract();
        let (red, green, blue) = HSLColor(hue, 0.6, [0.32, 0.5, 0.68][cluster % 3]).rgb();
        RGBColor(red, green, blue)
    })
}

/// Text of at most `most` characters, without those that XML forbids or that reorder a line.
pub fn printable(text: &str, most: usize) -> String {
    let unsafe_in_a_line = |letter: char| {
        letter.is_control()
            || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    let text = text.replace(unsafe_in_a_line, " ");
    if text.chars().count() <= most {
        text
    } else {
        text.chars().take(most - 1).chain(['…']).collect()
    }
}
