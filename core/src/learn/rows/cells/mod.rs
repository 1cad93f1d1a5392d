//! Local moments: a fixed number of (weight, mean, covariance) that together cover the stream.

mod costs;
mod placing;
mod slant;
pub(crate) mod table;
mod texture;

pub(crate) use table::Table;
pub use texture::Texture;

use super::block::{BLOCK, Block, fade};
use super::frame;
use crate::error::Error;
use crate::linalg::{Backend, Fixed, ViewMut};
use crate::num::index::packed;
use crate::num::random::SplitMix64;
use crate::num::{Access, Axis, Buffer, Real, Rows, Scalar, bounded};
use placing::Chores;
use table::{WEIGHT, covariance_field, fields, mean_field};

/// A cell's prior scatter, in squared typical steps.
const PRIOR: f32 = 0.25;
/// The blocks between refreshes of the prior, once the stream is under way.
const PRIOR_PERIOD: u32 = 256;
/// The dwelling score above which blocks stay whole. Shuffled rows score about 1.
const DWELLING: f32 = 1.5;
/// One block's score is capped, so that a single change of regime is not taken for dwelling.
const MOST_SURPRISE: f32 = 6.0;
/// The blocks that the score remembers, at first and in the end.
const FIRST_MEMORY: f32 = 16.0;
const LAST_MEMORY: f32 = 64.0;
/// The stale cells whose nearest neighbour a new cell may look up again.
const LOOKUPS: usize = 2;
/// After this many blocks, a stream that scores below `SHUFFLED` has only one in `GLANCE` examined.
const SETTLED_BLOCKS: u32 = 1024;
const SHUFFLED: f32 = 1.2;
const GLANCE: u32 = 4;

/// Whether consecutive rows belong together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum RowOrder {
    /// Find out from the stream, block by block.
    #[default]
    Auto,
    /// The stream stays in a regime for many rows, so a block of rows makes a cell.
    Dwelling,
    /// Each row is drawn afresh, and joins a cell alone.
    Shuffled,
}

/// A cell or a waiting row in one channel, in the rows' own units.
pub(super) struct Mass<T> {
    pub weight: T,
    pub centre: T,
    pub deviation: T,
}

/// Cells that merge, two at a time, by least loss of likelihood.
///
/// `S` holds [`cells_len`] numbers. One cell is always free, for the rows that arrive next.
#[derive(Clone, Debug)]
pub struct Cells<B: Backend, S> {
    pub(crate) frame: B::Each<Axis<B::Real>>,
    pub(crate) textures: B::Each<Texture>,
    /// The block in hand, channel by channel, in the frame.
    columns: B::Each<[f32; BLOCK]>,
    chores: Chores,
    /// Single rows that wait to be matched with cells together.
    pub(crate) loose: Block<B, f32>,
    pub(crate) store: Store<B, S>,
    pub(crate) state: State,
}

#[derive(Clone, Debug)]
pub(crate) struct Store<B: Backend, S> {
    backend: B,
    data: S,
    pub prior: B::Each<f32>,
    pub len: usize,
    pub row_weight: f32,
}

#[derive(Clone, Debug)]
pub(crate) struct State {
    pub order: RowOrder,
    pub rng: SplitMix64,
    pub blocks: u32,
    /// The recent surprise in the blocks' levels, and in their swings.
    pub dwelling: [f32; 2],
    /// The rows seen, and those of them taken singly; both fade with forgetting.
    pub rows: f32,
    pub single_rows: f32,
}

impl State {
    const EMPTY: Self = Self {
        order: RowOrder::Auto,
        rng: SplitMix64::new(0),
        blocks: 0,
        dwelling: [0.0; 2],
        rows: 0.0,
        single_rows: 0.0,
    };

    /// Whether the stream has long looked shuffled.
    fn is_settled(&self) -> bool {
        let [level, swing] = self.dwelling;
        self.order != RowOrder::Dwelling
            && self.blocks > SETTLED_BLOCKS
            && level.at_least(swing) < SHUFFLED
    }
}

/// The `f32` numbers that this many cells take.
pub const fn cells_len(channels: usize, cells: usize) -> usize {
    fields(channels) * cells
}

impl<B: Backend, S: Buffer<f32>> Store<B, S> {
    #[inline(always)]
    fn capacity(&self) -> usize {
        let len = self.data.as_ref().len();
        len.checked_div(fields(self.backend.channels()))
            .unwrap_or(0)
    }

