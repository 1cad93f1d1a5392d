//! Splitting a job into pieces that threads can steal.
//!
//! Every split depends on the job alone, and sums meet in the order of the splits, so the number
//! of threads never changes a result.

use super::few_rows::{self, FewRows};
use super::panel::{BLOCK_ROWS, Fill, Panel};
use super::plan::{Plan, Shape, Slot, Strip, TILE_LOWS};
use super::pool::Pool;
use super::product::Multiply;
use super::simd::{Kernel, Simd, dispatch};
use super::{Isa, Job};

/// Work of up to this many multiply-adds stays on one thread.
const PIECE_MULTIPLY_ADDS: usize = 2_000_000;
/// Fewer rows do not repay clearing and merging their own copy of the sums.
const MIN_PIECE_ROWS: usize = 4 * BLOCK_ROWS;
/// Threads share out the rows while a copy of the sums is this small (2 MiB). Beyond that they
/// share out the strips, with one panel and one copy of the sums between them.
const MAX_COPIED_SLOTS: usize = 1 << 16;

static PANELS: Pool<Panel> = Pool::new();
static TERMS: Pool<Vec<f64>> = Pool::new();
static SUMS: Pool<Vec<Slot>> = Pool::new();

pub(super) fn accumulate(isa: Isa, job: &Job, totals: &mut [f64]) {
    if job.row_count() <= few_rows::MAX_ROWS {
        return TERMS.lend(|terms| {
            dispatch(
                isa,
                FewRows {
                    job: *job,
                    terms,
                    totals,
                },
            )
        });
    }
    let plan = &Plan::cached(Shape {
        channels: job.channels,
        order: job.order,
        tile_highs: dispatch(isa, TileHighs),
    });
    let schedule = Schedule { isa, plan };
    schedule.with_zero_sums(|sums| {
        schedule.add_rows(job, sums);
        plan.add_to_totals(sums, totals);
    });
}

struct TileHighs;

impl Kernel for TileHighs {
    type Output = usize;

    fn run<S: Simd>(self, _: S) -> usize {
        S::TILE_HIGHS
    }
}

struct Schedule<'a> {
    isa: Isa,
    plan: &'a Plan,
}

impl Schedule<'_> {
    fn splits_strips(&self) -> bool {
        self.plan.slot_count() > MAX_COPIED_SLOTS
    }

    fn with_zero_sums(&self, work: impl FnOnce(&mut [Slot])) {
        SUMS.lend(|sums| {
            sums.clear();
            sums.resize(self.plan.slot_count(), Slot::default());
            work(sums);
        });
    }

    fn add_rows(&self, job: &Job, sums: &mut [Slot]) {
        let rows = job.row_count();
        if self.splits_strips() || rows <= MIN_PIECE_ROWS || is_one_piece(rows, sums) {
            return self.add_blocks(job, sums);
        }
        let middle = (rows / 2).next_multiple_of(BLOCK_ROWS);
        self.with_zero_sums(|later| {
            rayon::join(
                || self.add_rows(&job.slice(0..middle), sums),
                || self.add_rows(&job.slice(middle..rows), later),
            );
            for (sum, later) in sums.as_flattened_mut().iter_mut().zip(later.as_flattened()) {
                *sum += later;
            }
        });
    }

    fn add_blocks(&self, job: &Job, sums: &mut [Slot]) {
        let (rows, recipes) = (job.row_count(), &self.plan.recipes);
        PANELS.lend(|panel| {
            for start in (0..rows).step_by(BLOCK_ROWS) {
                let block = job.slice(start..rows.min(start + BLOCK_ROWS));
                dispatch(
                    self.isa,
                    Fill {
                        panel,
                        recipes,
                        block,
                    },
                );
                self.add_strips(panel, &self.plan.strips, sums);
            }
        });
    }

    fn add_strips(&self, panel: &Panel, strips: &[Strip], sums: &mut [Slot]) {
        if !self.splits_strips() || strips.len() == 1 || is_one_piece(panel.rows(), sums) {
            return dispatch(
                self.isa,
                Multiply {
                    panel,
                    strips,
                    sums,
                },
            );
        }
        let (first, second) = strips.split_at(strips.len() / 2);
        let (first_sums, second_sums) =
            sums.split_at_mut(second[0].slots.start - first[0].slots.start);
        rayon::join(
            || self.add_strips(panel, first, first_sums),
            || self.add_strips(panel, second, second_sums),
        );
    }
}

fn is_one_piece(rows: usize, sums: &[Slot]) -> bool {
    rows.saturating_mul(sums.len() * TILE_LOWS) <= PIECE_MULTIPLY_ADDS
}
