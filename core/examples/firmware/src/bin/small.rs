//! Learns two clusters of three channels in little RAM, from a simulated stream.
#![no_std]
#![no_main]

use defmt::println;
use momix_core::{FixedMixture, Method, Options, SplitMix64, scratch_len, solver};
use static_cell::ConstStaticCell;
use support::{board, checks, simulation};

const CLUSTERS: usize = 2;
const SCRATCH_LEN: usize = scratch_len(Learner::SHAPE, CLUSTERS, Method::Cells);

type Learner = momix_core::summary!(f32, channels = 3, order = 2, cells = 10, sample = 24);
type Model = FixedMixture<f32, 3, CLUSTERS>;

static SUMMARY: ConstStaticCell<Learner> = ConstStaticCell::new(Learner::new());
static SCRATCH: ConstStaticCell<[f32; SCRATCH_LEN]> = ConstStaticCell::new([0.0; SCRATCH_LEN]);

#[cortex_m_rt::entry]
fn main() -> ! {
    let (summary, scratch) = (SUMMARY.take(), SCRATCH.take());
    let truth: Model = simulation::mixture(simulation::APART);
    for dwell in [1, 300] {
        summary.clear();
        let rows = simulation::rows(&truth, dwell).take(20_000);
        checks::update(summary, rows.map(|row| (row, 1.0)));
        // Left to the solve, this would take its stack on top of the solve's own.
        summary.flush();
        let model = checks::in_steps(|| {
            let rng = &mut SplitMix64::new(0);
            summary.solve_in_steps_by::<solver::Cells, CLUSTERS>(
                &Options::new(CLUSTERS),
                &mut scratch[..],
                rng,
            )
        });
        checks::predict(&model, simulation::rows(&truth, 1).take(200));
        println!("error={}", checks::error(&truth, &model));
    }
    println!("ram_bytes={}", board::ram_bytes());
    println!("flash_bytes={}", board::flash_bytes());
    semihosting::process::exit(0)
}