    #[inline(always)]
    fn get(&self, field: usize, cell: usize) -> f32 {
        self.data.as_ref().at(field * self.capacity() + cell)
    }

    #[inline(always)]
    pub(crate) fn edit(&mut self, work: impl FnOnce(&mut Table<'_, B, f32>)) {
        self.edit_slanted(&[], work);
    }

    #[inline(always)]
    fn edit_slanted(&mut self, slant: &[f32], work: impl FnOnce(&mut Table<'_, B, f32>)) {
        let mut table = Table {
            backend: self.backend,
            capacity: self.capacity(),
            data: self.data.as_mut(),
            len: self.len,
            prior: self.prior.as_ref(),
            slant,
            row_weight: self.row_weight,
        };
        work(&mut table);
        self.len = table.len;
    }
}

impl<T: Real, const N: usize, const LEN: usize> Cells<Fixed<T, N>, [f32; LEN]> {
    /// Empty cells. `LEN` is checked at compile time.
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        const {
            assert!(
                LEN >= cells_len(N, 2) && LEN.is_multiple_of(fields(N)),
                "LEN must be cells_len(N, 2 or more)"
            )
        };
        Self {
            frame: [Axis::UNSET; N],
            textures: [Texture::EMPTY; N],
            columns: [[0.0; BLOCK]; N],
            chores: Chores::NONE,
            loose: Block::new([[0.0; BLOCK]; N]),
            store: Store {
                backend: Fixed::new(),
                data: [0.0; LEN],
                prior: [0.0; N],
                len: 0,
                row_weight: 0.0,
            },
            state: State::EMPTY,
        }
    }
}

impl<B: Backend<Real = T>, T: Real, S: Buffer<f32>> Cells<B, S> {
    /// Empty cells in the caller's storage.
    pub fn with_storage(backend: B, data: S) -> Result<Self, Error> {
        let store = Store {
            backend,
            data,
            prior: backend.each(0.0),
            len: 0,
            row_weight: 0.0,
        };
        let room = store.capacity() >= 2;
        Error::require(room, "the storage must hold at least two cells")?;
        Ok(Self {
            frame: backend.each(Axis::UNSET),
            textures: backend.each(Texture::EMPTY),
            columns: backend.each([0.0; BLOCK]),
            chores: Chores::NONE,
            loose: Block::new(backend.each([0.0; BLOCK])),
            store,
            state: State::EMPTY,
        })
    }

    /// The cells that there is room for, the free one included.
    pub fn capacity(&self) -> usize {
        self.store.capacity()
    }

    /// The cells in use.
    pub fn len(&self) -> usize {
        self.store.len
    }

    /// Whether no cell is in use.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Says whether consecutive rows belong together.
    pub fn set_row_order(&mut self, order: RowOrder) {
        self.state.order = order;
    }

    /// Restarts its random numbers.
    pub fn reseed(&mut self, seed: u64) {
        self.state.rng = SplitMix64::new(seed);
    }

    /// The share of the rows that were taken in whole blocks, because the stream was dwelling.
    pub fn dwelling_share(&self) -> f32 {
        (1.0 - self.state.single_rows / self.state.rows).at_least(0.0)
    }

    /// Forgets every row.
    pub fn clear(&mut self) {
        self.frame.as_mut().fill(Axis::UNSET);
        self.textures.as_mut().fill(Texture::EMPTY);
        self.loose.clear();
        self.chores.rows = 0..0;
        self.chores.strangers = 0;
        self.store.prior.as_mut().fill(0.0);
        self.store.len = 0;
        self.store.row_weight = 0.0;
        self.state = State {
            order: self.state.order,
            rng: self.state.rng.clone(),
            ..State::EMPTY
        };
    }

    /// Adds one or more rows laid end to end. Only within one call can it see which rows belong
    /// together. Returns how many were skipped for a value or weight that is not usable.
    pub fn update_rows(&mut self, values: &[T], weights: Option<&[T]>) -> Result<usize, Error> {
        let rows = Rows::new(self.frame().len(), values, weights)?;
        let skipped = rows.for_each_usable_run(|rows| {
            for block in 0..rows.len.div_ceil(BLOCK) {
                self.add(rows.part(block * BLOCK, BLOCK));
            }
        });
        self.flush();
        Ok(skipped)
    }

