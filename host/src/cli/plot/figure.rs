//! Where each panel goes, and the legend.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::canvas::{ALARM, Canvas, Drawn, INK, MUTED, SHADE, Surface, colour, printable};
use super::scatter::Scatter;
use super::subject::Subject;
use super::timeline::Timeline;
use super::{projection, strips};

// Lengths, in an SVG's pixels.
const MARGIN: i32 = 14;
const HEADING: i32 = 46;
const STRIPS_WIDTH: i32 = 800;
const SIDE_WIDTH: i32 = 410;
const LEGEND_LINE: i32 = 20;
/// A longer legend has two columns.
const LEGEND_LINES: usize = 8;

pub struct Figure {
    pub title: String,
    pub subject: Subject,
    pub timeline: Timeline,
    pub scatter: Scatter,
}

impl Figure {
    pub fn size(&self) -> (i32, i32) {
        let side = SIDE_WIDTH + MARGIN + LEGEND_LINE * (1 + self.legend_lines() as i32);
        let strips = strips::least_height(self.subject.channels.len());
        let width = STRIPS_WIDTH + SIDE_WIDTH + 3 * MARGIN;
        (width, HEADING + side.max(strips) + MARGIN)
    }

    pub fn draw<B: Surface>(&self, canvas: &Canvas<B>) -> Drawn {
        let (_, whole) = self.size();
        let height = whole - HEADING - MARGIN;
        let side = STRIPS_WIDTH + MARGIN;
        canvas.area.fill(&WHITE)?;
        let title = printable(&self.title, 90);
        let place = (MARGIN + strips::LABELS, HEADING / 2);
        canvas.text(&title, place, HPos::Left, canvas.font(22, INK))?;
        let left = canvas.part((MARGIN, HEADING), (STRIPS_WIDTH, height));
        strips::draw(&left, &self.subject, &self.timeline)?;
        let right = canvas.part((side, HEADING), (SIDE_WIDTH, SIDE_WIDTH));
        projection::draw(&right, &self.subject, &self.scatter)?;
        let corner = (side + projection::LABELS, HEADING + SIDE_WIDTH + MARGIN);
        self.draw_legend(&canvas.part(corner, (SIDE_WIDTH, height - SIDE_WIDTH)))
    }

    fn legend(&self) -> Vec<(RGBColor, String, f64)> {
        let shares = self.timeline.shares();
        let mut entries = Vec::new();
        for index in 0..self.subject.marginals.len() {
            let name = printable(&self.subject.titles[index], 12);
            let share = shares.get(&Some(index)).copied().unwrap_or(0.0);
            entries.push((colour(Some(index)), name, share));
        }
        if self.subject.threshold.is_some() {
            let share = self.timeline.anomalies as f64 / self.timeline.rows as f64;
            entries.push((ALARM, "anomaly".into(), share));
        }
        if self.subject.has_alarms {
            let share = self.timeline.alarmed_rows as f64 / self.timeline.rows as f64;
            entries.push((SHADE, "in alarm".into(), share));
        }
        if let Some(&share) = shares.get(&None) {
            entries.push((colour(None), "not scored".into(), share));
        }
        entries
    }

    fn legend_lines(&self) -> usize {
        let entries = self.legend().len();
        entries.div_ceil(if entries > LEGEND_LINES { 2 } else { 1 })
    }

    fn draw_legend<B: Surface>(&self, canvas: &Canvas<B>) -> Drawn {
        let heading = format!("share of {} rows", self.timeline.rows);
        let place = (0, LEGEND_LINE / 2);
        canvas.text(&heading, place, HPos::Left, canvas.font(14, MUTED))?;
        let lines = self.legend_lines();
        for (index, (colour, name, share)) in self.legend().into_iter().enumerate() {
            let x = 176 * (index / lines) as i32;
            let y = LEGEND_LINE * (1 + index % lines) as i32 + LEGEND_LINE / 2;
            let swatch = [canvas.at((x, y - 6)), canvas.at((x + 12, y + 6))];
            canvas.area.draw(&Rectangle::new(swatch, colour.filled()))?;
            canvas.text(&name, (x + 20, y), HPos::Left, canvas.font(15, INK))?;
            let share = if share > 0.0 && share < 5e-4 {
                "<0.1%".into()
            } else {
                format!("{:.1}%", 100.0 * share)
            };
            canvas.text(&share, (x + 150, y), HPos::Right, canvas.font(15, MUTED))?;
        }
        Ok(())
    }
}
