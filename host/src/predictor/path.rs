//! The likeliest sequence of labels when each change has a cost, by Viterbi's recursion, in bounded memory.

use std::collections::VecDeque;
use std::ops::Range;

use momix_core::MAX_COMPONENTS;
use serde::Serialize;

/// A label is final after this many more rows, or [`LEAST_LAG`] steps if those are more. Paths have
/// long since met by then.
const LAG_ROWS: usize = 1 << 15;
const LEAST_LAG: usize = 256;

/// A stretch of rows in one state or cluster.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Segment {
    /// Its first row, from 0.
    pub start: u64,
    /// The row after its last.
    pub end: u64,
    /// Its state or cluster.
    pub cluster: usize,
}

/// What one step leaves for tracing the best path back.
#[derive(Clone, Copy, Debug)]
struct Link {
    /// The first row that it speaks for. It lasts until the next one's.
    start: u64,
    /// Where the best path so far ends.
    best: usize,
    /// A bit for each label whose best path was already in it. The others come from the last `best`.
    stayed: u32,
}

/// The part of the best path that is not final.
#[derive(Clone, Debug)]
pub(super) struct Path {
    /// The score of the best path that ends in each label, less the best of all.
    scores: [f64; MAX_COMPONENTS],
    /// The nats that a change costs.
    switch: f64,
    lag: usize,
    links: VecDeque<Link>,
    /// The rows so far.
    pub rows: u64,
    /// The segment that the final steps end in.
    pub open: Option<Segment>,
    /// The rows before which the stream broke, that no final step has reached.
    breaks: VecDeque<u64>,
    /// Whether it has broken since the last step, and if so where last.
    fresh_from: Option<u64>,
}

impl Path {
    /// For a step in each `hop` rows.
    pub(super) fn new(switch: f64, hop: usize) -> Self {
        Self {
            scores: [0.0; MAX_COMPONENTS],
            switch,
            lag: LEAST_LAG.max(LAG_ROWS / hop),
            links: VecDeque::new(),
            rows: 0,
            open: None,
            breaks: VecDeque::new(),
            fresh_from: None,
        }
    }

    /// Marks a break, after which any label is as likely as another.
    pub(super) fn interrupt(&mut self) {
        if self.rows > 0 && self.breaks.back() != Some(&self.rows) {
            self.breaks.push_back(self.rows);
        }
        self.fresh_from = Some(self.rows);
    }

    /// Takes each label's log evidence for the rows from `behind` before the latest one's end.
    pub(super) fn step(&mut self, evidence: &[f64], behind: usize, closed: &mut Vec<Segment>) {
        if self.fresh_from.is_some() {
            // Every path then comes from the best one.
            self.scores.fill(f64::NEG_INFINITY);
        }
        let mut link = Link {
            start: self
                .fresh_from
                .take()
                .unwrap_or(self.rows.saturating_sub(behind as u64)),
            best: 0,
            stayed: 0,
        };
        for (label, evidence) in evidence.iter().enumerate() {
            link.stayed |= u32::from(self.scores[label] >= -self.switch) << label;
            self.scores[label] = self.scores[label].max(-self.switch) + evidence;
            if self.scores[label] > self.scores[link.best] {
                link.best = label;
            }
        }
        let top = self.scores[link.best];
        self.scores[..evidence.len()]
            .iter_mut()
            .for_each(|score| *score -= top);
        self.links.push_back(link);
        if self.links.len() >= 2 * self.lag {
            self.settle(self.lag, closed);
        }
    }

    /// Makes all but the latest steps final.
    pub(super) fn settle(&mut self, unsettled: usize, closed: &mut Vec<Segment>) {
        let mut labels = vec![0; self.links.len()];
        let mut held = None;
        for (label, link) in labels.iter_mut().zip(&self.links).rev() {
            *label = held.unwrap_or(link.best);
            held = Some(*label).filter(|label| link.stayed >> label & 1 == 1);
        }
        labels.truncate(labels.len() - unsettled);
        for (index, &cluster) in labels.iter().enumerate() {
            let start = self.links[index].start;
            let end = self
                .links
                .get(index + 1)
                .map_or(self.rows, |next| next.start);
            let mut start = self.open.map_or(0, |_| start);
            let mut is_broken = false;
            while let Some(&row) = self.breaks.front().filter(|&&row| row < end) {
                self.extend(start..row, cluster, is_broken, closed);
                self.breaks.pop_front();
                start = row;
                is_broken = true;
            }
            self.extend(start..end, cluster, is_broken, closed);
        }
        self.links.drain(..labels.len());
    }

    /// Gives some rows their label.
    fn extend(
        &mut self,
        rows: Range<u64>,
        cluster: usize,
        is_broken: bool,
        closed: &mut Vec<Segment>,
    ) {
        match &mut self.open {
            _ if rows.is_empty() => {}
            Some(open) if open.cluster == cluster && !is_broken => open.end = rows.end,
            open => closed.extend(open.replace(Segment {
                start: rows.start,
                end: rows.end,
                cluster,
            })),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_path_is_the_best_of_all() {
        const STEPS: usize = 8;
        const SWITCH: f64 = 1.5;
        let mut with_changes = 0;
        for seed in 0..30 {
            let draw = |step: usize, label: usize| {
                2.0 * (((seed * STEPS + step) * 3 + label).pow(2) as f64).sin()
            };
            let worth = |labels: [usize; STEPS]| {
                let changes = labels.windows(2).filter(|pair| pair[0] != pair[1]).count();
                (0..STEPS).map(|step| draw(step, labels[step])).sum::<f64>()
                    - SWITCH * changes as f64
            };
            let (mut path, mut found) = (Path::new(SWITCH, 1), Vec::new());
            for step in 0..STEPS {
                path.rows += 1;
                path.step(&[0, 1, 2].map(|label| draw(step, label)), 1, &mut found);
            }
            path.settle(0, &mut found);
            found.extend(path.open);
            let label = |step| found.iter().find(|s| s.end > step as u64).unwrap().cluster;
            let every = (0..3usize.pow(STEPS as u32)).map(|code| {
                worth(std::array::from_fn(|step| {
                    code / 3usize.pow(step as u32) % 3
                }))
            });
            let gap = every.fold(f64::MIN, f64::max) - worth(std::array::from_fn(label));
            assert!(gap.abs() < 1e-9, "seed {seed}: {gap}");
            with_changes += usize::from(found.len() > 1);
        }
        assert!(with_changes >= 20, "{with_changes}");
    }
}