    /// Writes a cell's mean and row-major covariance, and returns its weight.
    pub fn get(&self, cell: usize, mean: &mut [T], covariance: &mut [T]) -> Option<T> {
        let frame = self.frame();
        let n = frame.len();
        (cell < self.len() && mean.len() == n && covariance.len() == n * n).then(|| {
            mean.assign((0..n).map(|i| self.mean_in(cell, i, &Axis::IDENTITY)));
            ViewMut::<B>::new(covariance, n).set_symmetric(|i, j, _| {
                let entry = T::of_f32(self.stored_covariance(cell, i, j));
                entry * frame[i].scale() * frame[j].scale()
            });
            T::of_f32(self.store.get(WEIGHT, cell))
        })
    }

    /// Multiplies the weight of every row so far by a factor in (0, 1].
    pub fn forget(&mut self, factor: T) {
        let factor = factor.to_f32();
        self.store.edit(|table| table.scale_weights(factor));
        fade(&mut self.loose.weights, factor);
        fade(&mut self.chores.weights, factor);
        self.state.rows *= factor;
        self.state.single_rows *= factor;
    }

    /// Takes in another stream's cells. Unlike the other parts, the result depends a little on the
    /// order of merging.
    pub fn merge<B2: Backend<Real = T>>(
        &mut self,
        other: &Cells<B2, impl Buffer<f32>>,
    ) -> Result<(), Error> {
        Error::check_channels(self.frame().len(), other.frame().len())?;
        if other.is_empty() {
            return Ok(());
        }
        if !self.frame()[0].is_set() {
            self.frame.as_mut().copy_from_slice(other.frame());
        }
        for (channel, ours) in self.textures.as_mut().iter_mut().enumerate() {
            let slope = other.slope(channel, self.frame.as_ref());
            ours.merge(&other.textures()[channel], slope.to_f32());
        }
        self.count_rows(other.state.rows, other.store.row_weight);
        self.state.single_rows += other.state.single_rows;
        self.refresh_prior();
        for cell in 0..other.len() {
            self.store.edit(|table| {
                other.copy_cell(cell, self.frame.as_ref(), table);
                table.settle_last(LOOKUPS);
            });
        }
        Ok(())
    }

    pub(crate) fn frame(&self) -> &[Axis<T>] {
        self.frame.as_ref()
    }

    pub(crate) fn textures(&self) -> &[Texture] {
        self.textures.as_ref()
    }

    /// The least step between a channel's consecutive values; zero if it never moved.
    pub(crate) fn resolution(&self, channel: usize) -> T {
        let quantum = self.textures().get(channel).map_or(0.0, |t| t.quantum);
        T::of_f32(quantum) * self.frame().at(channel).scale()
    }

    /// What it was told of the order of the rows.
    pub fn row_order(&self) -> RowOrder {
        self.state.order
    }

    pub(crate) fn row_weight(&self) -> f32 {
        self.store.row_weight
    }

    /// The weight that counts as one row: one, unless the rows' weights are mostly below that.
    pub(crate) fn unit(&self) -> T {
        T::of_f32(self.row_weight().at_most(1.0))
    }

    #[inline(always)]
    pub(super) fn marginal(&self, cell: usize, channel: usize) -> Mass<T> {
        let axis = self.frame().at(channel);
        let mean = self.store.get(mean_field(channel), cell);
        let variance = self.stored_covariance(cell, channel, channel);
        // Storing it as an `f32` has moved the mean a little.
        let deviation = Scalar::sqrt(variance.at_least(0.0)) + f32::EPSILON * mean.abs();
        Mass {
            weight: T::of_f32(self.store.get(WEIGHT, cell)),
            centre: axis.leave(T::of_f32(mean)),
            deviation: T::of_f32(deviation) * axis.scale(),
        }
    }

    /// The cells with distinct means, up to `most`.
    pub(crate) fn distinct(&self, most: usize) -> usize {
        let same = |a: usize, b: usize| {
            let mut fields = (0..self.frame().len()).map(mean_field);
            fields.all(|field| self.store.get(field, a) == self.store.get(field, b))
        };
        let is_new = |&cell: &usize| (0..cell).all(|earlier| !same(cell, earlier));
        (0..self.len()).filter(is_new).take(most).count()
    }

    fn mean_in(&self, cell: usize, channel: usize, target: &Axis<T>) -> T {
        self.frame()[channel].carry(self.store.get(mean_field(channel), cell), target)
    }

    #[inline(always)]
    fn stored_covariance(&self, cell: usize, i: usize, j: usize) -> f32 {
        let field = covariance_field(self.frame().len(), packed(i, j));
        self.store.get(field, cell)
    }

