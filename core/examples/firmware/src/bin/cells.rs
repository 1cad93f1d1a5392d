//! The least firmware that learns: update, the `cells` solver and predict, at 3 channels and k = 3.
#![no_std]
#![no_main]

use core::hint::black_box;

use momix_core::{Method, Options, SplitMix64, scratch_len, solver};
use static_cell::ConstStaticCell;

const CLUSTERS: usize = 3;
const SCRATCH_LEN: usize = scratch_len(Learner::SHAPE, CLUSTERS, Method::Cells);

type Learner = momix_core::summary!(f32, channels = 3, order = 2, cells = 16, sample = 64);

static SUMMARY: ConstStaticCell<Learner> = ConstStaticCell::new(Learner::new());
static SCRATCH: ConstStaticCell<[f32; SCRATCH_LEN]> = ConstStaticCell::new([0.0; SCRATCH_LEN]);

#[cortex_m_rt::entry]
fn main() -> ! {
    let (summary, rng) = (SUMMARY.take(), &mut SplitMix64::new(0));
    let row = |t: usize| black_box([t / 300 % 3 * 50 + t % 7, t % 5, t % 11].map(|x| x as f32));
    (0..3000).for_each(|t| summary.update(&row(t)));
    let options = Options::new(CLUSTERS);
    let fit = summary.solve_by::<solver::Cells, CLUSTERS>(&options, SCRATCH.take(), rng);
    let label = |t: usize| Some(fit.as_ref().ok()?.model.predict(&row(t))?.cluster);
    let [a, b, c] = [0, 300, 600].map(label);
    let apart = a != b && b != c && a != c;
    defmt::println!("flash_bytes={}", support::board::flash_bytes());
    semihosting::process::exit(i32::from(!apart))
}
