//! The snapshot of a summary that the solvers work on, in one standardised frame.

use super::options::Settings;
use super::pace::Pace;
use super::{Method, Options, Scratch};
use crate::access::Access;
use crate::summary::cells::Table;
use crate::summary::cells::table::{WEIGHT, fields};
use crate::summary::{Axis, Rows, Storage};
use crate::{Backend, Error, Real, SplitMix64, Summary};

/// No component is narrower than this share of a channel's typical step.
const LEAST_WIDTH: f64 = 1e-3;
/// The width given to a channel that never moved, as a share of its value.
const STILL_WIDTH: f64 = 0.01;

/// What every solver needs to know.
pub(crate) struct Problem<B: Backend> {
    pub backend: B,
    pub settings: Settings,
    /// Unit variance about the mean; or unit mean square about the origin, where that matters.
    pub frame: B::Each<Axis<B::Real>>,
    /// Each channel's least variance.
    pub floor: B::Each<B::Real>,
    /// Each channel's squared typical step.
    pub step: B::Each<B::Real>,
    /// Each channel's mean step while the stream dwelt; zero if it never did.
    pub mean_step: B::Each<B::Real>,
    /// The rows that the moments' noise is that of.
    pub rows: B::Real,
}

/// What changes as a solver works.
pub(crate) struct Worker {
    pub pace: Pace,
    pub rng: SplitMix64,
}

impl Worker {
    pub(crate) fn unpaced(rng: &mut (impl rand_core::Rng + ?Sized)) -> Self {
        Self {
            pace: Pace::unlimited(),
            rng: SplitMix64::new(rng.next_u64()),
        }
    }
}

impl<B: Backend<Real = T>, T: Real> Problem<B> {
    pub(crate) fn new<S: Storage<T>>(summary: &Summary<B, S>, options: &Options<'_, B>) -> Self {
        let (backend, settings) = (summary.backend(), options.settings);
        let (weight, used) = (
            summary.moments().weight(),
            T::count(summary.counts().used().min(1 << 31) as usize),
        );
        let mut problem = Self {
            backend,
            settings,
            frame: backend.each(Axis::UNSET),
            floor: backend.each(T::ZERO),
            step: backend.each(T::ZERO),
            mean_step: backend.each(T::ZERO),
            rows: if summary.half_life().is_some() {
                weight
            } else {
                weight.at_least(used)
            },
        };
        for channel in 0..backend.channels() {
            problem.measure(
                summary,
                channel,
                options
                    .noise
                    .get(channel)
                    .copied()
                    .filter(|&noise| noise > T::ZERO),
            );
        }
        problem
    }