    /// How much larger a channel's steps are in another frame.
    fn slope(&self, channel: usize, frame: &[Axis<T>]) -> T {
        let (slope, _) = self.frame()[channel].map_to(&frame[channel]);
        slope
    }

    /// Appends a cell to a table that is in another frame.
    pub(crate) fn copy_cell<B2: Backend, X: Real>(
        &self,
        cell: usize,
        frame: &[Axis<T>],
        table: &mut Table<'_, B2, X>,
    ) {
        table.push(
            X::of_f32(self.store.get(WEIGHT, cell)),
            |i| X::of_f32(bounded(self.mean_in(cell, i, &frame[i]).to_f32())),
            |_, i, j| {
                let entry = T::of_f32(self.stored_covariance(cell, i, j));
                let entry = (entry * self.slope(i, frame) * self.slope(j, frame)).to_f32();
                X::of_f32(entry.at_least(-1e30).at_most(1e30))
            },
        );
    }

    /// Takes at most a block of rows, which [`work`](Self::work) then places.
    pub(crate) fn add(&mut self, rows: Rows<'_, T>) {
        self.finish();
        frame::anchor(self.frame.as_mut(), rows);
        let count = rows.len as f32;
        self.count_rows(count, rows.total_weight().to_f32() / count);
        let glance = !self.state.is_settled() || self.state.blocks.is_multiple_of(GLANCE);
        let news = glance && self.examine(rows);
        let blocks = self.state.blocks.wrapping_add(1);
        self.state.blocks = blocks;
        if news || blocks.is_power_of_two() || blocks.is_multiple_of(PRIOR_PERIOD) {
            self.refresh_prior();
        }
        match self.state.order {
            RowOrder::Auto if self.state.dwelling.iter().any(|&score| score > DWELLING) => {
                self.add_whole(rows)
            }
            RowOrder::Dwelling => self.add_whole(rows),
            RowOrder::Auto | RowOrder::Shuffled => self.add_singly(rows),
        }
    }

    /// Fills the columns and notes their texture. True if a channel has moved for the first time.
    fn examine(&mut self, rows: Rows<'_, T>) -> bool {
        let columns = self.columns.as_mut().iter_mut();
        let channels = columns.zip(self.frame.as_ref()).zip(self.textures.as_mut());
        let mut news = false;
        for (channel, ((column, axis), texture)) in channels.enumerate() {
            column.assign(rows.column(channel).map(|x| axis.store(x)));
            let still = texture.quantum == 0.0;
            texture.note_steps(column.span(0, rows.len));
            news |= still && texture.quantum > 0.0;
        }
        if rows.len == BLOCK {
            self.judge_dwelling();
        }
        news
    }

    fn count_rows(&mut self, rows: f32, row_weight: f32) {
        self.state.rows += rows;
        self.store.row_weight +=
            (row_weight - self.store.row_weight) * rows / self.state.rows.at_least(f32::TINY);
    }

    fn judge_dwelling(&mut self) {
        let first = self.state.blocks == 0;
        let mut sums = [0.0; 2];
        let mut counts = [0.0; 2];
        for (texture, column) in self.textures.as_mut().iter_mut().zip(self.columns.as_ref()) {
            for (kind, surprise) in texture.surprises(column, first).into_iter().enumerate() {
                if let Some(surprise) = surprise {
                    sums[kind] += surprise;
                    counts[kind] += 1.0;
                }
            }
        }
        let memory = (FIRST_MEMORY + self.state.blocks as f32).at_most(LAST_MEMORY);
        // A block in which no channel moves is dwelling.
        let unmoved = if counts[0] > 0.0 { 1.0 } else { MOST_SURPRISE };
        for ((score, sum), count) in self.state.dwelling.iter_mut().zip(sums).zip(counts) {
            let surprise = if count > 0.0 { sum / count } else { unmoved };
            let change = (surprise.at_most(MOST_SURPRISE) - *score) / memory;
            *score = if first { 1.0 } else { *score + change };
        }
    }

    pub(crate) fn refresh_prior(&mut self) {
        let prior = |texture: &Texture| PRIOR * texture.typical_step().unwrap_or(1.0).squared();
        let priors = self.textures.as_ref().iter().map(prior);
        self.store.prior.as_mut().assign(priors);
        self.store.edit(|table| table.refresh(0, table.len));
    }
}
