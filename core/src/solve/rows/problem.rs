//! The standardised frame that the solvers work in, and the floors that they keep to.

use super::effort::Effort;
use super::options::{Options, Settings};
use crate::error::Error;
use crate::learn::rows::cells::Table;
use crate::learn::rows::cells::table::{WEIGHT, fields};
use crate::learn::rows::{Internals, Storage, Summary};
use crate::linalg::{Backend, Scratch, Short, Vector};
use crate::method::Method;
use crate::num::{Axis, MAX_COMPONENTS, Real, Rows};
use crate::solve::draft::Draft;

/// No component is narrower than this share of a channel's typical change between rows.
const LEAST_WIDTH: f64 = 1e-5;
/// The width given to a channel that never moved, as a share of its value.
const STILL_WIDTH: f64 = 0.01;

/// What every solver needs to know.
pub(crate) struct Problem<B: Backend> {
    pub backend: B,
    pub settings: Settings,
    pub effort: &'static Effort,
    /// Unit variance about the mean; or unit mean square about the origin, where that matters.
    pub frame: B::Each<Axis<B::Real>>,
    /// Each channel's least variance.
    pub floor: B::Vector,
    /// Each channel's squared typical change between consecutive rows.
    pub change: B::Vector,
    /// The rows that the moments' noise is that of.
    pub rows: B::Real,
}

impl<B: Backend<Real = T>, T: Real> Problem<B> {
    pub(crate) fn new<S: Storage<T>>(summary: &Summary<B, S>, options: &Options<'_, B>) -> Self {
        let backend = summary.backend();
        let used = T::count(summary.counts().used().min(1 << 31) as usize);
        let least_rows = summary.half_life().map_or(used, |_| T::ZERO);
        let mut problem = Self {
            backend,
            settings: options.settings,
            effort: Effort::of::<T, S>(),
            frame: backend.each(Axis::UNSET),
            floor: backend.vector(),
            change: backend.vector(),
            rows: summary.moments().weight().at_least(least_rows),
        };
        for channel in 0..backend.channels() {
            let noise = options.noise.get(channel).copied().unwrap_or(T::ZERO);
            problem.measure(summary, channel, noise);
        }
        problem
    }

    fn measure<S: Storage<T>>(&mut self, summary: &Summary<B, S>, channel: usize, noise: T) {
        let (mean, variance) = summary.spread(channel);
        let unit = summary.cells().frame()[channel].scale();
        let step = summary.cells().textures()[channel].typical_step();
        let change = step.map(|step| T::of_f32(step) * unit);
        let still = change.is_none() && variance.sqrt() <= T::EPSILON * mean.abs();
        let noise = match still {
            _ if noise > T::ZERO => noise,
            true if mean.abs() > T::TINY.sqrt() => T::of(STILL_WIDTH) * mean.abs(),
            true => T::ONE,
            // A value rounded to a grid has an error of 1 / sqrt(12) of its spacing.
            false => summary.resolution(channel) * T::of(0.288_675),
        };
        let change = change.unwrap_or(variance.sqrt());
        let least = noise.at_least(T::of(LEAST_WIDTH) * change);
        let least = least.at_least(T::EPSILON * mean.abs());
        let about_origin = self.settings.zero_mean || self.settings.method == Method::Paper;
        let centre = if about_origin { T::ZERO } else { mean };
        let spread = (variance + (mean - centre).squared()).sqrt();
        let inverse_scale = T::ONE / spread.at_least(least).at_least(T::TINY);
        self.frame.as_mut()[channel] = Axis {
            centre,
            inverse_scale,
        };
        let square = |width: T| (width * inverse_scale).squared().at_least(T::of(1e-24));
        self.floor[channel] = square(least);
        self.change[channel] = square(change.at_least(least));
    }

    pub(crate) fn n(&self) -> usize {
        self.backend.channels()
    }

    pub(crate) fn k(&self) -> usize {
        self.settings.components
    }

    pub(crate) fn frame(&self) -> &[Axis<T>] {
        self.frame.as_ref()
    }

    pub(crate) fn parameters(&self) -> usize {
        let form = self.settings.covariance;
        form.parameters(self.n(), self.k(), self.settings.zero_mean)
    }