    fn measure<S: Storage<T>>(
        &mut self,
        summary: &Summary<B, S>,
        channel: usize,
        noise: Option<T>,
    ) {
        let (mean, variance) = summary
            .moments()
            .mean_and_variance(channel)
            .unwrap_or_default();
        let (texture, unit) = (
            summary.cells().textures()[channel],
            summary.cells().frame()[channel].scale(),
        );
        let step = texture.typical_step().map(|step| T::of_f32(step) * unit);
        let still = step.is_none() && variance.sqrt() <= T::EPSILON * mean.abs();
        let still_width = if mean.abs() > T::TINY.sqrt() {
            T::of(STILL_WIDTH) * mean.abs()
        } else {
            T::ONE
        };
        // A value rounded to a grid has an error of 1 / sqrt(12) of its spacing.
        let resolution = if still {
            still_width
        } else {
            T::of_f32(texture.quantum) * unit * T::of(0.288_675)
        };
        let step = step.unwrap_or(variance.sqrt());
        let least = noise
            .unwrap_or(resolution)
            .at_least(T::of(LEAST_WIDTH) * step)
            .at_least(T::EPSILON * mean.abs());
        let centre = if self.settings.zero_mean || self.settings.method == Method::Paper {
            T::ZERO
        } else {
            mean
        };
        let inverse_scale = T::ONE
            / (variance + (mean - centre).squared())
                .sqrt()
                .at_least(least)
                .at_least(T::TINY);
        self.frame.as_mut()[channel] = Axis {
            centre,
            inverse_scale,
        };
        if super::regimes::BUILT {
            self.mean_step.as_mut()[channel] = T::of_f32(texture.mean_step) * unit * inverse_scale;
        }
        self.floor.as_mut()[channel] = (least * inverse_scale).squared().at_least(T::of(1e-24));
        self.step.as_mut()[channel] = (step.at_least(least) * inverse_scale)
            .squared()
            .at_least(T::of(1e-24));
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

    pub(crate) fn floor(&self, channel: usize) -> T {
        self.floor.as_ref()[channel]
    }

    /// What turns a log density in the frame into one in the rows' own units.
    pub(crate) fn log_jacobian(&self) -> T {
        self.frame()
            .iter()
            .map(|axis| axis.inverse_scale.ln())
            .sum()
    }

    /// Copies the sample, with weights that average one.
    pub(crate) fn copy_sample<'a, S: Storage<T>>(
        &self,
        summary: &Summary<B, S>,
        scratch: &mut Scratch<'a, T>,
    ) -> Result<Rows<'a, T>, Error> {
        let (sample, n) = (summary.sample(), self.n());
        let (values, weights) = (
            scratch.take_as_left(sample.len() * n)?,
            scratch.take_as_left(sample.len())?,
        );
        let mut maps = self.backend.each((T::ZERO, T::ZERO));
        maps.as_mut().assign(
            sample
                .frame()
                .iter()
                .zip(self.frame())
                .map(|(theirs, ours)| theirs.map_to(ours)),
        );
        // The sample may be in time order. In bit-reversed order, any stretch of it stands for all.
        let bits = sample.len().next_power_of_two().trailing_zeros().max(1);
        let dealt = (0..1u32 << bits)
            .map(|place| (place.reverse_bits() >> (32 - bits)) as usize)
            .filter(|&index| index < sample.len());
        for (index, (row, weight)) in dealt.zip(values.chunks_exact_mut(n).zip(weights.iter_mut()))
        {
            let (stands_for, stored) = sample.stored(index);
            *weight = stands_for;
            row.assign(
                stored
                    .iter()
                    .zip(maps.as_ref())
                    .map(|(&y, &(slope, shift))| slope * T::of_f32(y) + shift),
            );
        }
        let mean = weights.iter().copied().sum::<T>() / T::count(sample.len());
        weights.iter_mut().for_each(|weight| *weight /= mean);
        Rows::new(n, values, Some(weights))
    }

    /// An empty table for this many cells, whose weights are in rows.
    pub(crate) fn table<'a>(&'a self, data: &'a mut [T], len: usize) -> Table<'a, B, T> {
        let capacity = data.len() / fields(self.n());
        Table {
            backend: self.backend,
            data,
            capacity,
            len,
            prior: self.step.as_ref(),
            row_weight: T::of(0.25),
        }
    }

    /// Copies the cells to the start of `data`, and returns how much of it they take.
    pub(crate) fn copy_cells<S: Storage<T>>(
        &self,
        summary: &Summary<B, S>,
        data: &mut [T],
    ) -> Result<usize, Error> {
        let cells = summary.cells();
        let len = cells.len() * fields(self.n());
        let mut table = self.table(data.get_mut(..len).ok_or(Error::ScratchTooSmall)?, 0);
        for cell in 0..cells.len() {
            cells.copy_cell(cell, self.frame(), &mut table);
            table.set(
                WEIGHT,
                cell,
                (table.get(WEIGHT, cell) / T::of_f32(cells.row_weight())).at_least(T::of(1e-20)),
            );
        }
        Ok(len)
    }
}

/// Refuses rows that cannot make this many components.
pub(crate) fn check_rows<B: Backend<Real = T>, T: Real, S: Storage<T>>(
    summary: &Summary<B, S>,
    components: usize,
) -> Result<(), Error> {
    let (rows, sample, needed) = (summary.counts().used(), summary.sample(), components.max(2));
    if rows < needed as u64
        || sample.is_empty()
        || summary.cells().is_empty()
        || summary.moments().weight() <= T::ZERO
    {
        return Err(Error::TooFewRows { rows, needed });
    }
    let mut distinct = heapless::Vec::<usize, { crate::MAX_COMPONENTS }>::new();
    for index in 0..sample.len() {
        if distinct
            .iter()
            .all(|&other| sample.stored(other).1 != sample.stored(index).1)
        {
            let _ = distinct.push(index);
        }
        if distinct.len() >= needed {
            return Ok(());
        }
    }
    // A sample can miss rare rows, which the cells still hold.
    let distinct = distinct.len().max(summary.cells().distinct(needed));
    if distinct >= needed {
        Ok(())
    } else {
        Err(Error::TooFewDistinctRows { distinct, needed })
    }
}