    pub(crate) fn draft<'a>(&self, scratch: &mut Scratch<'a, B>) -> Result<Draft<'a, B>, Short> {
        scratch.draft(self.n(), self.k())
    }

    /// What turns a log density in the frame into one in the rows' own units.
    pub(crate) fn log_jacobian(&self) -> T {
        self.frame().iter().map(|a| a.inverse_scale.ln()).sum()
    }

    /// Copies the sample. Its weights count rows: the stream's if it has them all, and else its own.
    pub(crate) fn copy_sample<'a, S: Storage<T>>(
        &self,
        summary: &Summary<B, S>,
        scratch: &mut Scratch<'a, B>,
    ) -> Result<Rows<'a, T>, Short> {
        let n = self.n();
        let sample = summary.sample();
        let mut len = 0;
        let values = scratch.take_as_left(sample.len() * n)?;
        let weights = scratch.take_as_left(sample.len())?;
        // The sample may be in time order. In bit-reversed order, any stretch of it stands for all.
        let bits = sample.len().next_power_of_two().trailing_zeros().max(1);
        let dealt = (0..1u32 << bits).map(|place| (place.reverse_bits() >> (32 - bits)) as usize);
        let kept = |&index: &usize| index < sample.len() && summary.keeps_sample_row(index);
        for index in dealt.filter(kept) {
            let (weight, stored) = sample.stored(index);
            weights[len] = weight;
            for (i, (theirs, ours)) in sample.frame().iter().zip(self.frame()).enumerate() {
                values[len * n + i] = theirs.carry(stored[i], ours);
            }
            len += 1;
        }
        let weights = &mut weights[..len];
        let unit = if sample.is_complete() {
            summary.cells().unit()
        } else {
            weights.total() / T::count(len)
        };
        weights.scale(T::ONE / unit);
        Ok(Rows {
            channels: n,
            len,
            values: &values[..len * n],
            weights,
        })
    }

    /// An empty table for this many cells, whose weights are in rows.
    pub(crate) fn table<'a>(&'a self, data: &'a mut [T], len: usize) -> Table<'a, B, T> {
        let capacity = data.len() / fields(self.n());
        Table {
            backend: self.backend,
            data,
            capacity,
            len,
            prior: &self.change,
            slant: &[],
            row_weight: T::of(0.25),
        }
    }

    /// Copies the cells to the start of the scratch, and returns their number.
    pub(crate) fn copy_cells<S: Storage<T>>(
        &self,
        summary: &Summary<B, S>,
        mut scratch: Scratch<'_, B>,
    ) -> Result<usize, Short> {
        let cells = summary.cells();
        let kept = (0..cells.len()).filter(|&cell| summary.keeps_cell(cell));
        let data = scratch.take_as_left(kept.clone().count() * fields(self.n()))?;
        let mut table = self.table(data, 0);
        for (place, cell) in kept.enumerate() {
            cells.copy_cell(cell, self.frame(), &mut table);
            let rows = table.weight(place) / cells.unit();
            table.set(WEIGHT, place, rows.at_least(T::of(1e-20)));
        }
        Ok(table.len)
    }
}

/// Refuses rows that cannot make this many components.
pub(crate) fn check_rows<B: Backend<Real = T>, T: Real, S: Storage<T>>(
    summary: &Summary<B, S>,
    components: usize,
) -> Result<(), Error> {
    let rows = summary.counts().used();
    let sample = summary.sample();
    let needed = components.max(2);
    let empty = !(0..sample.len()).any(|index| summary.keeps_sample_row(index))
        || !(0..summary.cells().len()).any(|cell| summary.keeps_cell(cell));
    let enough = rows >= needed as u64 && !empty && summary.moments().weight() > T::ZERO;
    Error::TooFewRows { rows, needed }.unless(enough)?;
    let values = |index: usize| sample.kept.record(sample.stride(), index).values;
    let mut distinct = heapless::Vec::<usize, MAX_COMPONENTS>::new();
    for index in 0..sample.len() {
        let differs = |&other: &usize| values(other) != values(index);
        if distinct.iter().all(differs) {
            let _ = distinct.push(index);
        }
        if distinct.len() >= needed {
            return Ok(());
        }
    }
    // A sample can miss rare rows, which the cells still hold.
    let distinct = distinct.len().max(summary.cells().distinct(needed));
    Error::TooFewDistinctRows { distinct, needed }.unless(distinct >= needed)
}
